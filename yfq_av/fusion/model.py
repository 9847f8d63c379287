"""A model: named features in, one score out."""

import copy
import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import ModelError
from ..files import PathLike, writing
from .regressors import REGRESSORS, numbers

FORMAT, VERSION = "yfq-model", 1
_FAR = 0.25
"""A feature is trusted this share of its fitted range beyond that range."""


class Model:
    """A function from named features to one score. `load_model` and `train` make it; see docs/formats.md.

    Attributes
    ----------
    name : str
    features : tuple of str
        The log keys that it reads.
    metrics : tuple of str
        Metrics whose options matter to it, in the syntax of ``-m``.
    direction : str
        ``"higher"`` or ``"lower"`` is better.
    range : (float, float)
        Scores are clipped to it.
    per_clip : bool
        Whether it was fitted to the means of clips, and not to single frames.
    display : (int, int) or None
        The screen that it is for. Pictures are scored at that size only if ``size`` says so.
    dynamic_range : str or None
        ``"sdr"`` or ``"hdr"``, if it is made for one of them.
    provenance : dict
        Where it comes from. ``summary`` is shown with every result.
    """

    def __init__(self, document: Mapping[str, Any], source: str = "model") -> None:
        self._document = document
        try:
            self._read(document, source)
        except KeyError as error:
            raise ModelError(f"{source}: is not a complete model: {error} is missing") from None
        except (TypeError, ValueError, AttributeError) as error:
            raise ModelError(f"{source}: is not a valid model: {error}") from None

    def _read(self, document: Mapping[str, Any], source: str) -> None:
        if document["version"] != VERSION:
            raise ModelError(f"{source}: is a version {document['version']!r} model; upgrade yfq to read it")
        self.name = str(document["name"])
        self.features, self.metrics = (_names(document, name) for name in ("features", "metrics"))
        self.direction: str = document["direction"]
        self.provenance: dict[str, Any] = dict(document["provenance"])
        self.per_clip = bool(document.get("per_clip"))
        self.dynamic_range: str | None = document.get("dynamic_range")
        if self.dynamic_range not in (None, "sdr", "hdr"):
            raise ValueError("'dynamic_range' is 'sdr' or 'hdr'")
        self.display: tuple[int, int] | None = None
        if document.get("display"):
            across, down = numbers(document, "display", 2).tolist()
            self.display = int(across), int(down)
        low, high = numbers(document, "range", 2).tolist()
        self.range: tuple[float, float] = low, high
        if self.direction not in ("higher", "lower") or low >= high or not self.features:
            raise ValueError("it needs features, a rising range, and a direction of 'higher' or 'lower'")
        width, spec = len(self.features), document["regressor"]
        self._slopes, self._intercepts = (numbers(document, name, width) for name in ("slopes", "intercepts"))
        self._output = numbers(document, "output", 2).tolist()
        self._trusted = self._trusted_ranges(document)
        if spec["type"] not in REGRESSORS:
            raise ValueError(f"the regressor {spec['type']!r} is not one of {', '.join(REGRESSORS)}")
        self._regressor = REGRESSORS[spec["type"]](spec, width)

    def _trusted_ranges(self, document: Mapping[str, Any]) -> Array:
        """A row of each feature's least clip mean, and one of its greatest."""
        ranges = np.outer([-math.inf, math.inf], np.ones(len(self.features)))
        if document.get("fitted"):
            low, high = numbers(document, "fitted", 2, len(self.features))
            margin = _FAR * (high - low) + 1e-9
            ranges = np.array([low - margin, high + margin])
        for key in document.get("trusted", {}):
            if key not in self.features:
                raise ValueError(f"'trusted' names {key!r}, which is not one of its features")
            ranges[:, self.features.index(key)] = numbers(document["trusted"], key, 2)
        return ranges

    def predict(self, values: Mapping[str, ArrayLike] | ArrayLike) -> Array:
        """One score for each row. ``values`` maps each of `features` to a column, or is the table itself."""
        rows = self._rows(values)
        with np.errstate(over="ignore", invalid="ignore"):
            scores = self._regressor(rows * self._slopes + self._intercepts) * self._output[0] + self._output[1]
        clipped: Array = np.minimum(np.maximum(scores, self.range[0]), self.range[1])
        return clipped

    def _rows(self, values: Any) -> Array:
        if hasattr(values, "keys"):
            if missing := [key for key in self.features if key not in values]:
                raise ModelError(f"{self.name}: needs the features {', '.join(missing)}")
            values = np.array([values[key] for key in self.features], np.float64).T
        rows = np.array(values, np.float64, ndmin=2, order="C")
        if rows.ndim != 2 or rows.shape[1] != len(self.features):
            raise ModelError(f"{self.name}: takes rows of {len(self.features)} features, not the shape {rows.shape}")
        return rows

    def outside(self, means: Mapping[str, float]) -> list[str]:
        """The features that lie where the score cannot be trusted, such as far outside what it was fitted to."""
        (low, high), row = self._trusted, self._rows(means)[0]
        far = (row < low) | (row > high)
        return [key for key, is_far in zip(self.features, far, strict=True) if is_far]

    def describe(self) -> dict[str, Any]:
        """The model as the logs describe it."""
        summary = str(self.provenance.get("summary", ""))
        facts = {"name": self.name, "direction": self.direction, "range": list(self.range), "summary": summary}
        return facts | ({"display": list(self.display)} if self.display else {})

    def to_dict(self) -> dict[str, Any]:
        return copy.deepcopy(dict(self._document))

    def save(self, path: PathLike) -> None:
        lines = ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in self._document.items())
        with writing(path) as file:
            file.write(f"{{\n{lines}\n}}\n")

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, (self._document,)


def _names(document: Mapping[str, Any], key: str) -> tuple[str, ...]:
    names = document[key] if key == "features" else document.get(key, [])
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise ValueError(f"{key!r} is not a list of names")
    return tuple(names)
