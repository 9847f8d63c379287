"""What a name refers to (a file, raw YUV, an image sequence, a package, a pipe), and opening it without the network."""

import contextlib
import os
import re
import stat
import warnings
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING

import av
from av.container import InputContainer

from ...errors import InputError, OptionError
from ...files import is_file, stamps
from .containers import open_container
from .packages.manifests import files_of, kind_of, read_package
from .pipe import Pipe

if TYPE_CHECKING:
    from .packages.rendition import OpenRendition

_RAW_FORMATS = dict.fromkeys((".yuv", ".raw", ".i420"), "yuv420p")
_RAW_FORMATS |= {".nv12": "nv12", ".p010": "p010le", ".rgb": "rgb24", ".gray": "gray"}
_NUMBERED = re.compile(r"(.*)%(0\d+)?d(.*)", re.DOTALL)
_CONTAINER_MAGIC = re.compile(rb"YUV4MPEG2|\x1a\x45\xdf\xa3|nut/multi|....ftyp|DKIF|G@[\x00\x11]", re.DOTALL)


@dataclass(frozen=True)
class RawFormat:
    """What headerless input cannot say about itself. With no ``format``, the file's suffix gives it."""

    size: tuple[int, int] | None = None
    format: str | None = None
    rate: Fraction | None = None


@dataclass(frozen=True)
class Location:
    """How to open one input. ``pictures`` is the length of an image sequence."""

    name: str
    url: "str | Pipe | OpenRendition"
    format: str | None = None
    options: dict[str, str] = field(default_factory=dict)
    pictures: int | None = None

    @property
    def rendition(self) -> "OpenRendition | None":
        return None if isinstance(self.url, str | Pipe) else self.url

    @property
    def is_pipe(self) -> bool:
        return isinstance(self.url, Pipe)

    def stop_recording(self) -> None:
        """End the time in which a pipe can be opened again and read from its start."""
        if isinstance(self.url, Pipe):
            self.url.stop_recording()

    def open(self, may_decode: bool = True) -> InputContainer:
        """Unless it ``may_decode``, the streams of a file are known only as far as its headers describe them."""
        if not isinstance(self.url, str | Pipe):
            return self.url.open_video()
        options = self.options if may_decode else self.options | {"codec_whitelist": "none"}
        try:
            return open_container(self.url.reader() if isinstance(self.url, Pipe) else self.url, self.format, options)
        except (av.FFmpegError, OSError) as error:
            raise InputError(f"{self.name}: {self._diagnosis(error)}") from error

    def _diagnosis(self, error: av.FFmpegError | OSError) -> str:
        start = b""
        if isinstance(self.url, str) and self.pictures is None:
            try:
                with Path(self.url.removeprefix("file:")).open("rb") as file:
                    start = file.read(4096)
            except OSError as cause:
                return f"cannot be read: {cause.strerror}"
        if start.startswith((b"#EXTM3U", b"ffconcat", b"v=0")):
            return "is a playlist whose parts cannot be opened; yfq reads local files only, never network addresses"
        if start[4:8] == b"ftyp":
            return "is an mp4 or mov file without a readable index; it may be truncated or still being written"
        return f"is not a video that FFmpeg can read ({error.strerror}); raw YUV needs a .yuv name and --raw-size"


