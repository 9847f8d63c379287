"""A pipe whose beginning can be read more than once."""

from .spool import Spool

RECORDING_LIMIT = 2 << 30
"""Bytes. That is 27 seconds of raw 1080p25, and the whole of most compressed titles."""
_MAGIC = 16


class Pipe:
    """A pipe that records what is read in a spool, until `stop_recording`. Only one thread may use it at a time.

    The first `reader` gets the whole stream. Later ones get as much as can be recorded.
    The pipe itself is unbuffered, so that a reader left blocked at exit holds no lock.
    """

    def __init__(self, path: str) -> None:
        self._file = open(0 if path == "-" else path, "rb", buffering=0, closefd=path != "-")  # noqa: SIM115
        self._record, self._readers = Spool(), 0
        self._recording = True
        self._unrecorded = b""
        self.start = b""
        """The first bytes, which tell a container from raw video."""
        while len(self.start) < _MAGIC and (more := self.read_at(len(self.start), _MAGIC - len(self.start), False)):
            self.start += more

    def reader(self) -> "PipeReader":
        self._readers += 1
        return PipeReader(self, whole=self._readers == 1)

    def stop_recording(self) -> None:
        self._recording = False

    def read_at(self, position: int, size: int, whole: bool) -> bytes:
        """Up to ``size`` bytes. Only the reader of the ``whole`` stream goes on where the recording ends."""
        if position < self._record.size:
            return self._record.read(position, size)
        if self._recording:
            data = self._file.read(size) or b""
            if self._keep(data):
                return data
            self._recording, self._unrecorded = False, data
        if not whole:
            return b""
        self._record.close()
        data, self._unrecorded = self._unrecorded[:size], self._unrecorded[size:]
        return data or self._file.read(size) or b""

    def _keep(self, data: bytes) -> bool:
        if self._record.size + len(data) > RECORDING_LIMIT:
            return False
        try:
            self._record.append(data)
        except OSError:  # A full disk only ends the recording.
            return False
        return True


class PipeReader:
    """What PyAV reads. It has no ``seek``, so FFmpeg treats it as the pipe that it is."""

    def __init__(self, pipe: Pipe, whole: bool) -> None:
        self._pipe, self._whole, self._position = pipe, whole, 0

    def read(self, size: int) -> bytes:
        data = self._pipe.read_at(self._position, size, self._whole)
        self._position += len(data)
        return data
