"""How much the information in a coarse plane of colour has changed, after SpEED-QA (Bampis et al., 2017).

That method models each 5x5 block as a Gaussian with a covariance that all blocks share, times a scale of its own.
Here the cosine transform stands in for the covariance's eigenvectors, which saves an eigendecomposition a plane.
"""

import math

import numpy as np

from .jit import allocating, kernel
from .layout import Array

BLOCK = 5
_COEFFICIENTS = BLOCK * BLOCK
_COSINES = np.cos(np.pi / BLOCK * np.outer(np.arange(BLOCK), np.arange(BLOCK) + 0.5))
_COSINES /= np.linalg.norm(_COSINES, axis=1, keepdims=True)
_NEIGHBOUR = 0.166
"""The weight of each neighbour in a local mean, down and across."""
_NOISE = 0.19
"""The variance that an eye adds, in squared 8-bit levels."""
_FLAT = _COEFFICIENTS * math.log2(2 * math.pi * math.e * 1.1 * _NOISE)
"""A block with fewer bits holds next to nothing but that noise."""
_REFERENCE_SHARE = 0.75
"""The distorted block is weighed by a mean of both sides' scales, with this share of the reference's."""


@allocating
def _less_local_means(plane: Array) -> Array:
    rows, columns = plane.shape
    details, line = np.empty((rows, columns)), np.empty(columns + 2)
    for i in range(rows):
        above, below = plane[abs(i - 1)], plane[i + 1 if i + 1 < rows else i - 1]
        for j in range(columns):
            line[j + 1] = plane[i, j] + _NEIGHBOUR * (np.float64(above[j]) + below[j] - 2 * plane[i, j])
        line[0], line[columns + 1] = line[2], line[columns - 1]
        for j in range(columns):
            details[i, j] = plane[i, j] - line[j + 1] - _NEIGHBOUR * (line[j] + line[j + 2] - 2 * line[j + 1])
    return details


@allocating
def _block_energies(details: Array) -> Array:
    """A row of squared cosine coefficients for each block."""
    down, across = details.shape[0] // BLOCK, details.shape[1] // BLOCK
    energies, line = np.empty((down * across, _COEFFICIENTS)), np.empty(BLOCK * across)
    for row in range(down):
        for u in range(BLOCK):
            for j in range(len(line)):
                value = 0.0
                for k in range(BLOCK):
                    value += _COSINES[u, k] * details[BLOCK * row + k, j]
                line[j] = value
            for column in range(across):
                for v in range(BLOCK):
                    value = 0.0
                    for k in range(BLOCK):
                        value += _COSINES[v, k] * line[BLOCK * column + k]
                    energies[row * across + column, BLOCK * u + v] = value * value
    return energies


@allocating
def _scales_and_bits(plane: Array) -> tuple[Array, Array]:
    energies = _block_energies(_less_local_means(plane))
    count = len(energies)
    variances, scales, bits = np.full(_COEFFICIENTS, 1e-12), np.zeros(count), np.empty(count)
    for block in range(count):
        for k in range(_COEFFICIENTS):
            variances[k] += energies[block, k] / count
    for block in range(count):
        for k in range(_COEFFICIENTS):
            scales[block] += energies[block, k] / (_COEFFICIENTS * variances[k])
        product = 1.0
        for k in range(_COEFFICIENTS):
            product *= 2 * math.pi * math.e * (scales[block] * variances[k] + _NOISE)
        bits[block] = math.log2(product)
    return scales, bits


@kernel
def entropy_change(x: Array, y: Array) -> tuple[float, bool]:
    """The mean change of a block's weighted bits, and whether all of ``x`` is flat.

    The planes are in 8-bit levels, and at least `BLOCK` a side.
    """
    (x_scales, x_bits), (y_scales, y_bits) = _scales_and_bits(x), _scales_and_bits(y)
    change, is_flat = 0.0, True
    for block in range(len(x_bits)):
        is_flat = is_flat and x_bits[block] < _FLAT
        if max(x_bits[block], y_bits[block]) >= _FLAT:
            shared_scale = x_scales[block] + (1 - _REFERENCE_SHARE) * (y_scales[block] - x_scales[block])
            change += abs(x_bits[block] * math.log2(1 + x_scales[block]) - y_bits[block] * math.log2(1 + shared_scale))
    return change / len(x_bits), is_flat
