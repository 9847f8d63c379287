"""The natural logarithm on vectors, to the precision of float32."""

import math

import numpy as np

from .jit import inline
from .simd import Vector, convert, mul_add, reinterpret, where

SMALL = 0.06
_SQRT_HALF = 0x3F3504F3


@inline
def log1p(value: Vector) -> Vector:
    """Compute ``ln(1 + value)`` for float32 values of 0 or more, however small."""
    bits = reinterpret(value + 1, np.int32)
    exponent = (bits - _SQRT_HALF) >> 23
    excess = where(exponent == 0, value, reinterpret(bits - (exponent << 23), np.float32) - 1)
    s = excess / (excess + 2)
    t = s * s
    series = mul_add(mul_add(mul_add(t, 0.2925, 2 / 5), t, 2 / 3), t, 2)
    return mul_add(convert(exponent, np.float32), math.log(2), s * series)


@inline
def small_log1p(value: Vector) -> Vector:
    """Compute `log1p` with no division, for values up to `SMALL`."""
    return value * mul_add(mul_add(mul_add(mul_add(value, 0.2, -0.25), value, 1 / 3), value, -0.5), value, 1)
