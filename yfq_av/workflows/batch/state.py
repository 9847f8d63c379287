"""Resuming: finished jobs are appended to a journal, and a rerun looks each job up there first."""

import contextlib
import os
from collections.abc import Sequence
from pathlib import Path

from ...errors import YfqError
from ...files import PathLike, is_file, reporting
from ...machine import room_for_processes
from ...media.reading.decoder import video_stream
from ...media.reading.location import RawFormat, locate
from ...options import Options
from ...pipeline.pools.cluster import run_on_cluster
from ...pipeline.pools.local import run_locally
from ...pipeline.pools.task import Task, TaskFailure
from ...pipeline.progress import Progress
from ..journal import NUMBER, Journal, shaped
from .job import BatchJob, JobOutcome, fingerprint, run_job

_OUTCOME = {
    "passed": bool,
    "rules": [{"rule": str, "message": str, "passed": bool}],
    "warnings": [{"code": str, "message": str}],
    "pooled_metrics": {str: {str: NUMBER | None}},
    "alignment": dict,
    "distorted": {"frames": int, "bitrate_kbps": NUMBER | None},
    "model": ({"name": str, "summary": str}, None),
}
"""What a batch reads of a stored outcome."""
_FILES_LOOKED_AT, _USUAL_PIXELS = 16, 1920 * 1080


def _most_pixels(jobs: Sequence[BatchJob]) -> int:
    """The size of the largest picture among some of the references, by their headers."""
    sizes = []
    for path in {job["reference"] for job in jobs[:: -(-len(jobs) // _FILES_LOOKED_AT)]}:
        if is_file(Path(path)):  # A pipe must be left for its job.
            with contextlib.suppress(YfqError), locate(path, RawFormat()).open() as container:
                codec = video_stream(path, container, None).codec_context
                sizes.append(codec.width * codec.height)
    return max(sizes, default=_USUAL_PIXELS)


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
        finished: dict[str, JobOutcome] = journal.read(lambda entry: shaped(entry["outcome"], _OUTCOME))
        journal.append({})  # A file that cannot be written fails now, before any work.
    outcomes = {
        k: finished[key] for k, key in enumerate(keys) if key in finished and Path(jobs[k].get("log", ".")).exists()
    }
    resumed, waiting = len(outcomes), {k: job for k, job in enumerate(jobs) if k not in outcomes}
    cores = Options().cores
    if not workers:
        workers = min(max(cores // (threads or 1), 1), len(waiting))
        if workers > 1 and not scheduler:
            workers = min(workers, room_for_processes(_most_pixels(list(waiting.values()))))
    workers = min(workers, len(waiting))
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
