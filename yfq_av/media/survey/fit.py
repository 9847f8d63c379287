"""How well two pictures lie on each other under a scale and a shift, and the scale and shift that do best.

The pictures are compared on small patches, each less its own mean, and with a free gain: so a change of levels or
a fade is no misfit. The best warp is found by Gauss-Newton steps (Lucas and Kanade, 1981), from coarse to fine.
"""

import functools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

import numpy as np

from ...arrays import Array
from .choice import plainest
from .luma import Luma

FINE = 1.2
"""The narrowest Gaussian through which pictures are compared, in pixels of the side that has fewer."""
_COARSEST = 1 / 32
"""The widest Gaussian, as a share of the picture's longer side. A warp is found from up to about twice as far away."""
_OCTAVE = 2.5
_PATCH, _SPACING = 4, 1.5
"""A patch has this many samples a side, this many standard deviations apart."""
_MEAN = np.full(_PATCH**2, 1 / _PATCH**2, np.float32)
"""A product with it is several times faster than numpy's mean over so short an axis."""
_MARGIN = 2.0
"""The patches keep this many standard deviations from the edge of what both sides show."""
_LEAST_PATCHES, _MOST_PATCHES = 5, 30
_STEPS, _CONVERGED = 6, 0.02
_MOST_ZOOM = 8.0
"""No picture covers this many times more or less than the other. Between flat frames a warp could run away."""
_NOISE = 0.02
"""A variance, in squared levels, that rounding alone leaves. It keeps ratios of next to nothing from meaning much."""


class AxisWarp(NamedTuple):
    """A scale and a shift along one axis, which take a position in the distorted picture to the reference."""

    scale: float
    offset: float

    @classmethod
    def between(cls, reference: Sequence[float], distorted: Sequence[float]) -> Self:
        """The scale and shift that lay the distorted extent on the reference's."""
        scale = (reference[1] - reference[0]) / (distorted[1] - distorted[0])
        return cls(scale, reference[0] - scale * distorted[0])

    def to_reference(self, position: float) -> float:
        return self.scale * position + self.offset

    def to_distorted(self, position: float) -> float:
        return (position - self.offset) / self.scale


class Warp(NamedTuple):
    """A scale and a shift along each axis, from the distorted picture to the reference."""

    x: AxisWarp
    y: AxisWarp

    @classmethod
    def whole(cls, reference: tuple[int, int], distorted: tuple[int, int]) -> Self:
        """The warp that lays a picture of one size on the whole of the other."""
        return cls(*(AxisWarp(reference[axis] / distorted[axis], 0.0) for axis in (0, 1)))

    def distance(self, other: "Warp", size: tuple[int, int]) -> float:
        """The furthest that an edge of a distorted picture of this size moves, in the reference's pixels."""
        axes = zip(self, other, size, strict=True)
        return max(abs(a.to_reference(edge) - b.to_reference(edge)) for a, b, length in axes for edge in (0, length))


IDENTITY = Warp(AxisWarp(1.0, 0.0), AxisWarp(1.0, 0.0))


class WarpFit(NamedTuple):
    """A warp, and the misfit that is left under it."""

    warp: Warp
    misfit: float


