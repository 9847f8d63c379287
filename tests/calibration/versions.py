"""What is done to a scene to widen the corpus. Each takes and gives frames as lists of planes in 8-bit levels."""

import numpy as np
from scipy.ndimage import gaussian_filter

BLACK, WHITE, NEUTRAL = 16, 235, 128


def towards(planes, level, gain):
    """The picture with ``gain`` times its contrast, drawn towards a grey."""
    return [level + (planes[0] - level) * gain, *(NEUTRAL + (plane - NEUTRAL) * gain for plane in planes[1:])]


def grain(chance, shape, deviation, size):
    field = gaussian_filter(chance.standard_normal(shape, np.float32), size)
    return field * (deviation / field.std())


def dimmed(frames, chance):
    gain = chance.choice([1 / 2, 1 / 3, 1 / 4, 1 / 6, 1 / 10])
    level = chance.choice([BLACK, BLACK, BLACK, 170])  # The last is fog.
    return [towards(planes, level, gain) for planes in frames]


def night(frames, chance):
    """Shadows are crushed and highlights stay."""
    gamma, peak = chance.uniform(2, 4), chance.uniform(0.4, 1)

    def graded(planes):
        light = np.clip((planes[0] - BLACK) / (WHITE - BLACK), 0, 1)
        return [BLACK + (WHITE - BLACK) * peak * light**gamma, *towards(planes, BLACK, 0.4)[1:]]

    return [graded(planes) for planes in frames]


def faded(frames, chance):
    """In or out, over a whole fade or over the last part of a slow one."""
    gains = np.linspace(0, chance.choice([1, 0.5, 0.2]), len(frames))[:: chance.choice([1, -1])]
    level = chance.choice([BLACK, BLACK, BLACK, WHITE])
    return [towards(planes, level, gain) for planes, gain in zip(frames, gains, strict=True)]


def noisy(frames, chance):
    """Underexposed, with a sensor's noise in all planes."""
    gain, deviation, size = chance.choice([1 / 2, 1 / 4, 1 / 10]), chance.uniform(0.7, 4), chance.uniform(0, 1.2)
    dim = (towards(planes, BLACK + 4, gain) for planes in frames)
    return [
        [plane + grain(chance, plane.shape, deviation / (2 if k else 1), size) for k, plane in enumerate(planes)]
        for planes in dim
    ]


def grainy(frames, chance):
    deviation, size = chance.uniform(2, 7), chance.uniform(0.3, 1)
    return [[luma + grain(chance, luma.shape, deviation, size), u, v] for luma, u, v in frames]


def letterboxed(frames, chance):
    """Bars above and below, at the sides, or all round."""
    shares = [(0.128, 0), (0.128, 0), (0, 0.125), (0, 0.34), (0.128, 0.125)][chance.integers(5)]
    height, width = frames[0][1].shape
    rows, columns = round(height * shares[0]), round(width * shares[1])

    def barred(plane, scale, level):
        top, left = rows * scale, columns * scale
        inner = plane[top : plane.shape[0] - top, left : plane.shape[1] - left]
        return np.pad(inner, ((top, top), (left, left)), constant_values=level)

    return [[barred(y, 2, BLACK), barred(u, 1, NEUTRAL), barred(v, 1, NEUTRAL)] for y, u, v in frames]


def ten_bit(frames, chance):
    """Scaling and a gain fill the two extra bits."""
    gain = chance.choice([0.95, 0.6, 0.25])
    return [towards(planes, BLACK, gain) for planes in frames]
