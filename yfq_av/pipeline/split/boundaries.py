"""How many processes a title is worth, and where it is cut."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...machine import room_for
from ...media.align.seeking import LEAD_IN
from ...media.reading.index import FrameIndex
from ...options import Options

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
_PROCESS_BYTES, _PIXEL_BYTES = 200 << 20, 100
"""What a worker needs."""


def worker_count(options: Options, frames: int, pixels: int) -> int:
    """1 is no split. A ``split`` of 0 is as many as pay."""
    if options.split:
        return options.split
    if options.scheduler:
        return min(max(frames // _CLUSTER_PART, 1), _CLUSTER_PARTS)
    if options.split is None:
        return 1
    worth = int(frames * (pixels + _FIXED_PIXELS) / _WORTH_A_PROCESS)
    room = room_for(_PROCESS_BYTES + _PIXEL_BYTES * pixels)
    busy_cores = max(round(pixels / _PIXELS_A_CORE), 1)
    return max(min(options.cores // busy_cores, worth, room, _MOST_PROCESSES), 1)


def part_count(options: Options, workers: int, frames: int) -> int:
    if options.scheduler:
        return workers
    return workers * min(max(frames // workers // _LEAST_SPARE_PART, 1), _PARTS_A_WORKER)


def part_boundaries(reference: FrameIndex, distorted: FrameIndex, first: int, stop: int, parts: int) -> list[int]:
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


def _cumulative_share(sizes: NDArray[Any]) -> NDArray[Any]:
    shares: NDArray[Any] = np.cumsum(sizes) / sizes.sum()
    return shares
