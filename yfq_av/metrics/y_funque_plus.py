"""Y-FUNQUE+ (Venkataramanan, Stejerean, Katsavounidis and Bovik, arXiv:2304.03412)."""

from functools import partial

from ..kernels import differences, dlm, ssim
from .base import Feature, Metric, Pair
from .transform import NADENAU, Y_FUNQUE_PLUS, Transform

DLM = Feature("dlm", "higher", (0, 1), "detail that is kept; 1 when identical")
MS_SSIM = Feature("ms_ssim", "lower", summary="unevenness of structural similarity; 0 when identical")
MAD = Feature("mad", "none", summary="motion in the reference")


def _extract(transform: Transform, vmafx: bool, pair: Pair) -> tuple[float, ...]:
    x, y = transform(pair.reference), transform(pair.distorted)
    motion = differences.mad(x[-1], transform(pair.earlier[0].reference)[-1]) if pair.earlier else 0.0
    return dlm.dlm(x[-1], y[-1], other_bands=vmafx), ssim.ms_ssim(x, y, accumulate=not vmafx), motion


def _metric(name: str, summary: str, transform: Transform, vmafx: bool) -> Metric:
    features = tuple(atom.of(name) for atom in (DLM, MS_SSIM, MAD))
    return Metric(name, summary, features, partial(_extract, transform, vmafx), history=1)


METRICS = (
    _metric("y_funque_plus", "Y-FUNQUE+ as the VMAFx fork of libvmaf computes it", Y_FUNQUE_PLUS, True),
    _metric("y_funque_plus_paper", "Y-FUNQUE+ as its authors compute it", Transform("rounded", NADENAU), False),
)
