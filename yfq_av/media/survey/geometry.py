"""Which part of each side is scored, and what must be said of it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...conversions import Conversion, Harmless
from ...errors import InputError, OptionError
from ...notices import Notice, count
from ...options import Options
from ..conform.geometry import Framing, Geometry, Orientation, Rect
from ..conform.plan import CroppedBars
from ..stream import StreamHeader
from .borders import coloured_borders
from .choice import plainest
from .crops import AxisCrop, choose_crops, profiles
from .fit import Warp
from .luma import Extent, LineProfile, Luma
from .matching import FrameMatch

_EDGES = (("left", "right", "column"), ("top", "bottom", "row"))
_BLOCK = 16
"""An encoder pads by fewer lines than this."""
_SHAPE_TIE = 1.5
"""Bars that no match confirms must explain a difference of shape this many times better than nothing does."""
_VISIBLE_SHAPE = 0.025
"""The two conventions for the sample aspect of standard definition differ by less than this."""
_SMEARED = 2.0
"""Padding repeats the last line of the picture, to within this many levels."""


class FramingChoice:
    """The choice of both sides' framing, reference first, with the conversions and warnings that it brings.

    It begins as the headers and the options say, and `narrow_to_matches` or `narrow_unmatched` narrows it.
    ``turn`` is what the encode needs, beyond its own display matrix, to be the same way up as the reference.
    """

    def __init__(
        self,
        headers: Sequence[StreamHeader],
        options: Options,
        same_shape_is_whole: bool,
        turn: Orientation | None = None,
    ) -> None:
        self._headers, self._stretch = headers, options.stretch
        self.sides = [Framing.of(header) for header in headers]
        self._rects = [Rect(*framing.size) for framing in self.sides]
        self._is_given = [bool(options.crop_ref), bool(options.crop_dist)]
        self.cropped_bars: CroppedBars | None = None
        self.conversions: list[Conversion] = []
        self.notices: list[Notice] = []
        for k, (crop, flag) in enumerate(((options.crop_ref, "--crop-ref"), (options.crop_dist, "--crop-dist"))):
            header, framing = headers[k], self.sides[k]
            if framing.crop[:2] != framing.stored:
                line = f"{header.role}: cropped to {framing.crop} (container crop)"
                self.conversions.append(Conversion(line, Harmless.AS_PLAYED))
            if any(framing.orientation):
                line = f"{header.role}: {framing.orientation} (display matrix)"
                self.conversions.append(Conversion(line, Harmless.AS_PLAYED))
            if crop:
                self._crop(k, _requested(header, framing, crop, flag), flag, Harmless.REQUESTED)
        if turn:
            self._turn(turn)
        self.whole = Warp.whole(self.sides[0].size, self.sides[1].size)
        is_same_shape = abs(self.whole.x.scale / self.whole.y.scale - 1) < 1e-4
        self.is_fixed = options.stretch or all(self._is_given) or (same_shape_is_whole and is_same_shape)
        """Whether the options leave nothing to find."""

    @property
    def geometry(self) -> Geometry:
        return Geometry(*self._rects)

    @property
    def squeeze(self) -> float:
        """The horizontal scale over the vertical one, from the encode to the reference, that keeps the shape."""
        reference, distorted = (each.aspect * each.size[1] / each.size[0] for each in self.sides)
        return distorted / reference

    def _turn(self, turn: Orientation) -> None:
        self.sides[1] = replace(self.sides[1], orientation=self.sides[1].orientation.then(turn))
        self._rects[1] = Rect(*self.sides[1].size)
        reference, distorted = (header.name for header in self._headers)
        message = f"{distorted} plays turned or mirrored: it must be {turn} to show as {reference} does"
        finding = Notice("orientation", f"{message}, and is scored so")
        self.conversions.append(Conversion(f"distorted: {turn} (to match the reference)", finding))

    def _crop(self, k: int, rect: Rect, reason: str, judgement: Harmless | Notice = Harmless.INVISIBLE) -> None:
        if rect != Rect(*self.sides[k].size):
            self.sides[k] = self.sides[k].cropped(rect)
            self._rects[k] = rect._replace(x=rect.x + self._rects[k].x, y=rect.y + self._rects[k].y)
            line = f"{self._headers[k].role}: cropped to {self._rects[k]} ({reason})"
            self.conversions.append(Conversion(line, judgement))

    def _tolerance(self) -> float:
        """How far two shapes may differ. Encoders round sizes to even numbers, and 848x480 passes for 16:9."""
        return max(0.01, min(2 / min(*self.sides[0].size, *self.sides[1].size), 0.05))

    def _shape_errors(self) -> tuple[float, float]:
        """The relative difference of the two shapes: on the screen, and in samples."""
        (width, height), (other_width, other_height) = (framing.size for framing in self.sides)
        on_screen = self.sides[0].aspect / self.sides[1].aspect
        return abs(on_screen - 1), abs(width * other_height / (height * other_width) - 1)

    def narrow_to_matches(self, matches: Sequence[FrameMatch], warp: Warp) -> None:
        """Narrow both sides to what the matched frames show to be common."""
        crops = choose_crops(matches, warp)
        rects = [_rect(*extents) for extents in zip(*crops, strict=True)]
        sizes = [framing.size for framing in self.sides]
        overrules_a_given_crop = any(self._is_given[k] and rects[k] != Rect(*sizes[k]) for k in (0, 1))
        if overrules_a_given_crop and min(self._shape_errors()) <= self._tolerance():
            return
        lost = [_lost_lines(matches, crops, k) for k in (0, 1)]
        shift = self._shift(crops)
        if not any(lost[0]) and rects[0] != Rect(*sizes[0]):
            self.cropped_bars = CroppedBars(self.sides[0], _rect(*_shown(matches, crops, 0)))
        are_padded = [_is_padding(matches, crops, k) for k in (0, 1)]
        reference, distorted = (header.name for header in self._headers)
        moved = Notice("shifted", f"{distorted} sits {shift} of {reference}; the shift is undone") if shift else None
        findings = [
            None if are_padded[0] else self._cropped_picture(lost[0]),
            None if are_padded[1] or shift else self._added_border(matches, _rect(*_shown(matches, crops, 1))),
        ]
        for k, rect in enumerate(rects):
            if shift:
                reason = "shift"
            elif any(lost[k]) or findings[k]:
                reason = "codec padding" if are_padded[k] else f"not in the {self._headers[1 - k].role} picture"
            elif _rect(*_shown(matches, crops, k)) == Rect(*sizes[k]):
                reason = "so that the edges meet"
            else:
                reason = "black bars"
            self._crop(k, rect, reason, moved or findings[k] or Harmless.INVISIBLE)
        self.notices += filter(None, (moved, *findings))

    def _cropped_picture(self, lost: Sequence[int]) -> Notice | None:
        reference, distorted = (header.name for header in self._headers)
        message = f"{distorted} lacks part of the picture of {reference}: {_worded_edges(lost)}"
        return Notice("picture_cropped", f"{message}; only what both show is scored") if any(lost) else None

    def _added_border(self, matches: Sequence[FrameMatch], inside: Rect) -> Notice | None:
        reference, distorted = self._headers
        lines = coloured_borders(distorted, self.sides[1], [match.distorted.decoded.frame for match in matches], inside)
        message = f"{distorted.name} has a border that is not black, and is not in {reference.name}"
        return Notice("border_added", f"{message}: {_worded_edges(lines)}; it is not scored") if any(lines) else None

    def _shift(self, crops: Sequence[AxisCrop]) -> str:
        """Word the shift, if the pictures are at the scale of their frames and do not begin at the same corner."""
        words = []
        for k, ways in enumerate((("left", "right"), ("up", "down"))):
            axis, (length, distorted_length) = crops[k].axis, (side.size[k] for side in self.sides)
            if abs(axis.scale - self.whole[k].scale) * distorted_length > 0.5:
                return ""
            if pixels := round(length / 2 - axis.to_reference(distorted_length / 2)):
                words.append(f"{count(abs(pixels), 'pixel')} {ways[pixels > 0]}")
        return " and ".join(words)

    def narrow_unmatched(self, lumas: Sequence[Sequence[Luma]]) -> None:
        """With no frames matched, only padding or bars that explain a difference of size are removed."""
        was_padded = not any(self._is_given) and self._remove_padding()
        if was_padded or self._is_same_shape or not lumas:
            return
        errors = {(0, Rect(*self.sides[0].size)): self._framing_error(*self.sides)}
        for k in (1, 0):
            brightest = (LineProfile.brightest([pair[k].profiles[axis] for pair in lumas]) for axis in (0, 1))
            columns, rows = (profile.dim_picture() for profile in brightest)
            width, height = (Extent(0, length) for length in self.sides[k].size)
            for rect in (_rect(width, rows), _rect(columns, height), _rect(columns, rows)):
                errors[k, rect] = self._framing_error(self.sides[k].cropped(rect), self.sides[1 - k])
        side, rect = plainest(errors, _SHAPE_TIE)
        if errors[side, rect] <= self._tolerance() and not self._is_given[side]:
            self._crop(side, rect, "black bars")

    @staticmethod
    def _framing_error(first: Framing, second: Framing) -> float:
        """The relative difference of two shapes, but no less than rounding a size to an even number leaves."""
        return max(abs(first.aspect / second.aspect - 1), 1 / min(*first.size, *second.size))

    @property
    def _is_same_shape(self) -> bool:
        """Whether the shapes agree to the pixel, on the screen or in samples."""
        return min(self._shape_errors()) <= 1 / min(*self.sides[0].size, *self.sides[1].size)

    def check_flat_shapes(self) -> None:
        """Do as `check_shapes` does, where no frame had the detail to show how the pictures lie."""
        if self._stretch or self._is_same_shape:
            self.check_shapes(is_verified=False)
            return
        names = " and ".join(header.name for header in self._headers)
        message = f"{names} differ in shape, and no frame has the detail to show whether by a crop or by scaling"
        self.notices.append(Notice("unregistered", f"{message}; the whole frames are compared"))

    def _remove_padding(self) -> bool:
        for k in (1, 0):
            (width, height), (other_width, other_height) = self.sides[k].size, self.sides[1 - k].size
            if width == other_width and height in (1082, 1088) and other_height == 1080:
                self._crop(k, Rect(width, other_height), "codec padding")
                return True
        return False

    def check_shapes(self, is_verified: bool) -> None:
        """Explain or refuse a difference of shape. ``is_verified`` says that the pictures were seen to match."""
        agree_on_screen, agree_in_samples = (error <= self._tolerance() for error in self._shape_errors())
        if agree_on_screen:
            return
        reference, distorted = self.sides
        shapes = " and ".join(
            f"{header.name} is {framing.size[0]}x{framing.size[1]} ({framing.aspect:.3f}:1)"
            for header, framing in zip(self._headers, self.sides, strict=True)
        )
        change = f"distorted: stretched from {distorted.aspect:.3f}:1 to {reference.aspect:.3f}:1"
        if agree_in_samples:
            if self._headers[0].states_its_shape and self._shape_errors()[0] > _VISIBLE_SHAPE:
                message = f"{shapes}: only their sample aspect differs, so players will show different shapes"
                self.notices.append(Notice("sample_aspect", message))
        elif self._stretch:
            self.conversions.append(Conversion(f"{change} (--stretch)", Harmless.REQUESTED))
        elif is_verified:
            message = f"{shapes} for the same picture, so its shape has changed; it is scaled back to be scored"
            self.conversions.append(Conversion(change, Notice("stretched", message)))
        else:
            raise InputError(
                f"the aspect ratios differ, and no crop was found that lays one picture on the other: {shapes}; "
                "give --crop-ref or --crop-dist W:H:X:Y, or --stretch to scale anyway"
            )


def _worded_edges(lines: Sequence[int]) -> str:
    """Word numbers of lines at the left, right, top and bottom."""
    edges = [(side, unit) for *sides, unit in _EDGES for side in sides]
    return ", ".join(f"{count(n, unit)} at the {side}" for n, (side, unit) in zip(lines, edges, strict=True) if n)


def _rect(columns: Extent, rows: Extent) -> Rect:
    return Rect(columns.length, rows.length, columns.start, rows.start)


def _shown(matches: Sequence[FrameMatch], crops: Sequence[AxisCrop], side: int) -> Iterator[Extent]:
    """The columns, then the rows, of one side that the other has too, with any that were trimmed to make edges meet."""
    for axis, crop in enumerate(crops):
        convert = crop.axis.to_distorted if side else crop.axis.to_reference
        start, stop = (round(convert(edge)) for edge in profiles(matches, axis)[1 - side].picture())
        yield Extent(min(crop[side].start, start), max(crop[side].stop, stop))


def _lost_lines(matches: Sequence[FrameMatch], crops: Sequence[AxisCrop], side: int) -> list[int]:
    """How many lines that are not black one side loses at the left, right, top and bottom."""
    lost = []
    for axis, shown in enumerate(_shown(matches, crops, side)):
        lit = profiles(matches, axis)[side].lit() or shown
        lost += [max(shown.start - lit.start, 0), max(lit.stop - shown.stop, 0)]
    return lost


def _is_padding(matches: Sequence[FrameMatch], crops: Sequence[AxisCrop], side: int) -> bool:
    """Whether all that is cropped is a few last rows or columns, which repeat the edge of the picture."""
    for match in matches:
        luma = (match.reference, match.distorted)[side].luma
        for crop, plane in zip(crops, (luma.plane.T, luma.plane), strict=True):
            rest = plane[crop[side].stop - 1 :].astype(np.float32)
            if crop[side].start or len(rest) > _BLOCK or np.abs(rest[-1] - rest[0]).mean() * luma.gain > _SMEARED:
                return False
    sizes = (matches[0].reference, matches[0].distorted)[side].luma.size
    may_be_padded = [size % 8 == 0 or size == 1082 for size in sizes]
    return all(crops[axis][side].stop == sizes[axis] or may_be_padded[axis] for axis in (0, 1))


def _requested(header: StreamHeader, framing: Framing, crop: tuple[int, ...], flag: str) -> Rect:
    width, height = framing.size
    rect = Rect(*crop) if len(crop) == 4 else Rect(crop[0], crop[1], (width - crop[0]) // 2, (height - crop[1]) // 2)
    if min(rect) < 0 or rect.x + rect.width > width or rect.y + rect.height > height:
        raise OptionError(f"{flag} {':'.join(map(str, crop))} does not fit in {header.name}, which is {width}x{height}")
    return rect
