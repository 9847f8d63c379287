"""Which pad of a parsed graph is linked to which."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import av

from ...options import suggestion
from ..filters import new_graph, release
from .syntax import Call, Label, Script


class Pad(NamedTuple):
    """One numbered input or output of a filter."""

    call: Call
    number: int


@dataclass(frozen=True)
class Wiring:
    """The links of a graph. ``calls`` has each filter after its sources, and ``links`` maps an input to its source."""

    calls: list[Call]
    links: dict[Pad, Pad]
    open_inputs: dict[Pad, Label | None]
    open_outputs: dict[Pad, Label | None]


def _pad_counts(script: Script, call: Call) -> tuple[int, int]:
    """Count a filter's inputs and outputs by trying it, since arguments can change their number."""
    if call.name not in av.filter.filters_available:
        hint = "; write yfq for libvmaf" if "vmaf" in call.name else suggestion(call.name, av.filter.filters_available)
        raise script.error(call.at, f"PyAV's FFmpeg has no filter {call.name!r}{hint}")
    if call.name in ("buffer", "buffersink"):
        raise script.error(call.at, f"{call.name} is for programs; use -i for inputs")
    graph = new_graph()
    try:
        context = graph.add(call.name, call.arguments or None)
    except (av.FFmpegError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise script.error(call.at, f"{call.name} cannot use the arguments {call.arguments!r} ({cause})") from error
    finally:
        release(graph)  # The trial filter closes its files on return, before the real one opens them.
    if any(pad.type != "video" for pad in (*context.inputs, *context.outputs)):
        raise script.error(call.at, f"{call.name} is an audio filter, and only video is read")
    return len(context.inputs), len(context.outputs)


def wire(script: Script, foreign: Mapping[str, tuple[int, int]]) -> Wiring:
    """Link a script's pads. ``foreign`` gives the numbers of inputs and outputs of filters that are not FFmpeg's."""
    inputs: dict[Pad, Label | None] = {}
    outputs: dict[Pad, Label | None] = {}
    following: dict[Call, Call] = {}
    for chain in script.chains:
        following.update(itertools.pairwise(chain))
        for call in chain:
            counts = foreign.get(call.name) or _pad_counts(script, call)
            sides = zip((inputs, outputs), (call.inputs, call.outputs), counts, ("input", "output"), strict=True)
            for pads, labels, count, kind in sides:
                if len(labels) > count:
                    raise script.error(labels[count].at, f"too many {kind} labels: {call.name} has {count}")
                pads.update({Pad(call, k): labels[k] if k < len(labels) else None for k in range(count)})
    calls, links = [call for chain in script.chains for call in chain], {}
    for source, label in list(outputs.items()):
        for target, wanted in inputs.items():
            has_same_label = label and wanted and wanted.name == label.name
            is_next_in_chain = not label and not wanted and target.call is following.get(source.call)
            if has_same_label or is_next_in_chain:
                links[target] = source
                del inputs[target], outputs[source]
                break
    return Wiring(_in_order(script, calls, links), links, inputs, outputs)


def _in_order(script: Script, calls: list[Call], links: Mapping[Pad, Pad]) -> list[Call]:
    order: list[Call] = []
    while waiting := [call for call in calls if call not in order]:
        ready = [c for c in waiting if all(source.call in order for pad, source in links.items() if pad.call is c)]
        if not ready:
            raise script.error(waiting[0].at, "the links form a loop")
        order += ready
    return order
