"""Converting each side to the `DisplayTarget` of a libvmaf model, as libvmaf does when it is built with zimg.

The steps are those of Netflix's description of HDR-VMAF. Chroma is taken as sited left whatever its tag, and nothing is
dithered. Colour is converted in 4:4:4, at the smaller of the picture's size and the target's.
"""

import functools
from dataclasses import replace

import av

from ...errors import InputError
from ...ictcp import convert_to_ictcp
from ...kernels import ictcp
from ...kernels.scaling import ScalingFilter, scaled
from ...light import Signal
from ...picture import Colour, DisplayTarget, Picture, Planes
from ..stream import DecodedFrame, StreamHeader
from .recipe import Conformer, Recipe

_WIDEST = 4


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


class DisplayConformer:
    """A converter of one side's frames to a target of this ``size`` and ``depth``.

    ``common`` is the side's recipe for the other metrics, and ``matrix`` is the one that it gives, if that is known.
    """

    def __init__(
        self, side: StreamHeader, common: Recipe, signal: Signal, matrix: str | None, size: tuple[int, int], depth: int
    ) -> None:
        if common.colour.is_ictcp:
            raise InputError(f"{side.name}: is coded as ICtCp, and the model's conversion takes only Y'CbCr and RGB")
        layout = common.framing.orientation.chroma_layout(side.pixels.layout)
        own = replace(common, size=common.framing.size, layout=layout)
        self._as_coded = Conformer(side.name, own, side.first)
        matrix = matrix or ("bt709" if signal.transfer == "sdr" else "bt2020")
        self._size, self._coding = size, (signal, matrix, own.colour, depth)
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
        convert_to_ictcp((y, cb, cr), *self._coding)
        halved, shift = ((width + 1) // 2, (height + 1) // 2), -0.5 * working[0] / width
        planes = [scaled(y, self._size, ScalingFilter.BICUBIC) if grows else y]
        planes += [scaled(plane, halved, ScalingFilter.BILINEAR, shift) for plane in (cb, cr)]
        return tuple(ictcp.to_codes(plane, 2.0**self._colour.depth - 1) for plane in planes)
