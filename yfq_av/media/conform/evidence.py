"""Asking the pictures where the tags are silent or ambiguous."""

from collections.abc import Sequence
from typing import Any

import av
import numpy as np
from numpy.typing import NDArray

from ...picture import Colour
from ..pixels import colour_of
from .geometry import Framing
from .recipe import Change, Conformer, Recipe


def luma(name: str, recipe: Recipe, frame: av.VideoFrame) -> NDArray[Any]:
    """What a recipe makes of one frame, on the 8-bit scale."""
    plane = Conformer(name, recipe, frame).planes(frame)[0]
    return plane.astype(np.float32) * np.float32(2.0 ** (8 - recipe.colour.depth))


def plain(framing: Framing, size: tuple[int, int], frame: av.VideoFrame) -> Recipe:
    """A recipe that changes the geometry and as little else as it can."""
    colour = colour_of(frame)
    levels = Change("full", "full") if colour.range == "full" else None
    return Recipe(framing, size, "bicubic", Colour(colour.depth, colour.range), range=levels)


def clear_winner(errors: Sequence[float], margin: float = 2.0) -> int | None:
    """The index of the smallest error, if every other is at least ``margin`` times as large."""
    best, runner_up = np.argsort(errors)[:2].tolist()
    return int(best) if errors[runner_up] > margin * errors[best] + 0.01 else None


def error(first: NDArray[Any], second: NDArray[Any]) -> float:
    return float(np.mean(np.square(first - second)))
