"""Frames as pictures for people to look at."""

from fractions import Fraction
from typing import Any

import av
import numpy as np

from ..arrays import Array
from ..light import HLG_GAMMA, HLG_PEAK, REFERENCE_WHITE, Signal
from .conform.recipe import Recipe
from .filters import Chain, Step
from .pixels import MATRICES, colour_of

_HALF_BRIGHT, _SCREEN_GAMMA = 0.6, 2.2
"""This share of the reference white is shown with half of a screen's light."""


def rgb(recipe: Recipe, frame: av.VideoFrame, signal: Signal) -> Array:
    """The part that was scored, upright and at the scored size, as 8-bit RGB. HDR is tone-mapped."""
    crop, orientation, is_hdr = recipe.framing.crop_for(frame), recipe.framing.orientation, signal.transfer != "sdr"
    width, height = recipe.size[::-1] if orientation.transpose else recipe.size
    scale = {"w": width, "h": height, "flags": recipe.scaler, "in_range": colour_of(frame).range or "limited"}
    scale["in_color_matrix"] = MATRICES.get(frame.colorspace, "bt2020" if is_hdr else "bt709")
    steps: list[Step] = [crop.step(), ("scale", scale), ("format", {"pix_fmts": "rgb48le" if is_hdr else "rgb24"})]
    pixels = Chain(frame, steps)(frame).to_ndarray()
    return np.array(orientation.apply(_tone_mapped(pixels, signal) if is_hdr else pixels), order="C")


def _tone_mapped(codes: Array, signal: Signal) -> Array:
    """Turn 16-bit HDR into 8-bit SDR. The curve is the same for every picture, so that two can be compared."""
    light = signal.light(np.linspace(0, 1, 1 << 16)).astype(np.float32)[codes]
    if signal.transfer == "hlg":
        light *= HLG_PEAK * (light @ signal.luminance_weights.astype(np.float32))[..., None] ** (HLG_GAMMA - 1)
    light = np.maximum(light @ (signal.to_bt709.T / REFERENCE_WHITE).astype(np.float32), 0)
    # Reinhard's curve on the brightest component, which keeps the hue.
    brightest = np.maximum(np.maximum(light[..., :1], light[..., 1:2]), light[..., 2:])
    light /= _HALF_BRIGHT + brightest
    pixels: Array = (255 * light ** np.float32(1 / _SCREEN_GAMMA) + 0.5).astype(np.uint8)
    return pixels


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
