"""Turning whatever timestamps a stream has into rising seconds from its first frame."""

import av

from .filters import fraction

DISCONTINUITY = 10.0
"""A forward jump of this many seconds in a transport stream is a splice, not missing video. FFmpeg agrees."""


class Timestamps:
    """A clock that times each frame in turn. A missing, repeated or backward stamp becomes one frame's duration."""

    def __init__(self, interval: float, *, unit: float = 0.0, use_dts: bool = False, splices: bool = False) -> None:
        """``unit`` is the time base, if all the frames are known to have the same."""
        self._interval, self._unit, self._use_dts, self._splices = interval, unit, use_dts, splices
        self.origin: float | None = None
        """The container's time of the first frame."""
        self._last: float | None = None
        self.repaired = False
        self.end = 0.0

    def resume(self, origin: float | None, time: float) -> None:
        """Begin after a seek, with the ``origin`` of a whole pass, at a frame that is expected at this time."""
        self.origin, self.end = origin, time

    def expect_a_jump(self) -> None:
        """Frames were passed over, so the next stamp is right however far ahead it is."""
        self._last = None

    def __call__(self, frame: av.VideoFrame) -> float:
        unit = self._unit or float(fraction(frame.time_base) or 0)
        stamp = frame.dts if self._use_dts else frame.best_effort_timestamp
        if stamp is None and not self._use_dts:
            stamp = frame.pts
        time = self.end
        if stamp is None or not unit:
            self.repaired = True
        else:
            if self.origin is None:
                self.origin = stamp * unit - time
            stated = stamp * unit - self.origin
            jump = 0.0 if self._last is None else stated - self._last
            if self._last is None or (jump > 0 and not (self._splices and jump > DISCONTINUITY)):
                time = stated
            else:
                self.repaired = True
                if abs(jump) > 0.5:
                    self.origin += stated - time
        self._last = time
        self.end = time + ((0 if self._use_dts else (frame.duration or 0) * unit) or self._interval)
        return time
