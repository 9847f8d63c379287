"""Resuming: finished jobs are appended to a journal, and a rerun looks each job up there first."""

import contextlib
import json
import os
from collections.abc import Sequence
from pathlib import Path

from ...errors import InputError, OutputError
from ...files import PathLike, reporting
from ...options import Options
from ...pipeline.comparison import Progress
from ...pipeline.pools.cluster import run_on_cluster
from ...pipeline.pools.local import run_locally
from ...pipeline.pools.task import Lost, Task
from .job import Job, Outcome, fingerprint, work

FORMAT, VERSION = "yfq-state", 1


def state_path(table: PathLike) -> Path:
    return Path(f"{os.fspath(table)}.yfq-state")


def _read(path: PathLike) -> dict[str, Outcome]:
    """A line that a kill cut short is passed over."""
    if not Path(path).exists():
        return {}
    header, _, body = Path(path).read_bytes().partition(b"\n")
    if header and FORMAT.encode() not in header:
        raise OutputError(f"{path}: exists, and is not a state file; choose another name")
    if header and header.strip() != _header().encode():
        raise InputError(f"{path}: is the state of a later version; upgrade yfq, or delete it")
    finished = {}
    for line in body.splitlines():
        with contextlib.suppress(ValueError, KeyError, TypeError):
            entry = json.loads(line)
            finished[entry["key"]] = entry["outcome"]
    return finished


def _header() -> str:
    return json.dumps({"format": FORMAT, "version": VERSION})


def run_jobs(
    jobs: Sequence[Job], state: PathLike, workers: int, threads: int, scheduler: str | None, progress: Progress | None
) -> tuple[list[Outcome], int]:
    """Each job's outcome, and how many were already in the state file. Errors are not kept, so they are tried again."""
    keys = [fingerprint(job) for job in jobs]
    with reporting(state):
        finished = _read(state)
        journal = Path(state).open("a", encoding="utf-8")  # noqa: SIM115
    outcomes = {
        k: finished[key] for k, key in enumerate(keys) if key in finished and Path(jobs[k].get("log", ".")).exists()
    }
    resumed, waiting = len(outcomes), {k: job for k, job in enumerate(jobs) if k not in outcomes}
    cores = Options().cores
    workers = min(workers or max(cores // (threads or 1), 1), len(waiting))
    threads = threads or (1 if scheduler else max(cores // max(workers, 1), 1))
    tasks = {k: Task(work, (job, threads)) for k, job in waiting.items()}
    pool = run_on_cluster(tasks, scheduler) if scheduler and waiting else run_locally(tasks, workers)
    with journal, contextlib.closing(pool):
        if not journal.tell():
            with reporting(state):
                print(_header(), end="", file=journal, flush=True)
        for k, outcome in pool:
            if isinstance(outcome, Lost):
                outcome = {"error": f"{jobs[k]['distorted']}: {outcome.reason}; a rerun tries again"}
            outcomes[k] = outcome
            if "error" not in outcome:
                with reporting(state):  # The line break comes first, and so ends any line that was cut short.
                    print("\n" + json.dumps({"key": keys[k], "outcome": outcome}), end="", file=journal, flush=True)
            if progress:
                progress(len(outcomes), len(jobs))
    return [outcomes[k] for k in range(len(jobs))], resumed
