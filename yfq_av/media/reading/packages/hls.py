"""An HLS package, by RFC 8216."""

import functools
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import m3u8

from .model import Key, ManifestFiles, Package, PackageTrack, Part, Segment, Variant

_SOUND_AND_TEXT_CODECS = ("mp4a", "ac-3", "ec-3", "ac-4", "opus", "flac", "alac", "dts", "mha", "mhm", "wvtt", "stpp")
_IV_BYTES = 16
_MOST_KEYS = 20_000
"""The parser's time grows with the square of their number."""
_PARSER_ERRORS = (ValueError, LookupError, TypeError, AttributeError, OverflowError, m3u8.ParseError)


def read_hls(files: ManifestFiles, has_video: Callable[[PackageTrack], bool]) -> Package:
    """``has_video`` looks into the track of a variant whose attributes do not tell whether it is only sound."""
    playlist = _parse(files, files.path)
    if not playlist["playlists"]:
        return Package("HLS", [Variant(PackageTrack(functools.partial(_parts, files, files.path, playlist)))], files)

    @functools.cache
    def track(uri: str, language: str | None = None, is_forced: bool = False) -> PackageTrack:
        return PackageTrack(functools.partial(_parts_at, files, uri), language, is_forced)

    @functools.cache
    def group(kind: str, name: str | None) -> tuple[tuple[PackageTrack, ...], tuple[str | None, ...]]:
        """The group's tracks, and the language of each of its members that lies within the variant's own segments."""
        members = [each for each in playlist["media"] if (each.get("type"), each.get("group_id")) == (kind, name)]
        files.count(len(playlist["media"]))
        apart = (track(m["uri"], m.get("language"), m.get("forced") == "YES") for m in members if m.get("uri"))
        return tuple(apart), tuple(member.get("language") for member in members if not member.get("uri"))

    variants, has_video = [], functools.cache(has_video)
    for entry in playlist["playlists"]:
        facts, video = entry["stream_info"], track(entry["uri"])
        codecs = [codec.strip().lower() for codec in facts.get("codecs", "").split(",") if codec.strip()]
        names_video = "resolution" in facts or not all(codec.startswith(_SOUND_AND_TEXT_CODECS) for codec in codecs)
        if names_video or (not codecs and has_video(video)):
            (sound, muxed), (subtitles, _) = (group(kind, facts.get(kind.lower())) for kind in ("AUDIO", "SUBTITLES"))
            variants.append(Variant(video, sound, subtitles, None if sound and not muxed else muxed))
    return Package("HLS", variants, files)


def _parse(files: ManifestFiles, path: Path) -> Any:
    text = files.read(path).decode("utf-8-sig", errors="surrogateescape")
    files.count(text.count("#EXTINF") + text.count("#EXT-X-STREAM-INF"))
    if text.count("#EXT-X-KEY") > _MOST_KEYS:
        raise files.error(f"lists over {_MOST_KEYS} keys, which is more than yfq reads")
    try:
        if not text.lstrip().startswith("#EXTM3U"):
            raise ValueError("it does not begin with #EXTM3U")
        return m3u8.parse(text)
    except _PARSER_ERRORS as error:
        raise _invalid(files, path, error) from error


def _invalid(files: ManifestFiles, path: Path, cause: object) -> Exception:
    return files.error(f"{'' if path == files.path else f'{path} '}is not a valid HLS playlist ({cause})")


def _parts_at(files: ManifestFiles, uri: str) -> list[Part]:
    try:
        path = files.resolve(files.path.as_uri(), uri)
    except ValueError as error:
        raise _invalid(files, files.path, error) from error
    return _parts(files, path, _parse(files, path))


def _parts(files: ManifestFiles, path: Path, playlist: Any) -> list[Part]:
    """A playlist with no EXT-X-ENDLIST is read as far as it goes now."""
    if "targetduration" not in playlist:
        raise _invalid(files, path, "it has no EXT-X-TARGETDURATION")
    files.is_finished &= playlist["is_endlist"]
    runs: list[tuple[int, Segment | None, list[Segment]]] = []
    try:
        for timeline, initialisation, segment in _segments(files, path.as_uri(), playlist):
            if not runs or runs[-1][:2] != (timeline, initialisation):
                runs.append((timeline, initialisation, []))
            runs[-1][2].append(segment)
    except _PARSER_ERRORS as error:
        raise _invalid(files, path, error) from error
    return [Part(tuple(segments), initialisation, timeline) for timeline, initialisation, segments in runs]


def _segments(files: ManifestFiles, base: str, playlist: Any) -> Iterator[tuple[int, Segment | None, Segment]]:
    """Each segment, after its discontinuity sequence number and its initialisation section."""
    timeline, section, initialisation = playlist.get("discontinuity_sequence") or 0, None, None
    before: Segment | None = None
    for number, entry in enumerate(playlist["segments"], playlist.get("media_sequence") or 0):
        if "uri" not in entry:  # The playlist was cut short after a tag.
            continue
        timeline += bool(entry.get("discontinuity"))
        path, key = files.resolve(base, entry["uri"]), _key(files, base, entry.get("key"), number)
        if entry.get("init_section") != section:
            section = entry["init_section"]
            place = _byte_range(section.get("byterange"), 0)
            initialisation = Segment(files.resolve(base, section["uri"]), *place, key=key)
        follows = before.start + before.size if before and before.size is not None and before.path == path else None
        if not 0 <= (duration := entry["duration"]) < math.inf:
            raise ValueError(f"a segment lasts {duration} seconds")
        before = Segment(path, *_byte_range(entry.get("byterange"), follows), duration, key)
        if not entry.get("gap_tag"):
            yield timeline, initialisation, before


def _byte_range(text: str | None, follows: int | None) -> tuple[int, int | None]:
    """The start and the size. A range with no start of its own ``follows`` the one before."""
    if text is None:
        return 0, None
    size, has_start, start = text.partition("@")
    first = int(start) if has_start else follows
    if first is None or min(first, int(size)) < 0:
        raise ValueError(f"the byte range {text} has no place in its file")
    return first, int(size)


def _key(files: ManifestFiles, base: str, key: Any, number: int) -> Key | None:
    if not key or key["method"] == "NONE":
        return None
    if (scheme := (key["method"], key.get("keyformat", "identity"))) != ("AES-128", "identity"):
        name = " with ".join(scheme).removesuffix(" with identity")
        raise files.error(
            f"is encrypted by {name}, and yfq reads only AES-128; score the package before it is protected"
        )
    iv = int(key["iv"], 16) if "iv" in key else number
    return Key(files.resolve(base, key["uri"]), iv.to_bytes(_IV_BYTES))
