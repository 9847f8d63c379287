"""What the HDR models read. Like HDR-VMAF they judge PQ on a screen of a fixed size, whatever the picture's own.

No whole picture is converted. Luma stands in for ICtCp's intensity, and colour is converted only at some two thousand
places of a 1080p screen. A PQ picture that has the screen's size needs no pass over its luma but the shared one.
"""

import functools
import math

import numpy as np

from ..arrays import Array
from ..ictcp import code_scales, convert_to_ictcp
from ..kernels.artefacts import unmasked_artefacts
from ..kernels.colour_entropy import BLOCK, entropy_change
from ..kernels.layout import A, Level
from ..kernels.scaling import window_means
from ..kernels.screen_atoms import measure_on_screen
from ..light import BT2020, HLG_GAMMA, HLG_PEAK, Signal, pq_signal
from ..picture import Colour, Picture
from .base import Batch, Feature, Metric, Pair
from .shared import amplitude_scales, steady_motions, table_row
from .transform import NADENAU
from .visibility import new_banding, visible_shares

Size = tuple[int, int]

_FLOORS = (3.0, 2.0, 4.0)
_ARTEFACT_FLOOR = 8.0
_HALF_CHANGED = 0.025
"""These three are as in `visibility`. They were chosen for PQ, in which a picture has less contrast than in SDR."""
_WIDEST = 4
"""A picture of a wider shape than this is fitted to the screen by its long side."""
_COLOUR_STEP, _COLOUR_REACH = 16, 4.1
"""Colour is averaged this far around every so many chroma samples of the screen."""
_MOST_COLOUR_CHANGE = 45.0
_HLG_DEGREE, _HLG_HIGHEST = 7, 1.1
"""A polynomial of this degree gives the PQ of a grey in HLG within about 2 codes of 1024, up to this signal."""
_HLG_CONTRAST = 0.65
"""A difference between two mid-tones of HLG is this share of itself in PQ."""


def _screen_size(picture: Picture, lines: int) -> Size:
    height, width = picture.planes[0].shape
    factor = min(lines / min(width, height), _WIDEST * lines / max(width, height))
    across, down = (max(2 * math.floor(side * factor / 2 + 0.5), 2 * BLOCK * _COLOUR_STEP) for side in (width, height))
    return across, down


class _LumaCurve:
    """What a luma code of this ``colour`` would be in limited-range PQ.

    ``polynomial`` is the curve as `measure_on_screen` takes it. It is empty where the codes stay as they are.
    """

    def __init__(self, colour: Colour) -> None:
        (black, *_), (span, *_) = code_scales(colour.depth, colour.range == "full")
        (pq_black, *_), (pq_span, *_) = code_scales(colour.depth, is_full=False)
        roots = np.linspace(0, _HLG_HIGHEST**0.5, 64)
        signal, degree = roots**2, 2
        if colour.transfer == "hlg":
            signal, degree = pq_signal(HLG_PEAK * Signal("hlg", BT2020).light(signal) ** HLG_GAMMA), _HLG_DEGREE
        fitted = np.polyfit(roots, pq_black + pq_span * signal, degree)
        self._pq_codes, self._own_codes = np.polyval(fitted, roots), black + span * roots**2
        self.black, self.is_identity = float(black), colour.transfer != "hlg" and colour.range != "full"
        coefficients = [] if self.is_identity else fitted / span ** (np.arange(degree, -1, -1) / 2)
        self.polynomial = np.array(coefficients, np.float32)

    def own_codes(self, pq_codes: Array) -> Array:
        """The inverse of the curve."""
        return pq_codes if self.is_identity else np.interp(pq_codes, self._pq_codes, self._own_codes).astype(np.float32)


_luma_curve = functools.cache(_LumaCurve)


