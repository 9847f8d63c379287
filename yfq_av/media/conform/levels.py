"""Bringing both sides to one range and matrix."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..pixels import colour_of
from ..stream import StreamHeader
from .recipe import Change, Recipe


@dataclass(frozen=True)
class LevelConversion:
    """The changes of range and matrix for the RGB side, or else the distorted side. None leaves the codes as they are.

    For RGB only the targets matter. ``transfers_differ`` says that the encode is tone-mapped, which stays so.
    """

    range: Change | None = None
    matrix: Change | None = None
    transfers_differ: bool = False

    def shared_transfer(self, headers: Sequence[StreamHeader]) -> str | None:
        """What both sides are: "pq", "hlg" or "sdr". A side with no tag follows the other. None means they differ."""
        if self.transfers_differ:
            return None
        return next((colour.transfer for side in headers if (colour := colour_of(side.first)).is_hdr), "sdr")

    def apply(self, headers: Sequence[StreamHeader], recipes: Sequence[Recipe]) -> list[Recipe]:
        """The recipes, reference first, with these conversions."""
        is_rgb = [header.pixels.layout == "rgb" for header in headers]
        if all(is_rgb):
            # 16 bits, so that rounding luma adds no error of its own.
            return [_from_rgb(replace(r, colour=replace(r.colour, depth=16)), "limited", "bt709") for r in recipes]
        if any(is_rgb):
            assert self.range and self.matrix
            targets = self.range.target, self.matrix.target
            return [_from_rgb(recipe, *targets) if rgb else recipe for recipe, rgb in zip(recipes, is_rgb, strict=True)]
        reference, distorted = recipes[0], replace(recipes[1], range=self.range, matrix=self.matrix)
        if self.range:
            return [reference, _in_range(distorted, self.range.target)]
        if "full" in (reference.colour.range, distorted.colour.range):
            return [_in_range(reference, "full"), _in_range(distorted, "full")]
        return [reference, distorted]


def _in_range(recipe: Recipe, levels: str) -> Recipe:
    return replace(recipe, colour=replace(recipe.colour, range=levels))


def _from_rgb(recipe: Recipe, levels: str, matrix: str) -> Recipe:
    return replace(_in_range(recipe, levels), range=Change("full", levels), matrix=Change(matrix, matrix))
