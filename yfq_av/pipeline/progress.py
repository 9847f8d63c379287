"""Telling a caller how far a piece of work has come."""

from collections.abc import Callable
from typing import TypeAlias

Progress: TypeAlias = Callable[[int, int | None], None]
"""A function that is called with the work that is done, and the total where it is known."""
