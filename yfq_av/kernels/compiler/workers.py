"""Compiling in processes of their own: on every core, and without the compiler's memory in the run's process."""

import atexit
import contextlib
import os
import pickle
import subprocess
import sys
import threading
from pathlib import Path

from ...cleanup import on_clean_up
from ...machine import room_for, usable_cores
from .request import Request

_WORKER_BYTES = 300 << 20
_IDLE_SECONDS = 5.0
"""A worker takes a second to start, so it waits this long for another kernel."""
_PROGRAM = f"import sys; sys.modules.update(scipy=None, yaml=None); from {__package__}.build import serve; serve()"
"""Numba imports those two if it can, which is a third of its start."""
_SETTINGS = {"NUMBA_OPT": "0", "OPENBLAS_NUM_THREADS": "1"}
"""Numba would optimise each helper anew in every caller. `build` optimises the whole kernel once."""


class _CompilerProcess:
    """A process that answers each pickled request on its standard input with the compiled kernel."""

    def __init__(self) -> None:
        path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)  # This very copy of the package.
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM],
            env=inherited | _SETTINGS | {"PYTHONPATH": path},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,  # Ctrl-C is for the parent.
        )
        self.idle_timer: threading.Timer | None = None

    def compile(self, request: Request) -> bytes:
        assert self._process.stdin and self._process.stdout
        pickle.dump(request, self._process.stdin)
        self._process.stdin.flush()
        compiled: bytes = pickle.load(self._process.stdout)
        return compiled

    def kill(self) -> None:
        self._process.kill()

    def close(self) -> None:
        with contextlib.suppress(OSError), self._process:
            self.kill()


_slots = threading.Semaphore(min(usable_cores(), room_for(_WORKER_BYTES)))
_idle: list[_CompilerProcess] = []
_idle_lock = threading.Lock()


def _take_worker() -> _CompilerProcess:
    with _idle_lock:
        worker = _idle.pop() if _idle else _CompilerProcess()
    if worker.idle_timer:
        worker.idle_timer.cancel()
    return worker


def _put_back(worker: _CompilerProcess) -> None:
    worker.idle_timer = threading.Timer(_IDLE_SECONDS, _close_if_idle, [worker])
    worker.idle_timer.daemon = True
    worker.idle_timer.start()
    with _idle_lock:
        _idle.append(worker)


def _close_if_idle(worker: _CompilerProcess) -> None:
    with _idle_lock:
        if worker in _idle:
            _idle.remove(worker)
            worker.close()


@atexit.register
def _close_idle_workers() -> None:
    for worker in list(_idle):
        _close_if_idle(worker)


def _compile_in_a_worker(request: Request) -> bytes:
    with _slots, contextlib.ExitStack() as on_failure:
        worker = _take_worker()
        on_failure.callback(worker.close)
        with on_clean_up(worker.kill):
            compiled = worker.compile(request)
        on_failure.pop_all()
        _put_back(worker)
    return compiled


def compile_kernel(request: Request) -> bytes:
    """Compile in a worker. If none can be started, or it fails, compile here, where any error shows in full."""
    with contextlib.suppress(OSError, EOFError, pickle.PickleError):
        if not getattr(sys, "frozen", False) and Path(sys.executable or "").name.lower().startswith("python"):
            return _compile_in_a_worker(request)
    from .build import build

    return build(request)
