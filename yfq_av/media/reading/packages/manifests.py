"""Telling a manifest from other files, and reading either kind."""

import contextlib
from pathlib import Path

from ....errors import InputError
from .model import ManifestFiles, Package, PackageTrack


def kind_of(start: bytes, suffix: str = "") -> str | None:
    """Whether a file that begins so is a manifest of "HLS" or of "DASH"."""
    text = start.lstrip(b"\xef\xbb\xbf \t\r\n")
    if text.startswith(b"#EXTM3U") or suffix.lower() == ".m3u8":
        return "HLS"
    return "DASH" if suffix.lower() == ".mpd" or (text.startswith(b"<") and b"<MPD" in text) else None


def read_package(name: str) -> Package | None:
    """The package whose manifest this file is, if it is one."""
    try:
        with Path(name).open("rb") as file:
            kind = kind_of(file.read(4096), Path(name).suffix)
    except OSError:  # Opening it as a video will say why.
        return None
    if kind == "HLS":
        from .hls import read_hls

        package = read_hls(ManifestFiles(name), lambda track: _has_video(name, track))
    elif kind == "DASH":
        from .dash import read_dash

        package = read_dash(ManifestFiles(name))
    else:
        return None
    if not package.variants:
        raise InputError(f"{name}: has no video stream")
    return package


def _has_video(name: str, track: PackageTrack) -> bool:
    from .playback import open_segment

    # A track that cannot be read may be video, and whoever picks it is then told the cause.
    with contextlib.suppress(InputError, IndexError), open_segment(name, track.parts[0], 0) as container:
        return bool(container.streams.video)
    return True


def files_of(package: Package) -> set[Path]:
    """The playlists, segments and keys of all the tracks, as far as they can be listed."""
    paths = set()
    for track in {track for each in package.variants for track in (each.video, *each.sound, *each.subtitles)}:
        with contextlib.suppress(InputError):
            for part in track.parts:
                for segment in filter(None, (part.initialisation, *part.segments)):
                    paths |= {segment.path, segment.key.path} if segment.key else {segment.path}
    return paths | set(package.files.manifests)
