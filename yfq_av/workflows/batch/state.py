"""Resuming: finished jobs are appended to a journal, and a rerun looks each job up there first."""

import contextlib
import hashlib
import os
from collections.abc import Callable, Sequence
from pathlib import Path

from ...errors import OptionError, YfqError
from ...files import PathLike, is_file, reporting, user_cache
from ...machine import room_for_processes, usable_cores
from ...media.reading.decoder import video_stream
from ...media.reading.location import RawFormat, locate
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
    "reference": {"size_bytes": (int, None)},
    "distorted": {"frames": int, "width": int, "height": int, "size_bytes": (int, None), "bitrate_kbps": NUMBER | None},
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


def state_path(listed: PathLike) -> Path:
    """Beside a table. A library may be read-only, so for a folder it is in the user's cache, if that can be written."""
    if not Path(listed).is_dir():
        return Path(f"{os.fspath(listed)}.yfq-state")
    with contextlib.suppress(OSError):
        if cache := user_cache():
            cache.mkdir(parents=True, exist_ok=True)
            if os.access(cache, os.W_OK):
                return cache / f"{hashlib.sha256(os.fsencode(Path(listed).resolve())).hexdigest()[:24]}.yfq-state"
    return Path(listed, ".yfq-state")


def check_workers(workers: object) -> None:
    if not isinstance(workers, int) or workers < 0:
        raise OptionError(f"--workers is a whole number of 0 or more, not {workers!r}")


def _run_each(jobs: Sequence[BatchJob], threads: int) -> list[JobOutcome]:
    return [run_job(job, threads) for job in jobs]


def run_jobs(
    jobs: Sequence[BatchJob],
    state: PathLike,
    workers: int,
    threads: int,
    scheduler: str | None,
    progress: Progress | None,
    run_together: Callable[[Sequence[BatchJob], int], list[JobOutcome]] | None = None,
) -> tuple[list[JobOutcome], int]:
    """Give each job's outcome, and how many the state file had. Errors are not kept, so they are tried again.

    Each job is a task of its own, unless ``run_together`` takes those that differ only in their encode.
    """
    keys, journal = [fingerprint(job) for job in jobs], Journal(state, "state", version=1)
    with reporting(state):
        finished: dict[str, JobOutcome] = journal.read(lambda entry: shaped(entry["outcome"], _OUTCOME))
        journal.append({})  # A file that cannot be written fails now, before any work.
    outcomes = {
        k: finished[key] for k, key in enumerate(keys) if key in finished and Path(jobs[k].get("log", ".")).exists()
    }
    resumed, shares = len(outcomes), dict[object, list[int]]()
    for k in (k for k in range(len(jobs)) if k not in outcomes):
        shares.setdefault(repr({**jobs[k], "distorted": None}) if run_together else k, []).append(k)
    numbers = list(shares.values())
    waiting = [[jobs[k] for k in share] for share in numbers]
    workers = min(workers or _default_workers(waiting, threads, scheduler), len(waiting))
    threads = threads or (1 if scheduler else max(usable_cores() // max(workers, 1), 1))
    tasks = {number: Task(run_together or _run_each, (share, threads)) for number, share in enumerate(waiting)}
    pool = run_on_cluster(tasks, scheduler) if scheduler and waiting else run_locally(tasks, workers)
    with contextlib.closing(pool):
        for number, done in pool:
            if isinstance(done, TaskFailure):
                done = [{"error": f"{job['distorted']}: {done.reason}; a rerun tries again"} for job in waiting[number]]
            found = dict(zip(numbers[number], done, strict=True))
            outcomes |= found
            with reporting(state):
                journal.append({keys[k]: {"outcome": each} for k, each in found.items() if "error" not in each})
            if progress:
                progress(len(outcomes), len(jobs))
    return [outcomes[k] for k in range(len(jobs))], resumed


def _default_workers(tasks: Sequence[Sequence[BatchJob]], threads: int, scheduler: str | None) -> int:
    """One for each core, as far as memory allows. Each further encode of a task needs a third as much as a pair."""
    workers = min(max(usable_cores() // (threads or 1), 1), len(tasks))
    if workers <= 1 or scheduler:
        return workers
    pixels, encodes = _most_pixels([task[0] for task in tasks]), max(map(len, tasks))
    return min(workers, room_for_processes(pixels * (encodes + 2) // 3))
