"""Whether the pictures that are scored lie on each other.

Compression leaves an error that has little to do with the picture's slopes. A displacement leaves one that is the
slopes themselves, times the distance. So each tile's error is regressed on its slopes, and the question is how much
of the error that explains, and whether it is the same displacement for a while.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...kernels.layout import Array
from ...kernels.thumbnails import area_means
from ...media.stream import DecodedFrame
from ...media.survey.fit import IDENTITY, Patches, Warp, sigma_for
from ...media.survey.luma import Luma
from ...media.survey.search import MEDIUM, Search
from ...metrics.base import Pair
from ...notices import Notice, Span, listed

_TILES = (4, 6)
_CELLS_A_TILE = 28
"""At the finest level. Each further one has half as many, and sees displacements twice as large."""
_LEAST_CELLS = 6
_FLAT = 0.5
"""A tile with a mean slope under this, in 8-bit levels a cell, is no witness."""
_NOISE = 0.05
_EXPLAINED = 0.4
"""The share of the error that a displacement must explain."""
_LEAST_DISPLACEMENT, _LEAST_WHEN_SCALED = 0.3, 0.85
"""In pixels. Scalers differ by half a pixel each way in where they put a sample."""
_SAME_DISPLACEMENT = 0.7
"""The correlation of two looks' displacements."""
_LOOKS = 3
"""In a row, to make a finding. A starved encoder's lag in a pan comes and goes."""
_EVEN = 0.9
"""The share of the tiles' displacements that one shift, zoom and turn explains, if the whole picture has moved."""
_UNLIKE = 0.35
"""The share of the coarsest slopes left unexplained, from which a displacement may be too large to show in them."""
_FOUND = 0.25
"""A warp that leaves this share of the misfit of the pictures as they lie is where they belong."""


@dataclass(frozen=True)
class Evidence:
    """``displacements`` are in pixels, across and down for each tile. ``cells`` are both pictures, reduced."""

    explained: float
    evenness: float
    displacements: Array
    pixels: float
    cells: tuple[Array, ...] = ()
    is_unlike: bool = False

    @property
    def is_displaced(self) -> bool:
        return self.explained > _EXPLAINED and self.pixels > _LEAST_DISPLACEMENT


@dataclass
class _Run:
    span: Span
    looks: int
    displacements: Array | None


