"""One side's conversion, as a value and as the filters that carry it out."""

import functools
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import av
import numpy as np

from ...errors import InputError
from ...kernels.layout import WIDE, Plane, plane_of
from ...picture import Colour, Picture, Planes
from ..filters import ChainCache, Step, signature
from ..pixels import colour_of, describe, planar_name, planes_of
from ..stream import DecodedFrame
from .geometry import Framing, Rect

_SPACES = {"bt601": "smpte170m", "bt709": "bt709", "bt2020": "bt2020ncl"}


class Change(NamedTuple):
    """A change of range or of matrix, by the names that FFmpeg's filters take."""

    source: str
    target: str


@dataclass(frozen=True)
class Recipe:
    """One side's conversion to a ``size``, a ``colour`` and a chroma ``layout``.

    ``layout`` is None when only luma is wanted. ``range`` and ``matrix`` are None where code values must not change.
    """

    framing: Framing
    size: tuple[int, int]
    scaler: str
    colour: Colour
    layout: str | None = None
    range: Change | None = None
    matrix: Change | None = None

    def keeps_luma(self, frame: av.VideoFrame) -> bool:
        """Whether a frame's luma samples can be read in place, and keep their values."""
        pixels = describe(frame.format.name)
        return pixels.luma_in_place and pixels.depth == self.colour.depth and not (self.range or self.matrix)

    def _matrix_steps(self, frame: av.VideoFrame) -> list[Step]:
        """Convert straight between YUV matrices where FFmpeg can. swscale goes by way of RGB, and loses a point."""
        pixels = describe(frame.format.name)
        is_supported = pixels.planar and pixels.layout.isdigit() and pixels.depth in (8, 10, 12)
        if not self.matrix or not is_supported or frame.width % 2 or frame.height % 2:
            return []
        levels = "pc" if (self.range.source if self.range else self.colour.range) == "full" else "tv"
        options = {"ispace": _SPACES[self.matrix.source], "space": _SPACES[self.matrix.target]}
        pixel_format = planar_name(pixels.layout, pixels.depth).removesuffix("le")
        options |= {"irange": levels, "range": levels, "format": pixel_format}
        # Primaries and transfer stay as they are, whatever they are.
        options |= dict.fromkeys(("iprimaries", "primaries", "itrc", "trc"), "bt709")
        return [("colorspace", options)]

    def steps(self, frame: av.VideoFrame) -> list[Step]:
        """The filters that crop, scale, convert and then turn a frame. There are none if it can be read as it is."""
        crop, orientation = self.framing.crop_for(frame), self.framing.orientation
        size = self.size[::-1] if orientation.transpose else self.size
        steps = self._matrix_steps(frame)
        matrix = None if steps else self.matrix
        if crop[:2] != (frame.width, frame.height):
            steps.append(crop.step())
        pixels = describe(frame.format.name)
        same_values = self.keeps_luma(frame)
        same_layout = self.layout is None or (pixels.planar and pixels.layout == self.layout)
        if same_values and same_layout and crop[:2] == size and not any(orientation):
            return steps
        # Both ends of every conversion are spelled out: left to itself, swscale acts on the tags.
        kept = "full" if pixels.always_full or pixels.layout == "gray" else self.colour.range or "limited"
        layout, levels = self.layout or "420", self.range or Change(kept, kept)
        if self.layout is None and same_values and pixels.planar:
            # Luma alone scales to the same values for less work. Asked for grey, swscale would recompute it.
            steps += [] if pixels.layout == "gray" else [("extractplanes", {"planes": "y"})]
            layout, levels = "gray", Change("full", "full")
        matrix = matrix or Change("bt709", "bt709")
        scale = {"w": size[0], "h": size[1], "flags": self.scaler}
        scale |= {"in_range": levels.source, "out_range": levels.target}
        scale |= {"in_color_matrix": matrix.source, "out_color_matrix": matrix.target}
        pixel_format = planar_name(layout, self.colour.depth)
        return [*steps, ("scale", scale), ("format", {"pix_fmts": pixel_format}), *orientation.steps()]


