"""What there is to know of each encoder."""

from dataclasses import dataclass, field

import av

from ...errors import OptionError
from ...options import suggestion
from ..hdr10 import light_levels, mastering_display

_CHROMATICITY_STEPS, _LUMINANCE_STEPS = 50000, 10000


@dataclass(frozen=True)
class CrfScale:
    """An encoder's CRFs. A search begins at ``first``, and to add ``halving`` about halves the bitrate."""

    lowest: float
    highest: float
    step: float
    first: float
    halving: float

    def values(self) -> list[float]:
        """All the CRFs, in rising order. Whole numbers are of the type int."""
        count = int((self.highest - self.lowest) / self.step + 1e-6) + 1
        values = (round(float(self.lowest + k * self.step), 6) for k in range(count))
        return [int(value) if value.is_integer() else value for value in values]

    def nearest(self, crf: float) -> float:
        return min(self.values(), key=lambda value: abs(value - crf))


@dataclass(frozen=True)
class SampleLayout:
    """How an encoder is sampled. A sample is ``frames`` long, and ``lead_in`` frames are encoded before it.

    Each sample holds whole mini-GOPs, since the frames within one differ greatly in size and quality.
    At most ``look_ahead`` frames are read after it.
    """

    lead_in: int
    frames: int
    look_ahead: int


@dataclass(frozen=True)
class Hdr10Syntax:
    """The names of an encoder's parameters for HDR10's metadata. With ``in_steps`` it takes the units of H.265."""

    display: str
    light_levels: str
    in_steps: bool = True

    def parameters(self, frame: av.VideoFrame) -> list[str]:
        """The parameters that repeat a frame's metadata. Before version 7 the ffmpeg command drops it otherwise."""
        entries = []
        if display := mastering_display(frame):
            steps = [_CHROMATICITY_STEPS] * 8 + [_LUMINANCE_STEPS] * 2
            whole = [round(value * step) for value, step in zip(display, steps, strict=True)]
            numbers = whole if self.in_steps else [f"{value:.6g}" for value in display]
            entries.append("{10}=G({2},{3})B({4},{5})R({0},{1})WP({6},{7})L({9},{8})".format(*numbers, self.display))
        if levels := light_levels(frame):
            entries.append(f"{self.light_levels}={levels.max_cll},{levels.max_fall}")
        return entries


@dataclass(frozen=True)
class Codec:
    """The traits of one of the built-in encoders.

    ``parameters`` is the option that holds the encoder's own list, in which ``quiet`` and ``one_thread`` are entries.
    With ``has_coarse_first_frame``, it codes the first frame of a stream more coarsely than any later keyframe.
    With the options ``fixed_keyframes`` it begins a closed GOP every ``g`` frames, and at no cut.
    """

    name: str
    decoder: str
    scale: CrfScale
    sample_layout: SampleLayout
    parameters: str | None = None
    quiet: str = ""
    one_thread: str = ""
    options: dict[str, str] = field(default_factory=dict)
    has_coarse_first_frame: bool = False
    must_be_drained: bool = False
    hdr10: Hdr10Syntax | None = None
    carries_captions: bool = False
    fixed_keyframes: dict[str, str] = field(default_factory=dict)


_H26X = CrfScale(lowest=1, highest=51, step=0.1, first=25, halving=6)
_AOM = CrfScale(lowest=1, highest=63, step=1, first=35, halving=12)
_ADAPTIVE_GOPS = SampleLayout(lead_in=12, frames=12, look_ahead=300)
CODECS = {
    codec.name: codec
    for codec in (
        Codec(
            "libx264",
            "h264",
            _H26X,
            _ADAPTIVE_GOPS,
            "x264-params",
            # With AVX-512, x264's output otherwise depends on what its memory held before, and differs from run to run.
            one_thread="cpu-independent=1",
            hdr10=Hdr10Syntax("mastering-display", "cll"),
            fixed_keyframes={"sc_threshold": "0", "forced-idr": "1"},
            carries_captions=True,
            has_coarse_first_frame=True,
        ),
        Codec(
            "libx265",
            "hevc",
            _H26X,
            _ADAPTIVE_GOPS,
            "x265-params",
            quiet="log-level=none",
            one_thread="pools=1:frame-threads=1",
            hdr10=Hdr10Syntax("master-display", "max-cll"),
            fixed_keyframes={"x265-params": "scenecut=0:open-gop=0", "forced-idr": "1"},
            carries_captions=True,
            has_coarse_first_frame=True,
        ),
        Codec(
            "libsvtav1",
            "libdav1d",
            _AOM,
            SampleLayout(lead_in=33, frames=32, look_ahead=32),
            "svtav1-params",
            one_thread="lp=1",
            hdr10=Hdr10Syntax("mastering-display", "content-light", in_steps=False),
            must_be_drained=True,
        ),
        Codec(
            "libvpx-vp9",
            "vp9",
            _AOM,
            SampleLayout(lead_in=17, frames=32, look_ahead=64),
            options={"b": "0"},
            fixed_keyframes={"keyint_min": "{interval}"},
        ),
    )
}
_ALIASES = {"x264": "libx264", "h264": "libx264", "x265": "libx265", "hevc": "libx265", "h265": "libx265"}
_ALIASES |= {"av1": "libsvtav1", "svtav1": "libsvtav1", "svt-av1": "libsvtav1", "vp9": "libvpx-vp9"}


def formats_of(encoder: str) -> list[str]:
    """The pixel formats that an encoder takes. There are none if this FFmpeg build lacks it."""
    try:
        return [each.name for each in av.Codec(encoder, "w").video_formats or ()]
    except ValueError:
        return []


def find_codec(name: str) -> Codec | None:
    word = name.strip().lower()
    return CODECS.get(_ALIASES.get(word, word))


def codec_named(name: str) -> Codec:
    if (codec := find_codec(name)) is None:
        known = f"the encoders are {', '.join(CODECS)}, and --command runs any other"
        raise OptionError(f"unknown encoder {name!r}: {known}{suggestion(name, CODECS)}")
    return codec
