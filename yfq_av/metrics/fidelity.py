"""Further statistics of the Y-FUNQUE+ transform, for the score ``yfq_v1``.

The three atoms look at one scale. VMAF looks at several, so these add the finer and the coarser one.
"""

from ..kernels import fidelity, haar
from .base import Feature, Metric, Pair
from .transform import NADENAU
from .y_funque_plus import shared_pass


def _extract(pair: Pair) -> tuple[float, ...]:
    x, y, _, (fine_kept, fine) = shared_pass(pair)
    if min(x.bands.shape[1], x.width) > 1:  # A picture under 16 pixels has no level 3, and level 2 stands in.
        x, y = haar.next_level(x, NADENAU[1]), haar.next_level(y, NADENAU[1])
    coarse_kept, coarse, vif, error = fidelity.statistics(x, y, 255 / NADENAU[1][0], 255 / NADENAU[1][1], 0.69)
    return (fine_kept + 1) / (fine + 1), (coarse_kept + 1) / (coarse + 1), vif, error, coarse / 8


METRICS = (
    Metric(
        "fidelity",
        "what the score yfq_v1 reads besides the Y-FUNQUE+ atoms",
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
