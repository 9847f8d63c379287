"""Frames beyond either end of the reference: copies that pad the picture to the sound's length, or a leader."""

from collections.abc import Sequence
from typing import NamedTuple

from ...kernels.path import TICK
from ...kernels.thumbnails import mismatch
from .decision import FLOOR, WORST_NOISE, Decision, Noise, tolerable
from .lengths import Lengths
from .timeline import Timeline
from .track import Track, TrackEntry

_COPY = 0.5
"""A copy's mismatch may exceed that of the frame itself by this share of it, or of the motion that follows."""
_PADDING_SLACK = 2
"""Frames."""
_PRIMING = 0.03
"""Seconds. An encoder of sound starts up to this much before the picture."""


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


def padding_decisions(ref: Track, dist: Track, timeline: Timeline) -> list[Decision]:
    """The copies of the first frame that fill the time until a late picture starts, if timestamps and lengths say so.

    The pictures need only allow it, since a title that opens on black or on a still cannot show it.
    """
    lengths = Lengths(ref, dist, timeline)
    # Half a frame may have been rounded either way.
    counts = (round((ref.lead + margin) / dist.interval) for margin in (0, TICK, -TICK))
    copies = next((n for n in counts if n > 0 and dist.has(n) and lengths.unexplained(dist.time(n), 0) == 0), 0)
    starts_earlier = dist.lead < max(ref.lead - (copies - 0.5) * dist.interval, _PRIMING)
    if not (copies and starts_earlier):
        return []
    first_tick = max(round(dist.interval / ref.interval), 1)
    costs = mismatch(dist.thumbnails(0, copies + 1), ref.thumbnails(0, (copies + 1) * first_tick + 1))[0]
    are_copies = costs[:, :first_tick].min(axis=1).max() <= tolerable(costs[-1].min())
    return [Decision(0, cost) for cost in costs[:-1, 0].tolist()] if are_copies else []


def is_end_padding(ref: Track, frame: TrackEntry, timeline: Timeline, last: int, noise: Noise) -> bool:
    """Whether a frame after the reference's end holds its ``last`` picture, for a frame or as long as the sound."""
    trails = end.trails if (end := ref.find_end()) else 0.0
    rounding = timeline.interval + min(trails, _PADDING_SLACK * timeline.interval) + timeline.leeway * ref.interval
    is_in_time = frame.time - timeline.origin < ref.time(ref.length) + trails + rounding - TICK
    least_mismatch = mismatch(frame.thumbnail[None], ref.thumbnails(last, ref.length))[0].min()
    latest = noise.latest if noise.latest < WORST_NOISE else 0.0
    return is_in_time and least_mismatch <= tolerable(max(noise.usual, latest))
