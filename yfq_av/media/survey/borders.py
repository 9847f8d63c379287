"""Whether what the encode has around the reference's picture is black."""

from collections.abc import Sequence
from dataclasses import replace

import av
import numpy as np

from ...arrays import Array
from ..conform.geometry import Framing, Rect
from ..conform.recipe import Conformer, plain_recipe
from ..stream import StreamHeader

_LEAST_LINES = 2
"""A single line may come of rounding the picture's edge."""
_DARKEST_GREY, _FAINTEST_COLOUR = 20.0, 20.0
"""Levels above black, and away from grey. Scaling and compression bring less than this into a thin black bar."""


def coloured_borders(
    header: StreamHeader, framing: Framing, frames: Sequence[av.VideoFrame], inside: Rect
) -> list[int]:
    """The lines around ``inside`` at the left, right, top and bottom. A border that is black counts as none."""
    width, height = framing.size
    lines = [inside.x, width - inside.x - inside.width, inside.y, height - inside.y - inside.height]
    if max(lines) < _LEAST_LINES:
        return [0, 0, 0, 0]
    recipe = replace(plain_recipe(framing, header.first), layout="444")
    conformer, gain = Conformer(header.name, recipe, header.first), 2.0 ** (8 - recipe.colour.depth)
    rows, columns = slice(inside.y, inside.y + inside.height), slice(inside.x, inside.x + inside.width)
    outermost = (rows, 0), (rows, -1), (0, columns), (-1, columns)
    black, votes = 0 if recipe.colour.range == "full" else 16, np.zeros(4)
    for frame in frames:
        planes = conformer.planes(frame)
        votes += [_is_coloured(np.array([plane[edge] for plane in planes]) * gain, black) for edge in outermost]
    return [n if n >= _LEAST_LINES and 2 * vote > len(frames) else 0 for n, vote in zip(lines, votes, strict=True)]


def _is_coloured(line: Array, black: float) -> bool:
    """Whether most of a line of Y, U and V is not black. Memory that was never written shows as green."""
    luma, u, v = line
    return bool(np.median(luma) > black + _DARKEST_GREY or np.median(np.hypot(u - 128, v - 128)) > _FAINTEST_COLOUR)
