"""Small libavfilter graphs, built from lists so that no text ever needs escaping."""

import contextlib
import gc
import itertools
import operator
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, TypeAlias

import av
from av.filter.context import FilterContext

Step: TypeAlias = tuple[str, Mapping[str, object]]

# Code points of ITU-T H.273.
_UNSPECIFIED, _RESERVED = 2, 3
_SCALABLE_TAGS = {
    "colorspace": (0, 1, 2, 4, 5, 6, 7, 9),
    "color_primaries": (1, 2, 4, 5, 6, 7, 8, 9, 11, 12, 22),
    "color_trc": (1, 2, 4, 5, 6, 7, 8, 13, 14, 15, 16, 18),
}
_tags = operator.attrgetter(*_SCALABLE_TAGS)


def fraction(value: Any) -> Fraction | None:
    """A rational of any PyAV version, or None where it is unset."""
    if value is None or not value.numerator or not value.denominator:
        return None
    return Fraction(value.numerator, value.denominator)


def new_graph() -> av.filter.Graph:
    """A graph that starts no threads of its own: yfq runs whole frames in parallel instead."""
    graph = av.filter.Graph()
    graph.threads = 1
    return graph


def release(graph: av.filter.Graph) -> None:
    """Have a graph freed as soon as it and its filters are let go. Filters finish their files only then.

    PyAV has no call for that, and a graph and its filters refer to each other, so the graph's tables of them are
    emptied. `gc.collect` will not do: while another thread is collecting, it returns at once and frees nothing.
    """
    for held in gc.get_referents(graph):
        if isinstance(held, dict | list):
            held.clear()


def add_source(graph: av.filter.Graph, like: av.VideoFrame, **overrides: object) -> FilterContext:
    """An input for frames like this one. ``Graph.add_buffer`` would drop the colour tags."""
    options = {
        "video_size": f"{like.width}x{like.height}",
        "pix_fmt": like.format.name,
        "time_base": fraction(like.time_base) or "1/25",
        "pixel_aspect": 1,
        "range": like.color_range,
        "colorspace": _UNSPECIFIED if like.colorspace == _RESERVED else like.colorspace,
    }
    return add_filter(graph, ("buffer", options | overrides))


def add_filter(graph: av.filter.Graph, step: Step) -> FilterContext:
    name, options = step
    return graph.add(name, None, **{key: str(value) for key, value in options.items()})


def signature(frame: av.VideoFrame) -> tuple[object, ...]:
    """What must stay the same for a frame to enter a graph that is already configured."""
    return frame.width, frame.height, frame.format.name, frame.color_range, *_tags(frame)


def drain(sink: FilterContext) -> Iterator[av.VideoFrame]:
    """The frames that a sink can give now."""
    with contextlib.suppress(BlockingIOError, EOFError):
        while isinstance(frame := sink.pull(), av.VideoFrame):
            yield frame


def unscalable_tags(frame: av.VideoFrame) -> list[str]:
    """The tags of a frame that swscale cannot convert. It refuses them even when it is not asked to convert."""
    return [name for name, known in _SCALABLE_TAGS.items() if getattr(frame, name) not in known]


class Chain:
    """A graph of filters in a row. A filter with several outputs feeds as many inputs of the next."""

    def __init__(self, like: av.VideoFrame, steps: Sequence[Step]) -> None:
        self._graph = new_graph()
        if (tags := unscalable_tags(like)) and any(name == "scale" for name, _ in steps):
            steps = [("setparams", dict.fromkeys(tags, "unknown")), *steps]
        filters = [add_filter(self._graph, step) for step in (*steps, ("buffersink", {}))]
        self._source, self._sink = add_source(self._graph, like), filters[-1]
        for first, second in itertools.pairwise([self._source, *filters]):
            for pad in range(len(first.outputs)):
                first.link_to(second, pad, pad)
        self._graph.configure()

    def feed(self, frame: av.VideoFrame | None) -> list[av.VideoFrame]:
        """Push one frame, or None to end the stream, and take what comes out."""
        self._source.push(frame)
        return list(drain(self._sink))

    def __call__(self, frame: av.VideoFrame) -> av.VideoFrame:
        """Filter one frame, in a chain that gives one frame for each."""
        self._source.push(frame)
        return next(drain(self._sink))


class ChainCache(threading.local):
    """Each thread's `Chain` for one conversion. It is built again whenever the frames' `signature` changes."""

    _key: object = None

    def convert(self, frame: av.VideoFrame, steps_for: Callable[[av.VideoFrame], Sequence[Step]]) -> av.VideoFrame:
        """Filter a frame. One that needs no steps is returned itself, and not a copy."""
        if (key := signature(frame)) != self._key:
            steps = steps_for(frame)
            self._key, self._chain = key, Chain(frame, steps) if steps else None
        return self._chain(frame) if self._chain else frame
