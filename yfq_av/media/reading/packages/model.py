"""What a manifest says, in terms that HLS and DASH share. Nothing here has looked into a segment."""

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote, unquote_to_bytes, urljoin, urlsplit

from ....errors import InputError
from ....files import is_file

MOST_SEGMENTS = 300_000
"""The most that one reading of a package may list. That is 40 tracks of two hours, in segments of a second."""
_LARGEST_MANIFEST = 16 << 20


class Key(NamedTuple):
    """The file with the key of a segment that is encrypted by AES-128, and the segment's initialisation vector."""

    path: Path
    iv: bytes


class Segment(NamedTuple):
    """A range of bytes in a file, which lasts ``duration`` seconds by the manifest. No ``size`` is all the rest."""

    path: Path
    start: int = 0
    size: int | None = None
    duration: float = 0.0
    key: Key | None = None


@dataclass(frozen=True)
class Part:
    """Segments that are decoded as one stream: a period of DASH, or what lies between two discontinuities of HLS.

    Parts of one ``timeline`` share their timestamps, in all the tracks of a rendition. ``shift`` is added to those to
    give the time of playing, and is None where a part simply follows the one before. Only what then lies between
    ``start`` and ``end`` is played.
    """

    segments: tuple[Segment, ...]
    initialisation: Segment | None = None
    timeline: int = 0
    shift: float | None = None
    start: float = -math.inf
    end: float = math.inf

    @property
    def duration(self) -> float:
        return min(sum(segment.duration for segment in self.segments), self.end - self.start)


@dataclass(frozen=True, eq=False)
class PackageTrack:
    """One stream of a package. Its parts are listed when first needed, since a run reads few of the tracks."""

    list_parts: Callable[[], Sequence[Part]]
    language: str | None = None
    is_forced: bool = False

    @cached_property
    def parts(self) -> Sequence[Part]:
        return self.list_parts()


@dataclass(frozen=True)
class Variant:
    """A video rendition, with the ``sound`` and the ``subtitles`` that a player offers beside it.

    ``muxed_languages`` are those of the sound within the video's own segments. It is None if that is not played.
    """

    video: PackageTrack
    sound: tuple[PackageTrack, ...] = ()
    subtitles: tuple[PackageTrack, ...] = ()
    muxed_languages: tuple[str | None, ...] | None = ()


class ManifestFiles:
    """The way from a package's manifests to its files. It keeps them local, and their number bounded."""

    def __init__(self, name: str) -> None:
        self.name, self.path = name, Path(name).absolute()
        self.manifests: list[Path] = []
        """Those that have been read."""
        self.is_finished = True
        """Whether all of those say that no more segments will come."""
        self._listed = 0

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.name}: {cause}")

    def read(self, path: Path) -> bytes:
        which = "" if path == self.path else f"its playlist {path} "
        if not is_file(path):
            raise self.error(f"{which}is missing")
        try:
            with path.open("rb") as file:
                data = file.read(_LARGEST_MANIFEST + 1)
        except OSError as error:
            raise self.error(f"{which}cannot be read: {error.strerror}") from error
        if len(data) > _LARGEST_MANIFEST:
            raise self.error(f"{which}has over {_LARGEST_MANIFEST >> 20} MB, which is too large for a manifest")
        self.manifests.append(path)
        return data

    def count(self, segments: int = 1) -> None:
        self._listed += segments
        if self._listed > MOST_SEGMENTS:
            raise self.error(f"lists over {MOST_SEGMENTS} segments, which is more than yfq reads")

    def resolve(self, base: str, reference: str) -> Path:
        """The file that a reference names, from the address ``base``."""
        parts = urlsplit(urljoin(base, reference))
        has_a_drive = len(parts.scheme) == 1
        if parts.netloc or not (parts.scheme == "file" or has_a_drive) or parts.path[:2] in ("//", "\\\\"):
            address = unquote(parts.geturl())[:200]
            raise self.error(f"it refers to {address}; yfq reads local files only, never network addresses")
        path = Path(reference) if has_a_drive else _path_of(parts.path)
        if any(sign in reference for sign in "#?%") and not is_file(path):
            # The ffmpeg command writes names as they are, and not as addresses.
            literal = _path_of(urlsplit(urljoin(base, ".")).path) / reference
            return literal if is_file(literal) else path
        return path


def _path_of(address_path: str) -> Path:
    """The file with this path in a ``file:`` address. On Windows that has a slash before its drive."""
    name = os.fsdecode(unquote_to_bytes(os.fsencode(address_path)))
    return Path(name.removeprefix("/") if os.name == "nt" else name)


@dataclass(frozen=True)
class Package:
    """A package of the ``kind`` HLS or DASH. Its ``variants`` are in the order of its manifest."""

    kind: str
    variants: Sequence[Variant]
    files: ManifestFiles
