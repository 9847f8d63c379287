"""Whether the bars that were cropped stay black. A film may open up to the whole frame for a few scenes."""

from ...media.conform.plan import CroppedBars
from ...media.stream import DecodedFrame, StreamHeader
from ...media.survey.luma import LumaReader
from ...metrics.base import Pair
from ...notices import Notice, listed
from .base import Check, Spans

_RINGING = 4
"""Lines of a bar that a lossy reference may light up next to its picture."""


class BarsCheck(Check):
    looks_a_second = 3

    def __init__(self, reference: StreamHeader, distorted: str, bars: CroppedBars) -> None:
        self._names, self._inside = (reference.name, distorted), bars.inside
        self._read_luma = LumaReader(reference, bars.framing)
        self._spans = Spans()

    def inspect(self, pair: Pair, reference: DecodedFrame, distorted: DecodedFrame) -> bool:
        inside = self._inside
        kept = (inside.x, inside.x + inside.width), (inside.y, inside.y + inside.height)
        for profile, (start, stop) in zip(self._read_luma(reference.frame).profiles, kept, strict=True):
            if (lit := profile.lit()) and (lit.start < start - _RINGING or lit.stop > stop + _RINGING):
                return True
        return False

    def add(self, frame: int, time: float, finding: bool) -> None:
        self._spans.add(frame, time, finding)

    def notices(self) -> list[Notice]:
        if not self._spans:
            return []
        message = f"{self._names[1]} lacks the bars of {self._names[0]}, which hold picture at {listed(self._spans)}"
        return [Notice("picture_cropped", f"{message}; only what both show is scored", tuple(self._spans))]
