"""Moment-matching fits of generalised Gaussians, as the authors' code makes them."""

import math

import numpy as np

from ..jit import inline, kernel
from ..layout import Array

GGD_SHAPES, AGGD_SHAPES = 498, 998
_LEAST = 1e-6


@inline
def _shape(rho: Array, ratio: float, count: int) -> int:
    """The first index whose ``rho`` reaches ``ratio``, or else the last."""
    low, high = 0, count - 1
    if ratio > rho[high - 1]:  # Nearly every asymmetric fit.
        return high
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if rho[middle] >= ratio else (middle + 1, high)
    return low


@kernel
def fit(means: Array, deviations: Array, rho: Array, spread: Array, shapes: Array, scales: Array) -> None:
    """``means`` are those of `block_sums`, with a column per cut; the last is the whole frame, and fitted otherwise.

    Row 0 of ``shapes`` and ``scales`` is the symmetric fit. Product ``p`` has its shape in row ``1 + p``, and its
    left and right scales in rows ``1 + p`` and ``5 + p``. ``spread`` is ``Gamma(3/alpha) / Gamma(1/alpha)``.
    """
    whole = len(deviations) - 1
    for c in range(whole + 1):
        variance = max(means[1, c] - means[0, c] ** 2, 0.0)
        k = _shape(rho, deviations[c] ** 2 / variance if variance else 1.0, GGD_SHAPES)
        shapes[0, c], scales[0, c] = k, math.sqrt(variance / spread[k])
    for p in range(4):
        for c in range(whole + 1):
            size, square, share = means[2 + 4 * p, c], means[3 + 4 * p, c], means[4 + 4 * p, c]
            negative, ratio = means[5 + 4 * p, c], size * size / square
            if c == whole:
                left = negative / share if share else _LEAST
                right = (square - negative) / (1 - share) if share < 1 else _LEAST
            else:
                left, ratio = max(negative * share, _LEAST), max(ratio, _LEAST)
                right = max((square - left * share) / max(1 - share, _LEAST), _LEAST)
            left, right = math.sqrt(left), math.sqrt(right)
            g = right / left
            k = _shape(rho, ratio * (g * g * g + 1) * (g + 1) / (g * g + 1), AGGD_SHAPES)
            root = math.sqrt(spread[k])
            shapes[1 + p, c], scales[1 + p, c], scales[5 + p, c] = k, left * root, right * root


@kernel
def shape_terms(x: Array, y: Array, alpha: Array, log_norm: Array) -> Array:
    """``Q``, ``Z`` and ``alpha_y`` of the divergence between fits with these shape indices."""
    terms = np.empty((3, len(x)))
    for c in range(len(x)):
        a, b = alpha[x[c]], alpha[y[c]]
        terms[0, c] = 1 / a if a == b else math.exp(math.lgamma((b + 1) / a) - log_norm[x[c]] - math.log(a))
        terms[1, c], terms[2, c] = log_norm[y[c]] - log_norm[x[c]] - 1 / a, b
    return terms
