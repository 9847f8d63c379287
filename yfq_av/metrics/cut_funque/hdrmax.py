"""Stage 2: HDRMAX, which expands the brightest and the darkest of each neighbourhood."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...kernels.cut_funque.extremes import local_positions


class ColourPlanes(NamedTuple):
    """Luma, the two chroma planes, and the chroma magnitude."""

    luma: Array
    a: Array
    b: Array
    chroma: Array


def plain(lab: Array) -> ColourPlanes:
    return ColourPlanes(lab[0], lab[1], lab[2], np.sqrt(lab[1] * lab[1] + lab[2] * lab[2]))


def expand(plane: Array) -> Array:
    position = local_positions(plane)
    size = np.abs(position)
    size *= 4
    np.exp(size, out=size)
    size -= 1
    result: Array = np.copysign(size, position, out=size)
    return result


def expanded(space: ColourPlanes) -> ColourPlanes:
    """Expand all planes. Chroma is expanded by its magnitude, so a negative result reverses the hue."""
    chroma, grey = expand(space.chroma), space.chroma == 0
    factor = chroma / (space.chroma + grey)
    return ColourPlanes(expand(space.luma), (space.a + grey) * factor, space.b * factor, np.abs(chroma))