class RegistrationCheck:
    looks_a_second: int | None = 3

    def __init__(self, reference: str, distorted: str, is_scaled: bool) -> None:
        self._least = _LEAST_WHEN_SCALED if is_scaled else _LEAST_DISPLACEMENT
        self._names = reference, distorted
        self._spans: list[Span] = []
        self._run: _Run | None = None
        self._looks = self._unlike_looks = 0
        self._far_warp: Warp | None = None
        self._earlier: Array | None = None

    def inspect(self, pair: Pair, reference: DecodedFrame, distorted: DecodedFrame) -> Evidence | None:
        """None where the reference is flat."""
        height, width = pair.reference.planes[0].shape
        tiles = _tiles(pair.reference.planes[0])
        cells_a_tile = min(_CELLS_A_TILE, height // tiles[0] // 2 * 2, width // tiles[1] // 2 * 2)
        if cells_a_tile < _LEAST_CELLS:
            return None
        x, y = cells = tuple(
            area_means(side.planes[0], tiles[0] * cells_a_tile, tiles[1] * cells_a_tile)
            * 2.0 ** (8 - side.colour.depth)
            for side in (pair.reference, pair.distorted)
        )
        levels = []
        while True:
            levels.append(_regress(x, y, tiles, (width / x.shape[1], height / len(x))))
            if len(x) // tiles[0] % 2 or len(x) // tiles[0] < 2 * _LEAST_CELLS:
                break
            x, y = _halved(x), _halved(y)
        if not (usable := [level for level in levels if level]):
            return None
        best = max(usable, key=lambda level: (level.is_displaced, level.explained))
        return replace(best, cells=cells, is_unlike=_unlikeness(x, y) > _UNLIKE)

    def add(self, frame: int, time: float, evidence: Evidence | None) -> None:
        if evidence is None:
            return
        self._looks += 1
        is_displaced = evidence.is_displaced and evidence.pixels > self._least and not self._is_lag(evidence)
        is_far = not is_displaced and self._is_far_away(evidence)
        displacements = evidence.displacements if is_displaced else None
        self._earlier = evidence.cells[0]
        if not (is_displaced or is_far):
            self._end_run()
            return
        if self._run and self._run.looks < _LOOKS and not _is_same(self._run.displacements, displacements):
            self._end_run()
        if self._run:
            self._run = _Run(replace(self._run.span, last_frame=frame, end=time), self._run.looks + 1, displacements)
        else:
            self._run = _Run(Span(frame, frame, time, time), 1, displacements)

    def _is_lag(self, evidence: Evidence) -> bool:
        """A starved encoder leaves the soft parts of a pan where they were, and keeps the sharp ones in place."""
        if evidence.evenness > _EVEN or self._earlier is None:
            return False
        now = evidence.cells[0]
        motion = _regress(_halved(now), _halved(self._earlier), _tiles(now), (1.0, 1.0))
        return motion is not None and _is_same(motion.displacements, evidence.displacements)

    def _is_far_away(self, evidence: Evidence) -> bool:
        """Whether a large crop or zoom makes unlike pictures alike. While none does, it is sought less and less."""
        self._unlike_looks = self._unlike_looks + 1 if evidence.is_unlike else 0
        if not evidence.is_unlike:
            return False
        reference, distorted = map(Luma, evidence.cells)

        def misfit(warp: Warp) -> float:
            return Patches(distorted, reference, warp, sigma_for(MEDIUM, distorted, warp)).misfit(reference, warp)

        enough = _FOUND * misfit(IDENTITY)
        if self._far_warp and misfit(self._far_warp) < enough:
            return True
        if self._unlike_looks.bit_count() == 1:
            warp = Search(distorted, [reference], [0]).freely([IDENTITY], 1.0)[1].warp
            if misfit(warp) < enough:
                self._far_warp = warp
                return True
        return False

    def _end_run(self) -> None:
        if self._run and self._run.looks >= _LOOKS:
            self._spans.append(self._run.span)
        self._run = None

    def notices(self) -> list[Notice]:
        spans = list(self._spans)
        if self._run and self._run.looks >= min(_LOOKS, self._looks):
            spans.append(self._run.span)
        if not spans:
            return []
        message = (
            f"the pictures of {self._names[1]} do not lie on those of {self._names[0]} at {listed(spans)}: "
            "they are displaced, scaled or turned, and the scores there measure that and not the encoding"
        )
        return [Notice("misregistered", message, tuple(spans))]


def _tiles(plane: Array) -> tuple[int, int]:
    return _TILES if plane.shape[1] >= len(plane) else _TILES[::-1]


def _halved(cells: Array) -> Array:
    halved: Array = (cells[::2, ::2] + cells[::2, 1::2] + cells[1::2, ::2] + cells[1::2, 1::2]) / 4
    return halved


def _regress(x: Array, y: Array, tiles: tuple[int, int], cell: tuple[float, float]) -> Evidence | None:
    """Each tile may also have a gain, a lift and a blur of its own, which are no displacement."""
    both = np.pad((x + y) / 2, 1, mode="edge")
    across, down = (both[1:-1, 2:] - both[1:-1, :-2]) / 2, (both[2:, 1:-1] - both[:-2, 1:-1]) / 2
    padded = np.pad(x, 1, mode="edge")
    curvature = padded[1:-1, 2:] + padded[1:-1, :-2] + padded[2:, 1:-1] + padded[:-2, 1:-1] - 4 * x
    size = len(x) // tiles[0]
    terms = np.array([x, curvature, across, down, y - x]).reshape(5, tiles[0], size, tiles[1], size)
    terms = terms.transpose(1, 3, 0, 2, 4).reshape(-1, 5, size * size)
    terms -= terms.mean(axis=2, keepdims=True)
    moments = (terms @ terms.swapaxes(1, 2)).astype(float) / size**2 + np.eye(5) * _NOISE
    # What is left of the slopes and the error, once gain and blur have explained what they can.
    left = moments[:, 2:, 2:] - moments[:, 2:, :2] @ np.linalg.solve(moments[:, :2, :2], moments[:, :2, 2:])
    slopes = (left[:, 0, 0] + left[:, 1, 1]) / 2
    witnesses = slopes > _FLAT**2
    if not witnesses.any():
        return None
    moves = np.linalg.solve(left[:, :2, :2], left[:, :2, 2:])[..., 0]
    explained = (moves * left[:, :2, 2]).sum(axis=1) / left[:, 2, 2]
    displacements = moves * cell * witnesses[:, None]
    pixels = np.median(np.hypot(*displacements[witnesses].T))
    evenness = _evenness(left[witnesses] / left[witnesses, 2:, 2:], np.indices(tiles).reshape(2, -1).T[witnesses])
    return Evidence(float(explained[witnesses].mean()), evenness, displacements.ravel(), float(pixels))


def _evenness(moments: Array, places: Array) -> float:
    """What one affine movement explains of the tiles' errors, over what a movement for each tile does."""
    slopes, pulls = moments[:, :2, :2], moments[:, :2, 2]
    terms = np.column_stack([np.ones(len(places)), places])
    matrix = np.einsum("tij,ta,tb->iajb", slopes, terms, terms).reshape(6, 6)
    vector = np.einsum("ti,ta->ia", pulls, terms).ravel()
    each = np.vdot(pulls, np.linalg.solve(slopes, pulls[..., None]))
    return float(vector @ np.linalg.lstsq(matrix, vector)[0] / (each + 1e-9))


def _unlikeness(x: Array, y: Array) -> float:
    first, second = (np.concatenate([np.diff(each, axis=0).ravel(), np.diff(each, axis=1).ravel()]) for each in (x, y))
    if min(first.std(), second.std()) < _FLAT:
        return 0.0
    return 1 - max(_correlation(first, second), 0) ** 2


def _correlation(first: Array, second: Array) -> float:
    return float(first @ second / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-9))


def _is_same(first: Array | None, second: Array | None) -> bool:
    return first is None or second is None or _correlation(first, second) > _SAME_DISPLACEMENT
