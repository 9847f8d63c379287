"""Step 2 of rebuilding the built-in models: fit them to the corpus, and measure them on scenes that were left out.

    python -m tests.calibration.fit WORK [-o yfq_av/fusion/models]

WORK is that of `corpus` for the SDR models, or that of `hdr_corpus` for the HDR models. It prints the tables of
docs/measurements.md. `yfq_v1` is measured beside the SDR models, and is never fitted again.
"""

import argparse
import multiprocessing
import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares
from scipy.stats import spearmanr

import yfq_av
from yfq_av.fusion.model import FORMAT, VERSION

from .features import clips_of

SEALED = {"blocks_720p", "cups_720p", "ferris_720p", "juggle_720p", "rooftop_1024x768", "tears_of_steel_332p"}
SEALED |= {"cartoon_bikes", "night_stadium_50", "screen_napari", "sport_flip"}
SEALED |= {f"{kind}{number}" for kind in ("gradient", "lens_cap", "title", "slides") for number in range(2, 18, 3)}
SEALED |= {"hdr10_in_sdr_container", "rot90_hlg_editlist"}
"""These scenes had no part in choosing the features, their constants or the formula. Keep it so."""
FOLDS = 10
FRAME_WEIGHT = 0.1
"""Of one frame's error in the fit, where that of a clip's mean has 1."""


@dataclass(frozen=True)
class Damage:
    """``key * slope + intercept`` is 0 for identical frames. ``fixed`` is a weight and a power that are not fitted."""

    key: str
    slope: float = 1
    intercept: float = 0
    fixed: tuple | None = None


def lost(key):
    return Damage(key, -1, 1 - 1e-6)  # The margin absorbs rounding.


DETAIL = tuple(lost(f"visibility_{name}") for name in ("fine", "middle", "coarse", "vif"))
# No encode has a gross error of level or colour, or noise on a flat picture. These guards make such input score low.
GUARDS = (Damage("visibility_added", fixed=(0.15, 2)), Damage("fidelity_error", 0.01, fixed=(10, 2)))
LUMA = (*DETAIL, *GUARDS)
COLOUR = (*LUMA, Damage("banding"), Damage("chroma_change"), Damage("chroma_error", 0.01, fixed=(2, 2)))
MOTION_SLOPE, MOST_MOTION = 0.1, 20
LEAST_WEIGHT = 0.05
"""So that every damage lowers the score, even one that the others predict on this corpus."""


@dataclass(frozen=True)
class Design:
    """``target`` is a column of the corpus. On pictures under ``least_side`` VMAF v1 silently drops its chroma term.

    ``context`` has the key of motion, and then those of any flags.
    """

    name: str
    target: str
    summary: str
    damage: tuple
    display: tuple | None = None
    least_side: int = 0
    context: tuple = ("visibility_motion",)
    metrics: tuple = ("y_funque_plus", "fidelity")  # Their keys are in every default log, in this order.
    dynamic_range: str = "sdr"

    @property
    def features(self):
        return [*(damage.key for damage in self.damage), *self.context]

    def covers(self, clip):
        # VMAF v0.6.1 gives credit for sharpening, and no model here may.
        is_credited = self.target == "vmaf" and clip.treatment == "sharpened"
        return self.target in clip.columns and clip.short_side >= self.least_side and not is_credited


def v1(name, screen, display, least_side):
    summary = f"0-100, calibrated to VMAF v1 for {screen}, and not to human opinion; it is not VMAF itself"
    return Design(name, name, summary, COLOUR, display, least_side)


def hdr(name, screen):
    summary = f"0-100, calibrated to HDR-VMAF for {screen}, and not to human opinion; it is not VMAF itself"
    damage = (
        *(lost(f"{name}_{atom}") for atom in ("fine", "middle", "coarse", "vif")),
        *(Damage(f"{name}_artefacts"), Damage(f"{name}_banding"), Damage(f"{name}_colour", 0.1)),
        *(Damage(f"{name}_added", fixed=(0.15, 2)), Damage(f"{name}_error", 0.01, fixed=(10, 2))),
    )
    context, metrics = (f"{name}_motion", f"{name}_grey"), ("y_funque_plus", "fidelity", "visibility")
    return Design(name, name, summary, damage, context=context, metrics=metrics, dynamic_range="hdr")


