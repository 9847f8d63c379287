"""The conversion of Y'CbCr codes to PQ ICtCp (ITU-R BT.2100), as the tables that its kernel reads."""

import functools
from collections.abc import Sequence

import numpy as np

from .arrays import Array
from .kernels import ictcp
from .light import HLG_GAMMA, HLG_PEAK, LUMA_WEIGHTS, Signal, pq_signal
from .picture import Colour

_TO_LMS = np.array([[1688, 2146, 262], [683, 2951, 462], [99, 309, 3688]]) / 4096
_TO_ICTCP = np.array([[2048, 2048, 0], [6610, -13613, 7003], [17933, -17390, -543]]) / 4096


def code_scales(depth: int, is_full: bool) -> tuple[Array, Array]:
    """The codes of a signal of 0, and the spans of codes, for luma and both chromas."""
    unit, highest = 2 ** (depth - 8), 2**depth - 1
    zeros = np.array([0 if is_full else 16, 128, 128]) * unit
    return zeros, np.full(3, highest) if is_full else np.array([219, 224, 224]) * unit


@functools.cache
def _matrices(signal: Signal, matrix: str, colour: Colour, depth: int) -> Array:
    """The rows that `ictcp.to_ictcp` takes, from codes of this ``colour`` to limited-range codes of this ``depth``."""
    kr, kb = LUMA_WEIGHTS[matrix]
    red, blue = np.array([1, 0, 2 * (1 - kr)]), np.array([1, 2 * (1 - kb), 0])
    zeros, spans = code_scales(colour.depth, colour.range == "full")
    to_rgb = np.array([red, ([1, 0, 0] - kr * red - kb * blue) / (1 - kr - kb), blue]) / spans
    target_zeros, target_spans = code_scales(depth, is_full=False)
    weights = [*to_rgb, signal.luminance_weights, *_TO_LMS @ signal.to_bt2020, *_TO_ICTCP * target_spans[:, None]]
    return np.column_stack([weights, [*-to_rgb @ zeros, 0, 0, 0, 0, *target_zeros]]).astype(np.float32)


@functools.cache
def _curves(signal: Signal) -> tuple[Array, Array, Array]:
    light = signal.light(np.arange(ictcp.SIGNAL_STEPS + 2) * (ictcp.HIGHEST_SIGNAL / ictcp.SIGNAL_STEPS))
    gain = HLG_PEAK * ictcp.TABLED_LIGHTS ** (HLG_GAMMA - 1) if signal.transfer == "hlg" else np.empty(0)
    return light.astype(np.float32), gain.astype(np.float32), pq_signal(ictcp.TABLED_LIGHTS).astype(np.float32)


def convert_to_ictcp(planes: Sequence[Array], signal: Signal, matrix: str, colour: Colour, depth: int) -> None:
    """Convert three float32 planes of one size in place, from codes of this ``colour`` to those of this ``depth``."""
    y, cb, cr = planes
    ictcp.to_ictcp(y, cb, cr, _matrices(signal, matrix, colour, depth), _curves(signal))
