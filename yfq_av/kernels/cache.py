"""A disk cache of compiled kernels, keyed by what they were compiled from and not by where that lies.

So a checkout and an install of the same code share their kernels. No failure here gets out, since a kernel can always
be compiled.
"""

import contextlib
import functools
import hashlib
import logging
import os
import shutil
import time
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path

from ..files import user_cache

SUFFIX = ".kernel"
_PREFIX = "yfq-kernels-"
_STALE = 30 * 24 * 3600
"""The kernels of another release are removed once they are this many seconds old."""
_LONGEST_WAIT = 120
"""After so many seconds, a process that is compiling a kernel is taken to be stuck, and is not waited for."""
_CHECKSUM_BYTES = 4
_log = logging.getLogger("yfq_av")
_has_warned = False


def _warn_once(action: str, error: OSError) -> None:
    global _has_warned
    if not _has_warned:
        _has_warned = True
        _log.warning("a kernel cannot be %s (%s); this costs a compile, and changes no result", action, error)


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


@functools.cache
def source_digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()


@functools.cache
def folders() -> list[Path]:
    """Kernels are read from any of these folders, and written to all that allow it."""
    package = Path(__file__).parent
    name = _PREFIX + digest(sorted(map(source_digest, package.rglob("*.py"))))  # Kernels inline each other's helpers.
    if stated := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(stated, name)]
    return [root / name for root in (package / "__pycache__", user_cache()) if root]


def _checksum(path: Path, data: bytes) -> bytes:
    """It covers the name too: damaged code, or that of another kernel or release, would crash or give wrong scores."""
    return zlib.crc32(data, zlib.crc32(f"{path.parent.name}/{path.name}".encode())).to_bytes(_CHECKSUM_BYTES)


def _read(path: Path) -> bytes:
    stored = path.read_bytes()
    checksum, data = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    if not data or checksum != _checksum(path, data):
        raise OSError(f"{path} is damaged")
    return data


def _make_folder(folder: Path) -> None:
    if not folder.exists():
        folder.mkdir(parents=True, exist_ok=True)
        for other in folder.parent.glob(f"{_PREFIX}*"):
            with contextlib.suppress(OSError):  # Another process may be removing it too.
                if time.time() - other.stat().st_mtime > _STALE:
                    shutil.rmtree(other)


def _write(path: Path, data: bytes) -> None:
    """Write a file whole or not at all, however many processes are at it."""
    _make_folder(path.parent)
    scratch = path.with_suffix(f".{os.urandom(6).hex()}")
    try:
        scratch.write_bytes(_checksum(path, data) + data)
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


def _paths(name: str) -> list[Path]:
    return [folder / f"{name}{SUFFIX}" for folder in folders()]


def load(name: str) -> bytes | None:
    """What was saved under this name. The folders before the one that has it get a copy."""
    paths, failure = _paths(name), None
    for k, path in enumerate(paths):
        try:
            if os.access(path, os.F_OK):
                _write_all(paths[:k], data := _read(path))
                return data
        except OSError as error:
            failure = error
    if failure:
        _warn_once("loaded from the cache", failure)
    return None


def save(name: str, data: bytes) -> None:
    errors = _write_all(paths := _paths(name), data)
    if len(errors) == len(paths):
        _warn_once("saved in the cache", errors[-1])


@contextlib.contextmanager
def alone_with(name: str) -> Iterator[None]:
    """Wait until no other process is compiling this kernel. Where no lock can be had, go on without."""
    from filelock import FileLock

    with contextlib.ExitStack() as held:
        for folder in reversed(folders()):  # The user's folder is the one that most processes share.
            with contextlib.suppress(OSError, NotImplementedError):
                _make_folder(folder)
                with contextlib.suppress(TimeoutError):
                    held.enter_context(FileLock(folder / f"{name}.lock", timeout=_LONGEST_WAIT))
                break
        yield
