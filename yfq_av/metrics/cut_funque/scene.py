"""Stage 4: natural scene statistics of each side, and the divergences between them."""

import functools
import math
import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...kernels.cut_funque import fits, mscn
from .hdrmax import ColourPlanes

TYPES = ("l", "l_sig", "c", "c_sig")
MAPS = tuple(f"{name}_{kind}_mscn" for name in ("kld", "kld_prod") for kind in TYPES)
_GROUPS = (
    ("ggdscale", "ggdshape"),
    ("kld",),
    ("aggdscale_l_prod", "aggdscale_r_prod", "aggdmu_prod", "aggdshape_prod"),
    ("kld_prod",),
)
GLOBALS = tuple(f"glob_{name}_{kind}_mscn" for group in _GROUPS for kind in TYPES for name in group)

ALPHA = 0.025 + 0.01 * np.arange(fits.AGGD_SHAPES)
_LOG_GAMMA = np.array([[math.lgamma(n / alpha) for alpha in ALPHA.tolist()] for n in (1, 2, 3)])
_RHO, _ROOT = np.exp(2 * _LOG_GAMMA[1] - _LOG_GAMMA[0] - _LOG_GAMMA[2]), np.exp((_LOG_GAMMA[2] - _LOG_GAMMA[0]) / 2)
_LOG_NORM = _LOG_GAMMA[0] - np.log(ALPHA)
_dither_lock = threading.Lock()


class GaussianFits(NamedTuple):
    """Generalised Gaussians as `fits.fit` lays them out: one column per tile, and a last one for the whole frame."""

    shapes: Array
    scales: Array


@functools.lru_cache(maxsize=1)
def _dither(shape: tuple[int, ...]) -> list[Array]:
    """The authors draw new noise on each run. These fixed planes make results repeatable."""
    generator = np.random.RandomState(0)
    return [(0.004 * generator.standard_normal(shape)).astype(np.float32) for _ in range(16)]


def fit_plane(plane: Array, dither: Array) -> tuple[GaussianFits, Array]:
    """The fits to a plane's MSCN coefficients and their products, and its local deviation."""
    coefficients, sigma = mscn.normalise(plane, dither)
    means = mscn.tile_means(coefficients, plane.shape[1])
    fit = GaussianFits(np.empty((5, means.shape[1]), np.int16), np.empty((9, means.shape[1]), np.float32))
    fits.fit(means, mscn.tile_deviations(coefficients, plane.shape[1], means[0]), _RHO, _ROOT, *fit)
    return fit, sigma


def fit_space(space: ColourPlanes, first_dither: int) -> list[GaussianFits]:
    """One fit for each of `TYPES`. Every other dither plane is the other side's."""
    with _dither_lock:
        dither = _dither(space.luma.shape)[first_dither::2]
    result = []
    for k, plane in ((0, space.luma), (2, space.chroma)):
        fit, sigma = fit_plane(plane, dither[k])
        result += [fit, fit_plane(sigma, dither[k + 1])[0]]
    return result


def divergences(x: GaussianFits, y: GaussianFits) -> tuple[Array, Array]:
    """The divergence of the symmetric fits, and the mean divergence of the four products' asymmetric fits."""
    q, z, alpha = fits.shape_terms(x.shapes.ravel(), y.shapes.ravel(), ALPHA, _LOG_NORM).reshape(3, *x.shapes.shape)
    bx, by = x.scales.astype(np.float64), y.scales.astype(np.float64)
    logs = np.log(bx / by)
    symmetric = q[0] * np.exp(alpha[0] * logs[0]) - logs[0] + z[0]
    tails = bx[1:5] * np.exp(alpha[1:] * logs[1:5]) + bx[5:] * np.exp(alpha[1:] * logs[5:])
    width_x, width_y = bx[1:5] + bx[5:], by[1:5] + by[5:]
    return symmetric, (q[1:] * tails / width_x + np.log(width_y / width_x) + z[1:]).mean(axis=0)


def scene_features(x: Sequence[GaussianFits], y: Sequence[GaussianFits]) -> tuple[list[float], list[Array]]:
    """The values of `GLOBALS`, and `MAPS`."""
    symmetric, asymmetric = zip(*map(divergences, x, y), strict=True)
    ggd, aggd = [], []
    for fit in y:
        shapes, scales = fit.shapes[:, -1], fit.scales[:, -1].astype(np.float64)
        ggd += [scales[0], ALPHA[shapes[0]]]
        eta = (scales[1:5] - scales[5:]) * np.exp(_LOG_GAMMA[1] - _LOG_GAMMA[0])[shapes[1:]]
        aggd += [values.mean() for values in (scales[1:5], scales[5:], eta, ALPHA[shapes[1:]])]
    values = [*ggd, *(kl[-1] for kl in symmetric), *aggd, *(kl[-1] for kl in asymmetric)]
    return [float(value) for value in values], [kl[:-1] for kl in (*symmetric, *asymmetric)]
