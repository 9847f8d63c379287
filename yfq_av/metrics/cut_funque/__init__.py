"""Cut-FUNQUE (Venkataramanan, Stejerean, Katsavounidis, Tmar and Bovik, 2024), as its authors' code computes it."""

import math
from dataclasses import dataclass

from ...arrays import Array
from ...errors import InputError
from ...picture import Colour, Picture
from ..base import Feature, Metric, Pair
from . import moments, pooling, scene
from .colour import Standard, pucolor
from .hdrmax import expanded, plain

_MAPS = (*moments.MAPS, *scene.MAPS)
_CHOICES = {
    "transfer": ("pq", "hlg", "srgb", "bt709"),
    "primaries": ("bt709", "bt2020"),
    "range": ("limited", "full"),
    "depth": ("8", "10"),
}
_SUMMARIES = {
    "ssim_l_sig_unweighted": "luma structure",
    "ssim_c_sig_unweighted": "chroma structure",
    "vif_l_unweighted": "luma information that is kept",
    "dlm_l_unweighted": "detail that is kept",
    "dlm_l_lum": "detail that is kept, in the worst range of brightness",
    "trred_l_unweighted": "change in temporal entropy",
}


@dataclass(frozen=True)
class _AnalysedPicture:
    """All that depends on one picture alone. ``pyramids`` and ``fits`` have the plain space, then HDRMAX."""

    luma: Array
    pyramids: list[moments.Pyramids]
    fits: list[list[scene.GaussianFits]]


def _standard(colour: Colour, side: str, options: dict[str, str]) -> Standard:
    transfer, primaries, levels, depth = (options[f"{side}_{name}"].replace("auto", "") for name in _CHOICES)
    if side == "ref" and not transfer and not colour.is_hdr:
        found = "is tagged as SDR" if colour.transfer else "has no transfer tag"
        raise InputError(
            f"cut_funque needs an HDR reference, and this one {found}; "
            "if it is PQ or HLG, say so with -m cut_funque:ref_transfer=pq or =hlg"
        )
    transfer = transfer or (colour.transfer if colour.is_hdr else None) or "srgb"
    primaries = primaries or colour.primaries or ("bt2020" if transfer in ("pq", "hlg") else "bt709")
    return Standard(transfer, primaries, int(depth or colour.depth), (levels or colour.range) == "limited")


def _analysed(picture: Picture, standard: Standard, side: int) -> _AnalysedPicture:
    def analyse() -> _AnalysedPicture:
        spaces = [first := plain(pucolor(picture, standard)), expanded(first)]
        fits = [scene.fit_space(space, 8 * k + side) for k, space in enumerate(spaces)]
        return _AnalysedPicture(first.luma.copy(), [moments.pyramids(space) for space in spaces], fits)

    return picture.derived((standard, side), analyse)


def _extract(pair: Pair, **options: str) -> list[float]:
    ref, dist = _standard(pair.reference.colour, "ref", options), _standard(pair.distorted.colour, "dist", options)
    before, first = pair.earlier[0] if pair.earlier else pair, pair.first or pair.reference
    x, y = _analysed(pair.reference, ref, 0), _analysed(pair.distorted, dist, 1)
    old_x, old_y = _analysed(before.reference, ref, 0), _analysed(before.distorted, dist, 1)
    older = pair.earlier[1].reference if len(pair.earlier) > 1 else first
    recent = x.luma, old_x.luma, _analysed(older, ref, 0).luma
    values: list[float] = []
    for k in range(2):
        px, py = x.pyramids[k], y.pyramids[k]
        now, change = moments.moments([*px, *py]), moments.moments([*px, *py], [*old_x.pyramids[k], *old_y.pyramids[k]])
        mx, my = moments.means(px), moments.means(py)
        if k == 0:
            weights = pooling.bin_weights(pooling.descriptors(mx[0], now.vx, recent, _analysed(first, ref, 0).luma))
        overall, divergences = scene.scene_features(x.fits[k], y.fits[k])
        maps = moments.wavelet_maps(px, py, mx, my, now, change) + divergences
        values += overall + pooling.pool(_MAPS, maps, weights)
    return values


def _features() -> tuple[Feature, ...]:
    features = []
    for space, where in (("pucolor", ""), ("pucolor_hdrmax", ", at local extremes")):
        for name in (*scene.GLOBALS, *(f"{name}_{way}" for way in pooling.POOLINGS for name in _MAPS)):
            direction = "lower" if pooling.lower_is_better(name) else "none" if name in scene.GLOBALS else "higher"
            limits = (-1.0, 1.0) if "ssim" in name else (-math.inf if "aggdmu" in name else 0.0, math.inf)
            summary = _SUMMARIES[name] + where if name in _SUMMARIES else ""
            features.append(Feature(f"cut_funque_{space}_{name}", direction, limits, summary))
    return tuple(features)


_OPTIONS = {f"{side}_{name}": ("auto", *choices) for side in ("ref", "dist") for name, choices in _CHOICES.items()}

METRICS = (
    Metric(
        "cut_funque",
        "232 features of an SDR encode that is tone-mapped from an HDR reference",
        _features(),
        _extract,
        options=dict.fromkeys(_OPTIONS, "auto"),
        choices=_OPTIONS,
        history=2,
        own_colour=True,
        lead="cut_funque_pucolor_dlm_l_unweighted",
        note="cut_funque has no published regressor, and the built-in score does not apply; `yfq train` can fit one",
    ),
)
