"""Stage 3: Watson-weighted Haar moments of each tile, and the thirteen maps made from them."""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ...arrays import Array
from ...kernels import filtered, haar
from ...kernels.cut_funque.sums import product_sums
from ...kernels.layout import A, H, Level, V
from ..transform import WATSON
from .hdrmax import ColourPlanes
from .tiles import SCALES, joined

Pyramids: TypeAlias = Sequence[Sequence[Level]]
"""The Haar pyramids of L, a and b."""

# The weights of H and V, and of D, at levels 4 to 6; and those of the A band at levels 3 to 6.
_DETAILS = (
    ((0.04567341, 0.03131274), (0.03867382, 0.03187392), (0.0267233427536, 0.0263384976393)),
    ((0.01059541, 0.00699261), (0.00909817, 0.00700816), (0.00668329854784, 0.00597709561007)),
    ((0.02154499, 0.01315086), (0.01933739, 0.014644), (0.0138420809417, 0.0129371324333)),
)
_MEANS = (
    (0.05326017, 0.04896673, 0.03669688, 0.0225624224296),
    (0.01260494, 0.01149426, 0.00895634, 0.00600190155289),
    (0.03073023, 0.02822877, 0.02065759, 0.0121207003664),
)
_ENTROPY = math.log(2 * math.pi * math.e)
MAPS = (
    *("ssim_l_mu", "ssim_l_sig", "ssim_c_mu", "ssim_c_sig", "vif_l", "tvif_l", "vif_c", "tvif_c"),
    *("srred_l", "trred_l", "srred_c", "trred_c", "dlm_l"),
)


class TileMoments(NamedTuple):
    """Variances and covariance of luma, then of chroma. Only the squared sizes of chroma's ``cxy`` and ``q`` matter."""

    vx: Array
    vy: Array
    cxy: Array
    chroma_vx: Array
    chroma_vy: Array
    chroma_cxy2: Array
    q2: Array


def pyramids(space: ColourPlanes) -> Pyramids:
    result = []
    for plane, fine, coarse in zip(space[:3], WATSON, _DETAILS, strict=True):
        levels = [filtered.first_level(plane, 1, (1.0,), fine[0])]
        for weights in (*fine[1:], *coarse):
            levels.append(haar.next_level(levels[-1], weights))
        result.append(levels)
    return result


def means(side: Pyramids) -> Array:
    """The weighted mean ``mx`` of each tile of L, a and b."""
    planes = [zip(SCALES, levels[2:], weights, strict=True) for levels, weights in zip(side, _MEANS, strict=True)]
    return np.array([joined(_bands(level)[A] * (level.unit * w / 2**k) for k, level, w in plane) for plane in planes])


def _bands(level: Level) -> Array:
    return level.bands[..., : level.width].astype(np.float64)


def moments(now: Pyramids, before: Pyramids = ()) -> TileMoments:
    """The moments of ``now``, less ``before``. Each holds the reference's pyramids and then the distorted side's."""
    sums = product_sums(now, before)[2:]
    per_pixel = (s[:7] * 4.0**-k for k, s in zip(SCALES, sums, strict=True))
    vx, vy, cxy, chroma_vx, chroma_vy, real, imaginary = joined(per_pixel)
    q = joined(level[7:] for level in sums) / 4096  # The authors divide by this at every scale.
    return TileMoments(vx, vy, cxy, chroma_vx, chroma_vy, real**2 + imaginary**2, q[0] ** 2 + q[1] ** 2)


def _determinant(v: Array, z2: Array, c: Array | float) -> Array:
    result: Array = np.abs((v / 2 + c) ** 2 - z2 / 4)
    return result


def _vif(m: TileMoments) -> tuple[Array, Array]:
    g = m.cxy / (m.vx + 1e-10)
    luma = (np.log1p(g * g * m.vx / (np.abs(m.vy - g * m.cxy) + 0.1)) + 1e-4) / (np.log1p(m.vx / 0.1) + 1e-4)
    explained = m.chroma_cxy2 / (m.chroma_vx + 1e-10)
    gain, c = explained / (m.chroma_vx + 1e-10), (np.abs(m.chroma_vy - explained) + 0.2) / 2
    kept = np.abs(np.log(_determinant(gain * m.chroma_vx, gain * gain * m.q2, c) / c**2))
    return luma, (kept + 1e-4) / (np.abs(np.log(_determinant(m.chroma_vx, m.q2, 0.1) / 0.01)) + 1e-4)


def _weighted_entropies(m: TileMoments) -> tuple[Array, Array]:
    """Give ``z`` and ``E z``, for luma's two sides and then chroma's. The reference's ``q`` serves both sides."""
    variances = np.array([m.vx, m.vy, m.chroma_vx, m.chroma_vy])
    luma = (np.log(variances[:2] + 0.1) + _ENTROPY) / 2
    chroma = np.log(_determinant(variances[2:], m.q2, 0.1)) + _ENTROPY
    weights = np.log1p(variances)
    return weights, weights * np.concatenate([luma, chroma])


def dlm_map(reference: Level, distorted: Level) -> Array:
    x, y = _bands(reference)[:3], _bands(distorted)[:3]
    psi_x, psi_y = (np.arctan(z[V] / (z[H] + 1e-30)) + np.pi * (z[H] <= 0) for z in (x, y))
    restored = np.where(np.abs(psi_x - psi_y) < math.radians(1), y, np.clip(y, np.minimum(x, 0), np.maximum(x, 0)))
    added = np.abs(y - restored).sum(axis=0)
    around = np.pad(added, 1, "reflect")
    around = around[:-2] + around[1:-1] + around[2:]
    visible = np.maximum(np.abs(restored) - (around[:, :-2] + around[:, 1:-1] + around[:, 2:] + added) / 30, 0)
    kept, offered = (np.cbrt((z * z * z).sum(axis=0)) + 1e-4 for z in (visible, np.abs(x)))
    result: Array = kept / offered
    return result


def wavelet_maps(x: Pyramids, y: Pyramids, mx: Array, my: Array, now: TileMoments, change: TileMoments) -> list[Array]:
    """Compute the `MAPS`, with one value per tile."""
    size_x, size_y = np.sqrt(mx[1] ** 2 + mx[2] ** 2), np.sqrt(my[1] ** 2 + my[2] ** 2)
    ssim = [
        (2 * mx[0] * my[0] + 0.01) / (mx[0] ** 2 + my[0] ** 2 + 0.01),
        (2 * now.cxy + 0.03) / (now.vx + now.vy + 0.03),
        np.minimum((2 * size_x * size_y + 0.01) / (size_x**2 + size_y**2 + 0.01), 1),
        np.minimum((2 * np.sqrt(now.chroma_cxy2) + 0.03) / (now.chroma_vx + now.chroma_vy + 0.03), 1),
    ]
    (vif_l, vif_c), (tvif_l, tvif_c) = _vif(now), _vif(change)
    weights, spatial = _weighted_entropies(now)
    temporal = _weighted_entropies(change)[1] * weights
    rred = [np.abs(terms[k] - terms[k + 1]) for k in (0, 2) for terms in (spatial, temporal)]
    return [*ssim, vif_l, tvif_l, vif_c, tvif_c, *rred, joined(map(dlm_map, x[0][2:], y[0][2:]))]
