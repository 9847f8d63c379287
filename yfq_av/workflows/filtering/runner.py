"""Dividing a graph into native segments at each ``yfq`` node, and moving frames between them."""

import contextlib
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import av

from ...errors import OptionError, YfqError
from ...files import PathLike, check_outputs, replacing
from ...media.graph.ends import GraphEncoder
from ...media.graph.segment import GraphSegment
from ...media.graph.syntax import Call, Script, parse, split_arguments
from ...media.graph.wiring import Pad, Wiring, wire
from ...options import Options
from ...pipeline.node import QualityFilter
from ...pipeline.progress import Progress
from ...pipeline.result import Result
from .arguments import NodeArguments, read_arguments
from .inputs import Input, open_inputs

NODE = "yfq"
_FILE_OPTIONS = ("file", "stats_file", "log_path")


@dataclass(frozen=True)
class GraphRequest:
    """A filter graph to run. ``maps`` names the wanted outputs, and ``options`` is how to read the inputs."""

    inputs: Sequence[PathLike]
    graph: str
    output: PathLike | None
    maps: Sequence[str]
    codec: str | None
    options: Options


def run_graph(request: GraphRequest, progress: Progress | None = None) -> list[tuple[NodeArguments, Result]]:
    """Run a graph, and return each node's arguments and result, in the order of the graph."""
    script = parse(request.graph)
    calls = [call for chain in script.chains for call in chain]
    arguments = {}
    for call in calls:
        if call.name == NODE:
            with _pointing_at(script, call):
                arguments[call] = read_arguments(call.arguments)
    # Before any filter is tried, since some open their files at once.
    native_arguments = [pair for call in calls if call.name != NODE for pair in split_arguments(call.arguments)]
    written = [value for key, value in native_arguments if key in _FILE_OPTIONS]
    written = [name for name in written if name != "-" and not name.startswith("pipe:")]
    logs = [each.log_path for each in arguments.values() if each.log_path]
    check_outputs([*written, *logs, *filter(None, [request.output])], request.inputs)
    with contextlib.ExitStack() as stack:
        runner = _GraphRunner(script, wire(script, {NODE: (2, 1), "nullsink": (1, 0)}), arguments, request, stack)
        runner.run(progress)
        return [(arguments[call], runner.result(call)) for call in arguments]


@contextlib.contextmanager
def _pointing_at(script: Script, call: Call) -> Iterator[None]:
    try:
        yield
    except YfqError as error:
        raise script.error(call.at, str(error)) from error