class Patches:
    """A distorted picture, sampled where both it and the reference show picture under ``warp``.

    ``sigma`` is the Gaussian's width in pixels of whichever side has fewer.
    """

    def __init__(self, distorted: Luma, reference: Luma, warp: Warp, sigma: float) -> None:
        self._luma, self._reference_size = distorted, reference.size
        self._sigmas = [sigma * max(1.0, 1 / axis.scale) for axis in warp]
        self._positions: list[Array] = []
        self.has_overlap = True
        for k, axis in enumerate(warp):
            extent, reference_extent = distorted.picture[k], reference.picture[k]
            start = max(extent.start, axis.to_distorted(reference_extent.start))
            stop = min(extent.stop, axis.to_distorted(reference_extent.stop))
            self.has_overlap &= stop - start > min(extent.length, reference_extent.length / axis.scale) / 2
            self._positions.append(_patch_positions(start, stop, self._sigmas[k]))
        self._values = self._distorted_patches()
        energy = _energies(self._values)
        # No single edge may outvote the rest: it could be a subtitle.
        self._weights = 1 / (energy + energy.mean() + _NOISE)
        self._energy = float(self._weights @ energy)
        self._noise = float(self._weights.sum()) * _NOISE
        self.detail = math.sqrt(energy.mean())
        """The contrast within the patches, in levels."""

    @classmethod
    def at_share(cls, distorted: Luma, reference: Luma, warp: Warp, share: float) -> Self:
        """The patches through a Gaussian that is this share of the picture's longer side."""
        return cls(distorted, reference, warp, sigma_for(share, distorted, warp))

    def _distorted_patches(self, dx: float = 0.0, dy: float = 0.0) -> Array:
        return _centred(self._luma.sample(self._positions[0] + dx, self._positions[1] + dy, self._sigmas))

    def _warped(self, reference: Luma, warp: Warp, blur: tuple[float, float] = (1.0, 1.0)) -> Array:
        xs, ys = (axis.scale * positions + axis.offset for axis, positions in zip(warp, self._positions, strict=True))
        sigmas = [sigma * axis.scale * wider for sigma, axis, wider in zip(self._sigmas, warp, blur, strict=True)]
        return _centred(reference.sample(xs, ys, sigmas))

    def _residual(self, warped: Array) -> Array:
        weighted = warped * self._weights[:, None]
        gain = float(np.vdot(weighted, self._values)) / (float(np.vdot(weighted, warped)) + 1e-9)
        return self._values - max(gain, 0.0) * warped

    def _share(self, residual: Array) -> float:
        return (float(self._weights @ _energies(residual)) + self._noise) / (self._energy + self._noise)

    def misfit(self, reference: Luma, warp: Warp) -> float:
        """The share of the detail that the reference does not explain: near 0 for a copy, and 1 for no likeness."""
        return self._share(self._residual(self._warped(reference, warp))) if self.has_overlap else 1.0

    def best_of(self, references: Iterable[Luma], warp: Warp, tie: float = 1.0) -> tuple[Luma, float]:
        """The reference that fits best, and its misfit. Of those within ``tie`` times the least, the first wins."""
        misfits = {reference: self.misfit(reference, warp) for reference in references}
        best = plainest(misfits, tie)
        return best, misfits[best]

    def misfit_but_for_blur(self, reference: Luma, warp: Warp) -> float:
        """The `misfit` with the reference softened as suits it best. Otherwise the softer of two would always win."""
        roots = np.sqrt(self._weights)[:, None]
        versions = [self._warped(reference, warp, blur) * roots for blur in ((1, 1), (1, 1.8), (1.8, 1), (3, 3))]
        basis, target = np.reshape(versions, (len(versions), -1)).astype(float), (self._values * roots).ravel()
        best = np.linalg.lstsq(basis @ basis.T, basis @ target)[0] @ basis
        return self._share((target - best).reshape(self._values.shape) / roots)

    @functools.cached_property
    def _slopes(self) -> Array:
        """How the patches change as the left, right, top and bottom edge of the picture move by one pixel."""
        half_x, half_y = (sigma / 4 for sigma in self._sigmas)
        across = (self._distorted_patches(half_x, 0) - self._distorted_patches(-half_x, 0)) / (2 * half_x)
        down = (self._distorted_patches(0, half_y) - self._distorted_patches(0, -half_y)) / (2 * half_y)
        axes = zip(self._positions, self._luma.size, strict=True)
        centres = [positions.reshape(-1, _PATCH).mean(axis=1) / length for positions, length in axes]
        right, bottom = (grid.reshape(-1, 1).astype(np.float32) for grid in np.meshgrid(*centres))
        return np.array([across * (1 - right), across * right, down * (1 - bottom), down * bottom])

    def normal_equations(self, reference: Luma, warp: Warp) -> tuple[Array, Array]:
        """The equations for moving the four edges. Badly fitting patches count less: something else moved there."""
        residual = self._residual(self._warped(reference, warp))
        errors = _energies(residual)
        weighted = (self._slopes / (errors + errors.mean() + _NOISE)[:, None]).reshape(4, -1)
        return (weighted @ self._slopes.reshape(4, -1).T).astype(float), (weighted @ residual.ravel()).astype(float)

    def stepped(self, warp: Warp, matrix: Array, vector: Array) -> Warp:
        """Take one Gauss-Newton step. An edge of which the pictures say nothing, as along stripes, stays put."""
        damping = np.eye(4) * (1e-4 * np.trace(matrix) + 1e-9)
        moves = np.linalg.solve(matrix + damping, vector).reshape(2, 2).tolist()
        axes = []
        for k, (axis, (first, last), length, sigma) in enumerate(
            zip(warp, moves, self._luma.size, self._sigmas, strict=True)
        ):
            limit = min(2 * sigma, length / 8)  # Beyond it the slopes mean nothing.
            edges = min(max(first, -limit), limit), length + min(max(last, -limit), limit)
            moved = AxisWarp.between([axis.to_reference(edge) for edge in edges], (0, length))
            zoom = moved.scale * length / self._reference_size[k]
            axes.append(moved if 1 / _MOST_ZOOM < zoom < _MOST_ZOOM else axis)
        return Warp(*axes)

    def is_same(self, first: Warp, second: Warp) -> bool:
        """Whether two warps are the same, as far as patches of this coarseness can tell."""
        return first.distance(second, self._luma.size) < _CONVERGED * self._sigmas[0] * first.x.scale


