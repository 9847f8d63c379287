"""Further statistics of the Y-FUNQUE+ transform, for the built-in score.

The three atoms look at one scale. VMAF looks at several, so these add the finer and the coarser one.
"""

from ..kernels import fidelity, haar
from ..kernels.layout import Level
from ..picture import Picture
from .base import Feature, Metric, Pair
from .transform import Y_FUNQUE_PLUS

_FINE, _MEDIUM = Y_FUNQUE_PLUS.weights


def _coarse(picture: Picture) -> Level:
    """Level 3, weighted like level 2. A picture under 16 pixels has none, and level 2 stands in."""
    level = Y_FUNQUE_PLUS(picture)[1]
    if min(level.bands.shape[1], level.width) < 2:
        return level
    return picture.derived("coarse", lambda: haar.next_level(level, _MEDIUM))


def _extract(pair: Pair) -> tuple[float, ...]:
    # The transform's own weights are undone, to 8-bit levels. Diagonal detail then counts less, as in VMAF.
    x, y = Y_FUNQUE_PLUS(pair.reference)[0], Y_FUNQUE_PLUS(pair.distorted)[0]
    fine_kept, fine = fidelity.detail(x, y, 255 / _FINE[0], 0.45 * 255 / _FINE[1])
    x, y = _coarse(pair.reference), _coarse(pair.distorted)
    straight, diagonal = 255 / _MEDIUM[0], 255 / _MEDIUM[1]
    coarse_kept, coarse = fidelity.detail(x, y, straight, 0.69 * diagonal)
    vif, error = fidelity.information(x, y, straight / 8, diagonal / 8, 255 * x.unit / 8)
    return (fine_kept + 1) / (fine + 1), (coarse_kept + 1) / (coarse + 1), vif, error, coarse / 8


METRICS = (
    Metric(
        "fidelity",
        "what the built-in score reads besides the Y-FUNQUE+ atoms",
        (
            Feature("fidelity_fine", "higher", (0, 1), "detail that is kept at level 1; 1 when identical"),
            Feature("fidelity_coarse", "higher", (0, 1), "detail that is kept at level 3; 1 when identical"),
            Feature("fidelity_vif", "higher", (0, 1), "information that is kept at level 3; 1 when identical"),
            Feature("fidelity_error", "lower", (0, 255), "RMS error at an eighth of the size, in 8-bit levels"),
            Feature("fidelity_contrast", "none", summary="strength of the reference's detail at level 3"),
        ),
        _extract,
    ),
)
