"""The corpus as a table: for every frame of every encode, yfq's features and VMAF's scores."""

import json
import multiprocessing
import pickle
from dataclasses import dataclass

import numpy as np

import yfq_av

from .corpus import V1_MODELS
from .frames import read
from .hdr_corpus import HDR_MODELS

METRICS = ["y_funque_plus", "fidelity", "visibility", "banding", "chroma"]


@dataclass(frozen=True)
class Clip:
    """One encode. ``columns`` has yfq's keys, and a target by each model's name; what was not measured is NaN."""

    source: str
    name: str
    scene: str
    kind: str
    plan: str
    treatment: str
    short_side: int
    columns: dict


def _logged(path, key, length):
    column = np.full(length, np.nan)
    for frame in json.loads(path.read_text())["frames"] if path.exists() else []:
        column[frame["frameNum"]] = frame["metrics"][key]
    return column


def _wanted(encode):
    """The metrics to measure of an encode, and the log of each of its targets."""
    hdr_logs = {name: log for name in HDR_MODELS if (log := encode.with_suffix(f".{name}.json")).exists()}
    if hdr_logs:
        return [f"{name}_atoms" for name in hdr_logs], hdr_logs
    return METRICS, {"vmaf": encode.with_suffix(".v0.json"), **dict.fromkeys(V1_MODELS, encode.with_suffix(".v1.json"))}


def _of_source(folder):
    facts, reference = json.loads((folder / "facts.json").read_text()), list(read(folder / "source.mkv"))
    short_side, clips = min(reference[0].width, reference[0].height), []
    for name, treatment in facts.pop("encodes").items():
        metrics, logs = _wanted(encode := folder / f"{name}.mkv")
        scorer = yfq_av.Scorer(metrics, model="none", stretch=True, register="off")
        rows = [scorer.score(*pair) for pair in zip(reference, read(encode), strict=True)]
        columns = {key: np.array([row[key] for row in rows]) for key in scorer.keys}
        columns |= {target: _logged(log, target, len(rows)) for target, log in logs.items()}
        clips.append(Clip(folder.name, name, treatment=treatment, short_side=short_side, columns=columns, **facts))
    return clips


def clips_of(work):
    """They are kept in ``work``/features.pickle. Delete that after changing a feature."""
    cache = work / "features.pickle"
    if not cache.exists():
        folders = [path.parent for path in sorted(work.glob("*/facts.json"))]
        with multiprocessing.get_context("spawn").Pool(maxtasksperchild=8) as pool:
            cache.write_bytes(pickle.dumps([clip for clips in pool.map(_of_source, folders, 1) for clip in clips]))
    return pickle.loads(cache.read_bytes())
