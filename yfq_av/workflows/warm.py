"""Compiling the kernels before they are needed, by scoring a few made-up frames."""

from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path

import av
import numpy as np

from ..cleanup import TemporaryFolder
from ..errors import OptionError
from ..kernels import loading
from ..kernels.processor import native_target, portable_target
from ..pipeline.comparison import compare

_FRAMES, _SIZE = 12, (256, 224)
"""The size suits every metric."""
_FORMATS = ("yuv420p", "yuv420p10le")
_UNSPECIFIED, _PQ = 2, 16


def _write(path: Path, pixel_format: str, size: tuple[int, int], crop: int = 0, transfer: int = _UNSPECIFIED) -> Path:
    """Write a lossless pan over coloured blotches. With ``crop`` it lacks that many columns, and has a white box."""
    blotches = np.random.default_rng(0).integers(30, 220, (_SIZE[1] // 8, _SIZE[0] // 4, 3), np.uint8)
    backdrop = av.VideoFrame.from_ndarray(blotches, "rgb24").reformat(2 * _SIZE[0], _SIZE[1]).to_ndarray()
    with av.open(f"file:{path}", "w") as container:
        stream = container.add_stream("ffv1", rate=25)
        codec = stream.codec_context
        codec.pix_fmt, (codec.width, codec.height) = pixel_format, size
        codec.color_trc = transfer
        for number in range(_FRAMES):
            picture = backdrop[:, 3 * number + crop : 3 * number + _SIZE[0]].copy()
            picture[40 : 40 + 2 * crop, 40 : 40 + 2 * crop] = 255
            frame = av.VideoFrame.from_ndarray(picture, "rgb24").reformat(*size, pixel_format)
            frame.pts, frame.time_base, frame.color_trc = number, Fraction(1, 25), transfer
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path


def warm(metrics: Sequence[str] = (), model: str = "auto", portable: bool = False) -> None:
    """Compile for 8 and 10 bits, by scoring a plain encode, a cropped and damaged one, a subsample and HDR."""
    width, height = _SIZE
    loading.only_target = portable_target() if portable else native_target()  # A run would make do with either.
    if loading.only_target is None:
        raise OptionError("--portable: this processor lacks AVX2 or FMA, so it cannot run the portable kernels")
    with TemporaryFolder() as folder:
        for pixel_format in _FORMATS:
            reference = _write(Path(folder, "reference.mkv"), pixel_format, _SIZE)
            for size, crop in ((_SIZE, 0), ((width - 16, height), 16)):
                encode = _write(Path(folder, "encode.mkv"), pixel_format, size, crop)
                compare(reference, encode, metrics=metrics, model=model, worst_frames=1, threads=1)
            compare(reference, reference, metrics=metrics, model=model, subsample=4, threads=1)
        hdr = _write(Path(folder, "hdr.mkv"), _FORMATS[-1], _SIZE, transfer=_PQ)
        compare(hdr, hdr, metrics=metrics, model=model, threads=1)
