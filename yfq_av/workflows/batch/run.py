"""From a manifest to one row per pair."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Unpack

from ...errors import OptionError, YfqError
from ...files import PathLike, check_outputs, reporting
from ...keywords import BatchKeywords
from ...metrics.base import Feature
from ...options import OPTIONS, Options
from ...pipeline.metric_set import MetricSet
from ...pipeline.progress import Progress
from ...pipeline.result import HEADER, jsonable
from ..gate.policy import GateSwitches, Policy, make_policy
from ..tables import PAIR_NAMES, TableRow, read_table
from .job import BatchJob, JobOutcome, make_job
from .state import run_jobs, state_path


@dataclass(frozen=True)
class BatchRow:
    """The outcome for one pair. ``status`` is ``"ok"``, or with rules ``"passed"`` or ``"failed"``, or ``"error"``.

    ``columns`` are the manifest's other cells. The rest are parts of the JSON log.
    """

    name: str
    reference: str
    distorted: str
    status: str
    error: str | None = None
    frames: int | None = None
    bitrate_kbps: float | None = None
    pooled_metrics: Mapping[str, Mapping[str, float | None]] = field(default_factory=dict)
    alignment: Mapping[str, Any] = field(default_factory=dict)
    rules: Sequence[Mapping[str, Any]] = ()
    warnings: Sequence[Mapping[str, str]] = ()
    columns: Mapping[str, str] = field(default_factory=dict)
    audio: Sequence[Mapping[str, Any]] = ()
    not_checked: Mapping[str, str] = field(default_factory=dict)
    inventory: Sequence[Mapping[str, Any]] = ()
    size_ratio: float | None = None
    model: Mapping[str, Any] | None = None

    @property
    def problems(self) -> list[str]:
        """The error, or each failed rule with its finding."""
        return [self.error] if self.error else [f"{r['rule']}: {r['message']}" for r in self.rules if not r["passed"]]


@dataclass(frozen=True)
class BatchResult:
    """What `batch` found, in the manifest's order. ``resumed`` rows came from the state file.

    ``model`` is that of the first row that was scored. SDR and HDR rows have different default models.
    """

    rows: tuple[BatchRow, ...]
    features: tuple[Feature, ...]
    lead: Feature
    model: Mapping[str, Any] | None
    resumed: int

    def count(self, status: str) -> int:
        return sum(row.status == status for row in self.rows)

    def to_dict(self) -> dict[str, Any]:
        counts = {status: self.count(status) for status in ("ok", "passed", "failed", "error")}
        rows = [jsonable(asdict(row)) for row in self.rows]
        return {**HEADER, "model": self.model, "counts": counts, "resumed": self.resumed, "rows": rows}


def read_manifest(path: PathLike, encoding: str | None = None) -> list[TableRow]:
    return read_table(path, PAIR_NAMES, {"reference", "distorted"}.issubset, "reference and distorted", encoding)


def named_files(rows: Sequence[TableRow]) -> list[Path]:
    return [row.path(side) for row in rows for side in ("reference", "distorted") if side in row.cells]


def row_options(row: TableRow, options: Options) -> Options:
    names = [name for name, spec in OPTIONS.items() if spec.per_row and name in row.cells]
    try:
        return options.updated({name: OPTIONS[name].kind.parse(row.cells[name]) for name in names})
    except OptionError as error:
        raise row.error(str(error)) from error


def batch(
    manifest: PathLike,
    require: str | Sequence[str] = (),
    *,
    policy: PathLike | None = None,
    integrity: bool | None = None,
    strict: bool | None = None,
    archive: bool | None = None,
    workers: int = 0,
    scheduler: str | None = None,
    state: PathLike | None = None,
    logs: PathLike | None = None,
    encoding: str | None = None,
    progress: Progress | None = None,
    **options: Unpack[BatchKeywords],
) -> BatchResult:
    """Score every pair of a CSV or JSON Lines manifest. A pair that cannot be scored is a row, not an exception.

    Parameters
    ----------
    require, policy, integrity, strict, archive
        As for `check`. With none of them, the pairs are only scored.
    workers : int
        Local processes. The default is one per core.
    scheduler : str, optional
        The address of a Dask scheduler, to use in their place.
    state : path, optional
        Where finished rows are kept for a rerun. The default is the manifest's name with ``.yfq-state`` added.
    logs : path, optional
        A folder for each pair's whole JSON log.
    encoding : str, optional
        The manifest's, where it is not Unicode and is detected wrongly.
    """
    if not isinstance(workers, int) or workers < 0:
        raise OptionError(f"--workers is a whole number of 0 or more, not {workers!r}")
    switches = GateSwitches(integrity, strict, archive)
    if require or policy or any(switches):
        rules = make_policy("batch", policy, require, switches, options)
    else:
        rules = Policy((), Options.for_entry_point("batch", options))
    metric_set = MetricSet(rules.options.metrics, rules.options.model, rules.keys)
    rows = read_manifest(manifest, encoding)
    state = state or state_path(manifest)
    check_outputs([state], [manifest, *named_files(rows)])
    if logs is not None:
        with reporting(logs):
            Path(logs).mkdir(parents=True, exist_ok=True)
    jobs: dict[int, BatchJob] = {}
    outcomes: dict[int, JobOutcome] = {}
    for k, row in enumerate(rows):
        try:
            jobs[k] = make_job(
                row.path("reference"), row.path("distorted"), row_options(row, rules.options), metric_set, rules.rules
            )
        except YfqError as error:
            outcomes[k] = {"error": str(error)}
            continue
        if logs is not None:
            stem = re.sub(r"[^\w.-]+", "_", Path(_name(row)).name)[:60]
            jobs[k]["log"] = str(Path(logs).absolute() / f"{k + 1:04}-{stem}.json")
    done, resumed = run_jobs(list(jobs.values()), state, workers, rules.options.threads, scheduler, progress)
    outcomes.update(zip(jobs, done, strict=True))
    results = tuple(_summary(row, outcomes[k]) for k, row in enumerate(rows))
    model = next((row.model for row in results if row.model), metric_set.describe_model())
    return BatchResult(results, _features(metric_set, results), metric_set.feature(None), model, resumed)


def _features(metric_set: MetricSet, rows: Sequence[BatchRow]) -> tuple[Feature, ...]:
    """The features that were asked for, and then those that the models of HDR rows have added."""
    measured = dict.fromkeys(key for row in rows for key in row.pooled_metrics)
    added = [key for key in measured if key not in metric_set.keys]
    return MetricSet(metric_set.specs, metric_set.model, added).features


def _name(row: TableRow) -> str:
    return row.cells.get("name") or row.cells.get("distorted") or f"line {row.line}"


def _summary(row: TableRow, outcome: JobOutcome) -> BatchRow:
    names = _name(row), row.cells.get("reference", ""), row.cells.get("distorted", "")
    columns = {key: cell for key, cell in row.cells.items() if key not in ("name", "reference", "distorted")}
    if "error" in outcome:
        return BatchRow(*names, "error", outcome["error"], columns=columns)
    verdict = "passed" if outcome["passed"] else "failed"
    status = verdict if outcome["rules"] else "ok"
    parts = {key: outcome[key] for key in ("pooled_metrics", "alignment", "rules", "warnings")}
    parts |= {key: outcome["distorted"][key] for key in ("frames", "bitrate_kbps")}
    not_in_older_states = ("audio", "not_checked", "inventory", "size_ratio", "model")
    parts |= {key: outcome[key] for key in not_in_older_states if key in outcome}
    return BatchRow(*names, status, columns=columns, **parts)
