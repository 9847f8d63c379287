"""Converting each side to the `DisplayTarget` of a libvmaf model, as libvmaf does when it is built with zimg.

The steps are those of Netflix's description of HDR-VMAF. Chroma is taken as sited left whatever its tag, and nothing is
dithered. Colour is converted in 4:4:4, at the smaller of the picture's size and the target's.
"""

import functools
from dataclasses import replace

import av
import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...kernels import ictcp
from ...kernels.scaling import ScalingFilter, scaled
from ...picture import Colour, DisplayTarget, Picture, Planes
from ..light import HLG_GAMMA, HLG_PEAK, LUMA_WEIGHTS, Signal, pq_signal
from ..stream import DecodedFrame, StreamHeader
from .recipe import Conformer, Recipe

_WIDEST = 4
_ICTCP_CODE = 14
_TO_LMS = np.array([[1688, 2146, 262], [683, 2951, 462], [99, 309, 3688]]) / 4096
_TO_ICTCP = np.array([[2048, 2048, 0], [6610, -13613, 7003], [17933, -17390, -543]]) / 4096


def display_size(reference: StreamHeader, size: tuple[int, int], target: DisplayTarget) -> tuple[int, int]:
    """The size that both sides get. The reference's short side fills the display, and the other becomes even."""
    short = min(size)
    if max(size) > _WIDEST * short:
        raise InputError(
            f"{reference.name}: {size[0]}x{size[1]} is beyond {_WIDEST}:1, and the model takes no such shape"
        )
    if target.lines in (None, short):
        return size
    width, height = ((side * (target.lines or short) + short) // (2 * short) * 2 for side in size)
    return width, height


def _code_scales(depth: int, is_full: bool) -> tuple[Array, Array]:
    """The codes of a signal of 0, and the spans of codes, for luma and both chromas."""
    unit, highest = 2 ** (depth - 8), 2**depth - 1
    zeros = np.array([0 if is_full else 16, 128, 128]) * unit
    return zeros, np.full(3, highest) if is_full else np.array([219, 224, 224]) * unit


def _matrices(signal: Signal, matrix: str, colour: Colour, depth: int) -> Array:
    """The rows that `ictcp.to_ictcp` takes, from codes of this ``colour`` to limited-range codes of this ``depth``."""
    kr, kb = LUMA_WEIGHTS[matrix]
    red, blue = np.array([1, 0, 2 * (1 - kr)]), np.array([1, 2 * (1 - kb), 0])
    zeros, spans = _code_scales(colour.depth, colour.range == "full")
    to_rgb = np.array([red, ([1, 0, 0] - kr * red - kb * blue) / (1 - kr - kb), blue]) / spans
    target_zeros, target_spans = _code_scales(depth, is_full=False)
    weights = [*to_rgb, signal.luminance_weights, *_TO_LMS @ signal.to_bt2020, *_TO_ICTCP * target_spans[:, None]]
    return np.column_stack([weights, [*-to_rgb @ zeros, 0, 0, 0, 0, *target_zeros]]).astype(np.float32)


@functools.cache
def _curves(signal: Signal) -> tuple[Array, Array, Array]:
    light = signal.light(np.arange(ictcp.SIGNAL_STEPS + 2) * (ictcp.HIGHEST_SIGNAL / ictcp.SIGNAL_STEPS))
    gain = HLG_PEAK * ictcp.TABLED_LIGHTS ** (HLG_GAMMA - 1) if signal.transfer == "hlg" else np.empty(0)
    return light.astype(np.float32), gain.astype(np.float32), pq_signal(ictcp.TABLED_LIGHTS).astype(np.float32)


class DisplayConformer:
    """A converter of one side's frames to a target of this ``size`` and ``depth``.

    ``common`` is the side's recipe for the other metrics, and ``matrix`` is the one that it gives, if that is known.
    """

    def __init__(
        self, side: StreamHeader, common: Recipe, signal: Signal, matrix: str | None, size: tuple[int, int], depth: int
    ) -> None:
        if side.first.colorspace == _ICTCP_CODE:
            raise InputError(f"{side.name}: is coded as ICtCp, and the model's conversion takes only Y'CbCr and RGB")
        layout = common.framing.orientation.chroma_layout(side.pixels.layout)
        own = replace(common, size=common.framing.size, layout=layout)
        self._as_coded = Conformer(side.name, own, side.first)
        matrix = matrix or ("bt709" if signal.transfer == "sdr" else "bt2020")
        self._matrices, self._curves, self._size = _matrices(signal, matrix, own.colour, depth), _curves(signal), size
        self._colour, self._key = Colour(depth, "limited", "pq", "bt2020"), repr((own, signal, matrix, size, depth))

    def picture(self, decoded: DecodedFrame) -> Picture:
        """A frame's picture, which is converted when first read and shared by the rungs of a ladder."""
        load = functools.partial(self._planes, decoded.frame)
        return decoded.derived(self._key, lambda: Picture(load, self._colour))

    def _planes(self, frame: av.VideoFrame) -> Planes:
        luma, *chroma = self._as_coded.planes(frame)
        width, height = self._size
        grows = luma.size < width * height
        working = (luma.shape[1], len(luma)) if grows else self._size
        sited_left = 0.25 if chroma[0].shape[1] < luma.shape[1] else 0.0
        y = scaled(luma, working, ScalingFilter.LANCZOS)
        cb, cr = (scaled(plane, working, ScalingFilter.BILINEAR, sited_left) for plane in chroma)
        ictcp.to_ictcp(y, cb, cr, self._matrices, self._curves)
        halved, shift = ((width + 1) // 2, (height + 1) // 2), -0.5 * working[0] / width
        planes = [scaled(y, self._size, ScalingFilter.BICUBIC) if grows else y]
        planes += [scaled(plane, halved, ScalingFilter.BILINEAR, shift) for plane in (cb, cr)]
        return tuple(ictcp.to_codes(plane, 2.0**self._colour.depth - 1) for plane in planes)
