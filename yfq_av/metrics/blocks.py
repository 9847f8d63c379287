"""The two metrics on 8x8 luma blocks, after Charles Bloom's notes and Ponomarenko et al.'s PSNR-HVS(-M)."""

import math

from ..kernels.haar_detail import detail_sums
from ..kernels.psnr_hvs import weighted_errors
from .base import Feature, Metric, Pair


def _psnr_hvs(pair: Pair, threshold: float, dc_weight: float) -> list[float]:
    x, y = pair.reference, pair.distorted
    dc, plain, masked, lenient = weighted_errors(x.planes[0], y.planes[0], x.colour.depth, threshold)
    return [-10 * math.log10(max(error, 1e-10)) for error in (dc + plain, dc + masked, dc_weight * dc + lenient)]


def _haar_detail(pair: Pair) -> list[float]:
    x, y = pair.reference, pair.distorted
    terms, *energies = detail_sums(x.planes[0], y.planes[0], x.colour.depth)
    sharp_x, sharp_y = ([(levels[k] + 1e-9) / (levels[k + 1] + 1e-9) for k in (0, 1)] for levels in energies)
    return [sum(terms), *terms, sharp_y[0] / sharp_x[0], sharp_y[1] / sharp_x[1]]


METRICS = (
    Metric(
        "psnr_hvs",
        "PSNR weighted by contrast sensitivity",
        (
            Feature("psnr_hvs", "higher", (0, 100), "in dB; 100 when identical"),
            Feature("psnr_hvs_m", "higher", (0, 100), "less what texture masks"),
            Feature("psnr_hvs_t", "higher", (0, 100), "less a share of a JPEG quantiser step"),
        ),
        _psnr_hvs,
        options={"threshold": 0.5, "dc_weight": 1.0},
    ),
    Metric(
        "haar_detail",
        "whether detail is still there, even where it has changed",
        (
            Feature("haar_detail", "lower", summary="the sum of the next four; 0 when identical"),
            Feature("haar_detail_coefficient", "lower", summary="change in each coefficient"),
            Feature("haar_detail_oriented", "lower", summary="change in energy by level and direction"),
            Feature("haar_detail_band", "lower", summary="change in energy by level"),
            Feature("haar_detail_total", "lower", summary="change in all energy"),
            Feature("haar_detail_sharpness1", "none", summary="finest detail: under 1 is blurred, over 1 noisy"),
            Feature("haar_detail_sharpness2", "none", summary="the same, one level coarser"),
        ),
        _haar_detail,
        min_size=12,
    ),
)
