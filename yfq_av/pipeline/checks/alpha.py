"""Whether the encode is transparent where the reference is. Many files have an alpha plane, and never use it."""

from collections.abc import Sequence

import av

from ...media.conform.geometry import Framing
from ...media.conform.plan import Plan
from ...media.filters import ChainCache, Step
from ...media.pixels import describe, planes_of
from ...media.stream import DecodedFrame
from ...metrics.base import Pair
from ...notices import Notice, listed
from .base import Check, LookRun, spans_found

_CELLS = 96
_OPAQUE = 250
"""Of 255. Lossy codecs leave the alpha of an opaque picture a little under its greatest value."""
_LEAST_USED = 0.0005
"""The mean transparency from which the reference counts as using it."""
_KEPT = 0.5


class _TransparencyReader:
    """A reader of the mean transparency of one side's frames, from 0 to 1."""

    def __init__(self, framing: Framing) -> None:
        self._framing, self._chains = framing, ChainCache()

    def _steps(self, like: av.VideoFrame) -> list[Step]:
        scale = {"w": _CELLS, "h": _CELLS, "flags": "area", "in_range": "full", "out_range": "full"}
        crop = self._framing.crop_for(like).step()
        return [("alphaextract", {}), crop, ("scale", scale), ("format", {"pix_fmts": "gray"})]

    def __call__(self, frame: av.VideoFrame) -> float:
        if not describe(frame.format.name).has_alpha:
            return 0.0
        [alpha] = planes_of(self._chains.convert(frame, self._steps), 1)
        return float(((255 - alpha) * (alpha < _OPAQUE)).mean()) / 255


class AlphaCheck(Check):
    """A check for transparency that the encode has lost."""

    code = "alpha_lost"
    looks_a_second = 3

    def __init__(self, plan: Plan) -> None:
        self._sides = [_TransparencyReader(framing) for framing in plan.registration.framings]

    def inspect(self, pair: Pair, reference: DecodedFrame, distorted: DecodedFrame) -> bool:
        used = self._sides[0](reference.frame)
        return used >= _LEAST_USED and self._sides[1](distorted.frame) < _KEPT * used

    @classmethod
    def notices(cls, runs: Sequence[LookRun], reference: str, distorted: str) -> list[Notice]:
        if not (spans := spans_found(runs, bridged=1.0)):
            return []
        return [Notice("alpha_lost", f"{distorted} is opaque at {listed(spans)}, where {reference} is not", spans)]
