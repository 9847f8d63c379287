"""Settings that make an encode ready for HLS and DASH: keyframes at fixed times, and a capped rate."""

import math
import numbers
import re
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

from ...errors import OptionError
from ...media.encoding.codecs import Codec

PEAK_RATIO = 2.0
"""The rate is capped at this multiple of a rung's average, which is the most that Apple's rules for HLS allow."""
_LONGEST = 60
_NO_LIMIT = 10
"""Where keyframes are forced, the encoder's own interval is so many times as long, and so hardly ever applies."""
_KEYFRAME_SETTINGS = re.compile(
    r"(?:^|:)(g|force_key_frames|sc_threshold|keyint|(?:no-)?scenecut|scd|open[-_]gop)(?:=|:|$)"
)


@dataclass(frozen=True)
class Segmenting:
    """Segments of so many ``seconds``, of a title at this ``rate``. If that ``is_variable``, they go by time."""

    seconds: float
    rate: Fraction
    is_variable: bool

    def __post_init__(self) -> None:
        if not isinstance(self.seconds, numbers.Real) or not 0 < self.seconds <= _LONGEST:
            raise OptionError(f"--segment is a number of seconds above 0 and up to {_LONGEST}, not {self.seconds!r}")

    @property
    def frames(self) -> int:
        """Never fewer than the seconds hold: a packager cuts at the first keyframe after them."""
        return max(math.ceil(self.seconds * self.rate - 0.001), 1)

    def options(self, codec: Codec, given: Mapping[str, str]) -> dict[str, str]:
        """The user's options for an encoder, with those that fix its keyframes."""
        lists = given.get(codec.parameters or "", ""), given.get("x264opts", "")
        if found := _KEYFRAME_SETTINGS.search(":".join([*given, *lists])):
            raise OptionError(f"--segment places the keyframes, so --encoder-option cannot set {found[1]}")
        interval = str(self.frames * (_NO_LIMIT if self.is_variable else 1))
        options = {**given, "g": interval}
        for name, value in codec.fixed_keyframes.items():
            joined = [options.get(name, "") if name == codec.parameters else "", value.format(interval=interval)]
            options[name] = ":".join(filter(None, joined))
        return options

    def cap(self, codec: Codec, average_kbps: float) -> dict[str, str]:
        """The options that cap the rate of an encode with this average. The buffer holds one segment at the cap."""
        peak = max(round(float(f"{PEAK_RATIO * average_kbps:.2g}")), 1)
        options = {"maxrate": f"{peak}k", "bufsize": f"{max(round(peak * self.seconds), 1)}k"}
        return options | ({"b": f"{peak}k"} if "b" in codec.options else {})  # libvpx takes its cap as the bitrate.
