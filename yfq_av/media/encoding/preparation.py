"""From a source's frames to those that an encoder is given: here, and in the words of the ffmpeg command."""

from collections.abc import Collection, Iterable, Iterator
from fractions import Fraction

import av

from ...errors import InputError
from ..conform.geometry import Framing, Rect, is_slanted
from ..filters import ChainCache, Step, unscalable_tags
from ..pixels import colour_of, describe, planar_name
from ..stream import DecodedFrame, StreamHeader

_FINE_TIME_BASE = Fraction(1, 90000)
# Code points of ITU-T H.273, by the attribute of a frame and the flag of ffmpeg. It takes the others as numbers.
_TAG_NAMES = {
    "color_primaries": {1: "bt709", 5: "bt470bg", 6: "smpte170m", 9: "bt2020", 12: "smpte432"},
    "color_trc": {1: "bt709", 6: "smpte170m", 13: "iec61966-2-1", 16: "smpte2084", 18: "arib-std-b67"},
    "colorspace": {1: "bt709", 5: "bt470bg", 6: "smpte170m", 9: "bt2020nc"},
    "color_range": {1: "tv", 2: "pc"},
}
_UNTAGGED = (0, 2, 3)
_BT709, _LIMITED, _FULL = 1, 1, 2


def nearest_format(source: str, known: Collection[str]) -> str:
    """Choose the format that keeps the source's depth if it can, and then its chroma. RGB and grey become 4:2:0."""
    pixels = describe(source)
    layouts = (pixels.layout, "420") if pixels.layout.isdigit() else ("420",)
    depths = sorted((8, 10, 12, 16), key=lambda depth: (depth < pixels.depth, abs(depth - pixels.depth)))
    return next(name for depth in depths for layout in layouts if (name := planar_name(layout, depth)) in known)