def locate(path: str | os.PathLike[str], raw: RawFormat, number: int | None = None) -> Location:
    """Find out what a name refers to. ``number`` picks the rendition of a package."""
    name = os.fspath(path)
    if name == "-":
        if os.isatty(0):
            raise InputError("stdin: is a terminal; pipe a video in, or name a file")
        return _pipe("stdin", name, raw)
    try:
        facts = Path(name).stat()
    except (FileNotFoundError, NotADirectoryError):
        return _sequence(name, raw)
    except (OSError, ValueError) as error:
        raise InputError(f"{name}: cannot be read: {getattr(error, 'strerror', error)}") from error
    if stat.S_ISDIR(facts.st_mode):
        others = "batch and ladder take folders of sources and of encodes"
        raise InputError(
            f"{name}: is a folder; name a file, or an image sequence such as {Path(name, '%04d.png')}; {others}"
        )
    if not stat.S_ISREG(facts.st_mode):
        return _pipe(name, name, raw)
    if facts.st_size == 0:
        raise InputError(f"{name}: the file is empty")
    # The prefix stops FFmpeg from taking "clip:1.mp4" for a protocol.
    url = f"file:{Path(name).absolute()}"
    if Path(name).suffix.lower() in _RAW_FORMATS:
        return Location(name, url, "rawvideo", _raw_options(name, raw, facts.st_size))
    if package := read_package(name):
        from .packages.rendition import OpenRendition

        return Location(name, OpenRendition(package, number or 0))
    if "%" not in url:
        return Location(name, url)
    # A picture's name must not be taken for a pattern. Other demuxers ignore the option, which PyAV 19 would report.
    warnings.filterwarnings("ignore", r".*did not use these options: \{'pattern_type'")
    return Location(name, url, options={"pattern_type": "none"})


def input_stamps(path: Path) -> list[tuple[int, int]]:
    """The sizes and dates of all the files that an input is made of. They change when it does."""
    package = None
    with contextlib.suppress(InputError):
        package = read_package(str(path)) if is_file(path) else None
    return [stamp for file in (sorted(files_of(package)) if package else [path]) for stamp in stamps(file)]


def _pipe(name: str, path: str, raw: RawFormat) -> Location:
    try:
        pipe = Pipe(path)
    except OSError as error:
        raise InputError(f"{name}: cannot be read: {error.strerror}") from error
    if not pipe.start:
        raise InputError(f"{name}: is empty")
    if kind := kind_of(pipe.start):
        raise InputError(f"{name}: is a manifest of {kind}; name its file, so that the segments can be found")
    if raw.size and not _CONTAINER_MAGIC.match(pipe.start):
        return Location(name, pipe, "rawvideo", _raw_options(name, raw, None))
    return Location(name, pipe)


def _raw_options(name: str, raw: RawFormat, length: int | None) -> dict[str, str]:
    layout = raw.format or _RAW_FORMATS.get(Path(name).suffix.lower(), "yuv420p")
    if raw.size is None:
        raise InputError(
            f"{name}: raw video has no header; give --raw-size WxH, and --raw-format unless it is {layout}"
        )
    width, height = raw.size
    try:
        pixels = av.VideoFormat(layout, width, height)
    except ValueError:
        raise OptionError(f"--raw-format {layout!r} is not an FFmpeg pixel format, such as yuv420p10le") from None
    if pixels.is_planar:
        frame_bytes = sum(part.width * part.height * -(-part.bits // 8) for part in pixels.components)
    else:
        frame_bytes = -(-width * pixels.padded_bits_per_pixel // 8) * height
    if length is not None and length % frame_bytes:
        raise InputError(
            f"{name}: {length} bytes is {length / frame_bytes:.2f} frames of {width}x{height} {layout} "
            f"({frame_bytes} bytes each); check --raw-size and --raw-format"
        )
    return {"video_size": f"{width}x{height}", "pixel_format": layout, "framerate": str(raw.rate or 25)}


def _sequence(name: str, raw: RawFormat) -> Location:
    path = Path(name).absolute()
    if (parts := _NUMBERED.fullmatch(path.name)) and path.parent.is_dir():
        before, digits, after = parts[1], parts[2] or "", parts[3]
        member = re.compile(rf"{re.escape(before)}(\d+){re.escape(after)}")
        found = (match[1] for file in path.parent.iterdir() if (match := member.fullmatch(file.name)))
        numbers = [int(text) for text in found if format(int(text), f"{digits}d") == text]
        if not numbers:
            raise InputError(f"{name}: no file matches this image sequence")
        pattern = f"{path.parent}{os.sep}{before}".replace("%", "%%") + f"%{digits}d" + after.replace("%", "%%")
        options = {"pattern_type": "sequence", "start_number": str(min(numbers)), "framerate": str(raw.rate or 25)}
        return Location(name, f"file:{pattern}", "image2", options, len(numbers))
    hint = "; yfq opens no network addresses, so download it or pipe it to '-'" if "://" in name else ""
    raise InputError(f"{name}: no such file{hint}")
