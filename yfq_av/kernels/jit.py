"""Kernels, and how Python calls them: as machine code that is compiled on first use, without the GIL.

A kernel is a numba function of arrays, numbers and tuples of those, which returns nothing, a float or a tuple of
floats. It allocates nothing, so its caller passes its outputs and its scratch. Its machine code then needs nothing of
numba, which is not even imported while the kernels are cached.
"""

import ctypes
import functools
import struct
import threading
from collections.abc import Callable
from typing import Generic, ParamSpec, TypeAlias, TypeVar, cast

from .marks import F, compilable
from .signature import MOST_RESULTS, Signature, flatten, word_layout

P = ParamSpec("P")
R = TypeVar("R")

_Results = ctypes.c_double * MOST_RESULTS
_Loaded: TypeAlias = tuple[Callable[..., bytes], Callable[..., int], int]
"""What packs a call's words, the kernel's entry, and the number of its results."""


class Kernel(Generic[P, R]):
    """A function that has machine code for each signature that it is called with."""

    def __init__(self, function: Callable[P, R]) -> None:
        self.function = function
        self.loaded: dict[Signature, _Loaded] = {}
        self._locks: dict[Signature, threading.Lock] = {}
        functools.update_wrapper(self, function)

    def __call__(self, *arguments: P.args, **keywords: P.kwargs) -> R:
        if keywords:
            raise TypeError(f"the kernel {self.function.__name__} takes its arguments by position")
        words: list[float] = []
        signature = flatten(arguments, words)
        pack, run, count = self.loaded.get(signature) or self.load(signature)
        results = _Results()
        if run(results, pack(*words)):
            raise RuntimeError(f"the kernel {self.function.__name__} has raised an exception")
        return cast(R, tuple(results[:count]) if count > 1 else results[0] if count else None)

    def load(self, signature: Signature) -> _Loaded:
        from .loading import machine_code

        with self._locks.setdefault(signature, threading.Lock()):
            if signature not in self.loaded:
                self.loaded[signature] = (
                    struct.Struct(word_layout(signature)).pack,
                    *machine_code(self.function, signature),
                )
        return self.loaded[signature]


def kernel(function: Callable[P, R]) -> Kernel[P, R]:
    """Mark a function that Python calls, and kernels may too. There is no fastmath, so sums keep their order."""
    return Kernel(inline(function))


def inline(function: F) -> F:
    """Mark a helper of kernels. It is inlined, so vectors stay in registers. Called from Python, it is interpreted."""
    compilable.add(function)
    return function
