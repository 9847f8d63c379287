"""The far search, before it is known how the pictures lie: offsets at which some crop of the reference is alike."""

import contextlib
import functools
import itertools
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...kernels.thumbnails import area_means
from ..align.far_search import SearchableStream, ThumbnailQuery
from ..align.thumbnail import COLUMNS, ROWS
from ..stream import DecodedFrame
from .excerpts import Excerpts
from .luma import Luma, LumaReader

_ZOOMS = (1.0, 0.92, 0.84, 0.76, 0.68, 0.6, 0.5)
_PLACE_STEP = 0.07
"""The crops that are tried lie this share of their own size apart."""
_MOST_PLACES = 5
_GRID = (12, 20)
"""The rows and columns at which a crop is sampled. It is coarse, so that the crop need not be exact."""
_DETAIL = (0.6, 1.8)
"""The two Gaussians, in steps of the grid, whose difference is compared."""
_ALIKE, _BETTER = 0.5, 0.8
"""An offset is proposed if its unlikeness is under the first figure, and under the second times that of the last."""
_QUERY_SECONDS = 10.0


class Proposal(NamedTuple):
    """A ``time`` of the encode, and the seconds by which the reference may be ahead there."""

    time: float
    offset: float


class _Area(NamedTuple):
    """A rectangle, in shares of a picture's width and height."""

    left: float = 0.0
    top: float = 0.0
    width: float = 1.0
    height: float = 1.0


@dataclass(frozen=True)
class _CroppedQuery(ThumbnailQuery):
    """A query that may show any part of the reference. ``views`` pairs an area of its own with such parts."""

    views: Sequence[tuple[_Area, Sequence[_Area]]] = ()

    def unlikeness(self, thumbnails: Array) -> Array:
        """The share of each frame's coarse detail that the best crop of each of these thumbnails does not explain."""
        likeness = np.zeros((len(self.times), len(thumbnails)), np.float32)
        for area, crops in self.views:
            detail = _detail(self.thumbnails, area)
            for crop in crops:
                np.maximum(likeness, detail @ _detail(thumbnails, crop).T, out=likeness)
        unexplained: Array = 1 - likeness**2
        return unexplained


def far_offsets(
    excerpts: Sequence[Excerpts], readers: Sequence[LumaReader], squeeze: float
) -> Generator[Proposal, None, None]:
    """Look for the middle of the encode in the whole reference. Each proposal is more alike than the one before."""
    reference, distorted = excerpts
    start = max(((distorted.duration or 0) - _QUERY_SECONDS) / 2, 0)
    lumas = ((frame.time, readers[1](frame.frame)) for frame in distorted.read(start))
    if reference.stream is None or (first := next(lumas, None)) is None:
        return
    if (plain := ThumbnailQuery.of((time, _thumbnail(luma)) for time, luma in itertools.chain([first], lumas))) is None:
        return
    start, plain = first[0], plain.thinned()
    query = _CroppedQuery(plain.thumbnails, plain.times, _views(readers[0](reference.header.first), first[1], squeeze))

    def reference_thumbnail(decoded: DecodedFrame) -> Array:
        return _thumbnail(readers[0](decoded.frame))

    to_beat = _ALIKE
    with contextlib.closing(
        SearchableStream(reference.stream, reference_thumbnail, 1).likeliest_frames(query)
    ) as chunks:
        for chunk in chunks:
            unlikeness = query.unlikeness(chunk.thumbnails)
            row, column = np.unravel_index(unlikeness.argmin(), unlikeness.shape)
            if unlikeness[row, column] < to_beat:
                to_beat, time = _BETTER * unlikeness[row, column], start + float(query.times[row])
                yield Proposal(time, float(chunk.times[column]) - time)


def _thumbnail(luma: Luma) -> Array:
    cells = area_means(luma.plane, ROWS, COLUMNS).ravel() * luma.gain
    return np.append(cells - cells.mean(), cells.mean()).astype(np.float32)


def _views(reference: Luma, distorted: Luma, squeeze: float) -> list[tuple[_Area, list[_Area]]]:
    """The encode's whole frame and what lies inside its bars, each with the crops of the reference that it may show."""
    (columns, rows), (width, height) = distorted.picture, distorted.size
    inside_bars = _Area(columns.start / width, rows.start / height, columns.length / width, rows.length / height)
    views = []
    for area in dict.fromkeys([_Area(), inside_bars]):
        shape = squeeze * (area.width * width / reference.size[0]) / (area.height * height / reference.size[1])
        sizes = [(zoom * min(shape, 1), zoom * min(1 / shape, 1)) for zoom in _ZOOMS]
        crops = [_Area(x, y, w, h) for w, h in sizes for x in _places(w) for y in _places(h)]
        views.append((area, [_Area(), *crops]))
    return views


def _places(size: float) -> list[float]:
    """Where a crop of this size may begin: centred, and evenly to both edges."""
    on_each_side = min(round((1 - size) / 2 / (_PLACE_STEP * size)), _MOST_PLACES // 2)
    return [(1 - size) / 2 * (1 + k / max(on_each_side, 1)) for k in range(-on_each_side, on_each_side + 1)]


def _detail(thumbnails: Array, area: _Area) -> Array:
    """The coarse detail of an area of each thumbnail, as a vector of length 1."""
    cells = thumbnails[:, :-1].reshape(-1, ROWS, COLUMNS)
    sharp, soft = (
        _weights(ROWS, _GRID[0], area.top, area.height, sigma)
        @ cells
        @ _weights(COLUMNS, _GRID[1], area.left, area.width, sigma).T
        for sigma in _DETAIL
    )
    detail = (sharp - soft).reshape(len(cells), -1)
    unit: Array = detail / (np.linalg.norm(detail, axis=1, keepdims=True) + 1e-3)
    return unit


@functools.lru_cache(512)
def _weights(cells: int, samples: int, start: float, size: float, sigma: float) -> Array:
    """The matrix that samples a range of cells through a Gaussian, which takes nothing from beyond the range."""
    positions = ((np.arange(cells) + 0.5) / cells - start) / size * samples
    distances = (positions - np.arange(samples)[:, None] - 0.5) / sigma
    weights = np.exp(-0.5 * distances**2) * ((positions > 0) & (positions < samples)) + 1e-12
    normalised: Array = (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
    return normalised