class _GraphRunner:
    """A runner that moves frames between the inputs, the native segments, the nodes and the encoder of one graph."""

    def __init__(
        self,
        script: Script,
        wiring: Wiring,
        arguments: dict[Call, NodeArguments],
        request: GraphRequest,
        stack: contextlib.ExitStack,
    ) -> None:
        self._targets = {source: target for target, source in wiring.links.items()}
        self._output = _chosen_output(script, wiring, request)
        discarded = {source for source, target in self._targets.items() if target.call.name == "nullsink"}
        self._open = {*wiring.open_outputs, *discarded}
        self._nodes: dict[Call, QualityFilter] = {}
        for call, given in arguments.items():
            wanted = Pad(call, 0) == self._output or Pad(call, 0) not in self._open
            options = {name: getattr(request.options, name) for name in ("metrics", "model", "threads")}
            options |= given.options | {"output": wanted}
            with _pointing_at(script, call):
                self._nodes[call] = stack.enter_context(QualityFilter(**options))
        inputs = open_inputs(script, wiring.open_inputs, request.inputs, request.options, stack)
        self._origins: dict[Pad, list[Input | GraphSegment]] = {pad: [each] for each in inputs for pad in each.pads}
        """For each input pad, whatever must be read to feed it. The one behind its filter's first pads comes first."""
        self._producers: list[Input | GraphSegment] = [*inputs]
        self._segments: dict[Call, GraphSegment] = {}
        self._connect(script, wiring, stack)
        self._ended: set[Pad] = set()
        self._encoder = None
        if request.output is not None:
            scratch = stack.enter_context(replacing(request.output))
            self._encoder = GraphEncoder(request.output, scratch, request.codec, inputs[0].rate if inputs else None)
            stack.callback(self._encoder.close)

    def _connect(self, script: Script, wiring: Wiring, stack: contextlib.ExitStack) -> None:
        for group in _native_groups(wiring):
            inner = {pad: source for pad, source in wiring.links.items() if pad.call in group and source.call in group}
            entries = [pad for pad in (*wiring.open_inputs, *wiring.links) if pad.call in group and pad not in inner]
            outputs = (*wiring.open_outputs, *self._targets)
            exits = [pad for pad in outputs if pad.call in group and pad not in inner.values()]
            facts = {pad: first.facts if (first := self._unfiltered_input(pad, wiring)) else {} for pad in entries}
            segment = GraphSegment(script, group, inner, facts, exits)
            stack.callback(segment.close)
            self._segments.update(dict.fromkeys(group, segment))
            if not entries:
                self._producers.append(segment)
        for pad, source in sorted(wiring.links.items(), key=lambda link: wiring.calls.index(link[0].call)):
            pads = sorted((p for p in self._origins if p.call is source.call), key=lambda p: p.number)
            self._origins[pad] = [origin for p in pads for origin in self._origins[p]]
            if (feeder := self._segments.get(source.call)) and feeder in self._producers:
                self._origins[pad].append(feeder)
        for pad in wiring.open_inputs:
            if pad.call in self._nodes and (first := self._first_input(pad)):
                self._nodes[pad.call].inputs[pad.number].sample_aspect = first.sample_aspect

    def _first_input(self, pad: Pad) -> Input | None:
        return next((origin for origin in self._origins.get(pad, ()) if isinstance(origin, Input)), None)

    def _unfiltered_input(self, pad: Pad, wiring: Wiring) -> Input | None:
        """Return the input whose frames reach a pad unchanged."""
        while pad in wiring.links and wiring.links[pad].call.name == NODE:
            pad = Pad(wiring.links[pad].call, 0)
        return self._first_input(pad) if pad in wiring.open_inputs else None

    def run(self, progress: Progress | None) -> None:
        turns = dict.fromkeys(self._producers, 0)
        first = self._producers[0]
        while turns and (self._open or any(node.wanted is not None for node in self._nodes.values())):
            # Read what a node is waiting for; of several inputs, the one that is furthest behind.
            pads = [Pad(call, node.wanted) for call, node in self._nodes.items() if node.wanted is not None]
            needed = [origin for pad in pads for origin in self._origins[pad] if origin in turns] or list(turns)
            producer = min(needed, key=lambda each: each.time if isinstance(each, Input) else turns[each] / 25)
            turns[producer] += 1
            if not self._produce(producer):
                del turns[producer]
            elif progress and producer is first:
                progress(turns[first], first.source.expected_frames if isinstance(first, Input) else None)
        # The nodes count the reference frames that the encode never reached.
        for call in self._nodes:
            if (reference := self._first_input(Pad(call, 1))) and not reference.source.location.is_pipe:
                while not reference.ended and Pad(call, 1) not in self._ended:
                    self._produce(reference)

    def _produce(self, producer: Input | GraphSegment) -> bool:
        if isinstance(producer, GraphSegment):
            return any([self._send(pad, frame) for pad, frame in producer.run()])  # noqa: C419
        frame = producer.read()
        for pad in producer.pads:
            self._deliver(pad, frame)
        return frame is not None

    def _send(self, source: Pad, frame: av.VideoFrame | None) -> bool:
        if frame is None:
            self._open.discard(source)
        if source in self._targets:
            self._deliver(self._targets[source], frame)
        elif source == self._output and self._encoder:
            self._encoder.write(frame)
        return frame is not None

    def _deliver(self, pad: Pad, frame: av.VideoFrame | None) -> None:
        if node := self._nodes.get(pad.call):
            running = node.wanted is not None
            if frame is None:
                self._ended.add(pad)
            node.push(frame, at=pad.number)
            for tagged in node.frames():
                self._send(Pad(pad.call, 0), tagged)
            if running and node.wanted is None:
                self._send(Pad(pad.call, 0), None)
        elif segment := self._segments.get(pad.call):
            segment.push(pad, frame)
            for source, result in segment.run():
                self._send(source, result)

    def result(self, call: Call) -> Result:
        """Return a node's result, with the files' descriptions and damage, which the node cannot see."""
        result = self._nodes[call].result()
        distorted, reference = (self._first_input(Pad(call, number)) for number in (0, 1))
        sources = dict.fromkeys(each.source for each in (reference, distorted) if each)
        return replace(
            result,
            reference=reference.source.info() if reference else result.reference,
            distorted=distorted.source.info() if distorted else result.distorted,
            warnings=(*(notice for source in sources for notice in source.notices(source.info())), *result.warnings),
        )


def _native_groups(wiring: Wiring) -> list[list[Call]]:
    """Group the linked native filters that have as many nodes before them, so that no group waits on itself."""
    depths: dict[Call, int] = {}
    groups: list[list[Call]] = []
    for call in wiring.calls:
        feeding = [source.call for pad, source in wiring.links.items() if pad.call is call]
        depths[call] = max((depths[other] + (other.name == NODE) for other in feeding), default=0)
        if call.name not in (NODE, "nullsink"):
            joined = [group for group in groups if any(c in group and depths[c] == depths[call] for c in feeding)]
            groups = [group for group in groups if group not in joined]
            groups.append([*itertools.chain(*joined), call])
    return groups


def _chosen_output(script: Script, wiring: Wiring, request: GraphRequest) -> Pad | None:
    """Return the pad that goes to the output file. As in the ffmpeg command, a labelled output must be mapped."""
    names = [name.removeprefix("[").removesuffix("]") for name in request.maps]
    labels = [label for label in wiring.open_outputs.values() if label]
    for label in labels:
        if label.name not in names:
            raise script.error(label.at, f"nothing reads [{label.name}]; link it, or give -map '[{label.name}]'")
    if unknown := set(names) - {label.name for label in labels}:
        raise OptionError(f"-map: the graph has no unused output [{unknown.pop()}]")
    if request.output is None:
        return None
    pads = [pad for pad, label in wiring.open_outputs.items() if label or not names]
    if len(pads) != 1:
        raise OptionError(f"{request.output}: the graph has {len(pads)} outputs, and the file takes one; use -map")
    return pads[0]
