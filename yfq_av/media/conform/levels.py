"""Deciding on range and matrix conversions. An unspecified tag never causes one; the pictures may."""

from dataclasses import replace

import numpy as np

from ...notices import Notice
from ..pixels import MATRICES, colour_of, describe
from ..stream import StreamHeader
from .evidence import clear_winner, error, luma
from .recipe import Change, Recipe

_PROBE = (128, 72)


def match_levels(sides: tuple[StreamHeader, StreamHeader], recipes: list[Recipe]) -> list[Notice]:
    """Give both recipes, reference first, the conversions that bring them to one range and matrix."""
    is_rgb = [describe(side.first.format.name).layout == "rgb" for side in sides]
    if all(is_rgb):
        # 16 bits, so that rounding luma adds no error of its own.
        recipes[:] = [_from_rgb(replace(r, colour=replace(r.colour, depth=16)), "limited", "bt709") for r in recipes]
        return []
    if any(is_rgb):
        k = is_rgb.index(True)
        other = sides[1 - k].first
        levels, matrix = colour_of(other).range, MATRICES.get(other.colorspace)
        candidates = [
            _from_rgb(recipes[k], each_range, each_matrix)
            for each_range in ([levels] if levels else ["limited", "full"])
            for each_matrix in ([matrix] if matrix else ["bt601", "bt709"])
        ]
        recipes[k] = candidates[int(np.argmin(_errors(sides, recipes, k, candidates)))]
        return []
    notices = _match_range(sides, recipes)
    _match_matrix(sides, recipes)
    return notices


def _from_rgb(recipe: Recipe, levels: str, matrix: str) -> Recipe:
    colour = replace(recipe.colour, range=levels)
    return replace(recipe, colour=colour, range=Change("full", levels), matrix=Change(matrix, matrix))


def _errors(
    sides: tuple[StreamHeader, StreamHeader], recipes: list[Recipe], k: int, candidates: list[Recipe]
) -> list[float]:
    """How far each candidate for side ``k`` is from the other side. Sorted samples forgive a shift in time."""
    if len(candidates) == 1:
        return [0.0]
    probes = [(sides[1 - k], recipes[1 - k]), *((sides[k], candidate) for candidate in candidates)]
    target, *tried = (np.sort(luma(s.name, replace(r, size=_PROBE), s.first), axis=None) for s, r in probes)
    return [error(samples, target) for samples in tried]


def _match_range(sides: tuple[StreamHeader, StreamHeader], recipes: list[Recipe]) -> list[Notice]:
    tags = [recipe.colour.range for recipe in recipes]
    if tags[0] == tags[1]:
        return []
    change = Change(tags[1] or "limited", tags[0] or "limited")
    converted = replace(recipes[1], colour=replace(recipes[1].colour, range=change.target), range=change)
    if None not in tags:
        recipes[1] = converted
        return []
    if "full" not in tags:
        return []
    # H.264 and HEVC encoders commonly leave limited range unstated, so this is an ordinary case.
    winner = clear_winner(_errors(sides, recipes, 1, [recipes[1], converted]), margin=4)
    if winner == 1:
        recipes[1] = converted
        return []
    recipes[:] = [replace(recipe, colour=replace(recipe.colour, range="full")) for recipe in recipes]
    if winner == 0:
        return []
    full, silent = sides if tags[0] else sides[::-1]
    message = f"{full.name} is full range and {silent.name} does not state its range; levels are compared as they are"
    return [Notice("range_unspecified", message)]


def _match_matrix(sides: tuple[StreamHeader, StreamHeader], recipes: list[Recipe]) -> None:
    target, source = (MATRICES.get(side.first.colorspace) for side in sides)
    has_colour = all(describe(side.first.format.name).layout != "gray" for side in sides)
    if source and target and source != target and has_colour and not any(r.colour.is_hdr for r in recipes):
        converted = replace(recipes[1], matrix=Change(source, target))
        # Retagging without converting is as common as converting, and the conversion itself is lossy.
        if clear_winner(_errors(sides, recipes, 1, [recipes[1], converted])) == 1:
            recipes[1] = converted
