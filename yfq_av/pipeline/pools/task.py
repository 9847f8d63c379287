"""What the pools run, and what they give back."""

from collections.abc import Callable, Generator
from typing import Any, NamedTuple, TypeAlias


class Task(NamedTuple):
    """A call for another process to make. All of it is pickled, and ``function`` must not raise."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]


class TaskFailure(NamedTuple):
    """Why a task has given no result."""

    reason: str


Finished: TypeAlias = Generator[tuple[int, Any], None, None]
"""Each task's number and what it returned, as they finish. To close it stops the rest."""
