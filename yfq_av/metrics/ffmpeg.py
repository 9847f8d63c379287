"""The numbers that users already know, from FFmpeg's own filters."""

from dataclasses import replace

from .base import Feature, Metric, NativeFilter


def _planes(name: str, limits: tuple[float, float] = (0.0, float("inf")), unit: str = ", in dB") -> tuple[Feature, ...]:
    return tuple(Feature(f"{name}_{plane}", "higher", limits, f"{plane.upper()} plane{unit}") for plane in "yuv")


_V1_LEAST_SIZES = {"_5d0h": 268, "_3d0h_2160": 320, "": 160}
"""The least size, by the end of the model's name. On smaller pictures libvmaf's chroma feature crashes."""


def _for_its_model(metric: Metric) -> Metric:
    version = metric.options["version"]
    if not version.startswith("vmaf_v1."):
        return metric
    metric = replace(metric, min_size=next(size for end, size in _V1_LEAST_SIZES.items() if version.endswith(end)))
    if "_hfr_" in version:  # These average motion over more frames.
        return replace(metric, history=4, extract=NativeFilter("libvmaf", ("vmaf",), logged=True, future=2))
    return metric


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
        NativeFilter("libvmaf", ("vmaf",), logged=True, future=1),
        options={"version": "vmaf_v0.6.1"},
        history=1,
        chroma=True,
        min_size=48,
        adapted=_for_its_model,
    ),
    Metric(
        "cambi",
        "banding in the encode, by libvmaf's CAMBI",
        (Feature("cambi", "lower", summary="0 is none; from about 5 it is slightly annoying, and 24 is unwatchable"),),
        NativeFilter("libvmaf", ("cambi",), logged=True),
        chroma=True,
        min_size=48,
    ),
)
