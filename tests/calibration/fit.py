"""Step 2 of rebuilding the built-in model: fit it to the corpus, and measure it on held-out scenes.

    python -m tests.calibration.fit WORK [-o yfq_av/fusion/default.json]

It prints the accuracy table of docs/score.md.
"""

import argparse
import json
import multiprocessing
import re
from collections import defaultdict
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares
from scipy.stats import spearmanr

import yfq_av
from yfq_av.fusion.model import FORMAT, VERSION

# Each key with the slope and intercept that make it 0 for identical frames. The margin absorbs rounding.
DAMAGE = {
    "y_funque_plus_dlm": (-1, 1 - 1e-6),
    "y_funque_plus_ms_ssim": (1, 0),
    "fidelity_fine": (-1, 1 - 1e-6),
    "fidelity_coarse": (-1, 1 - 1e-6),
    "fidelity_vif": (-1, 1 - 1e-6),
    "fidelity_error": (0.01, 0),
}
CONTEXT = {"y_funque_plus_mad": (10, 0), "fidelity_contrast": (0.1, 0)}
KEYS = [*DAMAGE, *CONTEXT]
# No encode in the corpus has a gross error of level, which only the last damage can see. So that such input scores
# low all the same, its power is fixed and its weight has a floor.
ERROR_WEIGHT, ERROR_POWER = 10.0, 2.0


def extract(log):
    """Per-frame features and VMAF of one encode."""
    options = {
        "metrics": ["y_funque_plus", "fidelity"],
        "model": "none",
        "align": "index",
        "stretch": True,
        "threads": 1,
    }
    result = yfq_av.compare(log.with_name("source.mkv"), log.with_suffix(".mkv"), **options)
    vmaf = [frame["metrics"]["vmaf"] for frame in json.loads(log.read_text())["frames"]]
    return np.column_stack([*(result[key] for key in KEYS), vmaf])


def model(parameters, limits):
    n = len(DAMAGE)
    weights, powers, context, shape = np.split(parameters, [n, 2 * n - 1, 2 * n + 1])
    slopes, intercepts = np.array([*DAMAGE.values(), *CONTEXT.values()]).T
    limits = limits * slopes[n:]
    numbers = {
        "weights": weights,
        "powers": [*powers, ERROR_POWER],
        "context": context,
        "context_limits": limits,
        "shape": shape,
    }
    return {
        "format": FORMAT,
        "version": VERSION,
        "name": "yfq_v1",
        "direction": "higher",
        "range": [0, 100],
        "provenance": {"summary": "0-100, calibrated to VMAF v0.6.1 and not to human opinion; it is not VMAF itself"},
        "features": KEYS,
        "slopes": slopes.tolist(),
        "intercepts": intercepts.tolist(),
        "output": [100, 0],
        "regressor": {"type": "decay", **{name: list(map(float, values)) for name, values in numbers.items()}},
    }


def fit(clips):
    """Least squares on the error of each clip's mean, and a little on each frame's."""
    table, n = np.concatenate(clips), len(DAMAGE)
    features, vmaf = table[:, :-1], table[:, -1]
    # A cut looks like very fast motion, which must not excuse its damage.
    limits = np.percentile(features[:, n:], 99, axis=0)
    owner = np.repeat(np.arange(len(clips)), [len(clip) for clip in clips])

    def residuals(parameters):
        errors = yfq_av.Model(model(parameters, limits)).predict(features) - vmaf
        return np.concatenate([np.bincount(owner, errors) / np.bincount(owner), 0.1 * errors])

    start = [*[0.5] * (n - 1), ERROR_WEIGHT + 1, *[1.2] * (n - 1), 0, 0, 0.2, 0.5, 0.1]
    low = [*[0] * (n - 1), ERROR_WEIGHT, *[0.5] * (n - 1), -1, -1, 0, 0, 0.05]
    high = [*[50] * n, *[3] * (n - 1), 1, 1, 0.5, 50, 10]
    return model(least_squares(residuals, start, bounds=(low, high), ftol=1e-4).x, limits)


def accuracy(predicted, actual):
    errors = predicted - actual
    values = {"rmse": np.sqrt(np.mean(errors**2)), "bias": errors.mean(), "largest_error": np.abs(errors).max()}
    values |= {"pcc": np.corrcoef(predicted, actual)[0, 1], "srocc": spearmanr(predicted, actual).statistic}
    return {"encodes": len(errors), **{name: round(float(value), 4) for name, value in values.items()}}


def inversions(logs, scores):
    """The ladders, and those on which the score rises with the CRF."""
    ladders = defaultdict(list)
    for log, score in zip(logs, scores, strict=True):
        rung, crf = re.fullmatch(r"(.*)_crf(\d+)", log.stem).groups()
        ladders[log.parent.name, rung].append((int(crf), score))
    return len(ladders), [name for name, rungs in ladders.items() if (np.diff([s for _, s in sorted(rungs)]) > 0).any()]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("-o", "--output", type=Path)
    arguments = parser.parse_args()
    logs, cache = sorted(arguments.work.glob("*/*.json")), arguments.work / "features.npz"
    if not cache.exists():
        with multiprocessing.get_context("spawn").Pool() as pool:
            np.savez(cache, *pool.map(extract, logs, 8))
    clips = list(np.load(cache).values())
    # Every source that was cut from one clip is the same scene.
    scenes = np.array([log.parent.name.rsplit(".", 1)[0] for log in logs])
    actual, predicted = np.array([clip[:, -1].mean() for clip in clips]), np.empty(len(clips))
    for scene in np.unique(scenes):
        held_out = yfq_av.Model(fit([clip for clip, own in zip(clips, scenes, strict=True) if own != scene]))
        for k in np.flatnonzero(scenes == scene):
            predicted[k] = held_out.predict(clips[k][:, :-1]).mean()
    codecs = np.array([log.name.split("_")[0] for log in logs])
    parts = {
        "all": actual > -1,
        **{codec: codecs == codec for codec in np.unique(codecs)},
        "VMAF above 85": actual > 85,
    }
    table = {name: accuracy(predicted[part], actual[part]) for name, part in parts.items()}
    for name, row in table.items():
        print(f"| {name} | " + " | ".join(map(str, row.values())) + " |")
    for name, scores in (("score", predicted), ("VMAF", actual)):
        count, rising = inversions(logs, scores)
        print(f"{name} rises with the CRF on {len(rising)} of {count} held-out ladders", *rising)
    if arguments.output:
        document, means = fit(clips), np.array([clip[:, :-1].mean(axis=0) for clip in clips])
        ideal = [1, 0, 1, 1, 1, 0, 0, 0]  # Identical, still and flat input is no surprise to it.
        document["fitted"] = [
            np.minimum(means.min(axis=0), ideal).tolist(),
            np.maximum(means.max(axis=0), ideal).tolist(),
        ]
        sources = len({log.parent for log in logs})
        document["provenance"] |= {"scenes": len(set(scenes)), "sources": sources, "held_out": table["all"]}
        yfq_av.Model(document).save(arguments.output)


if __name__ == "__main__":
    main()
