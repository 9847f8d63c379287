"""Y-FUNQUE+ (Venkataramanan, Stejerean, Katsavounidis and Bovik, arXiv:2304.03412)."""

from ..arrays import Array
from ..kernels import atoms, differences, dlm, ssim
from .base import Batch, Feature, Metric, Pair
from .shared import motions, shared_pass
from .transform import NADENAU, Transform

DLM = Feature("dlm", "higher", (0, 1), "detail that is kept; 1 when identical")
MS_SSIM = Feature("ms_ssim", "lower", summary="unevenness of structural similarity; 0 when identical")
MAD = Feature("mad", "none", summary="motion in the reference")

_AS_PUBLISHED = Transform("rounded", NADENAU)


def _vmafx(batch: Batch) -> tuple[Array, ...]:
    columns = shared_pass(batch)
    return columns[atoms.DLM], columns[atoms.MS_SSIM], motions(batch)


def _paper(pair: Pair) -> tuple[float, ...]:
    x, y = _AS_PUBLISHED(pair.reference), _AS_PUBLISHED(pair.distorted)
    mad = differences.mad(x[-1], _AS_PUBLISHED(pair.earlier[0].reference)[-1]) if pair.earlier else 0.0
    return dlm.dlm(x[-1], y[-1], other_bands=False), ssim.ms_ssim(ssim.variations(x, y)), mad


METRICS = tuple(
    Metric(
        name, summary, tuple(atom.of(name) for atom in (DLM, MS_SSIM, MAD)), extract, history=1, is_batched=is_batched
    )
    for name, summary, extract, is_batched in (
        ("y_funque_plus", "Y-FUNQUE+ as the VMAFx fork of libvmaf computes it", _vmafx, True),
        ("y_funque_plus_paper", "Y-FUNQUE+ as its authors compute it", _paper, False),
    )
)
