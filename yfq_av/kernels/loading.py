"""Getting the machine code of a kernel: from the cache, or else from the compiler."""

import importlib
import logging
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from . import cache
from .processor import Target, link, native_target, portable_target
from .signature import Signature

_log = logging.getLogger("yfq_av")
_has_logged = False
only_target: Target | None = None
"""If this is set, kernels are loaded and compiled for no other target."""


def _targets() -> list[Target]:
    """Those whose kernels may be loaded, the best first. A kernel that none has is compiled for the first."""
    return [only_target] if only_target else [*filter(None, (native_target(), portable_target()))]


def _name(function: Callable[..., Any], signature: Signature, target: Target) -> str:
    """The name of a file in the cache, and of the entry in it. Kernels read arrays behind a Python object's header."""
    source = cache.source_digest(Path(function.__code__.co_filename))
    return f"{function.__name__}_{cache.digest(source, signature, target, object.__basicsize__)}"


def _cached(function: Callable[..., Any], signature: Signature) -> tuple[str, bytes] | None:
    for target in _targets():
        if compiled := cache.load(name := _name(function, signature, target)):
            return name, compiled
    return None


def _compiled(function: Callable[..., Any], signature: Signature) -> tuple[str, bytes]:
    """Compile a kernel and save it, unless another thread or process does so first."""
    from .compiler.request import Request
    from .compiler.workers import compile_kernel

    global _has_logged
    name = _name(function, signature, target := _targets()[0])
    with cache.alone_with(name):
        if found := _cached(function, signature):
            return found
        if not _has_logged:
            _has_logged = True
            _log.info("compiling kernels; later runs start at once")
        cache.save(
            name, compiled := compile_kernel(Request(function.__module__, function.__name__, signature, target, name))
        )
    return name, compiled


def _load_ahead(function: Callable[..., Any], signature: Signature) -> None:
    """Begin on the kernels that usually follow this one."""
    from .compiler.usual import companions

    for module, name, its_signature in companions(
        (function.__module__.rpartition(".")[2], function.__name__, signature)
    ):
        kernel = getattr(importlib.import_module(f".{module}", __package__), name)
        threading.Thread(target=kernel.load, args=(its_signature,), daemon=True).start()


def machine_code(function: Callable[..., Any], signature: Signature) -> tuple[Callable[..., int], int]:
    """Give a kernel's entry, and the number of its results."""
    if (found := _cached(function, signature)) is None:
        _load_ahead(function, signature)
        found = _compiled(function, signature)
    name, compiled = found
    return link(compiled[1:], name), compiled[0]