def plain_recipe(framing: Framing, frame: av.VideoFrame) -> Recipe:
    """The framed luma at its own size, with as little else changed as can be."""
    colour = colour_of(frame)
    levels = Change("full", "full") if describe(frame.format.name).layout == "rgb" else None
    return Recipe(framing, framing.size, "bicubic", Colour(colour.depth, colour.range), range=levels)


class _LumaAccess(NamedTuple):
    """How the luma of frames of one `signature` is read. ``dtype`` is None where it cannot be read in place."""

    crop: Rect
    dtype: np.dtype[Any] | None
    needs_no_conversion: bool


class Conformer:
    """A converter that applies a recipe on any thread, and follows a stream that changes size or format."""

    def __init__(self, name: str, recipe: Recipe, first: av.VideoFrame) -> None:
        self.name, self.recipe = name, recipe
        self._key = repr(recipe)  # A string remembers its hash.
        self._first_range = colour_of(first).range
        self._chains = ChainCache()
        self._luma_accesses: dict[object, _LumaAccess] = {}

    def planes(self, frame: av.VideoFrame) -> Planes:
        try:
            converted = self._chains.convert(frame, lambda like: self._recipe_for(like).steps(like))
        except av.FFmpegError as error:
            shape = f"{frame.width}x{frame.height} {frame.format.name}"
            raise InputError(f"{self.name}: FFmpeg cannot convert its {shape} frames ({error.strerror})") from error
        return planes_of(converted, 3 if self.recipe.layout else 1)

    def _recipe_for(self, frame: av.VideoFrame) -> Recipe:
        tag, target = colour_of(frame).range, self.recipe.colour.range
        if tag and target and tag != self._first_range:
            return replace(self.recipe, range=None if tag == target else Change(tag, target))
        return self.recipe

    def _luma_access(self, frame: av.VideoFrame) -> _LumaAccess:
        if (known := self._luma_accesses.get(key := signature(frame))) is not None:
            return known
        recipe, pixels = self._recipe_for(frame), describe(frame.format.name)
        crop = recipe.framing.crop_for(frame)
        dtype = np.dtype(np.uint8 if pixels.depth == 8 else np.uint16) if pixels.luma_in_place else None
        is_as_wanted = recipe.keeps_luma(frame) and crop[:2] == recipe.size and not any(recipe.framing.orientation)
        self._luma_accesses[key] = access = _LumaAccess(crop, dtype, is_as_wanted)
        return access

    def picture(self, decoded: DecodedFrame) -> Picture:
        """A frame's picture, which is converted when first read and shared by all who have the same recipe."""
        picture: Picture | None = decoded.kept(self._key)
        if picture is None:
            frame = decoded.frame  # Not `decoded`: that would be a cycle, and keep every frame until a collection.
            access = self._luma_access(frame)
            luma = _luma(frame, access) if access.needs_no_conversion else None
            picture = Picture(functools.partial(self.planes, frame), self.recipe.colour, luma)
            decoded.keep(self._key, picture)
        return picture

    def stored_luma(self, frame: av.VideoFrame) -> Plane | None:
        """The cropped luma, neither scaled nor turned, if it can be read in place."""
        return _luma(frame, self._luma_access(frame))


def _luma(frame: av.VideoFrame, access: _LumaAccess) -> Plane | None:
    (width, height, x, y), dtype = access.crop, access.dtype
    if dtype is None:
        return None
    plane = frame.planes[0]
    pitch, size = plane.line_size, dtype.itemsize
    if pitch > 0 and pitch % size == 0 and width >= WIDE:
        return Plane(plane.buffer_ptr + y * pitch + x * size, pitch // size, height, width, dtype, frame)
    return plane_of(planes_of(frame, 1)[0][y : y + height, x : x + width])
