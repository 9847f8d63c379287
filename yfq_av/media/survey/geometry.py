"""Which part of each side is scored, and what must be said of it."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...errors import InputError, OptionError
from ...notices import Notice, count
from ...options import Options
from ..conform.geometry import Framing, Geometry, Rect
from ..conform.plan import CroppedBars
from ..stream import StreamHeader
from .choice import plainest
from .cuts import Cut, choose_cuts, profiles
from .fit import Warp
from .luma import Extent, Luma, Profile
from .matching import Match

_EDGES = (("left", "right", "column"), ("top", "bottom", "row"))
_BLOCK = 16
"""An encoder pads by fewer lines than this."""
_SHAPE_TIE = 1.5
"""Bars that no match confirms must explain a difference of shape this many times better than nothing does."""
_SMEARED = 2.0
"""Padding repeats the last line of the picture, to within this many levels."""


class Framings:
    """The framing of both sides, reference first, and what was done to get there.

    It begins as the headers and the options say, and `register` or `guess` narrows it.
    """

    def __init__(self, headers: Sequence[StreamHeader], options: Options, same_shape_is_whole: bool) -> None:
        self._headers, self._stretch = headers, options.stretch
        self.framings = [Framing.of(header) for header in headers]
        self._rects = [Rect(*framing.size) for framing in self.framings]
        self._is_given = [bool(options.crop_ref), bool(options.crop_dist)]
        self.cropped_bars: CroppedBars | None = None
        self.conversions: list[str] = []
        self.notices: list[Notice] = []
        for k, (crop, flag) in enumerate(((options.crop_ref, "--crop-ref"), (options.crop_dist, "--crop-dist"))):
            header, framing = headers[k], self.framings[k]
            if framing.crop[:2] != framing.stored:
                self.conversions.append(f"{header.role}: cropped to {framing.crop} (container crop)")
            if any(framing.orientation):
                self.conversions.append(f"{header.role}: {framing.orientation} (display matrix)")
            if crop:
                self._crop(k, _requested(header, framing, crop, flag), flag)
        self.whole = Warp.whole(self.framings[0].size, self.framings[1].size)
        is_same_shape = abs(self.whole.x.scale / self.whole.y.scale - 1) < 1e-4
        self.is_fixed = options.stretch or all(self._is_given) or (same_shape_is_whole and is_same_shape)
        """The options leave nothing to find."""

    @property
    def geometry(self) -> Geometry:
        return Geometry(*self._rects)

    @property
    def squeeze(self) -> float:
        """The horizontal scale over the vertical one, from the encode to the reference, that keeps the shape."""
        reference, distorted = (each.aspect * each.size[1] / each.size[0] for each in self.framings)
        return distorted / reference

    def _crop(self, k: int, rect: Rect, reason: str) -> None:
        if rect != Rect(*self.framings[k].size):
            self.framings[k] = self.framings[k].cropped(rect)
            self._rects[k] = rect._replace(x=rect.x + self._rects[k].x, y=rect.y + self._rects[k].y)
            self.conversions.append(f"{self._headers[k].role}: cropped to {self._rects[k]} ({reason})")

    def _tolerance(self) -> float:
        """Encoders round sizes to even numbers at least, and 848x480 passes for 16:9."""
        return max(0.01, min(2 / min(*self.framings[0].size, *self.framings[1].size), 0.05))

    def _shape_errors(self) -> tuple[float, float]:
        """The relative difference of the two shapes: on the screen, and in samples."""
        (width, height), (other_width, other_height) = (framing.size for framing in self.framings)
        on_screen = self.framings[0].aspect / self.framings[1].aspect
        return abs(on_screen - 1), abs(width * other_height / (height * other_width) - 1)

    def register(self, matches: Sequence[Match], warp: Warp) -> None:
        """Narrow both sides to what the matched frames show to be common."""
        cuts = choose_cuts(matches, warp)
        rects = [_rect(*extents) for extents in zip(*cuts, strict=True)]
        sizes = [framing.size for framing in self.framings]
        overrules_a_given_crop = any(self._is_given[k] and rects[k] != Rect(*sizes[k]) for k in (0, 1))
        if overrules_a_given_crop and min(self._shape_errors()) <= self._tolerance():
            return
        lost = [_lost_lines(matches, cuts, k) for k in (0, 1)]
        shift = self._shift(cuts)
        if not any(lost[0]) and rects[0] != Rect(*sizes[0]):
            self.cropped_bars = CroppedBars(self.framings[0], _rect(*_shown(matches, cuts, 0)))
        for k, rect in enumerate(rects):
            is_padding = _is_padding(matches, cuts, k)
            if shift:
                reason = "shift"
            elif any(lost[k]):
                reason = "codec padding" if is_padding else f"not in the {self._headers[1 - k].role} picture"
            elif _rect(*_shown(matches, cuts, k)) == Rect(*sizes[k]):
                reason = "so that the edges meet"
            else:
                reason = "black bars"
            self._crop(k, rect, reason)
            if is_padding:
                lost[k] = [0, 0, 0, 0]
        reference, distorted = (header.name for header in self._headers)
        if shift:
            self.notices.append(Notice("shifted", f"{distorted} sits {shift} of {reference}; the shift is undone"))
        if any(lost[0]):
            edges = [(side, unit) for *sides, unit in _EDGES for side in sides]
            parts = [f"{count(n, unit)} at the {side}" for n, (side, unit) in zip(lost[0], edges, strict=True) if n]
            message = f"{distorted} lacks part of the picture of {reference}: {', '.join(parts)}"
            self.notices.append(Notice("picture_cropped", f"{message}; only what both show is scored"))

    def _shift(self, cuts: Sequence[Cut]) -> str:
        """In words, if the pictures are at the scale of their frames and do not begin at the same corner."""
        words = []
        sizes = zip(self.framings[0].size, self.framings[1].size, strict=True)
        directions = ("left", "right"), ("up", "down")
        for cut, whole, (length, own), ways in zip(cuts, self.whole, sizes, directions, strict=True):
            if abs(cut.axis.scale - whole.scale) * own > 0.5:
                return ""
            if pixels := round(length / 2 - cut.axis.to_reference(own / 2)):
                words.append(f"{count(abs(pixels), 'pixel')} {ways[pixels > 0]}")
        return " and ".join(words)

    def guess(self, lumas: Sequence[Sequence[Luma]]) -> None:
        """With no frames matched, only padding or bars that explain a difference of size are removed."""
        if not any(self._is_given) and self._remove_padding():
            return
        if self._is_same_shape or not lumas:
            return
        errors = {(0, Rect(*self.framings[0].size)): self._shape_error(*self.framings)}
        for k in (1, 0):
            brightest = (Profile.brightest([pair[k].profiles[axis] for pair in lumas]) for axis in (0, 1))
            columns, rows = (profile.dim_picture() for profile in brightest)
            width, height = (Extent(0, length) for length in self.framings[k].size)
            for rect in (_rect(width, rows), _rect(columns, height), _rect(columns, rows)):
                errors[k, rect] = self._shape_error(self.framings[k].cropped(rect), self.framings[1 - k])
        side, rect = plainest(errors, _SHAPE_TIE)
        if errors[side, rect] <= self._tolerance() and not self._is_given[side]:
            self._crop(side, rect, "black bars")

    @staticmethod
    def _shape_error(first: Framing, second: Framing) -> float:
        """No less than what rounding a size to an even number leaves."""
        return max(abs(first.aspect / second.aspect - 1), 1 / min(*first.size, *second.size))

    @property
    def _is_same_shape(self) -> bool:
        """To the pixel, on the screen or in samples."""
        return min(self._shape_errors()) <= 1 / min(*self.framings[0].size, *self.framings[1].size)

    def admit_flat(self) -> None:
        """In place of `check_shapes`, where no frame had the detail to show how the pictures lie."""
        if self._stretch or self._is_same_shape:
            self.check_shapes(is_verified=False)
            return
        names = " and ".join(header.name for header in self._headers)
        message = f"{names} differ in shape, and no frame has the detail to show whether by a crop or by scaling"
        self.notices.append(Notice("unregistered", f"{message}; the whole frames are compared"))

    def _remove_padding(self) -> bool:
        for k in (1, 0):
            (width, height), (other_width, other_height) = self.framings[k].size, self.framings[1 - k].size
            if width == other_width and height in (1082, 1088) and other_height == 1080:
                self._crop(k, Rect(width, other_height), "codec padding")
                return True
        return False

    def check_shapes(self, is_verified: bool) -> None:
        """``is_verified`` says that the framed pictures were seen to lie on each other."""
        agree_on_screen, agree_in_samples = (error <= self._tolerance() for error in self._shape_errors())
        if agree_on_screen:
            return
        reference, distorted = self.framings
        shapes = " and ".join(
            f"{header.name} is {framing.size[0]}x{framing.size[1]} ({framing.aspect:.3f}:1)"
            for header, framing in zip(self._headers, self.framings, strict=True)
        )
        change = f"distorted: stretched from {distorted.aspect:.3f}:1 to {reference.aspect:.3f}:1"
        if agree_in_samples:
            message = f"{shapes}: only their sample aspect differs, so players will show different shapes"
            self.notices.append(Notice("sample_aspect", message))
        elif self._stretch:
            self.conversions.append(f"{change} (--stretch)")
        elif is_verified:
            self.conversions.append(change)
            message = f"{shapes} for the same picture, so its shape has changed; it is scaled back to be scored"
            self.notices.append(Notice("stretched", message))
        else:
            raise InputError(
                f"the aspect ratios differ, and no crop was found that lays one picture on the other: {shapes}; "
                "give --crop-ref or --crop-dist W:H:X:Y, or --stretch to scale anyway"
            )


def _rect(columns: Extent, rows: Extent) -> Rect:
    return Rect(columns.length, rows.length, columns.start, rows.start)


def _shown(matches: Sequence[Match], cuts: Sequence[Cut], side: int) -> Iterator[Extent]:
    """The lines of one side that the other has too. Some may have been trimmed only to make the edges meet."""
    for axis, cut in enumerate(cuts):
        convert = cut.axis.to_distorted if side else cut.axis.to_reference
        start, stop = (round(convert(edge)) for edge in profiles(matches, axis)[1 - side].picture())
        yield Extent(min(cut[side].start, start), max(cut[side].stop, stop))


def _lost_lines(matches: Sequence[Match], cuts: Sequence[Cut], side: int) -> list[int]:
    """How many lines that are not black one side loses at the left, right, top and bottom."""
    lost = []
    for axis, shown in enumerate(_shown(matches, cuts, side)):
        lit = profiles(matches, axis)[side].lit() or shown
        lost += [max(shown.start - lit.start, 0), max(lit.stop - shown.stop, 0)]
    return lost


def _is_padding(matches: Sequence[Match], cuts: Sequence[Cut], side: int) -> bool:
    """Whether all that is cut is a few last rows or columns, which repeat the edge of the picture."""
    for match in matches:
        luma = (match.reference, match.distorted)[side].luma
        for cut, plane in zip(cuts, (luma.plane.T, luma.plane), strict=True):
            rest = plane[cut[side].stop - 1 :].astype(np.float32)
            if cut[side].start or len(rest) > _BLOCK or np.abs(rest[-1] - rest[0]).mean() * luma.gain > _SMEARED:
                return False
    sizes = (matches[0].reference, matches[0].distorted)[side].luma.size
    return all(cut[side].stop == size or size % 8 == 0 or size == 1082 for cut, size in zip(cuts, sizes, strict=True))


def _requested(header: StreamHeader, framing: Framing, crop: tuple[int, ...], flag: str) -> Rect:
    width, height = framing.size
    rect = Rect(*crop) if len(crop) == 4 else Rect(crop[0], crop[1], (width - crop[0]) // 2, (height - crop[1]) // 2)
    if min(rect) < 0 or rect.x + rect.width > width or rect.y + rect.height > height:
        raise OptionError(f"{flag} {':'.join(map(str, crop))} does not fit in {header.name}, which is {width}x{height}")
    return rect
