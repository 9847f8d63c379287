"""Keeping what has come through a pipe, which cannot be read again."""

import errno
import os
import tempfile

_IN_MEMORY = 8 << 20


class Spool:
    """Bytes in a temporary file, or in memory while they are few."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY, buffering=0)  # noqa: SIM115
        self.size = 0

    def append(self, data: bytes) -> None:
        """Add to the end. If there is no room it raises OSError, and holds what it held before."""
        self._file.seek(self.size)
        if self._file.write(data) != len(data):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        self.size += len(data)

    def read(self, start: int, size: int) -> bytes:
        self._file.seek(start)
        return self._file.read(min(size, self.size - start))

    def clear(self) -> None:
        self._file.truncate(0)
        self.size = 0

    def close(self) -> None:
        self._file.close()
        self.size = 0
