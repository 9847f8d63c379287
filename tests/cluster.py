"""A Dask cluster of real processes on this machine."""

import contextlib
import os
import subprocess
import sys


@contextlib.contextmanager
def dask_cluster(folder):
    """A client, and the processes of its two workers."""
    from distributed import Client

    def dask(*arguments):
        command = [sys.executable, "-m", "dask", *map(str, arguments), "--host", "127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", folder / "scheduler.json"]
        environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(folder)}
        process = stack.enter_context(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL, env=environment))
        stack.callback(process.kill)
        return process

    with contextlib.ExitStack() as stack:
        dask("scheduler", "--port", 0)
        workers = [dask("worker", "--nthreads", 1, "--no-nanny") for _ in range(2)]
        client = stack.enter_context(Client(scheduler_file=str(folder / "scheduler.json"), timeout=120))
        client.wait_for_workers(2, timeout=120)
        yield client, workers
