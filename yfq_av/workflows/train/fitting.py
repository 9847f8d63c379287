"""scikit-learn's regressors: tuned on held-out content, and written down as a model file's numbers."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn import config_context
from sklearn.ensemble import RandomForestRegressor
from sklearn.model_selection import GroupKFold
from sklearn.svm import SVR

from ...arrays import Array

# Opinions are standardised first, so one grid suits any scale.
GRIDS: dict[str, list[dict[str, Any]]] = {
    "svr": [{"C": c, "gamma": gamma} for c, gamma in itertools.product((1, 8, 64), (0.1, 0.5, 2.5))],
    "linear": [{"C": c} for c in (0.03, 0.3, 3)],
    "forest": [{"max_features": share} for share in ("sqrt", 0.33)],
}


@dataclass(frozen=True)
class FittedRegressor:
    """A fitted ``estimator``, which maps ``features * slopes + intercepts`` to ``(opinion - mean) / spread``."""

    estimator: Any
    slopes: Array
    intercepts: Array
    spread: float
    mean: float
    settings: dict[str, Any]

    def predict(self, features: Array) -> Array:
        """Predict opinions with scikit-learn itself."""
        predictions: Array = self.estimator.predict(features * self.slopes + self.intercepts) * self.spread + self.mean
        return predictions

    def document(self) -> dict[str, Any]:
        scaling = {"slopes": self.slopes.tolist(), "intercepts": self.intercepts.tolist()}
        return {**scaling, "output": [self.spread, self.mean], "regressor": _describe(self.estimator)}


def _fit(
    kind: str, settings: dict[str, Any], features: Array, opinions: Array, seed: int, trees: int
) -> FittedRegressor:
    low, span = features.min(axis=0), np.ptp(features, axis=0)
    slopes = np.divide(2, span, out=np.zeros_like(span), where=span > 1e-12 * np.abs(low))
    intercepts, spread, mean = -low * slopes - 1, float(opinions.std()) or 1.0, float(opinions.mean())
    if kind == "forest":
        estimator = RandomForestRegressor(trees, random_state=seed, **settings)
    elif kind == "linear":
        estimator = SVR(kernel="linear", **settings)
    else:
        estimator = SVR(C=settings["C"], gamma=settings["gamma"] / features.shape[1])
    estimator.fit(features * slopes + intercepts, (opinions - mean) / spread)
    return FittedRegressor(estimator, slopes, intercepts, spread, mean, settings)


def tuned_fit(kind: str, features: Array, opinions: Array, contents: Array, seed: int) -> FittedRegressor:
    """Fit a regressor. Its settings are chosen, and its scaling is fitted, on these rows alone."""
    folds = list(GroupKFold(min(len(set(contents)), 3)).split(features, opinions, contents))

    def error(settings: dict[str, Any]) -> float:
        fits = ((_fit(kind, settings, features[train], opinions[train], seed, 20), test) for train, test in folds)
        return sum(float(np.square(fit.predict(features[test]) - opinions[test]).sum()) for fit, test in fits)

    with config_context(assume_finite=True, skip_parameter_validation=True):
        return _fit(kind, min(GRIDS[kind], key=error), features, opinions, seed, 100)


def _describe(estimator: Any) -> dict[str, Any]:
    if isinstance(estimator, RandomForestRegressor):
        return _forest([each.tree_ for each in estimator.estimators_])
    bias = float(estimator.intercept_[0])
    if estimator.kernel == "linear":
        return {"type": "linear", "bias": bias, "weights": estimator.coef_[0].tolist()}
    vectors = {"weights": estimator.dual_coef_[0].tolist(), "support_vectors": estimator.support_vectors_.tolist()}
    return {"type": "rbf", "gamma": estimator.gamma, "bias": bias, **vectors}


def _forest(trees: list[Any]) -> dict[str, Any]:
    nodes: dict[str, list[Any]] = {name: [] for name in ("roots", "left", "right", "feature", "threshold", "value")}
    for tree in trees:
        root, indices = len(nodes["value"]), np.arange(tree.node_count)
        nodes["roots"].append(root)
        for name, children in (("left", tree.children_left), ("right", tree.children_right)):
            nodes[name] += (root + np.where(children < 0, indices, children)).tolist()
        nodes["feature"] += np.maximum(tree.feature, 0).tolist()
        nodes["threshold"] += tree.threshold.tolist()
        nodes["value"] += tree.value.ravel().tolist()
    return {"type": "forest", **nodes}
