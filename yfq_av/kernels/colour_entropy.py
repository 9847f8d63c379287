"""How much the information in a coarse plane of colour has changed, after SpEED-QA (Bampis et al., 2017).

That method models each 5x5 block as a Gaussian with a covariance that all blocks share, times a scale of its own.
Here the cosine transform stands in for the covariance's eigenvectors, which saves an eigendecomposition a plane.
"""

import math

import numpy as np

from .jit import inline, kernel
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


@inline
def _less_local_means(plane: Array, line: Array, details: Array) -> None:
    rows, columns = plane.shape
    for i in range(rows):
        above, below = plane[abs(i - 1)], plane[i + 1 if i + 1 < rows else i - 1]
        for j in range(columns):
            line[j + 1] = plane[i, j] + _NEIGHBOUR * (np.float64(above[j]) + below[j] - 2 * plane[i, j])
        line[0], line[columns + 1] = line[2], line[columns - 1]
        for j in range(columns):
            details[i, j] = plane[i, j] - line[j + 1] - _NEIGHBOUR * (line[j] + line[j + 2] - 2 * line[j + 1])


@inline
def _block_energies(details: Array, line: Array, energies: Array) -> None:
    """Set a row of ``energies`` to the squared cosine coefficients of each block."""
    down, across = details.shape[0] // BLOCK, details.shape[1] // BLOCK
    for row in range(down):
        for u in range(BLOCK):
            for j in range(BLOCK * across):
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


@kernel
def _fill_scales_and_bits(plane: Array, work: tuple[Array, Array, Array, Array], scales: Array, bits: Array) -> None:
    (line, details, energies, variances), count = work, len(scales)
    _less_local_means(plane, line, details)
    _block_energies(details, line, energies)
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


def _scales_and_bits(plane: Array) -> tuple[Array, Array]:
    count, line = (plane.shape[0] // BLOCK) * (plane.shape[1] // BLOCK), np.empty(plane.shape[1] + 2)
    work = line, np.empty(plane.shape), np.empty((count, _COEFFICIENTS)), np.full(_COEFFICIENTS, 1e-12)
    scales, bits = np.zeros(count), np.empty(count)
    _fill_scales_and_bits(plane, work, scales, bits)
    return scales, bits


def entropy_change(x: Array, y: Array) -> tuple[float, bool]:
    """The mean change of a block's weighted bits, and whether all of ``x`` is flat.

    The planes are in 8-bit levels, and at least `BLOCK` a side.
    """
    change, most_bits = _change(*_scales_and_bits(x), *_scales_and_bits(y))
    return change, most_bits < _FLAT


@kernel
def _change(x_scales: Array, x_bits: Array, y_scales: Array, y_bits: Array) -> tuple[float, float]:
    """Give the mean change, and the most bits that a block of the reference has."""
    change, most_bits = 0.0, -math.inf
    for block in range(len(x_bits)):
        most_bits = max(most_bits, x_bits[block])
        if max(x_bits[block], y_bits[block]) >= _FLAT:
            shared_scale = x_scales[block] + (1 - _REFERENCE_SHARE) * (y_scales[block] - x_scales[block])
            change += abs(x_bits[block] * math.log2(1 + x_scales[block]) - y_bits[block] * math.log2(1 + shared_scale))
    return change / len(x_bits), most_bits
