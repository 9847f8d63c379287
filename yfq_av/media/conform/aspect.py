"""Choosing the part of each side that shows the same picture."""

from dataclasses import replace

from ...errors import InputError, OptionError
from ...notices import Notice
from ...options import Options
from ..stream import StreamHeader
from .bars import find_bars
from .evidence import clear_winner, error, luma, plain
from .geometry import Framing, Rect


class Framings:
    """The framing of both sides, reference first, and what was done to get there."""

    def __init__(self, reference: StreamHeader, distorted: StreamHeader, options: Options) -> None:
        self._sides = (reference, distorted)
        self.framings = [Framing.of(reference), Framing.of(distorted)]
        self.conversions: list[str] = []
        self.notices: list[Notice] = []
        for k, (crop, flag) in enumerate(((options.crop_ref, "--crop-ref"), (options.crop_dist, "--crop-dist"))):
            side, framing = self._sides[k], self.framings[k]
            if framing.crop[:2] != framing.stored:
                self.conversions.append(f"{side.role}: cropped to {framing.crop} (container crop)")
            if any(framing.orientation):
                self.conversions.append(f"{side.role}: {framing.orientation} (display matrix)")
            if crop:
                self._crop(k, _requested(side, framing, crop, flag), flag)
        self._reconcile(options.stretch)

    def _crop(self, k: int, rect: Rect, reason: str) -> None:
        self.framings[k] = self.framings[k].cropped(rect)
        self.conversions.append(f"{self._sides[k].role}: cropped to {rect} ({reason})")

    def _reconcile(self, stretch: bool) -> None:
        x, y = self.framings
        shapes = " and ".join(
            f"{side.name} is {framing.size[0]}x{framing.size[1]} ({framing.aspect:.3f}:1)"
            for side, framing in zip(self._sides, self.framings, strict=True)
        )
        # Encoders round sizes to even numbers at least, and 848x480 passes for 16:9.
        tolerance = max(0.01, min(2 / min(*x.size, *y.size), 0.05))
        agree = abs(x.aspect / y.aspect - 1) <= tolerance
        if not stretch and x.size != y.size and self._remove_padding():
            return
        if agree:
            # Thin bars would pass for rounding, were it not that one side of the pictures is exactly the same.
            one_scale = (x.size[0] == y.size[0]) != (x.size[1] == y.size[1]) and abs(x.aspect / y.aspect - 1) > 1e-4
            if one_scale and not stretch:
                self._remove_bars()
        elif abs(x.size[0] * y.size[1] / (x.size[1] * y.size[0]) - 1) <= tolerance:
            message = f"{shapes}: only their sample aspect differs, so players will show different shapes"
            self.notices.append(Notice("sample_aspect", message))
        elif stretch:
            self.conversions.append(f"distorted: stretched from {y.aspect:.3f}:1 to {x.aspect:.3f}:1 (--stretch)")
        elif not self._remove_bars():
            raise InputError(
                f"the aspect ratios differ and black bars do not explain it: {shapes}; "
                "give --crop-ref or --crop-dist W:H:X:Y, or --stretch to scale anyway"
            )

    def _remove_padding(self) -> bool:
        """Rows or columns that an encoder added, or dropped, to fill its blocks."""
        if abs(self.framings[0].aspect / self.framings[1].aspect - 1) < 1e-4:
            return False
        for k in (1, 0):
            padded, other = self.framings[k], self.framings[1 - k]
            wanted = other.size[::-1] if padded.orientation.transpose else other.size
            extra = [have - want for have, want in zip(padded.crop[:2], wanted, strict=True)]
            if min(extra) >= 0 and max(extra) < 16:
                crop = padded.crop._replace(width=wanted[0], height=wanted[1])
            elif padded.crop.height in (1082, 1088):
                crop = padded.crop._replace(height=1080)
            else:
                continue
            trimmed = replace(padded, crop=crop)
            if abs(trimmed.aspect / other.aspect - 1) < 0.003 and self._looks_padded(k, trimmed):
                self.framings[k] = trimmed
                self.conversions.append(f"{self._sides[k].role}: cropped to {crop} (codec padding)")
                return True
        return False

    def _looks_padded(self, k: int, trimmed: Framing) -> bool:
        """Unless the first frames show that the picture was scaled to its odd size, or sits in the middle."""
        side, other, whole = self._sides[k], self._sides[1 - k], self.framings[k]
        size = self.framings[1 - k].size
        target = luma(other.name, plain(self.framings[1 - k], size, other.first), other.first)
        margins = [(have - want) // 2 for have, want in zip(whole.size, trimmed.size, strict=True)]
        centred = whole.cropped(Rect(*trimmed.size, *margins))
        cut, *rivals = (
            error(luma(side.name, plain(framing, size, side.first), side.first), target)
            for framing in (trimmed, whole, centred)
        )
        return clear_winner([cut, min(rivals)], margin=1.2) != 1

    def _remove_bars(self) -> bool:
        found = {}
        for k in (1, 0):
            if bars := find_bars(self._sides[k], self.framings[k], self.framings[1 - k]):
                rect, seen = bars
                if seen:
                    found = {k: rect}
                    break
                found[k] = rect
        if len(found) != 1:
            return False
        self._crop(*found.popitem(), "black bars")
        return True


def _requested(side: StreamHeader, framing: Framing, crop: tuple[int, ...], flag: str) -> Rect:
    width, height = framing.size
    rect = Rect(*crop) if len(crop) == 4 else Rect(crop[0], crop[1], (width - crop[0]) // 2, (height - crop[1]) // 2)
    if min(rect) < 0 or rect.x + rect.width > width or rect.y + rect.height > height:
        raise OptionError(f"{flag} {':'.join(map(str, crop))} does not fit in {side.name}, which is {width}x{height}")
    return rect
