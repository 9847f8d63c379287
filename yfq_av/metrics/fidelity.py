"""Further statistics of the Y-FUNQUE+ transform, for the score ``yfq_v1``.

The three atoms look at one scale. VMAF looks at several, so these add the finer and the coarser one.
"""

from ..arrays import Array
from ..kernels import atoms
from .base import Batch, Feature, Metric
from .shared import shared_pass


def _extract(batch: Batch) -> tuple[Array, ...]:
    columns = shared_pass(batch)
    fine_kept, fine = columns[atoms.FINE_DETAIL : atoms.FIDELITY]
    coarse_kept, coarse, vif, error = columns[atoms.FIDELITY : atoms.VISIBILITY]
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
        is_batched=True,
    ),
)
