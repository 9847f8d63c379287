"""What the lengths of the two streams say of a pairing, long before their ends are reached."""

from .timeline import Timeline
from .track import Track

_SAME_RATE_SLACK, _CONVERTED_SLACK = 0.6, 3.0
"""Frames. A rate converter decides for itself where the clip ends, and may be off the clock at the pair as well."""
_FEW_SLIPS = 5.0
"""Seconds. Lengths that differ by less may be the sum of several slips. If they differ by more, one is an excerpt."""


class Lengths:
    """A judge of pairs of times, one of the encode and one of the reference, by what both have left after them."""

    def __init__(self, reference: Track, distorted: Track, timeline: Timeline) -> None:
        self._ref, self._dist, self._timeline = reference, distorted, timeline

    def unexplained(self, time: float, reference_time: float) -> float | None:
        """The seconds by which the two would not end together, or None if an end is not known.

        Rounding is left out. The encode may end with the picture, or hold its last frame to the end of the sound.
        """
        ref, dist, timeline = self._ref, self._dist, self._timeline
        if (reference_end := ref.find_end()) is None or (distorted_end := dist.find_end()) is None:
            return None
        speed = ref.interval / dist.interval if timeline.by_index else 1
        excess = (distorted_end.time - time) * speed - (reference_end.time - reference_time)
        slack = _SAME_RATE_SLACK * ref.interval
        if timeline.leeway:
            slack = _CONVERTED_SLACK * max(ref.interval, dist.interval)
        return max(min(abs(excess), abs(excess - reference_end.trails)) - slack, 0)

    def call_for(self, time: float, reference_time: float, instead_of: float) -> bool:
        """Whether a slip from one time of the reference to another explains the lengths, or a part of them."""
        before, after = self.unexplained(time, instead_of), self.unexplained(time, reference_time)
        if not before or after is None:
            return False
        return after == 0 or after < before < _FEW_SLIPS
