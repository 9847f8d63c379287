"""The conversion of code values to a perceptually uniform colour space, through tables."""

import numpy as np

from ..jit import inline, kernel
from ..layout import Array, mirror

MANTISSA_BITS = 10
_DROPPED = 52 - MANTISSA_BITS


def resample(plane: Array, levels: Array, taps: Array, step: int) -> Array:
    """Map codes through ``levels``, filter both ways by integer ``taps`` that sum to 256, and floor once."""
    height, width = plane.shape
    ring, line = np.empty((8, width), np.int32), np.empty(width + 8, np.int32)
    phases = np.empty((2, width // step + 8), np.int32)
    out = np.zeros((height // step, width // step), np.int32)
    _resample(plane, levels, taps, step, (ring, line, phases), out)
    return out


@kernel
def _resample(plane: Array, levels: Array, taps: Array, step: int, work: tuple[Array, ...], out: Array) -> None:
    (height, width), count, (ring, line, phases) = plane.shape, len(taps), work
    reach = (count - step) // 2
    for row in range(-reach, height + reach):
        codes, mapped = plane[mirror(row, height, True)], ring[row & 7]
        for j in range(width):
            mapped[j] = levels[codes[j]]
        top = row - count + 1
        if top < -reach or (top + reach) % step:
            continue
        for j in range(len(line)):
            line[j] = 0
        inner = line[reach:]
        for k in range(count):
            source, tap = ring[(top + k) & 7], taps[k]
            for j in range(width):
                inner[j] += tap * source[j]
        for k in range(1, reach + 1):
            line[reach - k] = inner[mirror(-k, width, True)]
            inner[width - 1 + k] = inner[mirror(width - 1 + k, width, True)]
        for phase in range(step):  # Contiguous copies, so that the next loop vectorises.
            for j in range((width + 2 * reach) // step):
                phases[phase, j] = line[step * j + phase]
        target = out[(top + reach) // step]
        for k in range(count):
            source, tap = phases[k % step, k // step :], taps[k]
            for j in range(len(target)):
                target[j] += tap * source[j]
        for j in range(len(target)):
            target[j] >>= 16


@inline
def _linear_light(transfer: Array, signal: float) -> float:
    place = min(max(signal, 0.0), 1.0) * (len(transfer) - 2)
    k = np.uint32(place)
    result: float = transfer[k] + (transfer[k + np.uint32(1)] - transfer[k]) * (place - k)
    return result


def to_opponent(
    codes: tuple[Array, Array, Array],
    to_rgb: Array,
    transfer: Array,
    mix: Array,
    gains: Array,
    limits: tuple[float, float],
    offsets: Array,
    out: Array,
) -> None:
    """Set ``out[c] = gains[c](v) * d[c] - offsets[c]``, where ``d = mix @ transfer(to_rgb @ (Y, Cb, Cr, 1))``.

    ``v`` is ``d[0]`` within ``limits``. ``gains`` is indexed by its exponent and top mantissa bits, from the
    lower limit's on. All is float64 and scalar: equal codes must give equal bits, which HDRMAX would magnify.
    """
    luminance = np.empty(codes[0].shape[1] + 1)
    work = np.empty((3, codes[0].shape[1])), luminance, luminance.view(np.uint64)
    _to_opponent(codes, to_rgb, transfer, mix, gains, limits, offsets, work, out)


@kernel
def _to_opponent(
    codes: tuple[Array, Array, Array],
    to_rgb: Array,
    transfer: Array,
    mix: Array,
    gains: Array,
    limits: tuple[float, float],
    offsets: Array,
    work: tuple[Array, Array, Array],
    out: Array,
) -> None:
    (height, width), (light, luminance, bits) = codes[0].shape, work
    luminance[width] = limits[0]
    first = bits[width] >> np.uint64(_DROPPED)
    for i in range(height):
        y, cb, cr = codes[0][i], codes[1][i], codes[2][i]
        for c in range(3):
            row, (wy, wb, wr, shift) = light[c], to_rgb[c]
            for j in range(width):
                row[j] = _linear_light(transfer, wy * y[j] + wb * cb[j] + wr * cr[j] + shift)
        for j in range(width):
            r, g, b = light[0, j], light[1, j], light[2, j]
            for c in range(3):
                light[c, j] = mix[c, 0] * r + mix[c, 1] * g + mix[c, 2] * b
            luminance[j] = min(max(light[0, j], limits[0]), limits[1])
        for j in range(width):
            k = (bits[j] >> np.uint64(_DROPPED)) - first
            part = np.int64(bits[j] & np.uint64((1 << _DROPPED) - 1)) * 2.0**-_DROPPED
            for c in range(3):
                gain = gains[k, c] + (gains[k + np.uint64(1), c] - gains[k, c]) * part
                out[c, i, j] = gain * light[c, j] - offsets[c]
