"""Driving one of FFmpeg's own two-input quality filters over pairs that are already aligned."""

from collections.abc import Mapping, Sequence
from fractions import Fraction

import av
from av.filter.context import FilterContext

from ..errors import InputError
from ..picture import Picture
from .filters import Step, add_filter, add_source, drain, new_graph, release
from .pixels import planar_name, planes_of


def has_filter(name: str) -> bool:
    return name in av.filter.filters_available


def to_frame(picture: Picture, number: int, least_depth: int = 8) -> av.VideoFrame:
    depth = max(picture.colour.depth, least_depth)
    luma, chroma, _ = picture.planes
    layout = "444" if chroma.shape == luma.shape else "422" if len(chroma) == len(luma) else "420"
    frame = av.VideoFrame(luma.shape[1], luma.shape[0], planar_name(layout, depth))
    for target, plane in zip(planes_of(frame, 3), picture.planes, strict=True):
        target[:] = plane
        if depth > picture.colour.depth:
            target <<= depth - picture.colour.depth
    frame.pts = number
    return frame


class MetadataMeter:
    """A running quality filter that puts its results on the frames. `push` and `flush` return the new results."""

    def __init__(self, step: Step, keys: Sequence[str], rate: float) -> None:
        self._step, self._keys, self._rate = step, keys, Fraction(rate).limit_denominator(1001)
        self._graph: av.filter.Graph | None = None
        self._ends: list[FilterContext] = []
        self._pushed = 0

    def _feed(self, frames: Sequence[av.VideoFrame | None]) -> list[av.VideoFrame]:
        try:
            if self._graph is None and frames[0] is not None:
                self._graph = graph = new_graph()
                inputs = [add_source(graph, frames[0], frame_rate=self._rate, time_base=1 / self._rate) for _ in frames]
                meter, sink = add_filter(graph, self._step), add_filter(graph, ("buffersink", {}))
                for pad, source in enumerate(inputs):
                    source.link_to(meter, 0, pad)
                meter.link_to(sink)
                graph.configure()
                self._ends = [*inputs, sink]
            for source, frame in zip(self._ends, frames, strict=False):
                source.push(frame)
            return list(drain(self._ends[-1])) if self._ends else []
        except av.FFmpegError as error:
            message = f"FFmpeg's {self._step[0]} filter cannot score these pictures ({error.strerror})"
            raise InputError(message) from error

    def _values(self, results: Mapping[str, str | float | None]) -> list[float]:
        return [float("nan" if (value := results.get(key)) is None else value) for key in self._keys]

    def push(self, first: Picture, second: Picture) -> list[list[float]]:
        self._pushed += 1
        frames = self._feed([to_frame(picture, self._pushed) for picture in (first, second)])
        return [self._values(frame.metadata) for frame in frames]

    def flush(self) -> list[list[float]]:
        return [self._values(frame.metadata) for frame in self._feed([None, None])]

    def close(self) -> None:
        if self._graph is not None:
            release(self._graph)
        self._graph, self._ends = None, []
