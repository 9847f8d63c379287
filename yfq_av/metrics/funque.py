"""FUNQUE (arXiv:2202.11241) and the larger FUNQUE+ models (arXiv:2304.03412): rows of a table over one transform."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from math import inf

from ..kernels import differences, dlm, rred, ssim, vif
from .base import Feature, Metric, Pair
from .transform import LI, NADENAU_TAPS, NGAN_TAPS, UNWEIGHTED, WATSON, Transform
from .y_funque_plus import DLM, MAD, MS_SSIM


class _TransformedPlane:
    """One plane of a pair, transformed. On the first frame, the frame before is the frame itself."""

    def __init__(self, transform: Transform, pair: Pair) -> None:
        before = pair.earlier[0] if pair.earlier else pair
        self.x, self.y = transform(pair.reference), transform(pair.distorted)
        self.old_x, self.old_y = transform(before.reference), transform(before.distorted)
        self._first = not pair.earlier

    @cached_property
    def rred(self) -> tuple[float, float, float]:
        return (0.0, 0.0, 0.0) if self._first else rred.rred(self.x, self.y, self.old_x, self.old_y)


def _damage(name: str, summary: str) -> Feature:
    return Feature(name, "lower", summary=f"{summary}; 0 when identical")


def _vif(k: int) -> Feature:
    return Feature(f"vif_scale{k}", "higher", (0, 1), f"information that is kept at level {k}; 1 when identical")


_MAD_DIS = Feature("mad_dis", "none", summary="motion in the encode")
_SAI_DIFF = Feature("sai_diff", "none", (-inf, inf), "spatial activity lost, or if negative gained")
_ATOMS: dict[str, tuple[Feature, Callable[[_TransformedPlane], float]]] = {
    "dlm": (DLM, lambda p: dlm.dlm(p.x[-1], p.y[-1], other_bands=False)),
    "dlm1": (DLM, lambda p: dlm.dlm(p.x[0], p.y[0], other_bands=False)),
    "ms_ssim": (MS_SSIM, lambda p: ssim.ms_ssim(ssim.variations(p.x, p.y))),
    "ssim": (replace(MS_SSIM, key="ssim"), lambda p: ssim.variations(p.x[:1], p.y[:1])[0]),
    "motion": (replace(MAD, key="motion"), lambda p: differences.mad(p.x[0], p.old_x[0])),
    "vif1": (_vif(1), lambda p: vif.vif(p.x[0], p.y[0])),
    "vif2": (_vif(2), lambda p: vif.vif(p.x[1], p.y[1])),
    "srred": (_damage("srred", "change in spatial entropy"), lambda p: p.rred[0]),
    "trred": (_damage("trred", "change in temporal entropy"), lambda p: p.rred[1]),
    "strred": (_damage("strred", "change in spatial and temporal entropy"), lambda p: p.rred[2]),
    "mad": (_damage("mad", "mean error"), lambda p: differences.mad(p.x[-1], p.y[-1])),
    "mad_dis": (_MAD_DIS, lambda p: differences.mad(p.y[-1], p.old_y[-1])),
    "blur": (_damage("blur", "lost detail"), lambda p: differences.blur_and_edge(p.x[-1], p.y[-1])[0]),
    "edge": (_damage("edge", "added detail"), lambda p: differences.blur_and_edge(p.x[-1], p.y[-1])[1]),
    "sai_diff": (_SAI_DIFF, lambda p: differences.spatial_activity(p.x[-1]) - differences.spatial_activity(p.y[-1])),
}


def _extract(transforms: Sequence[Transform], atoms: Sequence[Sequence[str]], pair: Pair) -> list[float]:
    planes = (_TransformedPlane(transform, pair) for transform in transforms)
    return [_ATOMS[name][1](plane) for plane, names in zip(planes, atoms, strict=True) for name in names]


def _model(name: str, summary: str, transforms: Sequence[Transform], *lists: str) -> Metric:
    """Make a metric from one transform and one list of atoms for each of the planes that it reads."""
    atoms = [names.split() for names in lists]
    features = []
    for plane, names in zip("yuv", atoms, strict=False):
        for atom in (_ATOMS[key][0].of(name) for key in names):
            chroma = replace(atom, key=f"{atom.key}_{plane}", summary=f"{plane.upper()} plane: {atom.summary}")
            features.append(atom if plane == "y" else chroma)
    least = 2 ** (len(transforms[0].weights) + bool(transforms[0].halve))
    extract = partial(_extract, transforms, atoms)
    return Metric(name, summary, tuple(features), extract, history=1, chroma=len(atoms) > 1, min_size=least)


METRICS = (
    _model(
        "funque",
        "FUNQUE, the family's first model",
        [Transform("rounded", UNWEIGHTED, NGAN_TAPS)],
        "dlm1 ssim motion vif1 vif2",
    ),
    _model(
        "3c_funque_plus",
        "FUNQUE+ on luma and chroma",
        # No chroma atom reads the details of level 1.
        [Transform("rounded", LI), *(Transform("rounded", ((0.0, 0.0), LI[1]), plane=plane) for plane in (1, 2))],
        "dlm ms_ssim srred trred mad_dis",
        "edge",
        "mad",
    ),
    _model(
        "fs_y_funque_plus",
        "FUNQUE+ on luma at full scale",
        [Transform(None, UNWEIGHTED, NADENAU_TAPS)],
        "dlm ms_ssim strred mad_dis sai_diff",
    ),
    _model(
        "fs_3c_funque_plus",
        "FUNQUE+ on luma and chroma at full scale",
        [Transform(None, WATSON[plane], plane=plane) for plane in range(3)],
        "dlm ms_ssim sai_diff",
        "mad_dis srred trred edge",
        "mad blur",
    ),
)
