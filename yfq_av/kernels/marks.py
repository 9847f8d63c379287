"""How the compiler knows what a kernel calls."""

from collections.abc import Callable
from typing import Any, NoReturn, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])

compilable: set[Callable[..., Any]] = set()
"""The functions of all kernels and helpers."""


class Primitive:
    """An operation that exists only inside kernels. Its code is the intrinsic of the same ``name``."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __call__(self, *_: object) -> NoReturn:
        raise TypeError(f"{self.name} can be called only inside a kernel")


def primitive(declaration: F) -> F:
    return cast(F, Primitive(declaration.__name__))
