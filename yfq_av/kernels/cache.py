"""Numba's disk cache, with two changes. They touch its internals, so `jit` falls back to the plain one if need be."""

import contextlib
import functools
import zlib
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys


@functools.cache
def _sources() -> int:
    return zlib.crc32(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py"))))


class KernelCache(FunctionCache):  # type: ignore[misc]
    def _index_key(self, signature: Any, codegen: Any) -> Any:
        # Numba watches only a kernel's own file, but kernels inline helpers from others.
        return super()._index_key(signature, codegen), _sources()

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba would first import all of its compiler, and scipy with it: a third of a short run.
        try:
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:  # A damaged cache is only a miss.
            with contextlib.suppress(Exception):
                self.flush()
            return None

    def save_overload(self, signature: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(signature, data)
