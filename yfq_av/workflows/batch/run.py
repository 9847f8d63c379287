"""From a manifest, or two folders, to one row per pair."""

import os
import re
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Unpack

from ...errors import YfqError
from ...files import PathLike, check_outputs, reporting
from ...keywords import BatchKeywords
from ...metrics.base import Feature
from ...options import Options
from ...pipeline.metric_set import MetricSet
from ...pipeline.progress import Progress
from ..gate.policy import GateSwitches, Policy, make_policy
from .job import BatchJob, JobOutcome, make_job
from .pairs import ListedPair, list_pairs
from .result import PLANNED, BatchResult, BatchRow
from .state import check_workers, run_jobs, state_path

__all__ = ["BatchResult", "batch"]


def batch(
    manifest: PathLike,
    require: str | Sequence[str] = (),
    *,
    encodes: PathLike | None = None,
    dry_run: bool = False,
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
    encodes : path, optional
        A folder of encodes. ``manifest`` is then the folder of their sources, and files are paired by their names.
    dry_run : bool
        Only list the pairs, with the status ``"planned"``.
    require, policy, integrity, strict, archive
        As for `check`. With none of them, the pairs are only scored.
    workers : int
        Local processes. The default is one per core.
    scheduler : str, optional
        The address of a Dask scheduler, to use in their place.
    state : path, optional
        Where finished rows are kept for a rerun. The default is the manifest's name with ``.yfq-state`` added,
        and for folders a file in the user's cache.
    logs : path, optional
        A folder for each pair's whole JSON log.
    encoding : str, optional
        The manifest's, where it is not Unicode and is detected wrongly.
    """
    check_workers(workers)
    switches = GateSwitches(integrity, strict, archive)
    if require or policy or any(switches):
        rules = make_policy("batch", policy, require, switches, options)
    else:
        rules = Policy((), Options.for_entry_point("batch", options))
    metric_set = MetricSet(rules.options.metrics, rules.options.model, rules.keys)
    listing = list_pairs(manifest, encodes, encoding)
    jobs: dict[int, BatchJob] = {}
    outcomes: dict[int, JobOutcome] = {k: {"error": pair.error} for k, pair in enumerate(listing.pairs) if pair.error}
    for k, pair in enumerate(listing.pairs):
        try:
            if pair.paths:
                jobs[k] = make_job(*pair.paths, pair.options(rules.options), metric_set, rules.rules)
        except YfqError as error:
            outcomes[k] = {"error": str(error)}
    resumed = 0
    if not dry_run:
        check_outputs([state := state or state_path(listing.path)], listing.files)
        if logs is not None:
            _name_the_logs(jobs, listing.pairs, Path(logs))
        done, resumed = run_jobs(list(jobs.values()), state, workers, rules.options.threads, scheduler, progress)
        outcomes.update(zip(jobs, done, strict=True))
    rows = tuple(_row(pair, outcomes.get(k)) for k, pair in enumerate(listing.pairs))
    model = next((row.model for row in rows if row.model), metric_set.describe_model())
    features, lead = _features(metric_set, rows), metric_set.feature(None)
    return BatchResult(rows, features, lead, model, resumed, tuple(listing.unpaired), is_gated=bool(rules.rules))


def _name_the_logs(jobs: dict[int, BatchJob], pairs: Sequence[ListedPair], folder: Path) -> None:
    """A manifest's logs have their row's number. A folder's go by name, so that a new file does not rename the rest."""
    with reporting(folder):
        folder.mkdir(parents=True, exist_ok=True)
    for k, job in jobs.items():
        name = pairs[k].name
        stem = re.sub(r"[^\w.-]+", "_", Path(name).name)[:60]
        mark = f"{zlib.crc32(os.fsencode(name)):08x}"
        job["log"] = str(folder.absolute() / (f"{k + 1:04}-{stem}.json" if pairs[k].row else f"{stem}-{mark}.json"))


def _features(metric_set: MetricSet, rows: Sequence[BatchRow]) -> tuple[Feature, ...]:
    """The features that were asked for, and then those that the models of HDR rows have added."""
    measured = dict.fromkeys(key for row in rows for key in row.pooled_metrics)
    added = [key for key in measured if key not in metric_set.keys]
    return MetricSet(metric_set.specs, metric_set.model, added).features


def _row(pair: ListedPair, outcome: JobOutcome | None) -> BatchRow:
    names = pair.name, pair.reference, pair.distorted
    if outcome is None:
        return BatchRow(*names, PLANNED if pair.paths else "missing", columns=pair.columns)
    if "error" in outcome:
        return BatchRow(*names, "error", outcome["error"], columns=pair.columns)
    verdict = "passed" if outcome["passed"] else "failed"
    status = verdict if outcome["rules"] else "ok"
    parts = {key: outcome[key] for key in ("pooled_metrics", "alignment", "rules", "warnings")}
    parts |= {key: outcome["distorted"][key] for key in ("frames", "bitrate_kbps")}
    not_in_older_states = ("audio", "not_checked", "inventory", "size_ratio", "model")
    parts |= {key: outcome[key] for key in not_in_older_states if key in outcome}
    parts |= {f"{side}_bytes": outcome[side].get("size_bytes") for side in ("reference", "distorted")}
    return BatchRow(*names, status, columns=pair.columns, **parts)
