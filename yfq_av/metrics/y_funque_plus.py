"""Y-FUNQUE+ (Venkataramanan, Stejerean, Katsavounidis and Bovik, arXiv:2304.03412)."""

from ..kernels import differences, dlm, ssim
from ..kernels.layout import Level
from ..kernels.paired import Paired, paired
from .base import Feature, Metric, Pair
from .transform import NADENAU, Transform

DLM = Feature("dlm", "higher", (0, 1), "detail that is kept; 1 when identical")
MS_SSIM = Feature("ms_ssim", "lower", summary="unevenness of structural similarity; 0 when identical")
MAD = Feature("mad", "none", summary="motion in the reference")


_EXACT, _AS_PUBLISHED = Transform("exact", NADENAU), Transform("rounded", NADENAU)
# Level 1 in 8-bit levels, for `fidelity`. Diagonal detail counts less, as in VMAF.
_FINE = 255 / NADENAU[0][0], 0.45 * 255 / NADENAU[0][1]


def shared_pass(pair: Pair) -> Paired:
    """What the default metric and its companions read, made once per pair."""
    x, y = pair.reference, pair.distorted

    def make() -> Paired:
        known = _EXACT(x) if pair.shared else ()
        return paired(x.planes[0], y.planes[0], x.colour.depth, NADENAU, _FINE, known)

    return y.derived("y_funque_plus", make)


def in_levels(level: Level) -> tuple[float, float, float]:
    """What turns H and V, D, and A of `shared_pass` into amplitudes in 8-bit levels."""
    return 255 / 4 / NADENAU[1][0], 255 / 4 / NADENAU[1][1], 255 / 4 * level.unit


def motion(pair: Pair, before: Pair) -> float:
    """The atom MAD, made once per pair."""
    return pair.distorted.derived(
        "motion", lambda: differences.mad(shared_pass(pair).reference, shared_pass(before).reference)
    )


def _vmafx(pair: Pair) -> tuple[float, ...]:
    now = shared_pass(pair)
    mad = motion(pair, pair.earlier[0]) if pair.earlier else 0.0
    return dlm.dlm(now.reference, now.distorted, other_bands=True), ssim.ms_ssim(now.variations), mad


def _paper(pair: Pair) -> tuple[float, ...]:
    x, y = _AS_PUBLISHED(pair.reference), _AS_PUBLISHED(pair.distorted)
    mad = differences.mad(x[-1], _AS_PUBLISHED(pair.earlier[0].reference)[-1]) if pair.earlier else 0.0
    return dlm.dlm(x[-1], y[-1], other_bands=False), ssim.ms_ssim(ssim.variations(x, y)), mad


METRICS = tuple(
    Metric(name, summary, tuple(atom.of(name) for atom in (DLM, MS_SSIM, MAD)), extract, history=1)
    for name, summary, extract in (
        ("y_funque_plus", "Y-FUNQUE+ as the VMAFx fork of libvmaf computes it", _vmafx),
        ("y_funque_plus_paper", "Y-FUNQUE+ as its authors compute it", _paper),
    )
)