class Preparation:
    """The conversion of frames for an encoder: upright, in ``pix_fmt``, and at any ``size``. Any thread may call it.

    With ``evened``, a last row or column that the chroma layout has no room for is cropped away.
    ``rate`` is the one that the encoder is told, and with ``is_variable`` each frame keeps its own time.
    """

    def __init__(
        self,
        header: StreamHeader,
        rate: Fraction,
        is_variable: bool,
        pix_fmt: str,
        size: tuple[int, int] | None,
        evened: bool = True,
    ) -> None:
        self.header, self.rate, self.pix_fmt = header, rate, pix_fmt
        self.time_base = _FINE_TIME_BASE if is_variable else 1 / rate
        self._is_variable = is_variable
        self._whole = self.framing = Framing.of(header)
        if evened and size in (None, self._whole.size):
            size, self.framing = None, self._whole.cropped(Rect(*even_size(self._whole.size, pix_fmt)))
        self.size = size or self.framing.size
        self.sample_aspect = Fraction(self.framing.aspect * self.size[1] / self.size[0]).limit_denominator(1000)
        self._layout = describe(header.first.format.name).layout
        self._is_full = self._layout != "rgb" and (colour_of(header.first).range == "full" or self._layout == "gray")
        self.tags = self._tags()
        self._chains = ChainCache()

    def _tags(self) -> dict[str, int]:
        first = self.header.first
        tags = {name: int(getattr(first, name)) for name in _TAG_NAMES if getattr(first, name) not in _UNTAGGED}
        if self._layout == "rgb":
            tags |= {"colorspace": _BT709, "color_range": _LIMITED}
        return tags | ({"color_range": _FULL} if self._is_full else {})

    def _conversion(self) -> dict[str, object]:
        """The options of the scale filter. Unless it is told, it squeezes a full range into the limited one."""
        if self._layout == "rgb":
            return {"out_color_matrix": "bt709", "out_range": "tv"}
        return {"in_range": "pc", "out_range": "pc"} if self._is_full else {}

    def _steps(self, frame: av.VideoFrame) -> list[Step]:
        crop = self.framing.crop_for(frame)
        steps = [crop.step()] if crop[:2] != (frame.width, frame.height) else []
        steps += self.framing.orientation.steps()
        is_same_size = (frame.width, frame.height) == self.framing.stored and self.size == self.framing.size
        if is_same_size and frame.format.name == self.pix_fmt:
            return steps
        scale = {"w": self.size[0], "h": self.size[1], "flags": "bicubic", **self._conversion()}
        return [*steps, ("scale", scale), ("format", {"pix_fmts": self.pix_fmt})]

    def __call__(self, frame: av.VideoFrame) -> av.VideoFrame:
        """Convert a frame. One that needs no conversion is returned itself, and not a copy."""
        try:
            return self._chains.convert(frame, self._steps)
        except av.FFmpegError as error:
            raise InputError(f"{self.header.name}: FFmpeg cannot convert it to {self.pix_fmt}") from error

    def timed(self, frames: Iterable[DecodedFrame]) -> Iterator[tuple[DecodedFrame, av.VideoFrame, int]]:
        """Yield each frame, its conversion, and the timestamp that this was given. The timestamps rise from 0."""
        start, pts = None, -1
        for decoded in frames:
            start = decoded.time if start is None else start
            ticks = round((decoded.time - start) / self.time_base) if self._is_variable else 0
            pts = max(ticks, pts + 1)
            frame = self(decoded.frame)
            frame.pts, frame.time_base = pts, self.time_base
            frame.pict_type = av.video.frame.PictureType.NONE  # An encoder would obey the type it had in the source.
            yield decoded, frame, pts

    def blank(self, number: int = 0) -> av.VideoFrame:
        """A flat dark frame, as if it had been prepared. Its bytes are all 1, which is a valid code at any depth."""
        frame = av.VideoFrame(*self.size, self.pix_fmt)
        for plane in frame.planes:
            plane.update(b"\x01" * plane.buffer_size)
        for name, value in self.tags.items():
            setattr(frame, name, value)
        frame.pts, frame.time_base = round(number / self.rate / self.time_base), self.time_base
        return frame

    def configure(self, context: av.VideoCodecContext) -> None:
        context.width, context.height = self.size
        context.pix_fmt, context.time_base, context.framerate = self.pix_fmt, self.time_base, self.rate
        context.sample_aspect_ratio = self.sample_aspect
        for name, value in self.tags.items():
            setattr(context, name, value)

    def flags(self, stream: str = "") -> list[str]:
        """The same conversion as flags for the ffmpeg command. ``stream`` is a specifier, if it has other video.

        The command turns the picture upright by itself, unless that is slanted.
        """
        is_scaled = self.size != self.framing.size
        steps = self.framing.orientation.steps() if is_slanted(self.header.first) else []
        filters = [_worded_step(step) for step in steps]
        filters += ["crop={}:{}:0:0".format(*self.size)] if self.framing != self._whole else []
        scale = ["{}:{}:flags=bicubic".format(*self.size)] if is_scaled else []
        scale += [f"{name}={value}" for name, value in self._conversion().items()]
        converting = ["scale=" + ":".join(scale)] if scale else []
        if (unscalable := unscalable_tags(self.header.first)) and (
            scale or self.header.first.format.name != self.pix_fmt
        ):
            # The scaler refuses these tags even where it is not asked to convert them, so they are put back after it.
            cleared, restored = (
                dict.fromkeys(unscalable, "unknown"),
                {n: self.tags.get(n, "unknown") for n in unscalable},
            )
            converting = [_worded_step(("setparams", cleared)), *(converting or ["scale"]), f"format={self.pix_fmt}"]
            converting.append(_worded_step(("setparams", restored)))
        filters += converting
        flags = [f"-filter{stream}" if stream else "-vf", ",".join(filters)] if filters else []
        flags += [f"-pix_fmt{stream}", self.pix_fmt]
        for name, value in self.tags.items():
            flags += [f"-{name}{stream}", _TAG_NAMES[name].get(value, str(value))]
        if self._is_variable:
            flags += [f"-fps_mode{stream}", "passthrough", f"-enc_time_base{stream or ':v'}", str(self.time_base)]
        return flags


def _worded_step(step: Step) -> str:
    """A filter as the ffmpeg command takes it. Its values must need no escaping."""
    name, options = step
    return "=".join(filter(None, [name, ":".join(f"{key}={value}" for key, value in options.items())]))


def even_size(size: tuple[int, int], pix_fmt: str) -> tuple[int, int]:
    """The largest size within this one that holds whole chroma samples."""
    across, down = {"420": (2, 2), "422": (2, 1)}.get(describe(pix_fmt).layout, (1, 1))
    return size[0] // across * across, size[1] // down * down