def _coarse_ictcp(picture: Picture, luma: Level, size: Size) -> list[Array]:
    """I, Ct and Cp at each place where colour is compared, in 8-bit levels. ``luma`` saves reading that plane again."""
    grid, colour = (size[0] // 2, size[1] // 2), picture.colour
    planes = (luma.bands[A, :, : luma.width], *picture.planes[1:])
    y, cb, cr = (window_means(plane, grid, _COLOUR_STEP, _COLOUR_REACH) for plane in planes)
    coarse = [_luma_curve(colour).own_codes(y * (luma.unit / 4 * (2**colour.depth - 1))), cb, cr]
    if colour.is_ictcp:
        return [plane * np.float32(2.0 ** (8 - colour.depth)) for plane in coarse]
    convert_to_ictcp(coarse, Signal("hlg" if colour.transfer == "hlg" else "pq", BT2020), "bt2020", colour, 8)
    return coarse


def _colour(x: list[Array], y: list[Array]) -> tuple[float, float, float]:
    """The change of information in Ct and Cp, the RMS error of all three planes, and whether the reference is grey."""
    changes, are_flat = zip(*(entropy_change(x[k], y[k]) for k in (1, 2)), strict=True)
    error = math.sqrt(np.square(np.subtract(x, y)).sum() / x[0].size)
    return sum(min(change, _MOST_COLOUR_CHANGE) for change in changes) / 2, error, all(are_flat)


def _spatial_features(pair: Pair, size: Size) -> tuple[float, ...]:
    lumas, colour = (pair.reference.planes[0], pair.distorted.planes[0]), pair.reference.colour
    curve = _luma_curve(colour)
    if curve.is_identity and lumas[0].shape == size[::-1]:
        table, k = table_row(pair)
    else:
        table, k = measure_on_screen(lumas, size, colour.depth, curve.black, curve.polynomial, NADENAU), 0
    x, y = table.level(k, 0), table.level(k, 1)
    artefacts, detail = (value * amplitude_scales(x)[2] for value in unmasked_artefacts(x.bands, y.bands, x.width))
    return (
        *visible_shares(table.values[k].tolist(), _FLOORS),
        artefacts / (detail + _ARTEFACT_FLOOR),
        new_banding(x, y, _HALF_CHANGED),
        *_colour(_coarse_ictcp(pair.reference, x, size), _coarse_ictcp(pair.distorted, y, size)),
    )


def _extract(batch: Batch, lines: int) -> tuple[Array, ...]:
    first = batch.pairs[0].reference
    size = _screen_size(first, lines)
    motion = steady_motions(batch) * (_HLG_CONTRAST if first.colour.transfer == "hlg" else 1)
    return *np.transpose([_spatial_features(pair, size) for pair in batch.pairs]), motion


_FEATURES = (
    Feature("fine", "higher", (0, 1), "visible detail that is kept at level 1 of the screen; 1 when identical"),
    Feature("middle", "higher", (0, 1), "the same at level 2"),
    Feature("coarse", "higher", (0, 1), "the same at level 3"),
    Feature("vif", "higher", (0, 1), "information that is kept at an eighth of the screen's size"),
    Feature("added", "lower", summary="detail added at level 2, as a share of the reference's"),
    Feature("artefacts", "lower", summary="the same at level 3, less what is masked"),
    Feature("banding", "lower", (0, 1), "the share of the screen that is banded, weighted; 0 when identical"),
    Feature("colour", "lower", (0, _MOST_COLOUR_CHANGE), "change of information in coarse Ct and Cp, in bits a block"),
    Feature("error", "lower", summary="RMS error of coarse ICtCp, in 8-bit levels"),
    Feature("grey", "none", (0, 1), "1 where the reference has no pattern of colour, and else 0"),
    Feature("motion", "none", summary="motion in the reference, in 8-bit levels of PQ; a cut is none"),
)
METRICS = tuple(
    Metric(
        f"{model}_atoms",
        f"what the score {model} reads, as on a screen of {lines} lines",
        tuple(feature.of(model) for feature in _FEATURES),
        functools.partial(_extract, lines=lines),
        history=2,
        chroma=True,
        as_pq=True,
        is_batched=True,
    )
    for model, lines in (("hdr", 1080), ("hdr_4k", 2160))
)
