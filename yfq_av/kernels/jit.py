"""How kernels are compiled: lazily, without the GIL, and cached on disk where that is possible."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from .cache import attach_cache

F = TypeVar("F", bound=Callable[..., Any])

_log = logging.getLogger("yfq_av")


def kernel(function: F) -> F:
    """Compile a function that Python calls. There is no fastmath, so sums keep their written order."""
    dispatcher = numba.njit(function, nogil=True, error_model="numpy", no_cfunc_wrapper=True)
    attach_cache(dispatcher)
    return cast(F, dispatcher)


def inline(function: F) -> F:
    """Mark a helper that only kernels call. It is inlined, so vectors stay in registers. It may not allocate."""
    return cast(F, register_jitable(error_model="numpy", forceinline=True, _nrt=False)(function))


def allocating(function: F) -> F:
    """Mark a helper of kernels that makes an array."""
    return cast(F, register_jitable(error_model="numpy")(function))


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """A listener that explains the pause of a first run. Numba sends its event only after a cache miss."""

    has_logged = False

    def on_start(self, compilation: Any) -> None:
        if not self.has_logged and compilation.data["dispatcher"].py_func.__module__.startswith(__package__):
            self.has_logged = True
            _log.info("compiling kernels for this machine; later runs start at once")

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
