"""Stage 5: pooling the maps over soft bins of brightness, contrast and change, and keeping the worst bin."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...kernels.cut_funque.sums import change_sums, nested_means
from .tiles import scale_slices

POOLINGS = ("unweighted", "lum", "spat", "temp")
_SCALE_WEIGHTS = np.array([0.0448, 0.2856, 0.3001, 0.2363]) / 0.8668
_BINS = 4


def descriptors(mean: Array, variance: Array, recent: tuple[Array, Array, Array], first: Array) -> Array:
    """The brightness, contrast and change of each reference tile. The authors measure change since the first frame."""
    spread, drift = nested_means(change_sums(recent, first), first.shape[1] // 8)[:, :-1]
    return np.array([mean, np.sqrt(variance) / np.maximum(mean, 1e-6), spread / np.maximum(drift, 1e-6)])


def bin_weights(values: Array) -> Array:
    """Give each tile a plain weight, and then four for each descriptor. They sum to 1 over each scale."""
    weights = np.ones((1 + _BINS * len(values), values.shape[1]))
    for scale in scale_slices(values.shape[1]):
        part = values[:, None, scale]
        low, span = part.min(axis=2, keepdims=True), np.ptp(part, axis=2, keepdims=True)
        distances = (part - low - span * np.linspace(0, 1, _BINS)[:, None]) / np.maximum(span / 6, 1e-6)
        weights[1:, scale] = np.exp(-0.5 * distances * distances).reshape(len(weights) - 1, -1)
        weights[:, scale] /= weights[:, scale].sum(axis=1, keepdims=True)
    return weights


def lower_is_better(name: str) -> bool:
    return "rred" in name or "kld" in name


def pool(names: Sequence[str], maps: Sequence[Array], weights: Array) -> list[float]:
    """Pool every map by the first of `POOLINGS`, then every map by the next."""
    is_ssim, lower = np.array([["ssim" in name, lower_is_better(name)] for name in names]).T
    table = np.array(maps)
    deficits = 1 - table[is_ssim]
    table[is_ssim] = deficits * deficits * deficits
    result = np.zeros((len(POOLINGS), len(names)))
    for scale, share in zip(scale_slices(table.shape[1]), _SCALE_WEIGHTS, strict=True):
        # Not a matrix product: BLAS orders its sums by its number of threads.
        means = np.einsum("bc,mc->bm", weights[:, scale], table[:, scale])
        means[:, is_ssim] = 1 - np.cbrt(means[:, is_ssim])
        bins = means[1:].reshape(-1, _BINS, len(names))
        result += share * np.vstack([means[:1], np.where(lower, bins.max(axis=1), bins.min(axis=1))])
    values: list[float] = result.ravel().tolist()
    return values
