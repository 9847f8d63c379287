"""A disk cache of compiled kernels, keyed by what they were compiled from and not by where that lies.

Numba's own goes by a file's path and date, so a checkout and the install that was made from it each compile. It also
cannot read a folder that it may not write to. This one needs numba's internals, and uses them only under `_optional`.
"""

import contextlib
import functools
import hashlib
import logging
import os
import pickle
import shutil
import sys
import time
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numba

from ..files import user_cache

_PREFIX = "yfq-kernels-"
_STALE = 30 * 24 * 3600
"""The kernels of another release are removed once they are this many seconds old."""
_CHECKSUM_BYTES = 4
_log = logging.getLogger("yfq_av")
_has_warned = False


@contextlib.contextmanager
def _optional(action: str) -> Iterator[None]:
    """Let no error out of a block or function, since a kernel can always be compiled. Only the first is logged."""
    global _has_warned
    try:
        yield
    except Exception as error:
        if not _has_warned:
            _has_warned = True
            cause = " ".join(f"{type(error).__name__}: {error}".split())
            _log.warning("a kernel cannot be %s (%s); this costs a compile, and changes no result", action, cause)


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


@functools.cache
def _source_digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()


@functools.cache
def folders() -> list[Path]:
    """Kernels are read from any of these folders, and written to all that allow it."""
    package = Path(__file__).parent
    sources = sorted(map(_source_digest, package.rglob("*.py")))  # Kernels inline each other's helpers.
    name = _PREFIX + _digest(sources, numba.__version__, sys.implementation.cache_tag)
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR, name)]
    return [root / name for root in (package / "__pycache__", user_cache()) if root]


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(_CHECKSUM_BYTES)


def _read(path: Path) -> bytes:
    """Read what `_write` wrote. Damaged machine code may still unpickle, and would then crash or give wrong scores."""
    stored = path.read_bytes()
    checksum, data = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    if not data or checksum != _checksum(data):
        raise OSError(f"{path} is damaged")
    return data


def _write(path: Path, data: bytes) -> None:
    """Write a file whole or not at all, however many processes are at it."""
    if not path.parent.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        for other in path.parent.parent.glob(f"{_PREFIX}*"):
            with contextlib.suppress(OSError):  # Another process may be removing it too.
                if time.time() - other.stat().st_mtime > _STALE:
                    shutil.rmtree(other)
    scratch = path.with_suffix(f".{os.urandom(6).hex()}")
    try:
        scratch.write_bytes(_checksum(data) + data)
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def _write_all(paths: Sequence[Path], data: bytes) -> list[OSError]:
    """Write to every path that allows it, and return the errors of the others."""
    errors = []
    for path in paths:
        try:
            _write(path, data)
        except OSError as error:
            errors.append(error)
    return errors


class KernelCache:
    """The compiled forms of one kernel on disk. It stands in for the idle cache that numba gives a dispatcher."""

    def __init__(self, function: Any, idle_cache: Any) -> None:
        self._function, self._idle_cache = function, idle_cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._idle_cache, name)

    def _paths(self, signature: Any, context: Any) -> list[Path]:
        function, processor = self._function, context.codegen().magic_tuple()
        key = _digest(_source_digest(Path(function.__code__.co_filename)), str(signature), processor)
        return [folder / f"{function.__name__}-{key}.nbc" for folder in folders()]

    @_optional("loaded from the cache")
    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba's own loader would first import all of its compiler, and scipy with it: a third of a short run.
        from numba.core.compiler import CompileResult
        from numba.core.runtime import rtsys

        paths = self._paths(signature, context)
        copies = [path for path in paths if os.access(path, os.F_OK)]
        for path in copies:
            try:
                data = _read(path)
            except OSError:
                if path == copies[-1]:
                    raise
                continue
            rtsys.initialize(context)
            compiled = CompileResult._rebuild(context, *pickle.loads(data))
            _write_all(paths[: paths.index(path)], data)
            return compiled
        return None

    @_optional("saved in the cache")
    def save_overload(self, signature: Any, compiled: Any) -> None:
        from numba.core.serialize import dumps

        if compiled.library.has_dynamic_globals:
            raise ValueError(f"{self._function.__name__} holds an address in this process")
        paths = self._paths(signature, compiled.target_context)
        errors = _write_all(paths, dumps(compiled._reduce()))
        if len(errors) == len(paths):
            raise errors[-1]


def attach_cache(dispatcher: Any) -> None:
    """Make a numba dispatcher keep its compiled forms in a `KernelCache`."""
    with _optional(f"cached under numba {numba.__version__}"):
        for method in ("load_overload", "save_overload"):
            getattr(dispatcher._cache, method)  # If numba has renamed one, ours would silently never be called.
        dispatcher._cache = KernelCache(dispatcher.py_func, dispatcher._cache)
