"""How many processes a title is worth, and where it is divided."""

import math
from collections.abc import Iterator

import numpy as np

from ...arrays import Array
from ...machine import room_for_processes
from ...media.align.seeking import LEAD_IN
from ...media.reading.index import FrameIndex
from ...options import Options
from ..record import PairingState
from ..session import FrameSpan, Session

_PARTS_A_WORKER, _LEAST_SPARE_PART = 4, 5000
"""More parts than workers even out their loads, if each part then still has so many frames."""
_CLUSTER_PARTS, _CLUSTER_PART = 64, 1500
"""On a cluster with no ``--split``: at most so many parts, of at least so many frames."""
_FIXED_PIXELS = 200_000
"""What is done for every frame, whatever its size, costs about as much as this many pixels do."""
_WORTH_A_PROCESS = 1e9
"""Pixels. It takes about ten times as long to score them as to start a process and seek."""
_PIXELS_A_CORE = 500_000
"""One process keeps a core busy for every so many pixels of its picture. With fewer, its threads wait for Python."""
_MOST_PROCESSES = 16
_FIRST_GAP, _LONGEST_GAP = 32, 4096
"""Frames in a worker's records. A wrong guess mostly comes right within seconds, so the first ones are short."""


def worker_count(session: Session) -> int:
    """How many processes are to score the only encode. 1 is no split, and a ``split`` of 0 is as many as pay."""
    options, (source, plan), interval = session.options, session.encodes[0], session.feeders[0].track.interval
    seconds = min((source.expected_frames or 0) * interval, options.stop) - options.start
    frames, pixels = max(round(seconds / interval), 0), plan.size[0] * plan.size[1]
    if options.split:
        return options.split
    if options.scheduler:
        return min(max(frames // _CLUSTER_PART, 1), _CLUSTER_PARTS)
    if plan.own_colour:
        return 1  # These metrics keep every thread busy, and a process of theirs needs twice the memory.
    worth = int(frames * (pixels + _FIXED_PIXELS) / _WORTH_A_PROCESS)
    busy_cores = max(round(pixels / _PIXELS_A_CORE), 1)
    wanted = min(options.cores // busy_cores, worth, _MOST_PROCESSES)
    return min(wanted, room_for_processes(pixels)) if wanted > 1 else 1


def part_spans(session: Session, known: PairingState, workers: int) -> list[FrameSpan]:
    """The workers' parts, from a state at the title's beginning on. There are none if the title cannot be divided.

    Each but the first seeks to a keyframe of the encode, and takes over from the one before `LEAD_IN` frames later.
    """
    options, fields = session.options, session.feeders[0].fields
    reference, distorted = session.reference.source.stream.index, session.encodes[0].source.stream.index
    assert reference is not None and distorted is not None
    end = session.extrapolation(0, known).frame_at(options.stop)
    first, stop = known.aligner.distorted // fields, end // fields
    parts = _part_count(options, workers, stop - first)
    keyframes = [fields * number for number in _boundaries(reference, distorted, first, stop, parts)]
    if not keyframes and not options.scheduler:
        return []
    starts = [known.next_frame, *(keyframe + LEAD_IN for keyframe in keyframes)]
    ranges = zip([None, *keyframes], starts, [*starts[1:], math.inf], strict=True)
    return [FrameSpan(known, (*_checkpoints(start, min(stop, end)), stop), key) for key, start, stop in ranges]


def _checkpoints(frame: int, stop: float) -> Iterator[int]:
    gap = _FIRST_GAP
    while frame < stop:
        yield frame
        frame, gap = frame + gap, min(2 * gap, _LONGEST_GAP)


def _part_count(options: Options, workers: int, frames: int) -> int:
    if options.scheduler:
        return workers
    return workers * min(max(frames // workers // _LEAST_SPARE_PART, 1), _PARTS_A_WORKER)


def _boundaries(reference: FrameIndex, distorted: FrameIndex, first: int, stop: int, parts: int) -> list[int]:
    """Keyframes of the encode that divide these frames into up to so many parts of equal work."""
    keyframes = distorted.keyframes[(distorted.keyframes > first) & (distorted.keyframes < stop - LEAD_IN)]
    if not len(keyframes):
        return []
    # About half of a decoder's time goes by the frame, and half by the byte.
    reference_share = np.interp(distorted.times, reference.times, _cumulative_share(reference.sizes))
    work = np.linspace(0, 2, len(distorted)) + _cumulative_share(distorted.sizes) + reference_share
    even = np.linspace(work[first], work[stop - 1], parts + 1)[1:-1]
    nearest = np.abs(work[keyframes + LEAD_IN, None] - even).argmin(axis=0)
    found: list[int] = np.unique(keyframes[nearest]).tolist()
    return found


def _cumulative_share(sizes: Array) -> Array:
    shares: Array = np.cumsum(sizes) / sizes.sum()
    return shares
