"""Which field of a frame comes first: by its flag, and by the motion in its pictures."""

import itertools
from collections import Counter
from collections.abc import Sequence

import av
import numpy as np

from ...arrays import Array
from ...notices import Notice
from ..conform.geometry import Framing, Orientation, Rect
from ..filters import Chain
from .excerpts import Excerpts
from .luma import LumaReader

_PROGRESSIVE, _TOP, _BOTTOM = "progressive", "top field first", "bottom field first"
_RUN, _COLUMNS = 7, 240
"""So many frames are read at each place, and about so many of their columns."""
_CLOSER, _NOISE = 1.07, 10.0
"""Two fields are nearer in time than two others if these differ so many times more. The second figure, in squared
levels, is added to both, so that combs which are too faint to be seen have no order."""
_LEAST_VOTES, _MAJORITY = 3, 3


def _flagged_order(frame: av.VideoFrame) -> str:
    """PyAV shows only whether a frame is interlaced, so a filter is asked for the order."""
    if not frame.interlaced_frame:
        return _PROGRESSIVE
    return _TOP if Chain(frame, [("select", {"expr": "eq(interlace_type,TOPFIRST)"})]).feed(frame) else _BOTTOM


def _field_difference(top: Array, bottom: Array) -> float:
    """The mean squared difference between the top field of one picture and the bottom field of another."""
    upper, lower = top[0:-1:2], bottom[1::2]
    above, below = lower[:-1] - (upper[:-1] + upper[1:]) / 2, upper[1:] - (lower[:-1] + lower[1:]) / 2
    return float(np.square(above).mean() + np.square(below).mean()) / 2 + _NOISE


def _shown_order(before: Array, after: Array) -> str | None:
    """The later field of a frame is followed at once by the earlier field of the next. The other two are further apart.

    It is None for progressive pictures, and where nothing moves.
    """
    ratio = _field_difference(before, after) / _field_difference(after, before)
    return _TOP if ratio > _CLOSER else _BOTTOM if ratio < 1 / _CLOSER else None


def _orders(side: Excerpts, times: Sequence[float]) -> Counter[tuple[str, str]]:
    """How many frames near these times have each pair of a flag and an order that their motion shows."""
    size = side.header.first.width, side.header.first.height
    read_luma = LumaReader(side.header, Framing(size, Rect(*size), Orientation(), 1.0))
    found, step = Counter[tuple[str, str]](), max(size[0] // _COLUMNS, 1)
    for time in times:
        frames = [decoded.frame for decoded in side.take(time, _RUN)]
        planes = [luma.plane[:, ::step] * np.float32(luma.gain) for luma in map(read_luma, frames)]
        for frame, (before, after) in zip(frames, itertools.pairwise(planes), strict=False):
            if shown := _shown_order(before, after):
                found[_flagged_order(frame), shown] += 1
    return found


def _clear_order(side: Excerpts, times: Sequence[float]) -> tuple[str, str] | None:
    """The flag and the true order of most frames that show one."""
    found = _orders(side, times)
    if not found:
        return None
    [(orders, votes)] = found.most_common(1)
    return orders if votes >= max(_LEAST_VOTES, _MAJORITY * (found.total() - votes)) else None


def has_moving_fields(side: Excerpts, times: Sequence[float]) -> bool:
    """Whether the two fields of a frame show two instants. Films are often flagged as interlaced, and are not."""
    return _clear_order(side, times) is not None


def field_order_notices(sides: Sequence[Excerpts], places: Sequence[tuple[float, float]]) -> list[Notice]:
    """The finding, if the encode's flag belies its fields. ``places`` are matched reference and distorted times."""
    reference, distorted = sides
    reference_times, distorted_times = zip(*sorted(places), strict=True)
    if (orders := _clear_order(distorted, distorted_times)) is None or orders[0] == orders[1]:
        return []
    if _clear_order(reference, reference_times) == orders:  # The reference plays no better.
        return []
    flag, shown = orders
    effect = "it will not be deinterlaced, and will show combs" if flag == _PROGRESSIVE else "motion will jerk"
    return [Notice("field_order", f"{distorted.header.name} is {shown} but is flagged as {flag}, so {effect}")]
