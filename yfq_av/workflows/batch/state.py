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
from .job import Job, Outcome, fingerprint
from .pools import run_locally, run_on_cluster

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
    if scheduler and waiting:
        pool = run_on_cluster(waiting, scheduler, threads or 1)
    else:
        pool = run_locally(waiting, workers, threads or max(cores // max(workers, 1), 1))
    with journal, contextlib.closing(pool):
        if not journal.tell():
            with reporting(state):
                print(_header(), end="", file=journal, flush=True)
        for k, outcome in pool:
            outcomes[k] = outcome
            if "error" not in outcome:
                with reporting(state):  # The line break comes first, and so ends any line that was cut short.
                    print("\n" + json.dumps({"key": keys[k], "outcome": outcome}), end="", file=journal, flush=True)
            if progress:
                progress(len(outcomes), len(jobs))
    return [outcomes[k] for k in range(len(jobs))], resumed