DESIGNS = (
    Design("yfq_v2", "vmaf", "0-100, calibrated to VMAF v0.6.1 and not to human opinion; it is not VMAF itself", LUMA),
    v1("v1", "a 1920x1080 TV at 3 heights", (1920, 1080), 360),
    v1("v1_phone", "a 1920x1080 phone at 5 heights", (1920, 1080), 540),
    v1("v1_4k", "a 3840x2160 TV at 1.5 heights", (3840, 2160), 360),
    hdr("hdr", "a 1920x1080 TV at 3 heights"),
    hdr("hdr_4k", "a 3840x2160 TV at 1.5 heights"),
)


def document_of(design, parameters):
    """``parameters`` has a weight and a power for each fitted damage, then the context's weights and the shape."""
    *numbers, headroom, onset, cubic = map(float, parameters)
    pairs, context, flags = numbers[: -len(design.context)], numbers[-len(design.context) :], len(design.context) - 1
    fitted = zip(pairs[::2], pairs[1::2], strict=True)
    weights, powers = zip(*(damage.fixed or next(fitted) for damage in design.damage), strict=True)
    return {
        "format": FORMAT,
        "version": VERSION,
        "name": design.name,
        "direction": "higher",
        "range": [0, 100],
        **({"display": list(design.display)} if design.display else {}),
        "dynamic_range": design.dynamic_range,
        "provenance": {"summary": design.summary},
        "metrics": list(design.metrics),
        "features": design.features,
        "slopes": [*(damage.slope for damage in design.damage), MOTION_SLOPE, *[1] * flags],
        "intercepts": [*(damage.intercept for damage in design.damage), 0, *[0] * flags],
        "output": [100, 0],
        "regressor": {
            "type": "decay",
            "weights": list(weights),
            "powers": list(powers),
            "context": context,
            "context_limits": [MOST_MOTION * MOTION_SLOPE, *[1] * flags],
            "shape": [headroom, onset, cubic],
        },
    }


def measured(clip, keys, target):
    """The features and the target, of the frames that have one."""
    table = np.column_stack([clip.columns[key] for key in (*keys, target)])
    return table[np.isfinite(table[:, -1])]


def fit(design, clips):
    """Least squares on the error of each clip's mean, and a little on each frame's."""
    tables = [measured(clip, design.features, design.target) for clip in clips]
    table, owner = np.concatenate(tables), np.repeat(np.arange(len(clips)), [len(each) for each in tables])

    def residuals(parameters):
        errors = yfq_av.Model(document_of(design, parameters)).predict(table[:, :-1]) - table[:, -1]
        return np.concatenate([np.bincount(owner, errors) / np.bincount(owner), FRAME_WEIGHT * errors])

    count = sum(damage.fixed is None for damage in design.damage)
    contexts = len(design.context)
    start = [*[0.5, 1] * count, *[0] * contexts, 0.5, 0.2, 0.3]
    least = [*[LEAST_WEIGHT, 0.5] * count, *[-1] * contexts, 0, 0, 0.05]
    bounds = least, [*[50, 2] * count, *[1] * contexts, 2, 50, 10]
    return document_of(design, least_squares(residuals, start, bounds=bounds, ftol=1e-6, x_scale="jac").x)


def predictions(model, clips, target):
    """For each clip, its frames' scores and their targets."""
    tables = (measured(clip, model.features, target) for clip in clips)
    return [(model.predict(table[:, :-1]), table[:, -1]) for table in tables]


def left_out(design, clips, groups):
    """`predictions` for the clips in ``groups`` of scenes, each by a fit to all the other scenes."""
    found = {}
    for scenes in groups:
        model = yfq_av.Model(fit(design, [clip for clip in clips if clip.scene not in scenes]))
        inside = [k for k, clip in enumerate(clips) if clip.scene in scenes]
        found |= zip(inside, predictions(model, [clips[k] for k in inside], design.target), strict=True)
    return [(clips[k], *found[k]) for k in sorted(found)]


