"""What the two frame rates say of a pairing as a whole."""

import math
import statistics
from dataclasses import dataclass

from ...notices import count
from .state import TimelineState

# Shares by which two rates may differ. The first is under 1/1001, and over the error of a rate that was measured.
EXACTLY_SAME_RATE, SAME_RATE, NEARLY_SAME_RATE = 0.0008, 0.005, 0.05
# These are in frames.
_END_SLACK = 2.1
"""A rate converter decides for itself where the clip ends. This is what the ffmpeg command allows."""
_ROUNDED_SLIP = 0.4
"""From this slip on, a rate converter may have made up for it with a frame."""


@dataclass(frozen=True)
class Timing:
    """What the headers say of the two clocks. ``method`` is the option ``align``, and the intervals are in seconds."""

    method: str
    reference_interval: float
    distorted_interval: float
    is_timed: bool = True

    @property
    def rate_difference(self) -> float:
        return abs(self.reference_interval / self.distorted_interval - 1)

    def is_converted(self, last: TimelineState) -> bool:
        """Whether the frame rate is known to have been changed."""
        interval = statistics.median(last.steps)
        has_another_rate = not last.by_index and abs(interval / self.reference_interval - 1) > NEARLY_SAME_RATE
        return bool(last.converted) or has_another_rate

    def end_slack(self, last: TimelineState) -> tuple[float, float]:
        """The seconds that may be left of the reference after the last pair, and those of the encode.

        Where the pictures cannot say which frame is which, the last pair may be behind the clock or ahead of it.
        """
        interval, slack = statistics.median(last.steps), 0.0
        slip = 0.0 if last.by_index else last.slip
        if self.is_converted(last):
            slack = _END_SLACK * max(min(last.steps) if last.omitted else interval, self.reference_interval)
        elif abs(slip) > _ROUNDED_SLIP * interval:
            slip += math.copysign((1 - _ROUNDED_SLIP) * interval, slip)
        return slack + max(slip, 0), slack + max(-slip, 0)

    def conversions(self, last: TimelineState) -> list[str]:
        """The line that reports a change of frame rate or of speed."""
        distorted, reference = 1 / self.distorted_interval, 1 / self.reference_interval
        rates = f"{distorted:.5g} against the reference's {reference:.5g} frames a second"
        if last.omitted:
            return [f"distorted: paired by time; it leaves out {count(last.omitted, 'repeated frame')}"]
        if last.converted and not last.by_index:
            return [f"distorted: paired by time, at {rates}"]
        is_retimed = self.rate_difference >= SAME_RATE and self.method != "index" and self.is_timed
        return [f"distorted: paired frame for frame, at {rates}"] if is_retimed and last.by_index else []
