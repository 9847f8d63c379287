"""Stage 1: from a picture's own codes to the padded, half-size PUColor planes L, a and b."""

import functools
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...kernels.cut_funque.colour import MANTISSA_BITS, resample, to_opponent
from ...picture import Picture

_LUMA_TAPS = np.array([-3, -9, 29, 111, 111, 29, -9, -3], np.int32)
_CHROMA_TAPS = np.array([-3, 20, 222, 20, -3], np.int32)
"""This one filter repeats 4:2:0 chroma and then halves it."""

_PEAKS = {"pq": 10000, "hlg": 1000, "srgb": 100, "bt709": 100}
_PRIMARIES = {
    "bt709": ((0.64, 0.33), (0.30, 0.60), (0.15, 0.06), (0.3127, 0.3290)),
    "bt2020": ((0.708, 0.292), (0.170, 0.797), (0.131, 0.046), (0.3127, 0.3290)),
}
_CONES = np.array(
    [
        [0.187596268556126, 0.585168649077728, -0.026384263306304],
        [-0.133397430663221, 0.405505777260049, 0.034502127690364],
        [0.000244379021663, -0.000542995890619, 0.019406849066323],
    ]
)
# One row for each of L, a and b.
_OPPONENTS = np.array([[1, 1, 0], [-1, -1, 50.478180851888254], [1, -2.322977845080878, 0]])
_GAINS = np.array(
    [
        [-27.9942827, 543.021183, 0.293417157, 0.319756117, 1.05592639],
        [-1.05126925, 71.2940329, 0.0446580895, 0.454908601, 0.952573208],
        [-12.3250134, 1204.68545, 0.037639301, 0.497095626, 0.843942],
    ]
)
_SCALE = 0.0004386986748681211
_OFFSETS = np.array([88.2066996, -0.000336853641, 0.00103596365]) * _SCALE
_LIMITS = (0.005, 10000.0)


@dataclass(frozen=True)
class Standard:
    """How one side's codes are read."""

    transfer: str
    primaries: str
    depth: int
    limited: bool


@functools.cache
def _transfer_table(name: str) -> Array:
    e = np.append(np.linspace(0, 1, 16385), 1)
    if name == "pq":
        u = e ** (1 / 78.84375)
        light = (np.maximum(u - 0.8359375, 0) / (18.8515625 - 18.6875 * u)) ** (1 / 0.15930175781)
    elif name == "hlg":  # Scene light: the authors apply no OOTF.
        light = np.where(e <= 0.5, e**2 / 3, (np.exp((e - 0.55991072953) / 0.17883277) + 0.28466892) / 12)
    elif name == "srgb":
        light = np.where(e < 0.04045, e / 12.92, ((e + 0.055) / 1.055) ** 2.4)
    else:
        light = np.where(e < 0.081, e / 4.5, ((e + 0.099) / 1.099) ** (1 / 0.45))
    return np.asarray(light)


@functools.cache
def _gain_table() -> Array:
    dropped = 52 - MANTISSA_BITS
    first, last = (np.array(_LIMITS).view(np.int64) >> dropped).tolist()
    v = (np.arange(first, last + 2, dtype=np.int64) << dropped).view(np.float64)[:, None]
    p1, p2, p3, p4, p5 = _GAINS.T
    table: Array = np.ascontiguousarray(((p1 + p2 * v**p4) / (1 + p3 * v**p4)) ** p5 / v * _SCALE)
    return table


@functools.cache
def _matrices(standard: Standard) -> tuple[Array, Array]:
    """The matrices from (Y, Cb, Cr, 1) to R'G'B', and from linear RGB to the three opponent responses."""
    # The authors give every 10-bit standard the coefficients of BT.2020.
    kr, kb = (0.2126, 0.0722) if standard.depth == 8 and standard.primaries == "bt709" else (0.2627, 0.0593)
    middle = 2 ** (standard.depth - 1)
    luma, cb, cr = np.array([[1, 0, 0, 0], [0, 1, 0, -middle], [0, 0, 1, -middle]])
    red, blue = luma + 2 * (1 - kr) * cr, luma + 2 * (1 - kb) * cb
    to_rgb = np.array([red, (luma - kr * red - kb * blue) / (1 - kr - kb), blue]) / (2**standard.depth - 1)
    xyz = np.array([(x / y, 1, (1 - x - y) / y) for x, y in _PRIMARIES[standard.primaries]]).T
    to_xyz = xyz[:, :3] * np.linalg.solve(xyz[:, :3], xyz[:, 3])
    return to_rgb, _OPPONENTS @ _CONES @ to_xyz * _PEAKS[standard.transfer]


@functools.cache
def _levels(stored_depth: int, standard: Standard) -> Array:
    """Every code at the standard's depth and in full range. The authors give chroma luma's offset and gain."""
    codes = np.minimum(np.arange(65536), 2**stored_depth - 1) * 2**standard.depth >> stored_depth
    if standard.limited:
        step = 2 ** (standard.depth - 8)
        codes = np.floor((codes - 16 * step) * ((2**standard.depth - 1) / (219 * step)))
    return np.asarray(codes, np.int32)


def to_pucolor(codes: tuple[Array, Array, Array], standard: Standard, out: Array) -> None:
    """Convert full-range Y, Cb and Cr, as int32, into the top left of ``out``."""
    to_rgb, mix = _matrices(standard)
    to_opponent(codes, to_rgb, _transfer_table(standard.transfer), mix, _gain_table(), _LIMITS, _OFFSETS, out)


def pucolor(picture: Picture, standard: Standard) -> Array:
    """The half-size planes L, a and b. Their padding is a mirror image, and counts as picture from here on."""
    levels = _levels(picture.colour.depth, standard)
    y, cb, cr = (np.ascontiguousarray(plane).view() for plane in picture.planes)
    for plane in (y, cb, cr):
        plane.setflags(write=False)  # One array type, and so one compilation.
    luma = resample(y, levels, _LUMA_TAPS, 2)
    blue, red = (resample(plane, levels, _CHROMA_TAPS, 1) for plane in (cb, cr))
    height, width = luma.shape
    rows, columns = (np.pad(np.arange(extent), (0, -extent % 64), "reflect") for extent in (height, width))
    out = np.empty((3, len(rows), len(columns)), np.float32)
    to_pucolor((luma, blue, red), standard, out)
    out[:, :height, width:] = out[:, :height, columns[width:]]
    out[:, height:] = out[:, rows[height:]]
    return out
