"""The natural logarithm on vectors, to the precision of float32."""

import math

import numpy as np

from .jit import inline
from .simd import Vector, convert, reinterpret, where

_SQRT_HALF = 0x3F3504F3


@inline
def log1p(value: Vector) -> Vector:
    """``ln(1 + value)`` for float32 values of 0 or more, however small."""
    bits = reinterpret(value + 1, np.int32)
    exponent = (bits - _SQRT_HALF) >> 23
    excess = where(exponent == 0, value, reinterpret(bits - (exponent << 23), np.float32) - 1)
    s = excess / (excess + 2)
    t = s * s
    return convert(exponent, np.float32) * math.log(2) + s * (2 + t * (2 / 3 + t * (2 / 5 + t * 0.2925)))
