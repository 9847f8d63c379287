"""The frames that are held at the reference's first: copies of it, or a leader that comes before it."""

from collections.abc import Sequence
from typing import NamedTuple

from ...kernels.thumbnails import mismatch
from .decision import FLOOR, Decision, tolerable
from .track import Track

_COPY = 0.5
"""A copy's mismatch may exceed that of the frame itself by this share of it, or of the motion that follows."""
_PADDING_SLACK = 2
"""Frames."""


class Opening(NamedTuple):
    """How an encode opens: with a ``leader`` of foreign frames, and harmless copies up to the frame ``padding``."""

    leader: int = 0
    padding: int = 0


def read_opening(decisions: Sequence[Decision], ref: Track, dist: Track) -> Opening:
    run = [decision for decision in decisions if decision.reference == 0]
    if not any(decision.is_held for decision in run):
        return Opening()
    # The last of the run shows frame 0 for certain. A rate change may have repeated it.
    first_mismatch, first_two = run[-1].mismatch, ref.thumbnails(0, 2)
    motion = mismatch(first_two, first_two)[0, -1, 0]  # A real frame before it would differ about this much more.
    limit = first_mismatch + max(_COPY * first_mismatch + FLOOR, min(_COPY * motion, tolerable(first_mismatch)))
    leader = max((row + 1 for row, decision in enumerate(run) if decision.mismatch > limit), default=0)
    # The ffmpeg command fills the time until a late video starts with copies of its first frame.
    copies = len(run) - leader - 1
    is_padding = ref.lead > 0 and copies < ref.lead / dist.interval + _PADDING_SLACK
    return Opening(leader, len(run) if is_padding else 0)
