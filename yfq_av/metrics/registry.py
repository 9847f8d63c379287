"""The one list of metrics, and the ``name:option=value`` syntax that selects them."""

import importlib
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from ..errors import OptionError
from ..options import suggestion
from .base import Feature, Metric

DEFAULT = "y_funque_plus"
PATH_OPTION = ":path="

# Each module has a tuple METRICS. They are imported in this order, and only until a name is found.
_MODULES = ("y_funque_plus", "visibility", "hdr", "region", "funque", "blocks", "ffmpeg", "cut_funque")


def _metrics() -> Iterator[Metric]:
    for module in _MODULES:
        yield from importlib.import_module(f"{__package__}.{module}").METRICS


def all_metrics() -> list[Metric]:
    """Every metric, with its default options."""
    return list(_metrics())


def list_metrics() -> dict[str, tuple[Feature, ...]]:
    """The features of every metric, by the name that ``-m`` takes."""
    return {metric.name: metric.features for metric in all_metrics()}


def provider(key: str) -> Metric | None:
    """The metric that computes a log key."""
    return next((metric for metric in _metrics() if any(feature.key == key for feature in metric.features)), None)


def select(text: str) -> Metric:
    """The metric for ``name`` or ``name:option=value:option=value``. A ``path`` comes last, and may hold colons."""
    before, has_path, path = str(text).strip().partition(PATH_OPTION)
    name, *settings = [*before.split(":"), *([f"path={path}"] if has_path else [])]
    metric = next((metric for metric in _metrics() if metric.name == name), None)
    if metric is None:
        hint = suggestion(name, (metric.name for metric in all_metrics())) or "."
        raise OptionError(f"unknown metric {name!r}{hint} `yfq metrics` lists them")
    metric = replace(metric, options={**metric.options, **dict(_setting(metric, setting) for setting in settings)})
    return metric.adapted(metric) if metric.adapted else metric


def _setting(metric: Metric, text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if name not in metric.options or not equals:
        known = ", ".join(f"{key}={default}" for key, default in metric.options.items())
        takes = f"its options, with their defaults, are {known}" if known else "it takes no options"
        raise OptionError(f"{metric.name}: cannot use the option {text!r}; {takes}")
    if isinstance(metric.options[name], str):
        if value not in (allowed := metric.choices.get(name, [value])):
            raise OptionError(f"{metric.name}: {name} is one of {', '.join(allowed)}, not {value!r}")
        return name, value
    try:
        number = float(value)
    except ValueError:
        number = math.nan
    if not 0 <= number < math.inf:
        raise OptionError(f"{metric.name}: {name} is a number of 0 or more, not {value!r}")
    return name, number
