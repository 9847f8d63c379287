"""Folders of videos, and pairing their files by name."""

import contextlib
import os
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePath

from ..errors import InputError, OptionError
from ..files import PathLike, is_file
from ..media.reading.packages.manifests import files_of, read_package

_MANIFESTS = {".m3u8", ".mpd"}
_VIDEOS = _MANIFESTS | {
    *(".mp4", ".m4v", ".mov", ".3gp", ".3g2", ".mkv", ".webm", ".avi", ".divx", ".wmv", ".asf", ".flv", ".f4v", ".ogv"),
    *(".ts", ".m2ts", ".mts", ".mpg", ".mpeg", ".m2v", ".vob", ".mxf", ".dv", ".rm", ".rmvb", ".nut", ".y4m", ".yuv"),
    *(".ivf", ".obu", ".264", ".h264", ".avc", ".265", ".h265", ".hevc", ".266", ".vvc"),
}
"""A file with one of these suffixes is a video, however broken it is."""
_NOT_VIDEOS = {".m4a", ".m4b", ".mka", ".mks", ".weba", ".m4s", ".heic", ".heif", ".avif", ".cr3", ".part", ".tmp"}
"""These begin as a video does. A file with any other suffix is judged by its first bytes."""
_CONTAINER = re.compile(rb"....(ftyp|moov)|\x1a\x45\xdf\xa3|RIFF....AVI |YUV4MPEG2|DKIF|(G.{187}){3}", re.DOTALL)
_SYSTEM_FOLDERS = ("@eaDir", "#recycle", "$RECYCLE.BIN", "System Volume Information", "lost+found")


@dataclass(frozen=True)
class FolderPairs:
    """The files of two folders, each by its path within its folder.

    ``encodes`` has those of every source. ``doubts`` has the sources of each encode that several fit equally.
    """

    encodes: dict[PurePath, list[PurePath]]
    doubts: dict[PurePath, list[PurePath]]
    unpaired: list[PurePath]


def pair_names(sources: Sequence[PurePath], encodes: Sequence[PurePath]) -> FolderPairs:
    """Give each encode the source in the same subfolder whose name is the longest beginning of its own."""
    by_name: dict[str, list[PurePath]] = {}
    for source in sources:
        for name in {_folded(source.with_suffix("")), _folded(source)}:  # An encode may be called film.mov.mkv.
            by_name.setdefault(name, []).append(source)
    pairs = FolderPairs({source: [] for source in sources}, {}, [])
    for encode in encodes:
        fitting = next(filter(None, map(by_name.get, _beginnings(encode))), [])
        if len(fitting) == 1:
            pairs.encodes[fitting[0]].append(encode)
        elif fitting:
            pairs.doubts[encode] = fitting
        else:
            pairs.unpaired.append(encode)
    return pairs


def _folded(path: PurePath) -> str:
    return unicodedata.normalize("NFC", unicodedata.normalize("NFD", path.as_posix()).casefold())


def _beginnings(encode: PurePath) -> Iterator[str]:
    """Its name with no extension, and then cut at each mark between two words, so that film2 is not of film."""
    name = _folded(encode.with_suffix(""))
    yield name
    for end in range(len(name) - 1, name.rfind("/") + 1, -1):
        if unicodedata.category(name[end])[0] not in "LNM":
            yield name[:end]


def doubt_message(encode: PathLike, sources: Sequence[PathLike]) -> str:
    return f"{encode}: it may be the encode of {' or of '.join(map(str, sources))}; rename one, or use a manifest"


def list_folders(folders: Sequence[PathLike]) -> list[list[PurePath]]:
    """The videos in each folder and below it. Where one of the folders lies within another, it is left out of that."""
    roots = [Path(os.path.realpath(folder)) for folder in folders]
    for folder, root in zip(folders, roots, strict=True):
        if not root.is_dir():
            raise InputError(f"{folder}: {'is not a folder, as the others are' if root.exists() else 'no such folder'}")
        if roots.count(root) > 1:
            raise OptionError(f"{folder}: is given twice; sources and encodes need folders of their own, or a manifest")
    listed = [_videos_in(Path(folder), set(roots)) for folder in folders]
    if not listed[0]:
        raise InputError(f"{folders[0]}: holds no video")
    return listed


def _videos_in(folder: Path, visited: set[Path]) -> list[PurePath]:
    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename}: cannot be read: {error.strerror}") from error

    videos = []
    for parent, children, files in os.walk(folder, onerror=refuse, followlinks=True):
        shown = sorted(name for name in children if not name.startswith(".") and name not in _SYSTEM_FOLDERS)
        children.clear()
        for name in shown:  # A link may lead back to a folder that has been seen.
            if (real := Path(parent, name).resolve()) not in visited:
                visited.add(real)
                children.append(name)
        videos += [path for name in files if not name.startswith(".") and is_video(path := Path(parent, name))]
    parts = {part for path in videos if path.suffix.lower() in _MANIFESTS for part in _parts_of(path)}
    return sorted(path.relative_to(folder) for path in videos if not parts or _normal(path) not in parts)


def is_video(path: Path) -> bool:
    if (suffix := path.suffix.lower()) in _VIDEOS or suffix in _NOT_VIDEOS or not is_file(path):
        return suffix in _VIDEOS and not path.is_fifo()
    try:
        with path.open("rb") as file:
            return bool(_CONTAINER.match(file.read(600)))
    except OSError:
        return False


def _normal(path: Path) -> str:
    return os.path.normpath(path.absolute())


def _parts_of(manifest: Path) -> set[str]:
    """A package's segments and further playlists, which are no videos of their own."""
    with contextlib.suppress(InputError):
        if package := read_package(str(manifest)):
            return set(map(_normal, files_of(package))) - {_normal(manifest)}
    return set()