def improve_warp(pairs: Sequence[tuple[Patches, Luma]], warp: Warp, steps: int = _STEPS) -> Warp:
    """The warp that suits all these pairs of patches and their reference best."""
    for _ in range(steps):
        matrices, vectors = zip(*(patches.normal_equations(luma, warp) for patches, luma in pairs), strict=True)
        before, warp = warp, pairs[0][0].stepped(warp, np.sum(matrices, axis=0), np.sum(vectors, axis=0))
        if pairs[0][0].is_same(before, warp):
            break
    return warp


def sigma_for(share: float, distorted: Luma, warp: Warp) -> float:
    """The Gaussian that is this share of the picture's longer side, or the finest."""
    longer = max(length * min(axis.scale, 1.0) for length, axis in zip(distorted.size, warp, strict=True))
    return max(share * longer, FINE)


def refine(distorted: Luma, reference: Luma, warp: Warp, finest: float = 0.0, coarsest: float = _COARSEST) -> WarpFit:
    """Improve a warp through ever finer Gaussians. The limits are shares of the picture's longer side."""
    first, last = sigma_for(coarsest, distorted, warp), sigma_for(finest, distorted, warp)
    for sigma in np.geomspace(first, last, 1 + math.ceil(math.log(first / last, _OCTAVE))).tolist():
        patches = Patches(distorted, reference, warp, sigma)
        if not patches.has_overlap:
            return WarpFit(warp, 1.0)
        warp = improve_warp([(patches, reference)], warp)
    return WarpFit(warp, patches.misfit(reference, warp))


def _patch_positions(start: float, stop: float, sigma: float) -> Array:
    reach = _MARGIN * sigma + (_PATCH - 1) / 2 * _SPACING * sigma
    reach = min(reach, 0.4 * abs(stop - start))
    count = min(max(round((stop - start) / (_PATCH * _SPACING * sigma)), _LEAST_PATCHES), _MOST_PATCHES)
    within = (np.arange(_PATCH) - (_PATCH - 1) / 2) * _SPACING * sigma
    return (np.linspace(start + reach, stop - reach, count)[:, None] + within).ravel()


def _centred(samples: Array) -> Array:
    """Lay the samples out with one patch to a row, and take each patch's mean off."""
    rows, columns = (extent // _PATCH for extent in samples.shape)
    patches = samples.reshape(rows, _PATCH, columns, _PATCH).swapaxes(1, 2).reshape(rows * columns, -1)
    centred: Array = patches - (patches @ _MEAN)[:, None]
    return centred


def _energies(patches: Array) -> Array:
    energies: Array = np.square(patches) @ _MEAN
    return energies
