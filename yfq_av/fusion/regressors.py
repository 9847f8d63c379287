"""The functions that a model file can describe. Each maps rows of scaled features to one number a row."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from ..arrays import Array
from ..kernels.decay import decay

Regressor: TypeAlias = Callable[[Array], Array]


def numbers(spec: Mapping[str, Any], name: str, *shape: int) -> Array:
    """A finite array of a model file. -1 in ``shape`` stands for any length."""
    try:
        values = np.array(spec[name], np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"{name!r} does not hold numbers") from None
    if values.size == 0 and len(shape) == 2:
        values = values.reshape(0, max(shape[1], 0))
    if values.ndim != len(shape) or any(want not in (-1, have) for want, have in zip(shape, values.shape, strict=True)):
        wanted = " x ".join("n" if extent < 0 else str(extent) for extent in shape)
        raise ValueError(f"{name!r} should be {wanted + ' numbers' if shape else 'a number'}")
    if not np.isfinite(values).all():
        raise ValueError(f"{name!r} holds a value that is not a finite number")
    return values


def _rbf(spec: Mapping[str, Any], width: int) -> Regressor:
    vectors = numbers(spec, "support_vectors", -1, width)
    weights, gamma, bias = numbers(spec, "weights", len(vectors)), numbers(spec, "gamma"), numbers(spec, "bias")
    if gamma < 0:
        raise ValueError("'gamma' is negative")
    return lambda rows: (
        bias + np.array([(np.exp(-gamma * np.square(row - vectors).sum(1)) * weights).sum() for row in rows])
    )


def _linear(spec: Mapping[str, Any], width: int) -> Regressor:
    weights, bias = numbers(spec, "weights", width), numbers(spec, "bias")
    return lambda rows: (rows * weights).sum(axis=1) + bias


def _forest(spec: Mapping[str, Any], width: int) -> Regressor:
    """A forest, as one list of nodes. A leaf is its own left and right child; other children follow their parent."""
    value = numbers(spec, "value", -1)
    threshold, index = numbers(spec, "threshold", len(value)), np.arange(len(value))
    left, right, feature = (numbers(spec, name, len(value)).astype(np.intp) for name in ("left", "right", "feature"))
    roots = numbers(spec, "roots", -1).astype(np.intp)
    links = np.concatenate([left, right, roots])
    if not len(roots) or links.min() < 0 or links.max() >= len(value) or (np.minimum(left, right) < index).any():
        raise ValueError("the forest's links do not form trees")
    if feature.min() < 0 or feature.max() >= width:
        raise ValueError("the forest reads a feature that the model does not name")

    def predict(rows: Array) -> Array:
        single = rows.astype(np.float32)  # As scikit-learn compares them.
        nodes = np.tile(roots, (len(rows), 1))
        while True:
            goes_left = np.take_along_axis(single, feature[nodes], axis=1) <= threshold[nodes]
            nodes, parents = np.where(goes_left, left[nodes], right[nodes]), nodes
            if np.array_equal(nodes, parents):
                result: Array = value[nodes].mean(axis=1)
                return result

    return predict


def _decay(spec: Mapping[str, Any], width: int) -> Regressor:
    """A score that is at least 1 where nothing is damaged, and falls towards 0 as any damage grows.

    The first features are damage, counted from 0 up. The rest are context, such as motion, which changes how
    much a damage costs. The first of them also gives headroom: VMAF lets moving pictures lose some detail for free.
    """
    weights = numbers(spec, "weights", -1)
    count = len(weights)
    powers, context = numbers(spec, "powers", count), numbers(spec, "context", width - count)
    limits = numbers(spec, "context_limits", width - count)
    headroom, onset, cubic = shape = numbers(spec, "shape", 3).tolist()
    if not 0 < count < width or min(*weights, *limits, *shape) < 0 or powers.min() <= 0:
        raise ValueError("a decay needs damage and context, and has no negative weight or power")

    damage, setting = np.column_stack([weights, powers]), np.column_stack([context, limits])
    return lambda rows: decay(rows, damage, setting, headroom, onset, cubic)


REGRESSORS = {"rbf": _rbf, "linear": _linear, "forest": _forest, "decay": _decay}
