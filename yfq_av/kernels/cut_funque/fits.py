"""Moment-matching fits of generalised Gaussians, as the authors' code makes them."""

import math

import numpy as np

from ..jit import inline, kernel
from ..layout import Array
from ..simd import log_gamma

GGD_SHAPES, AGGD_SHAPES = 498, 998
_LEAST = 1e-6


@inline
def _shape_index(rho: Array, ratio: float, count: int) -> int:
    """The first index whose ``rho`` reaches ``ratio``, or else the last."""
    low, high = 0, count - 1
    if ratio > rho[high - 1]:  # Nearly every asymmetric fit.
        return high
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if rho[middle] >= ratio else (middle + 1, high)
    return low


@inline
def _asymmetric_moments(left: float, right: float, ratio: float) -> tuple[float, float, float]:
    """The two deviations, and the ratio that gives the shape. The authors do not square its denominator."""
    left, right = math.sqrt(left), math.sqrt(right)
    cubes, squares = left * left * left + right * right * right, left * left + right * right
    return left, right, ratio * cubes * (left + right) / (squares * left * left)


def fit(means: Array, deviations: Array, rho: Array, root: Array, shapes: Array, scales: Array) -> None:
    """Fit each tile's column of `tile_means`. The last column is the whole frame, which the authors fit otherwise.

    Row 0 of ``shapes`` and ``scales`` is the symmetric fit. Product ``p`` has its shape in row ``1 + p``, and its
    left and right scales in rows ``1 + p`` and ``5 + p``. ``root`` is that of ``Gamma(3/alpha) / Gamma(1/alpha)``.
    """
    _fit(means, deviations, rho, root, np.empty((3, len(deviations))), shapes, scales)


@kernel
def _fit(means: Array, deviations: Array, rho: Array, root: Array, work: Array, shapes: Array, scales: Array) -> None:
    whole = len(deviations) - 1
    for c in range(whole + 1):
        variance = max(means[1, c] - means[0, c] ** 2, 0.0)
        k = _shape_index(rho, deviations[c] ** 2 / variance if variance else 1.0, GGD_SHAPES)
        shapes[0, c], scales[0, c] = k, math.sqrt(variance) / root[k]
    lefts, rights, ratios = work[0], work[1], work[2]
    for p in range(4):
        sizes, squares, shares, negatives = means[2 + 4 * p], means[3 + 4 * p], means[4 + 4 * p], means[5 + 4 * p]
        for c in range(whole):  # Apart from the search below, so that it vectorises.
            left = max(negatives[c] * shares[c], _LEAST)
            right = max((squares[c] - left * shares[c]) / max(1 - shares[c], _LEAST), _LEAST)
            lefts[c], rights[c], ratios[c] = _asymmetric_moments(
                left, right, max(sizes[c] * sizes[c] / squares[c], _LEAST)
            )
        left = negatives[whole] / shares[whole] if shares[whole] else _LEAST
        right = (squares[whole] - negatives[whole]) / (1 - shares[whole]) if shares[whole] < 1 else _LEAST
        lefts[whole], rights[whole], ratios[whole] = _asymmetric_moments(
            left, right, sizes[whole] ** 2 / squares[whole]
        )
        for c in range(whole + 1):
            k = _shape_index(rho, ratios[c], AGGD_SHAPES)
            shapes[1 + p, c], scales[1 + p, c], scales[5 + p, c] = k, lefts[c] * root[k], rights[c] * root[k]


def shape_terms(x: Array, y: Array, alpha: Array, log_norm: Array) -> Array:
    """``Q``, ``Z`` and ``alpha_y`` of the divergence between fits with these shape indices."""
    _shape_terms(x, y, alpha, log_norm, terms := np.empty((3, len(x))))
    return terms


@kernel
def _shape_terms(x: Array, y: Array, alpha: Array, log_norm: Array, terms: Array) -> None:
    for c in range(len(x)):
        a, b = alpha[x[c]], alpha[y[c]]
        inverse = 1 / a
        terms[0, c], terms[1, c], terms[2, c] = inverse, log_norm[y[c]] - log_norm[x[c]] - inverse, b
        if a != b:
            terms[0, c] = inverse * math.exp(log_gamma((b + 1) * inverse) - log_norm[x[c]])
