"""What a metric declares, and what it is given."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from ..picture import Memo, Picture
from .vmaf_file import VmafFile


@dataclass(frozen=True)
class Feature:
    """One key of the logs. ``direction`` is ``"higher"`` or ``"lower"`` is better, or ``"none"``."""

    key: str
    direction: str
    range: tuple[float, float] = (0.0, math.inf)
    summary: str = ""

    def of(self, metric: str) -> "Feature":
        """The same atom under a metric's prefix."""
        return replace(self, key=f"{metric}_{self.key}")


class Pair(NamedTuple):
    """Two pictures of the same size.

    ``earlier`` holds up to `Metric.history` preceding pairs, the nearest first; it is empty on the first frame.
    ``first`` is the clip's first reference picture, for metrics that set `Metric.own_colour`.
    """

    reference: Picture
    distorted: Picture
    earlier: Sequence["Pair"] = ()
    first: Picture | None = None


class Batch(Memo):
    """Pairs of one stream that are measured together, in order. ``wanted`` names all that will be asked of them."""

    def __init__(self, pairs: Sequence[Pair], wanted: Collection[str]) -> None:
        super().__init__()
        self.pairs, self.wanted = pairs, wanted


@dataclass(frozen=True)
class NativeFilter:
    """A metric that an FFmpeg filter computes. ``values`` names one of its results per feature.

    The results are read from frame metadata, or with ``logged`` from libvmaf's log. ``future`` is how many
    frames the filter must see after one before its result is final. libvmaf runs its ``feature``, its ``model_file``,
    or else the model that the option ``version`` names.
    """

    name: str
    values: tuple[str, ...]
    reference_first: bool = False
    logged: bool = False
    future: int = 0
    model_file: VmafFile | None = None
    feature: str | None = None


@dataclass(frozen=True)
class Metric:
    """A named list of features and the pure function that computes them.

    ``extract(pair, **options)`` returns one value per feature. It keeps no state, so frames may be scored
    on any thread and in any order with the same result. Where there is no model, ladders and reports lead with
    the feature ``lead``, or else the first. ``choices`` lists the values of the options that are words.

    A metric that ``is_batched`` is given a `Batch` instead, and returns a column of values for each feature.
    """

    name: str
    summary: str
    features: tuple[Feature, ...]
    extract: Callable[..., Sequence[Any]] | NativeFilter
    options: Mapping[str, Any] = field(default_factory=dict)
    choices: Mapping[str, Sequence[str]] = field(default_factory=dict)
    history: int = 0
    chroma: bool = False
    min_size: int = 8
    own_colour: bool = False
    as_pq: bool = False
    """Whether it reads pictures as PQ, and converts those that are HLG."""
    is_batched: bool = False
    lead: str | None = None
    note: str = ""
    """A remark that is shown with the results when no model is in use."""
    adapted: Callable[["Metric"], "Metric"] | None = None
    """If a metric's needs depend on its options, this function turns the metric with its options into what is run."""

    @property
    def model_file(self) -> VmafFile | None:
        return self.extract.model_file if isinstance(self.extract, NativeFilter) else None

    @property
    def spec(self) -> str:
        """The name, with the options that are not left to the stream, in the syntax of ``-m``."""
        return ":".join([self.name, *(f"{name}={value}" for name, value in self.options.items() if value != "auto")])
