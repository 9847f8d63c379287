"""One track of a package made ready to play: its segments looked into, and its parts laid on one clock."""

import contextlib
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import av
from av.container import InputContainer

from ....errors import InputError
from ....files import is_file
from ...filters import fraction
from ..containers import open_container, readable_packets
from .model import PackageTrack, Part
from .segments import TS_CLOCK, TS_WRAP, Content, JoinedSegments

_SEGMENT_FORMATS = {"format_whitelist": "mov,mpegts,matroska,aac,loas,ac3,eac3,ac4,mp3"}
"""A segment may not be a list of further files."""
_WRAP_SECONDS = TS_WRAP / TS_CLOCK


class Placement(NamedTuple):
    """Where a part is played. Its timestamps plus ``shift`` give the time of playing, which begins at ``start``."""

    shift: float
    start: float


def _open(name: str, contents: Sequence[Content], format_name: str | None = None) -> InputContainer:
    try:
        return open_container(JoinedSegments(contents), format_name, _SEGMENT_FORMATS)
    except (av.FFmpegError, OSError) as error:
        raise InputError(f"{name}: its segment {contents[0].segment.path} cannot be read ({error.strerror})") from error


def _check_the_key(name: str, contents: Sequence[Content]) -> None:
    """With a wrong key, nearly every segment ends in padding that makes no sense."""
    keys = [(content.segment.key, content.is_cut) for content in contents if content.segment.key]
    if 2 * sum(is_cut for _, is_cut in keys) > len(keys):
        raise InputError(f"{name}: its segments cannot be decrypted with the key {keys[0][0].path}")


def initialisation_of(name: str, part: Part) -> list[Content]:
    return [Content.of(name, part.initialisation, is_initialisation=True)] if part.initialisation else []


def open_segment(name: str, part: Part, number: int) -> InputContainer:
    """Open one segment of a part by itself."""
    return _open(name, [*initialisation_of(name, part), Content.of(name, part.segments[number])])


def first_time(name: str, part: Part) -> float:
    """The first timestamp of a part's video, or else of its sound, in seconds."""
    if (stated := Content.of(name, part.segments[0]).time) is not None:
        return stated
    with open_segment(name, part, 0) as container:
        return min((start for start, _ in itertools.islice(_spans(container), 16)), default=0.0)


def _last_time(name: str, part: Part) -> float | None:
    """Where the last frame of a part ends, if that can be read."""
    with contextlib.suppress(InputError), open_segment(name, part, -1) as container:
        return max((end for _, end in _spans(container)), default=None)
    return None


def _spans(container: InputContainer) -> Iterator[tuple[float, float]]:
    for stream in (*container.streams.video, *container.streams.audio)[:1]:
        unit = float(fraction(stream.time_base) or 0)
        usual = float(1 / (fraction(getattr(stream, "guessed_rate", None)) or 25))
        for packet in readable_packets(container):
            if packet.stream_index == stream.index and packet.pts is not None:
                yield packet.pts * unit, packet.pts * unit + ((packet.duration or 0) * unit or usual)


def nearest_turn(seconds: float, near: float) -> float:
    """A time on a transport stream's clock, moved by whole turns of that clock to lie ``near`` another."""
    return seconds - round((seconds - near) / _WRAP_SECONDS) * _WRAP_SECONDS


class Playback:
    """A track that any number of `PackageContainer` can play at once. Sound goes by the clock of its ``video``."""

    def __init__(self, name: str, track: PackageTrack, video: "Playback | None" = None) -> None:
        self.name, self._video = name, video
        self.parts: list[Part] = []
        self._contents: list[list[Content]] = []
        for part in track.parts:
            # A missing segment of sound is a silence, which the checks find. One of video is an error.
            if not (segments := [each for each in part.segments if video is None or is_file(each.path)]):
                continue
            head, contents = initialisation_of(name, part), [Content.of(name, each) for each in segments]
            _check_the_key(name, contents)
            # Each segment of packed audio counts its time from 0, and so is a part of its own.
            is_packed = contents[0].time is not None
            for group in [[content] for content in contents] if is_packed else [contents]:
                self.parts.append(replace(part, segments=tuple(content.segment for content in group)))
                self._contents.append([*head, *group])
        if not self.parts:
            raise InputError(f"{name}: lists no segments to play")
        self.size = sum(content.size for contents in self._contents for content in contents)
        self.is_cut = any(content.is_cut for contents in self._contents for content in contents)
        self.duration = sum(part.duration for part in self.parts)
        """By the manifest."""

    def open_part(self, number: int, format_name: str | None = None) -> InputContainer:
        return _open(self.name, self._contents[number], format_name)

    @cached_property
    def placements(self) -> list[Placement]:
        """Where each part is played. The first part of HLS keeps its own timestamps."""
        placements: list[Placement] = []
        for k, part in enumerate(self.parts):
            stated = self._contents[k][-1].time
            if part.shift is not None:
                placements.append(Placement(part.shift + (stated or 0), part.start))
                continue
            first = first_time(self.name, part)
            start = self._start(k, first, placements)
            placements.append(Placement(start - (first if stated is None else 0), start))
        return placements

    def timeline_placement(self, timeline: int) -> Placement | None:
        """That of the first part on a timeline."""
        return self._timelines.get(timeline)

    @cached_property
    def _timelines(self) -> dict[int, Placement]:
        return {part.timeline: placed for part, placed in zip(self.parts[::-1], self.placements[::-1], strict=True)}

    def _start(self, k: int, first: float, earlier: Sequence[Placement]) -> float:
        """When a part of HLS is played, whose ``first`` timestamp is this."""
        part = self.parts[k]
        leader = self._video.timeline_placement(part.timeline) if self._video else None
        if leader:
            return nearest_turn(first + leader.shift, leader.start)
        if not k:
            return first
        before, placed = self.parts[k - 1], earlier[-1]
        if before.timeline == part.timeline and self._contents[k][-1].time is None:
            return nearest_turn(first + placed.shift, placed.start)
        # The playlist's durations may be rounded to whole seconds, so the frames themselves say where a part ends.
        last = _last_time(self.name, before)
        return placed.start + before.duration if last is None else nearest_turn(last + placed.shift, placed.start)
