"""The user's own encoder: a template of a command, the lossless files that it is given, and running it."""

import contextlib
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import av

from ...errors import CommandError, OptionError, OutputError
from ..stream import DecodedFrame
from .codecs import formats_of
from .preparation import Preparation, even_size, nearest_format

_PLACE = re.compile(r"\{(input|output|crf|width|height)\}")
_SHELL_WORDS = ("|", "||", "&&", ";", "&", ">", ">>", "<", "2>", "2>&1")
_LAST_LINES, _TAIL_BYTES = 10, 8192
_LOSSLESS = {"libx264": {"qp": "0", "preset": "ultrafast"}, "ffv1": {}}
"""The first is several times faster, and the second has more formats."""


class Template:
    """Text is split into words as a shell would, and only then are the places filled. So a name stays one word."""

    def __init__(self, template: str | Sequence[str]) -> None:
        self.words = _split(template) if isinstance(template, str) else [os.fspath(word) for word in template]
        self.places = {name for word in self.words for name in _PLACE.findall(word)}
        if lacking := [f"{{{name}}}" for name in ("input", "output", "crf") if name not in self.places]:
            example = "ffmpeg -i {input} -c:v hevc_nvenc -cq {crf} {output}"
            raise OptionError(f"--command lacks {' and '.join(lacking)}; an example is {example!r}")
        if shell_words := [word for word in self.words if word in _SHELL_WORDS]:
            raise OptionError(f"--command is run with no shell, so {shell_words[0]!r} does nothing; put it in a script")
        if (program := shutil.which(self.words[0])) is None:
            raise OptionError(f"--command: the program {self.words[0]!r} is not found, or cannot be run")
        self.files = [Path(program), *(Path(word) for word in self.words[1:] if os.path.isfile(word))]  # noqa: PTH113
        """The program, and the scripts and settings that it is given."""

    def filled(self, values: Mapping[str, object]) -> list[str]:
        return [_PLACE.sub(lambda place: str(values[place[1]]), word) for word in self.words]


def _split(template: str) -> list[str]:
    try:
        return shlex.split(template.replace("\\", "\\\\") if sys.platform == "win32" else template)
    except ValueError as error:
        raise OptionError(f"--command cannot be split into words: {error}") from None


def run(words: Sequence[str], folder: Path) -> Path:
    """The one file that the command writes into this empty folder. However this ends, the command has ended."""
    with tempfile.TemporaryFile() as said:
        try:
            process = subprocess.Popen(
                words, stdin=subprocess.DEVNULL, stdout=said, stderr=subprocess.STDOUT, start_new_session=True
            )
        except OSError as error:
            raise OptionError(f"--command: {words[0]!r} cannot be run: {error.strerror}") from error
        try:
            status = process.wait()
        except BaseException:
            _kill(process)
            raise
        written = [path for path in folder.iterdir() if path.is_file() and path.stat().st_size]
        if status == 0 and written:
            return min(written, key=lambda path: (len(path.name), path.name))
        said.seek(max(said.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
        lines = [line for line in said.read().decode(errors="replace").splitlines() if line.strip()][-_LAST_LINES:]
    what = f"has ended with status {status}" if status else "has written nothing to {output}"
    raise CommandError("\n".join([f"the command {what}: {shlex.join(words)}", *(f"  {line}" for line in lines)]))


def _kill(process: "subprocess.Popen[bytes]") -> None:
    """With its children: the command may be a script."""
    with contextlib.suppress(OSError):
        if sys.platform == "win32":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGKILL)
    process.wait()


def lossless_format(source: str) -> str:
    return nearest_format(source, formats_of("ffv1"))


def _takes(codec: str, preparation: Preparation) -> bool:
    """FFV1 keeps any size, and each frame's order of fields."""
    is_even = even_size(preparation.size, preparation.pix_fmt) == preparation.size
    is_plain = is_even and not preparation.header.first.interlaced_frame
    return preparation.pix_fmt in formats_of(codec) and (is_plain or codec == "ffv1")


def write_lossless(path: Path, preparation: Preparation, frames: Iterable[DecodedFrame]) -> None:
    """As Y4M or as Matroska, by the suffix."""
    codec = next(name for name in _LOSSLESS if _takes(name, preparation))
    codec = "rawvideo" if path.suffix == ".y4m" else codec
    try:
        with av.open(f"file:{path}", "w", container_options={"strict": "-1"}) as container:
            stream = container.add_stream(codec, rate=preparation.rate, options=_LOSSLESS.get(codec))
            assert isinstance(stream, av.VideoStream)
            preparation.configure(stream.codec_context)
            stream.time_base = preparation.time_base
            first, earliest = None, 0
            for decoded in frames:
                first = first or decoded
                frame = preparation.timed(decoded, first, earliest)
                earliest = (frame.pts or 0) + 1
                container.mux(stream.encode(frame))
            container.mux(stream.encode())
    except (av.FFmpegError, OSError) as error:
        raise OutputError(f"{path}: cannot be written: {error.strerror}; TMPDIR chooses another place") from error


def packets_of(path: Path) -> list[tuple[int, bool]]:
    """The size of each frame, and whether it is a keyframe. They are in the order of display, if that is known."""
    with av.open(f"file:{path}") as container:
        packets = [(p.pts, p.size, p.is_keyframe) for p in container.demux(video=0) if p.size and not p.is_discard]
    if all(pts is not None for pts, _, _ in packets):
        packets.sort()
    return [(size, is_key) for _, size, is_key in packets]
