"""Where jobs run. Both pools yield ``(index, outcome)`` as jobs finish."""

import contextlib
import json
import os
import queue
import subprocess
import sys
import threading
from collections.abc import Generator, Mapping
from pathlib import Path
from typing import Any

from ...errors import InputError, OptionError
from ...media.reading.background import in_background
from .job import Job, Outcome, work


class _Workers:
    """One process per slot, and a new one after a death. A shared pool would fail every job that it held."""

    def __init__(self, jobs: Mapping[int, Job], threads: int) -> None:
        self.finished: queue.SimpleQueue[tuple[int, Outcome]] = queue.SimpleQueue()
        self._waiting, self._threads = list(jobs.items())[::-1], threads
        self._processes: list[subprocess.Popen[str]] = []
        self._lock = threading.Lock()

    def serve(self) -> None:
        process = None
        while True:
            with self._lock:
                if not self._waiting:
                    return
                index, job = self._waiting.pop()
                try:
                    process = process if process and process.poll() is None else self._spawn()
                except OSError as error:
                    self.finished.put((index, {"error": f"cannot start a worker: {error}"}))
                    continue
            self.finished.put((index, self._ask(process, job)))

    def _spawn(self) -> "subprocess.Popen[str]":
        command = [sys.executable, "-P", "-m", f"{__package__}.worker"]
        # The worker imports this very copy of the package. Its own session keeps Ctrl-C for the parent.
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)}
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._processes.append(subprocess.Popen(command, env=environment, text=True, start_new_session=True, **pipes))
        return self._processes[-1]

    def _ask(self, process: "subprocess.Popen[str]", job: Job) -> Outcome:
        assert process.stdin and process.stdout
        try:
            print(json.dumps([job, self._threads]), file=process.stdin, flush=True)
            outcome: Outcome = json.loads(process.stdout.readline())
        except (OSError, ValueError):
            process.kill()
            return {"error": f"{job['distorted']}: its worker died with status {process.wait()}; a rerun tries again"}
        return outcome

    def close(self) -> None:
        with self._lock:
            self._waiting.clear()
        for process in self._processes:
            process.kill()
            with contextlib.suppress(OSError), process:
                pass


def run_locally(jobs: Mapping[int, Job], workers: int, threads: int) -> Generator[tuple[int, Outcome], None, None]:
    with contextlib.closing(_Workers(jobs, threads)) as pool:
        for _ in range(min(workers, len(jobs))):
            in_background(pool.serve)
        for _ in jobs:
            yield pool.finished.get()


def run_on_cluster(jobs: Mapping[int, Job], address: str, threads: int) -> Generator[tuple[int, Outcome], None, None]:
    """Dask moves a dead worker's jobs to the others, and gives up on a job that kills several."""
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise OptionError("--scheduler needs Dask: pip install 'yfq-av[cluster]'") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{address}: no Dask scheduler answers there ({error})") from error
    with client:
        futures = {client.submit(work, job, threads, pure=False): index for index, job in jobs.items()}
        for future in as_completed(futures, loop=client.loop):
            try:
                outcome = future.result()
            except Exception as error:
                outcome = {"error": f"{jobs[futures[future]]['distorted']}: the cluster failed it: {error!r}"}
            yield futures[future], outcome
