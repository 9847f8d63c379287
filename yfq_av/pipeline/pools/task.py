"""What the pools run, and what they give back."""

from collections.abc import Callable, Generator
from typing import Any, NamedTuple, TypeAlias


class Task(NamedTuple):
    """All of it is pickled. ``function`` must not raise."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]


class TaskFailure(NamedTuple):
    """In place of what a task would have returned."""

    reason: str


Finished: TypeAlias = Generator[tuple[int, Any], None, None]
"""Each task's number and what it returned, as they finish. To close it stops the rest."""
