"""A disk cache of compiled kernels, keyed by what they were compiled from and not by where that lies.

Numba's own goes by a file's path and date, so a checkout and the install that was made from it each compile. It also
cannot read a folder that it may not write to. This one touches numba's internals, and `jit` falls back if need be.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import shutil
import sys
import time
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from ..files import user_cache

_PREFIX = "yfq-kernels-"
_STALE = 30 * 24 * 3600
"""Seconds. The kernels of another release are removed once they are this old."""


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


@functools.cache
def _source(path: Path) -> str:
    return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()


@functools.cache
def folders() -> list[Path]:
    """Kernels are read from any of these, and written to all that allow it. They inline each other's helpers."""
    package = Path(__file__).parent
    sources = sorted(map(_source, package.rglob("*.py")))
    name = _PREFIX + _digest(sources, numba.__version__, sys.implementation.cache_tag)
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR, name)]
    return [root / name for root in (package / "__pycache__", user_cache()) if root]


def _write(path: Path, data: bytes) -> None:
    """Whole or not at all, however many processes are at it."""
    scratch = path.with_suffix(f".{os.urandom(6).hex()}")
    with contextlib.suppress(OSError):
        if not path.parent.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            for other in path.parent.parent.glob(f"{_PREFIX}*"):
                if time.time() - other.stat().st_mtime > _STALE:
                    shutil.rmtree(other, ignore_errors=True)
        try:
            scratch.write_bytes(data)
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)


class KernelCache(NullCache):  # type: ignore[misc]
    def __init__(self, function: Any) -> None:
        self._function = function

    def _paths(self, signature: Any, context: Any) -> list[Path]:
        function, processor = self._function, context.codegen().magic_tuple()
        key = _digest(_source(Path(function.__code__.co_filename)), str(signature), processor)
        return [folder / f"{function.__name__}-{key}.nbc" for folder in folders()]

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba would first import all of its compiler, and scipy with it: a third of a short run.
        with contextlib.suppress(OSError):
            paths = self._paths(signature, context)
            for k, path in enumerate(paths):
                with contextlib.suppress(Exception):  # A damaged file is only a miss.
                    data = path.read_bytes()
                    rtsys.initialize(context)
                    compiled = CompileResult._rebuild(context, *pickle.loads(data))
                    for earlier in paths[:k]:
                        _write(earlier, data)
                    return compiled
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not compiled.library.has_dynamic_globals:
            with contextlib.suppress(OSError):
                data = dumps(compiled._reduce())
                for path in self._paths(signature, compiled.target_context):
                    _write(path, data)
