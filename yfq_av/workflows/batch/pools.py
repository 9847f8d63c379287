"""Where jobs run. Both pools yield ``(index, outcome)`` as jobs finish."""

import contextlib
import json
import multiprocessing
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
from .job import Job, Outcome, work_as
from .release import release
from .worker import CHANNEL


class _Worker:
    def __init__(self) -> None:
        self._channel, theirs = multiprocessing.Pipe()
        with theirs:
            handle = theirs.fileno()
            inherit: dict[str, Any]
            if sys.platform == "win32":
                os.set_handle_inheritable(handle, True)
                inherit = {"startupinfo": subprocess.STARTUPINFO(lpAttributeList={"handle_list": [handle]})}
            else:
                inherit = {"pass_fds": [handle]}
            # The worker imports this very copy of the package. Its own session keeps Ctrl-C for the parent.
            path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", f"{__package__}.worker"],
                env=os.environ | {"PYTHONPATH": path, CHANNEL: str(handle)},
                stdin=subprocess.DEVNULL,
                start_new_session=True,
                **inherit,
            )

    def ask(self, job: Job, threads: int) -> Outcome:
        try:
            self._channel.send_bytes(json.dumps([job, threads]).encode())
            outcome: Outcome = json.loads(self._channel.recv_bytes())
        except (OSError, EOFError, ValueError):
            return {"error": f"{job['distorted']}: its worker died with status {self.kill()}; a rerun tries again"}
        return outcome

    def kill(self) -> int:
        self.process.kill()
        return self.process.wait()


class _Workers:
    """One process per slot, and a new one after a death. A shared pool would fail every job that it held."""

    def __init__(self, jobs: Mapping[int, Job], threads: int) -> None:
        self.finished: queue.SimpleQueue[tuple[int, Outcome]] = queue.SimpleQueue()
        self._waiting, self._threads = list(jobs.items())[::-1], threads
        self._workers: list[_Worker] = []
        self._lock = threading.Lock()

    def serve(self) -> None:
        worker = None
        while True:
            with self._lock:
                if not self._waiting:
                    return
                index, job = self._waiting.pop()
                try:
                    if worker is None or worker.process.poll() is not None:
                        self._workers.append(worker := _Worker())
                except OSError as error:
                    self.finished.put((index, {"error": f"cannot start a worker: {error}"}))
                    continue
            self.finished.put((index, worker.ask(job, self._threads)))

    def close(self) -> None:
        with self._lock:
            self._waiting.clear()
        for worker in self._workers:
            worker.kill()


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
        _check_releases(client, address)
        futures = {client.submit(work_as, release(), job, threads, pure=False): index for index, job in jobs.items()}
        for future in as_completed(futures, loop=client.loop):
            try:
                outcome = future.result()
            except Exception as error:
                outcome = {"error": f"{jobs[futures[future]]['distorted']}: the cluster failed it: {error!r}"}
            yield futures[future], outcome


def _check_releases(client: Any, address: str) -> None:
    """Of the workers that are there now. `work_as` stops one that joins later."""
    try:
        answers = client.run(release, on_error="return")
    except Exception:  # A worker that cannot even import the function fails the whole call.
        answers = {"a worker": None}
    for worker, answer in answers.items():
        if answer != release():
            theirs = f"yfq {answer}" if isinstance(answer, str) else "an older yfq or none"
            raise InputError(f"{address}: {worker} has {theirs}, and this is {release()}; install the same everywhere")
