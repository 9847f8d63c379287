"""Whether the pictures that are scored lie on each other.

Compression leaves an error that has little to do with the picture's slopes. A displacement leaves one that is the
slopes themselves, times the distance. So each tile's error is regressed on its slopes, and the question is how much
of the error that explains, and whether it is the same displacement for a while.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...kernels.displacement import best_moves, halved, tile_covariances, unlikeness
from ...kernels.thumbnails import area_means_of
from ...media.stream import DecodedFrame
from ...media.survey.fit import IDENTITY, Patches, Warp, sigma_for
from ...media.survey.luma import Luma
from ...media.survey.search import MEDIUM, WarpSearch
from ...metrics.base import Pair
from ...metrics.shared import lumas
from ...notices import Notice, Span, listed
from .base import Check, LookRun, Observation

_TILES = (4, 6)
_CELLS_A_TILE = 28
"""At the finest level. Each further one has half as many, and sees displacements twice as large."""
_LEAST_CELLS = 6
_FLAT = 0.5
"""A tile with a mean slope under this, in 8-bit levels a cell, is no witness."""
_EXPLAINED = 0.4
"""The share of the error that a displacement must explain."""
_LEAST_DISPLACEMENT, _LEAST_WHEN_RESAMPLED = 0.3, 0.85
"""In pixels. Scalers differ by half a pixel each way in where they put a sample, and a blend moves a pan."""
_SAME_DISPLACEMENT = 0.7
"""The correlation of two looks' displacements."""
_LOOKS = 3
"""In a row, to make a finding. A starved encoder's lag in a pan comes and goes."""
_EVEN = 0.9
"""The share of the tiles' displacements that one shift, zoom and turn explains, if the whole picture has moved."""
_ONE_MOVE, _ONE_CLEAR_MOVE = 0.42, 0.7
"""The share of the error that this one movement must explain. The second holds after a change of frame rate."""
_UNLIKE = 0.35
"""The share of the coarsest slopes left unexplained, from which a displacement may be too large to show in them."""
_FOUND = 0.25
"""A warp that leaves this share of the misfit of the pictures as they lie is where they belong."""


class Displacement(NamedTuple):
    """How far each tile has moved: ``moves`` are pixels across and down, and ``moments`` are `tile_covariances`."""

    explained: float
    moves: Array
    moments: Array

    @property
    def _witnesses(self) -> Array:
        is_witness: Array = (self.moments[:, 0, 0] + self.moments[:, 1, 1]) / 2 > _FLAT**2
        return is_witness

    def exceeds(self, pixels: float) -> bool:
        return self.explained > _EXPLAINED and bool(np.median(np.hypot(*self.moves[self._witnesses].T)) > pixels)

    def evenness(self, tiles: tuple[int, int]) -> float:
        """What one affine movement explains of the tiles' errors, over what a movement for each tile does."""
        moments, places = self.moments[self._witnesses], np.indices(tiles).reshape(2, -1).T[self._witnesses]
        moments = moments / moments[:, 2:, 2:]
        slopes, pulls = moments[:, :2, :2], moments[:, :2, 2]
        terms = np.column_stack([np.ones(len(places)), places])
        matrix = np.einsum("tij,ta,tb->iajb", slopes, terms, terms).reshape(6, 6)
        vector = np.einsum("ti,ta->ia", pulls, terms).ravel()
        each = np.vdot(pulls, np.linalg.solve(slopes, pulls[..., None]))
        return float(vector @ np.linalg.lstsq(matrix, vector)[0] / (each + 1e-9))


class RegistrationEvidence(NamedTuple):
    """What one look has found. ``cells`` are both pictures, reduced."""

    displacement: Displacement
    cells: tuple[Array, ...]
    is_unlike: bool


class Misplacement(NamedTuple):
    """A picture that is out of place. ``moves`` are the tiles' displacements as bytes, or none if it is far away."""

    moves: bytes = b""

    def is_like(self, other: "Misplacement") -> bool:
        return not (self.moves and other.moves) or _is_same(np.frombuffer(self.moves), np.frombuffer(other.moves))


class _RegistrationMemory(NamedTuple):
    """What earlier looks leave behind. ``earlier`` is the reference's last cells, as bytes that can be compared."""

    earlier: bytes = b""
    unlike_looks: int = 0
    far_warp: Warp | None = None


