"""Resuming: finished jobs are appended to a journal, and a rerun looks each job up there first."""

import contextlib
import os
from collections.abc import Sequence
from pathlib import Path

from ...files import PathLike, reporting
from ...options import Options
from ...pipeline.pools.cluster import run_on_cluster
from ...pipeline.pools.local import run_locally
from ...pipeline.pools.task import Task, TaskFailure
from ...pipeline.progress import Progress
from ..journal import Journal
from .job import BatchJob, JobOutcome, fingerprint, run_job


def state_path(table: PathLike) -> Path:
    return Path(f"{os.fspath(table)}.yfq-state")


def run_jobs(
    jobs: Sequence[BatchJob],
    state: PathLike,
    workers: int,
    threads: int,
    scheduler: str | None,
    progress: Progress | None,
) -> tuple[list[JobOutcome], int]:
    """Give each job's outcome, and how many the state file had. Errors are not kept, so they are tried again."""
    keys, journal = [fingerprint(job) for job in jobs], Journal(state, "state", version=1)
    with reporting(state):
        finished: dict[str, JobOutcome] = journal.read(lambda entry: entry["outcome"])
        journal.append({})  # A file that cannot be written fails now, before any work.
    outcomes = {
        k: finished[key] for k, key in enumerate(keys) if key in finished and Path(jobs[k].get("log", ".")).exists()
    }
    resumed, waiting = len(outcomes), {k: job for k, job in enumerate(jobs) if k not in outcomes}
    cores = Options().cores
    workers = min(workers or max(cores // (threads or 1), 1), len(waiting))
    threads = threads or (1 if scheduler else max(cores // max(workers, 1), 1))
    tasks = {k: Task(run_job, (job, threads)) for k, job in waiting.items()}
    pool = run_on_cluster(tasks, scheduler) if scheduler and waiting else run_locally(tasks, workers)
    with contextlib.closing(pool):
        for k, outcome in pool:
            if isinstance(outcome, TaskFailure):
                outcome = {"error": f"{jobs[k]['distorted']}: {outcome.reason}; a rerun tries again"}
            outcomes[k] = outcome
            if "error" not in outcome:
                with reporting(state):
                    journal.append({keys[k]: {"outcome": outcome}})
            if progress:
                progress(len(outcomes), len(jobs))
    return [outcomes[k] for k in range(len(jobs))], resumed
