"""Numba's disk cache, with three changes. They touch its internals, so `jit` falls back to the plain one if need be."""

import contextlib
import functools
import glob
import os
import zlib
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys


@functools.cache
def _sources() -> int:
    return zlib.crc32(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py"))))


class _DataFirst(IndexDataCacheFile):  # type: ignore[misc]
    """Numba writes its index first, and reuses names. After one failed write, an older release's kernel would load."""

    def save(self, key: Any, data: Any) -> None:
        name = self._data_name(int.from_bytes(os.urandom(6)))
        self._save_data(name, data)
        current = {old: file for old, file in self._load_index().items() if old[-1] == _sources()} | {key: name}
        self._save_index(current)
        for path in Path(self._cache_path).glob(glob.escape(self._index_name.removesuffix("nbi")) + "*.nbc"):
            if path.name not in current.values():
                path.unlink(missing_ok=True)


class KernelCache(FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file = _DataFirst(self._cache_path, self._impl.filename_base, self._impl.locator.get_source_stamp())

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
