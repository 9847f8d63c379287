"""Whether the bars that were cropped stay black. A film may open up to the whole frame for a few scenes."""

from collections.abc import Sequence

from ...media.conform.plan import CroppedBars
from ...media.stream import DecodedFrame, StreamHeader
from ...media.survey.luma import LumaReader
from ...metrics.base import Pair
from ...notices import Notice, listed
from .base import Check, LookRun, spans_found

_RINGING = 4
"""Lines of a bar that a lossy reference may light up next to its picture."""


class BarsCheck(Check):
    """A check for picture in the bars that the encode lacks."""

    code = "picture_cropped"
    looks_a_second = 3

    def __init__(self, reference: StreamHeader, bars: CroppedBars) -> None:
        self._inside, self._read_luma = bars.inside, LumaReader(reference, bars.framing)

    def inspect(self, pair: Pair, reference: DecodedFrame, distorted: DecodedFrame) -> bool:
        inside = self._inside
        kept = (inside.x, inside.x + inside.width), (inside.y, inside.y + inside.height)
        for profile, (start, stop) in zip(self._read_luma(reference.frame).profiles, kept, strict=True):
            if (lit := profile.lit()) and (lit.start < start - _RINGING or lit.stop > stop + _RINGING):
                return True
        return False

    @classmethod
    def notices(cls, runs: Sequence[LookRun], reference: str, distorted: str) -> list[Notice]:
        if not (spans := spans_found(runs)):
            return []
        message = f"{distorted} lacks the bars of {reference}, which hold picture at {listed(spans)}"
        return [Notice("picture_cropped", f"{message}; only what both show is scored", spans)]