class RegistrationCheck(Check):
    """A check that the two pictures lie on each other. ``is_scaled`` says that a side has gone through a scaler."""

    code = "misregistered"
    looks_a_second = 3
    is_misled_by_motion = True
    memory: _RegistrationMemory = _RegistrationMemory()

    def __init__(self, is_scaled: bool, has_another_rate: bool) -> None:
        self._least = _LEAST_WHEN_RESAMPLED if is_scaled or has_another_rate else _LEAST_DISPLACEMENT
        self._least_share = _ONE_CLEAR_MOVE if has_another_rate else _ONE_MOVE

    def inspect(self, pair: Pair, reference: DecodedFrame, distorted: DecodedFrame) -> RegistrationEvidence | None:
        """The evidence in one pair, or None where the reference is flat."""
        planes = lumas([pair.reference, pair.distorted])
        height, width = planes[0].height, planes[0].width
        tiles = _tiles(height, width)
        cells_a_tile = min(_CELLS_A_TILE, height // tiles[0] // 2 * 2, width // tiles[1] // 2 * 2)
        if cells_a_tile < _LEAST_CELLS:
            return None
        grid, gain = (tiles[0] * cells_a_tile, tiles[1] * cells_a_tile), 2.0 ** (8 - pair.reference.colour.depth)
        x, y = cells = tuple(area_means_of(planes, *grid, gain))
        levels = []
        while True:
            levels.append(_regress(x, y, tiles, (width / x.shape[1], height / len(x))))
            if len(x) // tiles[0] % 2 or len(x) // tiles[0] < 2 * _LEAST_CELLS:
                break
            x, y = halved(x), halved(y)
        if not (usable := [level for level in levels if level]):
            return None
        best = max(usable, key=lambda level: (level.exceeds(_LEAST_DISPLACEMENT), level.explained))
        return RegistrationEvidence(best, cells, unlikeness(x, y, _FLAT) > _UNLIKE)

    def weigh(self, evidence: RegistrationEvidence | None) -> Observation | None:
        if evidence is None:
            return None
        is_displaced = evidence.displacement.exceeds(self._least) and not self._is_lag(evidence)
        is_far = not is_displaced and self._is_far_away(evidence)
        self.memory = self.memory._replace(earlier=evidence.cells[0].tobytes())
        if is_displaced:
            return Observation(Misplacement(evidence.displacement.moves.astype(float).tobytes()))
        return Observation(Misplacement() if is_far else None)

    def _is_lag(self, evidence: RegistrationEvidence) -> bool:
        """Whether it is only a starved encoder, which leaves the soft parts of a pan or a zoom where they were."""
        now, displacement = evidence.cells[0], evidence.displacement
        evenness = displacement.evenness(_tiles(*now.shape))
        if evenness * displacement.explained < self._least_share:
            return True
        if not self.memory.earlier or evenness > _EVEN:
            return False
        earlier = np.frombuffer(self.memory.earlier, now.dtype).reshape(now.shape).copy()
        motion = _regress(halved(now), halved(earlier), _tiles(*now.shape), (1.0, 1.0))
        return motion is not None and _is_same(motion.moves.ravel(), displacement.moves.ravel())

    def _is_far_away(self, evidence: RegistrationEvidence) -> bool:
        """Whether a large crop or zoom makes unlike pictures alike. While none does, it is sought less and less."""
        self.memory = self.memory._replace(unlike_looks=self.memory.unlike_looks + 1 if evidence.is_unlike else 0)
        if not evidence.is_unlike:
            return False
        reference, distorted = map(Luma, evidence.cells)

        def misfit(warp: Warp) -> float:
            return Patches(distorted, reference, warp, sigma_for(MEDIUM, distorted, warp)).misfit(reference, warp)

        enough = _FOUND * misfit(IDENTITY)
        if self.memory.far_warp and misfit(self.memory.far_warp) < enough:
            return True
        if self.memory.unlike_looks.bit_count() == 1:
            warp = WarpSearch(distorted, [reference], [0]).best_under_any_warp([IDENTITY], 1.0)[1].warp
            if misfit(warp) < enough:
                self.memory = self.memory._replace(far_warp=warp)
                return True
        return False

    @classmethod
    def notices(cls, runs: Sequence[LookRun], reference: str, distorted: str) -> list[Notice]:
        spans = list[Span]()
        streak: LookRun | None = None
        for run in runs:
            if streak and run.kind and (streak.looks >= _LOOKS or streak.kind.is_like(run.kind)):
                streak = streak.followed_by(run)
                continue
            if streak and streak.looks >= _LOOKS:
                spans.append(streak.span)
            streak = run if run.kind else None
        if streak and streak.looks >= min(_LOOKS, sum(run.looks for run in runs)):
            spans.append(streak.span)
        if not spans:
            return []
        message = (
            f"the pictures of {distorted} do not lie on those of {reference} at {listed(spans)}: "
            "they are displaced, scaled or turned, and the scores there measure that and not the encoding"
        )
        return [Notice("misregistered", message, tuple(spans))]


def _tiles(height: int, width: int) -> tuple[int, int]:
    return _TILES if width >= height else _TILES[::-1]


def _regress(x: Array, y: Array, tiles: tuple[int, int], cell: tuple[float, float]) -> Displacement | None:
    """The displacement that best explains the difference of two pictures, or None if every tile is flat."""
    moments = tile_covariances(x, y, *tiles)
    explained, moves = best_moves(moments, _FLAT)
    return None if math.isnan(explained) else Displacement(explained, moves * cell, moments)


def _is_same(first: Array, second: Array) -> bool:
    """Whether two sets of displacements are correlated."""
    return float(first @ second / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-9)) > _SAME_DISPLACEMENT
