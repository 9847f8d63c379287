"""libvmaf's JSON model format, translated to ours."""

import re
from collections.abc import Mapping
from typing import Any

from .model import FORMAT, VERSION
from .regressors import numbers

_FUNQUE = re.compile(r"FUNQUE_feature_(\w+)_score")


def translate(document: Mapping[str, Any], name: str) -> dict[str, Any]:
    """Translate a libvmaf model to our format. A malformed one raises KeyError, TypeError or ValueError."""
    model = document["model_dict"]
    if model["model_type"] != "LIBSVMNUSVR":
        raise ValueError(f"the model type {model['model_type']!r} is not supported, only LIBSVMNUSVR")
    if (model.get("score_transform") or {}).get("enabled") in (True, "true"):
        raise ValueError("'score_transform' is not supported")
    features = [_key(feature) for feature in model["feature_names"]]
    slopes, intercepts = [1.0] * (len(features) + 1), [0.0] * (len(features) + 1)
    if model["norm_type"] == "linear_rescale":
        slopes, intercepts = (numbers(model, key, len(features) + 1).tolist() for key in ("slopes", "intercepts"))
    elif model["norm_type"] != "none":
        raise ValueError(f"the normalisation {model['norm_type']!r} is not supported")
    if not slopes[0]:
        raise ValueError("the score's slope is 0")
    # The format does not say which way is better. The FUNQUE authors fit difference scores.
    differences = any(_FUNQUE.fullmatch(feature) for feature in model["feature_names"])
    return {
        "format": FORMAT,
        "version": VERSION,
        "name": name,
        "direction": document.get("direction", "lower" if differences else "higher"),
        "range": model.get("score_clip") or [-1e300, 1e300],
        "dynamic_range": "sdr",
        "provenance": {"summary": "read from libvmaf's model format"},
        "features": features,
        "slopes": slopes[1:],
        "intercepts": intercepts[1:],
        "output": [1 / slopes[0], -intercepts[0] / slopes[0]],
        "regressor": _libsvm(model["model"], len(features)),
    }


def _key(feature: str) -> str:
    match = _FUNQUE.fullmatch(feature)
    return f"funque_{match[1].replace('wd_essim', 'ssim')}" if match else feature


def _libsvm(text: str, width: int) -> dict[str, Any]:
    head, found, body = text.partition("\nSV\n")
    header = dict(line.split(None, 1) for line in head.strip().splitlines()) if found else {}
    if header.get("kernel_type", "").strip() != "rbf":
        raise ValueError("'model' is not the libsvm text of an RBF regressor")
    weights, vectors = [], []
    for line in body.strip().splitlines():
        weight, *entries = line.split()
        given = {int(index): float(value) for index, value in (entry.split(":") for entry in entries)}
        if not all(1 <= index <= width for index in given):
            raise ValueError("a support vector has more features than the model names")
        weights.append(float(weight))
        vectors.append([given.get(index + 1, 0.0) for index in range(width)])
    if len(vectors) != int(header["total_sv"]):
        raise ValueError(f"it declares {int(header['total_sv'])} support vectors and has {len(vectors)}")
    gamma, bias = float(header["gamma"]), -float(header["rho"])
    return {"type": "rbf", "gamma": gamma, "bias": bias, "weights": weights, "support_vectors": vectors}
