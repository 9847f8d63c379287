"""Frames as pictures for people to look at."""

from fractions import Fraction
from typing import Any

import av
import numpy as np

from ..arrays import Array
from .conform.recipe import Recipe
from .filters import Chain, Step
from .pixels import MATRICES, colour_of


def rgb(recipe: Recipe, frame: av.VideoFrame) -> Array:
    """The part that was scored, upright and at the scored size, as 8-bit RGB. HDR is not tone-mapped."""
    crop, orientation = recipe.framing.crop_for(frame), recipe.framing.orientation
    width, height = recipe.size[::-1] if orientation.transpose else recipe.size
    scale = {"w": width, "h": height, "flags": recipe.scaler, "in_range": colour_of(frame).range or "limited"}
    scale["in_color_matrix"] = MATRICES.get(frame.colorspace, "bt709")
    steps: list[Step] = [crop.step(), ("scale", scale), ("format", {"pix_fmts": "rgb24"})]
    return np.array(orientation.apply(Chain(frame, steps)(frame).to_ndarray()), order="C")


def encode(pixels: Array, kind: str, width: int | None = None) -> bytes:
    """Encode RGB pixels as a ``"png"`` or ``"jpeg"`` file, no wider than ``width``."""
    frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(pixels), format="rgb24")
    factor = min((width or frame.width) / frame.width, 1)
    codec: Any = av.CodecContext.create("png" if kind == "png" else "mjpeg", "w")
    codec.width, codec.height = (max(round(extent * factor), 1) for extent in (frame.width, frame.height))
    codec.pix_fmt, codec.time_base = "rgb24" if kind == "png" else "yuvj444p", Fraction(1, 25)
    codec.options = {"compression_level": "3"} if kind == "png" else {"qmin": "2", "qmax": "2"}
    frame = frame.reformat(codec.width, codec.height, codec.pix_fmt, interpolation="AREA")
    return b"".join(bytes(packet) for packet in (*codec.encode(frame), *codec.encode()))