def accuracy(rows):
    predicted, actual = np.array([(scores.mean(), targets.mean()) for _, scores, targets in rows]).T
    errors, frames = predicted - actual, np.concatenate([scores - targets for _, scores, targets in rows])
    values = {"rmse": np.sqrt(np.mean(errors**2)), "frame_rmse": np.sqrt(np.mean(frames**2)), "bias": errors.mean()}
    values |= {"largest_error": np.abs(errors).max(), "srocc": spearmanr(predicted, actual).statistic}
    return {"encodes": len(errors), **{name: round(float(value), 3) for name, value in values.items()}}


def rising_ladders(rows):
    """How many ladders there are, and on how many the score, and the target, rises with the CRF."""
    ladders = defaultdict(list)
    for clip, scores, targets in rows:
        rung, crf = re.fullmatch(r"(.*)_crf(\d+)", clip.name).groups()
        if clip.treatment == "plain":
            ladders[clip.source, rung].append((int(crf), scores.mean(), targets.mean()))
    rises = [(np.diff(sorted(rungs), axis=0)[:, 1:] > 0).any(axis=0) for rungs in ladders.values() if len(rungs) > 1]
    return len(rises), *np.sum(rises, axis=0).tolist()


def study(design, all_clips):
    clips = [clip for clip in all_clips if design.covers(clip)]
    scenes = sorted({clip.scene for clip in clips})
    folded = left_out(design, clips, [set(scenes[k::FOLDS]) for k in range(FOLDS)])
    sealed = left_out(design, clips, [SEALED])
    document = fit(design, clips)
    means = np.array([[clip.columns[key].mean() for key in document["features"]] for clip in clips])
    ideal = [1 if intercept else 0 for intercept in document["intercepts"]]
    low, high = np.minimum(means.min(axis=0), ideal), np.maximum(means.max(axis=0), ideal)
    document["fitted"] = [low.tolist(), high.tolist()]
    document["trusted"] = {key: [0, 255] for key in design.context}  # They are capped, so no amount is a surprise.
    document["provenance"] |= {"scenes": len(scenes), "held_out": accuracy(folded), "sealed": accuracy(sealed)}
    return document, folded, sealed


def print_row(name, cells):
    print("| " + " | ".join(map(str, [name, *cells])) + " |")


def print_tables(results):
    """``results`` has, by a model's name, its rows for all scenes and for the sealed ones."""
    clips = [clip for folded, _ in results.values() for clip, *_ in folded]
    parts = {kind: lambda clip, kind=kind: clip.kind == kind for kind in sorted({clip.kind for clip in clips})}
    parts |= {"all": lambda clip: True}
    if "yfq_v1" in results:
        parts |= {"the first corpus": lambda clip: clip.plan == "full"}
    print_row("RMSE (sealed)", ["Encodes", *results])
    for name, belongs in parts.items():
        chosen = [[[row for row in rows if belongs(row[0])] for rows in both] for both in results.values()]
        figures = [[f"{accuracy(rows)['rmse']:.2f}" if rows else "-" for rows in both] for both in chosen]
        print_row(name, [len(chosen[0][0]), *(f"{whole} ({sealed})" for whole, sealed in figures)])
    for name, (folded, sealed) in results.items():
        print(f"{name}: {accuracy(folded)}\n  sealed: {accuracy(sealed)}")
        print("  of {} ladders it rises with the CRF on {}, and VMAF on {}".format(*rising_ladders(folded)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("-o", "--output", type=Path)
    arguments = parser.parse_args()
    clips = clips_of(arguments.work)
    with multiprocessing.get_context("spawn").Pool() as pool:
        studies = pool.starmap(study, [(design, clips) for design in DESIGNS if any(map(design.covers, clips))], 1)
    results = {document["name"]: rows for document, *rows in studies}
    if covered := [clip for clip in clips if DESIGNS[0].covers(clip)]:
        old = zip(covered, predictions(yfq_av.load_model("yfq_v1"), covered, "vmaf"), strict=True)
        rows = [(clip, *columns) for clip, columns in old]
        results["yfq_v1"] = rows, [row for row in rows if row[0].scene in SEALED]
    print_tables(results)
    for document, *_ in studies if arguments.output else []:
        yfq_av.Model(document).save(arguments.output / f"{document['name']}.json")


if __name__ == "__main__":
    main()
