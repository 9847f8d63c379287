"""What the two frame rates say of a pairing as a whole."""

import math
import statistics
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...conversions import Conversion, Harmless
from ...notices import Notice, count
from .state import TimelineState

# Shares by which two rates may differ. The first is under 1/1001, and over the error of a rate that was measured.
EXACTLY_SAME_RATE, SAME_RATE, NEARLY_SAME_RATE = 0.0008, 0.005, 0.05
_SAME_SPEED = 0.0015
"""A speed within this share is the same. It allows for 1001/1000, and for rounded timestamps."""
# These are in frames.
_END_SLACK = 2.1
"""A rate converter decides for itself where the clip ends. This is what the ffmpeg command allows."""
_DRIFT_BY_INDEX, _DRIFT_BY_TIME = 0.75, 6.0
"""Over a whole title, rounding moves the pairs less far off the clock: the first where frames follow one for one."""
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

    def speed(self, last: TimelineState, times: Array, reference_times: Array, has_events: bool) -> float:
        """The reference's seconds in each one of the encode, by the times of the pairs. It is 1 if in doubt."""
        if self.method == "index" or not self.is_timed or (has_events and not last.by_index):
            return 1.0
        is_new = np.diff(reference_times, prepend=np.inf) > 0  # The first frame may have been padded.
        times, reference_times = times[is_new], reference_times[is_new]
        drift = abs(np.ptp(reference_times) - np.ptp(times)) if len(times) else 0
        rounding = _DRIFT_BY_INDEX if last.by_index else _DRIFT_BY_TIME
        if drift <= rounding * max(self.reference_interval, self.distorted_interval):
            return 1.0
        lag = max(len(times) // 8, 1)  # A slip is in few of these steps, and does not move their median.
        steps = np.maximum(times[lag:] - times[:-lag], 1e-9)
        speed = float(np.median((reference_times[lag:] - reference_times[:-lag]) / steps))
        return speed if abs(speed - 1) > _SAME_SPEED else 1.0

    def conversions(self, last: TimelineState, speed: float, names: tuple[str, str]) -> list[Conversion]:
        """The change of frame rate, or of `speed`."""
        distorted, reference = 1 / self.distorted_interval, 1 / self.reference_interval
        rates = f"{distorted:.5g} against the reference's {reference:.5g} frames a second"
        has_another_rate = self.rate_difference >= SAME_RATE
        frame_for_frame = f"distorted: paired frame for frame, at {rates if has_another_rate else 'another speed'}"
        if speed != 1:
            message = f"{names[1]} plays the frames of {names[0]} at {speed:.3f} times their speed"
            return [Conversion(frame_for_frame, Notice("speed_changed", message))]
        if last.omitted:
            line = f"distorted: paired by time; it leaves out {count(last.omitted, 'repeated frame')}"
            return [Conversion(line, Harmless.INVISIBLE)]
        if last.converted and not last.by_index:
            return [Conversion(f"distorted: paired by time, at {rates}", Harmless.INVENTORIED)]
        is_retimed = has_another_rate and last.by_index and self.method != "index" and self.is_timed
        return [Conversion(frame_for_frame, Harmless.INVISIBLE)] if is_retimed else []
