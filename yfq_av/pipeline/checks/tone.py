"""Whether the encode has the reference's gamma, brightness and contrast."""

import itertools
from collections.abc import Sequence

from ...kernels.layout import A
from ...kernels.thumbnails import area_means
from ...media.stream import DecodedFrame
from ...media.survey.cells import ToneCurve
from ...metrics.base import Pair
from ...metrics.shared import amplitude_scales, levels
from ...notices import Notice, listed
from .base import Check, LookRun, Observation, commonest_kind, spans_found

_GRID = (16, 24)
# These are in 8-bit levels.
_VISIBLE_SHIFT = 3.0
_OF_THE_SCATTER = 1.5
"""What the shift may be besides, for each level that the curve leaves unexplained."""
_FLAT, _WHEN_FLAT = 12.0, 5.0
"""A picture whose tones span less than the first may be off by the second more: an encoder rounds it as a whole."""
_OF_A_FADE = 1.0
"""And so many times what the reference's tones have moved since the last look. A starved encoder lags in a fade."""
_LEAST_LOOKS = 3


class ToneCheck(Check):
    """A check for a changed tone curve, which observes the change in words. Its severity is the shift in levels."""

    code = "tone_mismatch"
    looks_a_second = 3
    memory: tuple[float, ...] = ()
    """The reference's tones at the last look."""

    def inspect(self, pair: Pair, reference: DecodedFrame, distorted: DecodedFrame) -> ToneCurve:
        cells = []
        for level in levels(pair):
            means = level.bands[A, :, : level.width]
            grid = (min(cells_a_side, extent) for cells_a_side, extent in zip(_GRID, means.shape, strict=True))
            cells.append(area_means(means, *grid) * amplitude_scales(level)[2])
        return ToneCurve.between(*cells)

    def weigh(self, evidence: ToneCurve) -> Observation | None:
        tones = evidence.levels.tolist()
        fade = sum(abs(now - then) for now, then in zip(tones, self.memory, strict=False)) / len(tones)
        self.memory = tuple(tones)
        allowed = _VISIBLE_SHIFT + _OF_THE_SCATTER * evidence.scatter
        if evidence.shift <= allowed:
            return Observation(None)
        if evidence.shift <= allowed + _OF_A_FADE * fade + (_WHEN_FLAT if tones[-1] - tones[0] < _FLAT else 0):
            return None
        return Observation(_change(evidence), (evidence.shift,))

    @classmethod
    def notices(cls, runs: Sequence[LookRun], reference: str, distorted: str) -> list[Notice]:
        least = min(_LEAST_LOOKS, sum(run.looks for run in runs))
        lasting: list[LookRun] = []
        for _, group in itertools.groupby(runs, key=lambda run: bool(run.kind)):
            streak = list(group)
            is_brief = sum(run.looks for run in streak) < least
            lasting += [run._replace(kind=None) for run in streak] if is_brief else streak
        if not (found := [run for run in lasting if run.kind]):
            return []
        spans = spans_found(lasting, bridged=2.0)
        change = commonest_kind(found)
        how = f"{change} than {reference}, by up to {max(run.severity[0] for run in found):.0f} levels of 255"
        message = f"{distorted} {how}, at {listed(spans)}: its gamma, brightness or contrast has changed"
        return [Notice("tone_mismatch", message, spans)]


def _change(curve: ToneCurve) -> str:
    shadows, highlights = curve.shifts[0], curve.shifts[-1]
    if shadows * highlights < 0 and min(abs(shadows), abs(highlights)) > curve.shift / 4:
        return "has more contrast" if highlights > shadows else "has less contrast"
    return "is brighter" if curve.shifts.mean() > 0 else "is darker"
