"""Tasks on a Dask cluster. Dask moves a dead worker's tasks to the others, and gives up on one that kills several."""

from collections.abc import Mapping
from typing import Any

from ...errors import InputError, OptionError
from .release import release
from .task import Finished, Task, TaskFailure


def run_on_cluster(tasks: Mapping[int, Task], address: str) -> Finished:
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
        futures = {
            client.submit(_ReleaseCheckedTask(release(), task), pure=False): number for number, task in tasks.items()
        }
        for future in as_completed(list(futures), loop=client.loop):
            try:
                outcome = future.result()
            except Exception as error:
                outcome = TaskFailure(f"the cluster failed it: {error!r}")
            yield futures.pop(future), outcome


class _ReleaseCheckedTask:
    """A task for a worker that may have another release. Dask would look for tasks of its own in bare arguments."""

    __name__ = "yfq"

    def __init__(self, wanted: str, task: Task) -> None:
        self._wanted, self._task = wanted, task

    def __call__(self) -> Any:
        if release() != self._wanted:
            return TaskFailure(f"its worker has yfq {release()}, not {self._wanted}; install the same everywhere")
        return self._task.function(*self._task.arguments)


def _check_releases(client: Any, address: str) -> None:
    """Refuse workers of another release. `_ReleaseCheckedTask` stops one that joins later."""
    try:
        answers = client.run(release, on_error="return")
    except Exception:  # A worker that cannot even import the function fails the whole call.
        answers = {"a worker": None}
    for worker, answer in answers.items():
        if answer != release():
            installed = f"yfq {answer}" if isinstance(answer, str) else "an older yfq or none"
            advice = "install the same everywhere"
            raise InputError(f"{address}: {worker} has {installed}, and this is {release()}; {advice}")
