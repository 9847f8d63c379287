"""What is measured: the metrics that were asked for, the model, and the metrics that the model needs."""

import os
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import ModelError, OptionError
from ..fusion.loading import built_in_for_hdr, load_model
from ..fusion.model import Model
from ..media.conform.geometry import Framing
from ..media.conform.plan import MetricNeeds
from ..media.native import has_filter
from ..media.stream import StreamHeader
from ..metrics import registry
from ..metrics.base import Batch, Feature, Metric, NativeFilter
from ..options import suggestion
from ..picture import HDR_TRANSFERS
from .result import SCORE


def is_available(metric: Metric) -> bool:
    return not isinstance(metric.extract, NativeFilter) or has_filter(metric.extract.name)


class MetricSet:
    """The metrics of a run, and its ``model``: a `Model`, a path, ``"default"``, ``"none"`` or ``"auto"``.

    ``"auto"`` is ``"default"`` where the default metric is measured. The default model is that for SDR, until
    `for_pair` is told of an HDR pair. ``keys`` are further log keys, whose metrics are added.
    ``reason`` says why the model was chosen.
    """

    def __init__(self, names: Sequence[str], model: Any, keys: Sequence[str] = (), reason: str | None = None) -> None:
        self.metrics: list[Metric] = []
        self._reason = reason
        for name in names:
            self._add(registry.select(name))
        self.model = self._choose_model("default" if SCORE in keys and model == "auto" else model)
        self.has_default_model = self.model is not None and model in ("auto", "default")
        if self.model:
            self._add_model_inputs(self.model)
        if not self.metrics:
            self._add(registry.select(registry.DEFAULT))
        for key in keys:
            self._add_provider(key)
        self.features = tuple(feature for metric in self.metrics for feature in metric.features)
        if self.model:
            score = Feature(SCORE, self.model.direction, self.model.range, self.model.describe()["summary"])
            self.features = (score, *self.features)
        self.keys = tuple(feature.key for feature in self.features)
        self._columns = {key: column for column, key in enumerate(self.keys)}
        self._extractors = [
            (metric, partial(metric.extract, **metric.options), self.columns_of(metric))
            for metric in self.metrics
            if not isinstance(metric.extract, NativeFilter)
        ]
        self._model_columns = np.array([self._columns[key] for key in self.model.features] if self.model else [])
        self.names = frozenset(metric.name for metric in self.metrics)
        self.history = max(metric.history for metric in self.metrics)
        common = [metric for metric in self.metrics if not metric.own_colour]
        self.needs = MetricNeeds(
            chroma=any(metric.chroma for metric in common),
            common=bool(common),
            own_colour=len(common) < len(self.metrics),
            min_size=max(metric.min_size for metric in self.metrics),
            as_pq=any(metric.as_pq for metric in common),
            display=next((file.target for metric in self.metrics if (file := metric.model_file)), None),
        )

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process looks the metrics up in its own registry."""
        return MetricSet, (self.specs, "default" if self.has_default_model else self.model, (), self._reason)

    @property
    def specs(self) -> list[str]:
        return [metric.spec for metric in self.metrics]

    def for_pair(self, reference: StreamHeader, transfer: str | None) -> "MetricSet":
        """The set for a pair of this ``transfer``. HDR gets its own default model, and keeps all the keys of SDR."""
        if not self.has_default_model or transfer not in HDR_TRANSFERS:
            return self
        width, height = size = Framing.of(reference).size
        reason = f"the pair is {transfer.upper()} and the reference is {width}x{height}"
        return MetricSet(self.specs, built_in_for_hdr(size), (), reason)

    def describe_model(self) -> dict[str, Any] | None:
        """The model as the logs describe it."""
        if self.model is None:
            return None
        return self.model.describe() | ({"reason": self._reason} if self._reason else {})

    def _add(self, metric: Metric) -> None:
        if not is_available(metric):
            raise OptionError(f"{metric.name}: this FFmpeg build lacks its filter; PyAV's wheels have it")
        namesake = next((other for other in self.metrics if other.name == metric.name), None)
        if namesake is None:
            self.metrics.append(metric)
        elif namesake.options != metric.options:
            raise OptionError(f"{metric.name} is needed with two sets of options, and their log keys would collide")

    def _choose_model(self, model: Any) -> Model | None:
        if isinstance(model, Model):
            return model
        if model is None or model == "none":
            return None
        if not isinstance(model, str | os.PathLike):
            raise OptionError(f"model is a file name, a Model, 'default' or 'none', not {model!r}")
        if model != "auto":
            return load_model(model)
        applies = not self.metrics or any(metric.name == registry.DEFAULT for metric in self.metrics)
        return load_model() if applies else None

    def _add_model_inputs(self, model: Model) -> None:
        if unknown := [key for key in model.features if registry.provider(key) is None]:
            hint = "-m vmaf runs VMAF's own models" if "VMAF" in unknown[0] else "`yfq metrics` lists the known ones"
            raise ModelError(f"{model.name}: the model needs unknown features: {', '.join(unknown[:6])}; {hint}")
        for name in model.metrics:
            self._add(registry.select(name))
        for key in model.features:
            self._add_provider(key)

    def _add_provider(self, key: str) -> None:
        if key == SCORE:
            if not self.model:
                raise OptionError("there is no 'score' with --model none; name a model, or use another key")
        elif (metric := registry.provider(key)) is None:
            known = [SCORE, *(feature.key for metric in registry.all_metrics() for feature in metric.features)]
            raise OptionError(f"unknown key {key!r}{suggestion(key, known) or '.'} `yfq metrics` lists them")
        elif all(other.name != metric.name for other in self.metrics):
            self._add(metric)

    def feature(self, key: str | None) -> Feature:
        """The feature with this key, or else the one that answers the question."""
        return self.features[self.keys.index(key or (SCORE if self.model else self.metrics[0].lead) or self.keys[0])]

    def columns_of(self, metric: Metric) -> slice:
        first = self._columns[metric.features[0].key]
        return slice(first, first + len(metric.features))

    def measure(self, common: Batch, own_colour: Batch | None = None) -> Array:
        """A row for each pair, in the order of `keys`. The score and FFmpeg's metrics are left to be filled in."""
        columns = np.empty((len(self.keys), len(common.pairs)))
        for metric, extract, place in self._extractors:
            batch = own_colour if own_colour and metric.own_colour else common
            columns[place] = extract(batch) if metric.is_batched else np.transpose([*map(extract, batch.pairs)])
        return columns.T

    def fuse(self, rows: Array) -> Array:
        """Fill in the score."""
        if self.model:
            rows[:, 0] = self.model.predict(rows[:, self._model_columns])
        return rows
