"""Scratch files and child processes, which must go even where a signal leaves no time to unwind."""

import contextlib
import functools
import os
import shutil
import sys
import tempfile
import weakref
from collections.abc import Callable, Iterator
from pathlib import Path

from .errors import OutputError

_pending: dict[object, Callable[[], object]] = {}


@contextlib.contextmanager
def on_clean_up(undo: Callable[[], object]) -> Iterator[None]:
    """Have `clean_up` call ``undo``, if it comes while the block runs."""
    _pending[key := object()] = undo
    try:
        yield
    finally:
        del _pending[key]


@contextlib.contextmanager
def finally_calling(undo: Callable[[], object]) -> Iterator[None]:
    """Call ``undo`` as the block ends, or in `clean_up` if that comes first."""
    with on_clean_up(undo):
        try:
            yield
        finally:
            undo()


def clean_up() -> None:
    """Undo all that is pending on any thread, the latest first. The process is about to exit."""
    for undo in reversed(list(_pending.values())):
        with contextlib.suppress(OSError):
            undo()


class TemporaryFolder:
    """A folder that is removed by `remove`, at the end of a ``with`` block, when it is let go, or by `clean_up`.

    With ``in_ascii`` its path suits a library that garbles any other on Windows, as libvmaf does.
    """

    def __init__(self, in_ascii: bool = False) -> None:
        try:
            self.path = Path(tempfile.mkdtemp(prefix="yfq-", dir=_ascii_parent() if in_ascii else None))
        except OSError as error:
            raise OutputError(
                f"no temporary folder can be made: {error.strerror}; TMPDIR chooses another place"
            ) from error
        _pending[self.path] = functools.partial(shutil.rmtree, self.path, ignore_errors=True)
        self.remove = weakref.finalize(self, _remove, self.path)

    def __enter__(self) -> Path:
        return self.path

    def __exit__(self, *_: object) -> None:
        self.remove()


def _remove(path: Path) -> None:
    _pending[path]()
    del _pending[path]


def _ascii_parent() -> str:
    """On Windows the user's temporary folder has their name in it, so one that all users share may take its place."""
    usual = tempfile.gettempdir()
    if sys.platform != "win32" or usual.isascii():
        return usual
    for shared in filter(None, map(os.environ.get, ("ProgramData", "PUBLIC"))):
        if shared.isascii() and os.access(shared, os.W_OK):
            return shared
    raise OutputError(f"{usual}: libvmaf cannot use a folder whose name is not ASCII; name another in TMPDIR")
