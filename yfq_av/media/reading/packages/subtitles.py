"""The cues of a package's subtitles."""

import re
from collections.abc import Iterator

from ....errors import InputError
from ...filters import fraction
from ..containers import readable_packets
from ..contents import Cues, TrackFacts
from .model import PackageTrack, Part
from .playback import Placement, Playback, initialisation_of, nearest_turn, open_segment
from .segments import TS_CLOCK, Content

_LARGEST_TEXT = 64 << 20
_TIME = rb"(?:(\d{1,4}):)?(\d\d):(\d\d[.,]\d{1,3})"
_CUE = re.compile(rb"^" + _TIME + rb"[ \t]+-->[^\n]*\n?([^\r\n]*)", re.MULTILINE)
_MAPPED_TICKS = re.compile(rb"X-TIMESTAMP-MAP=.{0,40}MPEGTS:(\d{1,20})")
_MAPPED_TIME = re.compile(rb"X-TIMESTAMP-MAP=.{0,40}LOCAL:" + _TIME)


def subtitle_facts(track: PackageTrack, video: Playback, origin: float) -> TrackFacts:
    """``origin`` is when the first picture is played. Cues are counted in WebVTT, as text or in mp4."""
    try:
        codec = _codec(video.name, track.parts[0]) if track.parts else "webvtt"
        if codec != "webvtt":
            return TrackFacts(codec, track.language, track.is_forced)
        # A cue that outlasts its segment is repeated in the next.
        cues = {cue for part in track.parts for cue in _cues(part, video)}
    except InputError:  # A player would show nothing.
        return TrackFacts("unreadable", track.language, track.is_forced, cues=Cues())
    last = max((time for time, _ in cues), default=origin)
    return TrackFacts(codec, track.language, track.is_forced, cues=Cues(len(cues), last - origin))


def _codec(name: str, part: Part) -> str:
    start = [*initialisation_of(name, part), Content.of(name, part.segments[0])][0].read(0, 4096)
    return "ttml" if (b"stpp" in start[:2048] and start[4:8] == b"ftyp") or b"/ns/ttml" in start else "webvtt"


def _seconds(found: re.Match[bytes]) -> float:
    return int(found[1] or 0) * 3600 + int(found[2]) * 60 + float(found[3].replace(b",", b"."))


def _cues(part: Part, video: Playback) -> Iterator[tuple[float, bytes]]:
    """When each cue is shown, and its first words."""
    placed = video.timeline_placement(part.timeline) or video.placements[0]
    if part.initialisation or Content.of(video.name, part.segments[0]).read(4, 4) == b"ftyp":
        shift = placed.shift if part.shift is None else part.shift
        cues = [(time + shift, words) for time, words in _boxed_cues(video.name, part)]
    else:
        cues = []
        for text in (Content.of(video.name, segment).read(0, _LARGEST_TEXT) for segment in part.segments):
            shift = _text_shift(text, placed) if part.shift is None else part.shift
            cues += [(_seconds(found) + shift, found[4]) for found in _CUE.finditer(text)]
    return ((round(time, 3), words) for time, words in cues if time < part.end)


def _text_shift(text: bytes, video: Placement) -> float:
    """From the times in a segment of HLS to those of playing. With no map, they count from the first picture."""
    ticks, local = _MAPPED_TICKS.search(text), _MAPPED_TIME.search(text)
    if not (ticks and local):
        return video.start
    return nearest_turn(int(ticks[1]) / TS_CLOCK + video.shift, video.start) - _seconds(local)


def _boxed_cues(name: str, part: Part) -> Iterator[tuple[float, bytes]]:
    """A sample of WebVTT in mp4 has a box for each cue that is on the screen then."""
    before: list[bytes] = []
    for number in range(len(part.segments)):
        with open_segment(name, part, number) as container:
            for packet in readable_packets(container):
                time, shown = (
                    (packet.pts or 0) * float(fraction(packet.time_base) or 0),
                    bytes(packet).split(b"vttc")[1:],
                )
                yield from ((time, words) for words in shown if words not in before)
                before = shown
