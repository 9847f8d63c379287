"""The numbers that users already know, from FFmpeg's own filters."""

import math
from dataclasses import replace
from pathlib import Path

from ..errors import ModelError, OptionError
from .base import Feature, Metric, NativeFilter
from .vmaf_file import LEAST_FOR_CHROMA, read_vmaf_file


def _planes(name: str, limits: tuple[float, float] = (0.0, float("inf")), unit: str = ", in dB") -> tuple[Feature, ...]:
    return tuple(Feature(f"{name}_{plane}", "higher", limits, f"{plane.upper()} plane{unit}") for plane in "yuv")


_V1_LEAST_SIZES = {"_5d0h": 268, "_3d0h_2160": 320, "": LEAST_FOR_CHROMA}
"""The least size, by the end of the model's name. On smaller pictures libvmaf's chroma feature crashes."""


_DEFAULT_VERSION = "vmaf_v0.6.1"
_VMAF = NativeFilter("libvmaf", ("vmaf",), logged=True, future=1)


def _with_long_motion(metric: Metric) -> Metric:
    """Models for high frame rates average motion over more frames."""
    return replace(metric, history=4, extract=replace(_VMAF, future=2, model_file=metric.model_file))


def _for_its_file(metric: Metric) -> Metric:
    """The options get the file's whole path and its digest, so that a log or a batch's state names this very model."""
    path, digest = metric.options["path"], metric.options["sha256"]
    if metric.options["version"] != _DEFAULT_VERSION:
        raise OptionError("vmaf: give either version or path")
    file = read_vmaf_file(path)
    if digest != "auto" and not (digest and file.digest.startswith(digest[: len(file.digest)].lower())):
        raise ModelError(f"{path}: is not the model that was asked for; its SHA-256 begins {file.digest}, not {digest}")
    metric = replace(
        metric,
        options={"sha256": file.digest, "path": str(Path(path).absolute())},
        extract=replace(_VMAF, model_file=file),
        min_size=max(metric.min_size, 0 if file.target and file.target.lines else file.least_size),
    )
    return _with_long_motion(metric) if file.has_long_motion else metric


def _for_its_model(metric: Metric) -> Metric:
    if metric.options["path"] != "auto":
        return _for_its_file(metric)
    version = metric.options["version"]
    if not version.startswith("vmaf_v1."):
        return metric
    metric = replace(metric, min_size=next(size for end, size in _V1_LEAST_SIZES.items() if version.endswith(end)))
    return _with_long_motion(metric) if "_hfr_" in version else metric


METRICS = (
    Metric(
        "psnr",
        "PSNR, by FFmpeg's psnr filter",
        (Feature("psnr", "higher", summary="all planes, in dB; infinite when identical"), *_planes("psnr")),
        NativeFilter("psnr", ("lavfi.psnr.psnr_avg", *(f"lavfi.psnr.psnr.{plane}" for plane in "yuv"))),
        chroma=True,
    ),
    Metric(
        "ssim",
        "SSIM, by FFmpeg's ssim filter",
        (Feature("ssim", "higher", (-1, 1), "all planes; 1 when identical"), *_planes("ssim", (-1, 1), "")),
        NativeFilter("ssim", tuple(f"lavfi.ssim.{plane}" for plane in ("All", "Y", "U", "V"))),
        chroma=True,
        min_size=16,
    ),
    Metric(
        "xpsnr",
        "XPSNR, by FFmpeg's xpsnr filter",
        _planes("xpsnr"),
        NativeFilter("xpsnr", tuple(f"lavfi.xpsnr.xpsnr.{plane}" for plane in "yuv"), reference_first=True),
        history=2,
        chroma=True,
        min_size=16,
    ),
    Metric(
        "vmaf",
        "VMAF itself, by FFmpeg's libvmaf filter",
        (Feature("vmaf", "higher", (0, 100), "VMAF's score"),),
        _VMAF,
        options={"version": _DEFAULT_VERSION, "sha256": "auto", "path": "auto"},
        history=1,
        chroma=True,
        min_size=48,
        adapted=_for_its_model,
    ),
    Metric(
        "ms_ssim",
        "multi-scale SSIM of luma, by libvmaf",
        (
            Feature("ms_ssim", "higher", (0, 1), "1 when identical"),
            Feature("ms_ssim_db", "higher", summary="-10 log10(1 - ms_ssim), as the AOM test conditions take it"),
        ),
        NativeFilter("libvmaf", ("float_ms_ssim", "float_ms_ssim_db"), logged=True, feature="float_ms_ssim"),
        chroma=True,
        min_size=176,
    ),
    Metric(
        "ciede",
        "CIEDE2000 colour difference, by libvmaf",
        (
            Feature(
                "ciede",
                "higher",
                (-math.inf, math.inf),
                "45 - 20 log10 of the mean difference; infinite when identical",
            ),
        ),
        NativeFilter("libvmaf", ("ciede2000",), logged=True, feature="ciede"),
        chroma=True,
        min_size=48,
    ),
    Metric(
        "cambi",
        "banding in the encode, by libvmaf's CAMBI",
        (Feature("cambi", "lower", summary="0 is none; from about 5 it is slightly annoying, and 24 is unwatchable"),),
        NativeFilter("libvmaf", ("cambi",), logged=True, feature="cambi"),
        chroma=True,
        min_size=48,
    ),
)
