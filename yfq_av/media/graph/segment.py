"""A connected run of native filters, as one real libavfilter graph."""

import contextlib
from collections import deque
from collections.abc import Generator, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import cast

import av
from av.filter.context import FilterContext

from ..filters import Chain, add_filter, add_source, release, signature
from .syntax import Call, Script
from .wiring import Pad

_MAX_WAITING = 300


class GraphSegment:
    """A graph of native filters, built once each input has a frame. ``facts`` are options of each input's buffer."""

    def __init__(
        self,
        script: Script,
        calls: Sequence[Call],
        links: Mapping[Pad, Pad],
        facts: Mapping[Pad, Mapping[str, Fraction]],
        outputs: Sequence[Pad],
    ) -> None:
        self._script, self._calls, self._links, self._facts = script, calls, links, facts
        self._waiting: dict[Pad, deque[av.VideoFrame | None]] = {pad: deque() for pad in facts}
        self._graph: av.filter.Graph | None = None
        self._sources: dict[Pad, tuple[FilterContext, av.VideoFrame]] = {}
        self._sinks: dict[Pad, FilterContext | None] = dict.fromkeys(outputs)

    def push(self, pad: Pad, frame: av.VideoFrame | None) -> None:
        self._waiting[pad].append(frame)
        if len(self._waiting[pad]) > _MAX_WAITING:
            raise self._script.error(pad.call.at, f"one input of {pad.call.name} has had no frame for too long")

    def run(self) -> Iterator[tuple[Pad, av.VideoFrame | None]]:
        """What comes out now, with None where an output ends. With no inputs, that is one frame of each output."""
        if not all(self._waiting.values()) and self._graph is None:
            return
        try:
            if self._graph is None and all(queue[0] for queue in self._waiting.values()):
                self._build()
            for pad, queue in self._waiting.items():
                while queue and self._graph and self._sinks:
                    self._feed(pad, queue.popleft())
                queue.clear()
        except (av.FFmpegError, ValueError) as error:
            raise self._failure(error) from error
        while (yield from self._pull()) and self._waiting:
            pass

    def _pull(self) -> Generator[tuple[Pad, av.VideoFrame | None], None, bool]:
        progress = False
        for pad, sink in list(self._sinks.items()):
            try:
                frame = sink.pull() if sink else None
            except BlockingIOError:
                continue
            except EOFError:
                frame = None
            except av.FFmpegError as error:
                raise self._failure(error) from error
            if frame is None:
                del self._sinks[pad]
            progress = True
            yield pad, cast(av.VideoFrame | None, frame)
        return progress

    def _failure(self, error: Exception) -> Exception:
        names = ", ".join(call.name for call in self._calls)
        cause = getattr(error, "strerror", error)
        return self._script.error(self._calls[0].at, f"FFmpeg cannot run {names} on these frames ({cause})")

    def _feed(self, pad: Pad, frame: av.VideoFrame | None) -> None:
        source, first = self._sources[pad]
        if frame is not None and signature(frame)[:3] != signature(first)[:3]:  # Most filters cannot follow a change.
            size = {"w": first.width, "h": first.height, "flags": "bicubic"}
            frame = Chain(frame, [("scale", size), ("format", {"pix_fmts": first.format.name})])(frame)
        with contextlib.suppress(EOFError):  # A filter such as trim wants no more.
            source.push(frame)

    def _build(self) -> None:
        graph, contexts = av.filter.Graph(), {}
        for call in self._calls:
            arguments = call.arguments
            if call.name == "scale" and self._script.sws_flags and "flags=" not in arguments:
                arguments = ":".join(filter(None, (arguments, f"flags={self._script.sws_flags}")))
            contexts[call] = graph.add(call.name, arguments or None)
        for target, origin in self._links.items():
            contexts[origin.call].link_to(contexts[target.call], origin.number, target.number)
        for pad, queue in self._waiting.items():
            assert queue[0] is not None
            source = add_source(graph, queue[0], **self._facts[pad])
            source.link_to(contexts[pad.call], 0, pad.number)
            self._sources[pad] = source, queue[0]
        for pad in self._sinks:
            self._sinks[pad] = sink = add_filter(graph, ("buffersink", {}))
            contexts[pad.call].link_to(sink, pad.number, 0)
        graph.configure()
        self._graph = graph

    def close(self) -> None:
        """Filters write and close their files when the graph is freed."""
        if self._graph is not None:
            release(self._graph)
        self._graph, self._sources, self._sinks = None, {}, {}
