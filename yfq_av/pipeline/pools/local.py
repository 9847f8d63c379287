"""Tasks in processes of this machine."""

import contextlib
import multiprocessing
import os
import queue
import subprocess
import sys
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...cleanup import TemporaryFolder
from ...errors import OutputError
from ...media.reading.background import in_background
from .task import Finished, Task, TaskFailure
from .worker import CHANNEL, SCRATCH


class _Worker:
    """A worker process, and the connection to it."""

    def __init__(self) -> None:
        self._channel, worker_end = multiprocessing.Pipe()
        self._scratch, settings = contextlib.ExitStack(), {}
        with contextlib.suppress(OutputError):  # Most tasks need no temporary files.
            # A worker that is killed cannot remove its own.
            settings = dict.fromkeys(("TMPDIR", SCRATCH), str(self._scratch.enter_context(TemporaryFolder())))
        with worker_end:
            handle = worker_end.fileno()
            inherit: dict[str, Any]
            if sys.platform == "win32":
                os.set_handle_inheritable(handle, True)
                inherit = {"startupinfo": subprocess.STARTUPINFO(lpAttributeList={"handle_list": [handle]})}
            else:
                inherit = {"pass_fds": [handle]}
            # The worker imports this very copy of the package. Its own session keeps Ctrl-C for the parent.
            path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
            settings |= {"PYTHONPATH": path, CHANNEL: str(handle)}
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", f"{__package__}.worker"],
                env={"OPENBLAS_NUM_THREADS": "1"} | os.environ | settings,
                stdin=subprocess.DEVNULL,
                start_new_session=True,
                **inherit,
            )

    def run(self, task: Task) -> Any:
        try:
            self._channel.send(task)
            return self._channel.recv()
        except (OSError, EOFError, ValueError):
            return TaskFailure(f"its worker died with status {self.kill()}")

    def kill(self) -> int:
        self.process.kill()
        status = self.process.wait()
        self._scratch.close()
        return status


class _WorkerPool:
    """One process per slot, and a new one after a death. A shared pool would fail every task that it held."""

    def __init__(self, tasks: Mapping[int, Task]) -> None:
        self.finished: queue.SimpleQueue[tuple[int, Any]] = queue.SimpleQueue()
        self._waiting = list(tasks.items())[::-1]
        self._workers: list[_Worker] = []
        self._lock = threading.Lock()

    def serve(self) -> None:
        worker = None
        while True:
            with self._lock:
                if not self._waiting:
                    return
                index, task = self._waiting.pop()
                try:
                    if worker is None or worker.process.poll() is not None:
                        self._workers.append(worker := _Worker())
                except OSError as error:
                    self.finished.put((index, TaskFailure(f"cannot start a worker: {error}")))
                    continue
            self.finished.put((index, worker.run(task)))

    def close(self) -> None:
        with self._lock:
            self._waiting.clear()
        for worker in self._workers:
            worker.kill()


def run_locally(tasks: Mapping[int, Task], workers: int) -> Finished:
    with contextlib.closing(_WorkerPool(tasks)) as pool:
        for _ in range(min(workers, len(tasks))):
            in_background(pool.serve)
        for _ in tasks:
            yield pool.finished.get()
