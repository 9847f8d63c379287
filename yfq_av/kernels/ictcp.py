"""The conversion of Y'CbCr to ICtCp (ITU-R BT.2100), with its curves read from tables."""

import numpy as np

from .jit import inline, kernel
from .layout import Array

HIGHEST_SIGNAL, SIGNAL_STEPS = 1.5, 8192
"""A table of light has so many steps, for signals from 0 to the first. Coded colours may lie beyond 1."""
_DROPPED_BITS = 23 - 7
_DARKEST, _BRIGHTEST = np.array([2.0**-48, 2.0**12], np.float32)
_FIRST, _LAST = (int(light.view(np.int32)) >> _DROPPED_BITS for light in (_DARKEST, _BRIGHTEST))
TABLED_LIGHTS = (np.arange(_FIRST, _LAST + 2, dtype=np.int32) << _DROPPED_BITS).view(np.float32).astype(float)
"""A curve over light has a value for each of these, so that it is indexed by the top bits of a float32."""


@inline
def _clamp_to_the_table(light: Array) -> None:
    for j in range(len(light)):
        light[j] = min(max(light[j], _DARKEST), _BRIGHTEST)


@inline
def _look_up(curve: Array, bits: Array, out: Array) -> None:
    """Set ``out`` to the curve's values at some lights, which are given by their ``bits``."""
    for j in range(len(out)):
        k = np.uint32((bits[j] >> _DROPPED_BITS) - _FIRST)
        part = np.float32(bits[j] & ((1 << _DROPPED_BITS) - 1)) * np.float32(2.0**-_DROPPED_BITS)
        out[j] = curve[k] + (curve[k + np.uint32(1)] - curve[k]) * part


@inline
def _mix(weights: Array, first: Array, second: Array, third: Array, out: Array) -> None:
    a, b, c, offset = weights[0], weights[1], weights[2], weights[3]
    for j in range(len(out)):
        out[j] = a * first[j] + b * second[j] + c * third[j] + offset


def to_ictcp(y: Array, cb: Array, cr: Array, matrices: Array, curves: tuple[Array, Array, Array]) -> None:
    """Convert three float32 planes in place.

    Each row of the ``matrices`` has three weights and an offset. Three rows give R'G'B', one the luminance, three LMS
    and three the result. The ``curves`` give the light of a signal, the gain for a luminance, which only HLG has, and
    the PQ signal of a light.
    """
    lines = np.empty((7, y.shape[1]), np.float32)
    _to_ictcp((y, cb, cr), matrices, curves, (lines[:3], lines[3:6], lines[6], lines[6].view(np.int32)))


@kernel
def _to_ictcp(planes: tuple[Array, ...], matrices: Array, curves: tuple[Array, ...], work: tuple[Array, ...]) -> None:
    (y, cb, cr), (light_of, gain_of, signal_of), (rgb, lms, line, bits) = planes, curves, work
    width, steps = y.shape[1], np.float32(SIGNAL_STEPS / HIGHEST_SIGNAL)
    for i in range(len(y)):
        for c in range(3):
            _mix(matrices[c], y[i], cb[i], cr[i], line)
            light = rgb[c]
            for j in range(width):
                place = min(max(line[j] * steps, np.float32(0)), np.float32(SIGNAL_STEPS))
                k = np.int32(place)
                below = light_of[np.uint32(k)]
                light[j] = below + (light_of[np.uint32(k + 1)] - below) * (place - np.float32(k))
        if len(gain_of):
            _mix(matrices[3], rgb[0], rgb[1], rgb[2], line)
            _clamp_to_the_table(line)
            _look_up(gain_of, bits, lms[0])
            for c in range(3):
                for j in range(width):
                    rgb[c, j] *= lms[0, j]
        for c in range(3):
            _mix(matrices[4 + c], rgb[0], rgb[1], rgb[2], line)
            _clamp_to_the_table(line)
            _look_up(signal_of, bits, lms[c])
        _mix(matrices[7], lms[0], lms[1], lms[2], y[i])
        _mix(matrices[8], lms[0], lms[1], lms[2], cb[i])
        _mix(matrices[9], lms[0], lms[1], lms[2], cr[i])


@kernel
def _round(plane: Array, highest: float, codes: Array) -> None:
    top = np.float32(highest)
    for i in range(len(plane)):
        for j in range(plane.shape[1]):
            codes[i, j] = np.int32(min(max(plane[i, j], np.float32(0)), top) + np.float32(0.5))


def to_codes(plane: Array, highest: float) -> Array:
    """Round a float32 plane to 16-bit codes."""
    _round(plane, highest, codes := np.empty(plane.shape, np.uint16))
    return codes
