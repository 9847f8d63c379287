"""From a table to clip-mean features, opinions and contents."""

import math
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError, OptionError
from ...files import PathLike, check_outputs
from ...metrics import registry
from ...notices import Notice
from ...options import Options
from ...pipeline.metric_set import MetricSet
from ...pipeline.progress import Progress
from ..batch.job import make_job
from ..batch.pairs import named_files, row_options
from ..batch.state import run_jobs, state_path
from ..tables import PAIR_NAMES, LoadedTable, TableRow, read_table

_OPINIONS = ("mos", "dmos", "opinion", "opinion_score", "subjective", "score")
_ALIASES = PAIR_NAMES | dict.fromkeys(("scene", "content_id", "source_content"), "content")
_MIN_CONTENTS, _MIN_ROWS = 3, 6


@dataclass(frozen=True)
class TrainingData:
    """The rows to fit. The model must repeat the options of ``metrics``. The opinions came from ``column``."""

    keys: tuple[str, ...]
    metrics: tuple[str, ...]
    features: Array
    opinions: Array
    contents: Array
    names: tuple[str, ...]
    column: str
    warnings: tuple[Notice, ...]


def read_rows(table: PathLike, encoding: str | None = None) -> list[TableRow]:
    needs = (
        "score (or mos, or dmos) and content, with reference and distorted or with features such as y_funque_plus_dlm"
    )
    return read_table(
        table, _ALIASES, lambda names: bool(names & {*_OPINIONS} and names & {"content", "reference"}), needs, encoding
    )


def load_training_data(
    table: LoadedTable,
    keys: Sequence[str],
    options: Options,
    cache: PathLike | None,
    workers: int,
    progress: Progress | None,
) -> TrainingData:
    """Read the opinions, and take the features from the table if it has them all, or else from its videos."""
    rows = table.rows
    columns = list(dict.fromkeys(name for row in rows for name in row.cells))
    column = next((name for name in _OPINIONS if name in columns), "score")
    opinions, contents = np.array([row.number(column) for row in rows]), _contents(rows, columns)
    if len(set(contents)) < _MIN_CONTENTS or len(rows) < _MIN_ROWS:
        have = f"{len(rows)} rows of {len(set(contents))} contents"
        raise InputError(
            f"{table}: has {have}; holding content out takes {_MIN_ROWS} rows of {_MIN_CONTENTS}, and far more to trust"
        )
    if np.ptp(opinions) == 0:
        raise InputError(f"{table}: every {column} is {opinions[0]:g}, so there is nothing to fit")
    if "score" in keys:
        raise OptionError("a model cannot read another model's score")
    if not keys and not options.metrics:
        keys = sorted(name for name in columns if registry.provider(name))
    providers = [metric.name for key in keys if not options.metrics and (metric := registry.provider(key))]
    metric_set = MetricSet(options.metrics or providers, None, keys)
    keys = tuple(dict.fromkeys(keys or metric_set.keys))
    warnings: list[Notice] = []
    if set(keys) <= set(columns):
        features = [[row.number(key) for key in keys] for row in rows]
    elif {"reference", "distorted"} <= set(columns):
        check_outputs([cache := cache or state_path(table)], [table, *named_files(rows)])
        jobs = [
            make_job(row.path("reference"), row.path("distorted"), row_options(row, options), metric_set)
            for row in rows
        ]
        outcomes, _ = run_jobs(jobs, cache, workers, options.threads, None, progress)
        features = [_means(row, outcome, keys) for row, outcome in zip(rows, outcomes, strict=True)]
        for row, outcome in zip(rows, outcomes, strict=True):
            warnings += [Notice(found["code"], str(row.error(found["message"]))) for found in outcome["warnings"]]
    else:
        missing = ", ".join([key for key in keys if key not in columns][:4])
        raise InputError(f"{table}: has neither reference and distorted columns, nor the features {missing}")
    metrics = tuple(
        metric.spec for metric in metric_set.metrics if metric.options and {f.key for f in metric.features} & {*keys}
    )
    names = tuple(row.cells.get("distorted") or row.cells.get("name") or f"row {k}" for k, row in enumerate(rows, 1))
    return TrainingData(keys, metrics, np.array(features), opinions, np.array(contents), names, column, tuple(warnings))


def _contents(rows: Sequence[TableRow], columns: Sequence[str]) -> list[str]:
    """Return each row's content, ignoring case and spacing, which would put one scene on both sides of a split."""
    column = "content" if "content" in columns or "reference" not in columns else "reference"
    labels = [" ".join(unicodedata.normalize("NFKC", row.text(column)).casefold().split()) for row in rows]
    seen: dict[str, str] = {}
    for row, label in zip(rows, labels, strict=True):
        if "reference" in row.cells and seen.setdefault(row.cells["reference"], label) != label:
            raise row.error(
                f"{row.cells['reference']} is listed under two contents, {seen[row.cells['reference']]} and {label}"
            )
    return labels


def _means(row: TableRow, outcome: dict[str, Any], keys: Sequence[str]) -> list[float]:
    if "error" in outcome:
        raise row.error(f"{outcome['error']}; the rows that are done are cached")
    means = [outcome["pooled_metrics"][key]["mean"] for key in keys]
    for key, mean in zip(keys, means, strict=True):
        if mean is None or not math.isfinite(mean):
            raise row.error(f"{key} has no finite value; leave out this row, or choose others with --feature")
    return means
