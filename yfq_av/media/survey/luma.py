"""A picture as the survey sees it: upright luma that can be sampled anywhere, at any sharpness."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import av
import numpy as np

from ...arrays import Array
from ...kernels.resample import gaussian_samples
from ...kernels.thumbnails import area_means
from ..conform.geometry import Framing, Orientation
from ..conform.recipe import Conformer, plain_recipe
from ..stream import DecodedFrame, StreamHeader

BLACK = 24.0
"""The brightest mean of a line that still counts as a bar. All levels here are 8-bit, in limited range."""
_PURE_BLACK = 16.6
LIT = 8.0
"""A step of this many levels at the edge of a bar is picture, and not ringing."""
_BLACK_PEAK = 56.0
"""A line with anything brighter holds a subtitle or a star, however low its mean."""
_EDGE_BLUR = 3
"""Scaling and compression may smear the edge of a bar over this many lines."""
_LEAST_PICTURE = 0.125
"""With a smaller share of its lines lit, a frame is dark, and has no bars."""
_LEAST_SIGMA = 0.6
"""A Gaussian that is narrower than this many samples is not centred on its position."""
_PROFILE_SAMPLES = 96


class Extent(NamedTuple):
    """A run of columns or of rows."""

    start: int
    stop: int

    @property
    def length(self) -> int:
        return self.stop - self.start


class LineProfile(NamedTuple):
    """The mean and the brightest level of each column, or of each row."""

    means: Array
    peaks: Array

    @classmethod
    def brightest(cls, profiles: Sequence[Self]) -> Self:
        return cls(np.max([each.means for each in profiles], 0), np.max([each.peaks for each in profiles], 0))

    def lit(self, black: float = BLACK) -> Extent | None:
        """The extent from the first line that is not black to the last."""
        length = len(self.means)
        lit = np.flatnonzero((self.means > black) | (self.peaks > _BLACK_PEAK))
        if not len(lit):
            return None
        return Extent(_edge(self.means, int(lit[0])), length - _edge(self.means[::-1], length - 1 - int(lit[-1])))

    def picture(self, black: float = BLACK) -> Extent:
        """What is left inside the black bars."""
        lit, length = self.lit(black), len(self.means)
        return lit if lit and lit.length > _LEAST_PICTURE * length else Extent(0, length)

    def dim_picture(self) -> Extent:
        """Do as `picture` does, for a picture that may be nearly as dark as its bars."""
        darkest, usual = float(self.means.min()), float(np.median(self.means))
        return self.picture(min(BLACK, (darkest + usual) / 2) if darkest < _PURE_BLACK else BLACK)


def _edge(means: Array, first_lit: int) -> int:
    """The steepest rise near the first line that is lit."""
    if first_lit == 0:
        return 0
    rises = np.diff(means[first_lit - 1 : first_lit + _EDGE_BLUR])
    steepest = int(rises.argmax())
    is_smear = means[first_lit + steepest - 1] - means[0] < rises[steepest]
    return first_lit + steepest if is_smear else first_lit


class Luma:
    """A luma plane whose codes ``gain`` and ``lift`` turn into levels. ``size`` is the picture's, if it is reduced."""

    def __init__(self, plane: Array, gain: float = 1.0, lift: float = 0.0, size: tuple[int, int] | None = None) -> None:
        self.plane, self.gain, self._lift = plane, gain, lift
        self.size = size or (plane.shape[1], plane.shape[0])
        self._pyramid = {1: plane}

    def sample(self, xs: Array, ys: Array, sigmas: Sequence[float]) -> Array:
        """Sample a grid through a Gaussian. The positions and both ``sigmas`` are in pixels of the picture."""
        narrowest = min(sigmas[0] * self.plane.shape[1] / self.size[0], sigmas[1] * len(self.plane) / self.size[1])
        factor = 4 ** max(int(math.log(narrowest / 0.75, 4)), 0)
        if factor not in self._pyramid:
            self._pyramid[factor] = self._area_means(factor)
        plane = self._pyramid[factor]
        zooms = plane.shape[1] / self.size[0], len(plane) / self.size[1]
        # Each sample is already a mean over its own area, which has a variance of 1/12.
        rest = [math.sqrt(max((s * z) ** 2 - 1 / 12, _LEAST_SIGMA**2)) for s, z in zip(sigmas, zooms, strict=True)]
        return gaussian_samples(plane, xs * zooms[0], ys * zooms[1], *rest) * self.gain + self._lift

    def _area_means(self, factor: float) -> Array:
        return area_means(self.plane, *(max(round(extent / factor), 1) for extent in self.plane.shape))

    def reduced(self, longer_side: int) -> "Luma":
        """A small copy, which does not keep the frame alive."""
        return Luma(self._area_means(max(max(self.plane.shape) / longer_side, 1)), self.gain, self._lift, self.size)

    def turned(self, turn: Orientation) -> "Luma":
        size = (self.size[1], self.size[0]) if turn.transpose else self.size
        return Luma(np.ascontiguousarray(turn.apply(self.plane)), self.gain, self._lift, size)

    def field(self, parity: int) -> "Luma":
        """The even rows or the odd ones, with the others interpolated."""
        plane = self.plane.copy()
        above, below = plane[parity:-2:2], plane[parity + 2 :: 2]
        plane[parity + 1 : -1 : 2] = (above.astype(np.int32) + below + 1) // 2
        return Luma(plane, self.gain, self._lift, self.size)

    @functools.cached_property
    def profiles(self) -> tuple[LineProfile, LineProfile]:
        """The profile of the plane's columns, and that of its rows."""
        return self._profile(self.plane), self._profile(self.plane.T)

    def _profile(self, plane: Array) -> LineProfile:
        codes = np.ascontiguousarray(plane[:: max(len(plane) // _PROFILE_SAMPLES, 1)])
        means, peaks = codes.mean(axis=0, dtype=np.float32), codes.max(axis=0)
        return LineProfile(means * self.gain + self._lift, peaks * np.float32(self.gain) + self._lift)

    @functools.cached_property
    def picture(self) -> tuple[Extent, ...]:
        """The columns and the rows inside this frame's black bars."""
        extents = []
        for profile, length in zip(self.profiles, self.size, strict=True):
            extents.append(Extent(*(round(line * length / len(profile.means)) for line in profile.picture())))
        return tuple(extents)


class LumaFrame(NamedTuple):
    """A decoded frame, or one version of an interlaced frame, with its luma."""

    decoded: DecodedFrame
    luma: Luma


class LumaReader:
    """A reader that makes the `Luma` of one side's frames, within a framing."""

    def __init__(self, header: StreamHeader, framing: Framing) -> None:
        recipe = plain_recipe(framing, header.first)
        self._conformer = Conformer(header.name, recipe, header.first)
        is_full = recipe.colour.range == "full"
        self._gain = 2.0 ** (8 - recipe.colour.depth) * (219 / 255 if is_full else 1.0)
        self._lift = 16.0 if is_full else 0.0

    def __call__(self, frame: av.VideoFrame) -> Luma:
        return Luma(self._conformer.planes(frame)[0], self._gain, self._lift)
