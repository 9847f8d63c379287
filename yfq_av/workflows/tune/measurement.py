"""One trial encode of a part of the title, and the file in which finished ones are kept."""

import contextlib
import hashlib
import json
import logging
import os
import time
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

from ...errors import YfqError
from ...notices import Notice
from ..journal import NUMBER, Journal, shaped

_log = logging.getLogger("yfq_av")

_SUFFIX, _VERSION = ".yfq-probes", 1
_STALE = 30 * 24 * 3600
"""A file that has not been used for so many seconds is removed."""


class ProbeSpan(NamedTuple):
    """The frames of one trial encode, which begins at ``begin`` and is measured from ``start`` up to ``stop``."""

    begin: int
    start: int
    stop: int


@dataclass(frozen=True)
class Measurement:
    """What one trial encode of a span gave. ``values`` are the qualities of the measured frames.

    ``sizes``, in bytes, are of all frames from the span's beginning, and ``intra`` lists the intra frames among them.
    """

    values: list[float]
    sizes: list[int]
    intra: list[int]
    warnings: tuple[Notice, ...] = ()

    @classmethod
    def from_dict(cls, entry: dict[str, Any]) -> Self:
        shaped(entry, {"values": [NUMBER], "sizes": [int], "intra": [int], "warnings": [{"code": str, "message": str}]})
        if not entry["values"] or not all(0 <= k < len(entry["sizes"]) for k in entry["intra"]):
            raise ValueError("its frames do not agree")
        return cls(entry["values"], entry["sizes"], entry["intra"], tuple(map(Notice.from_dict, entry["warnings"])))

    def inter_bytes(self, span: ProbeSpan) -> int:
        """Return the total size of the measured frames that are not intra frames."""
        first = span.start - span.begin
        return sum(self.sizes[first:]) - sum(self.sizes[k] for k in self.intra if k >= first)


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:24]


class ProbeCache:
    """The finished measurements of one source. ``identity`` is all that they depend on but their keys.

    With no ``folder``, or one that cannot be written, they are only kept in memory.
    """

    def __init__(self, folder: Path | None, identity: object) -> None:
        self.measurements: dict[str, Measurement] = {}
        self._journal: Journal | None = None
        if folder:
            self._journal = Journal(folder / f"{digest(identity, _VERSION)}{_SUFFIX}", "probes", _VERSION)
            with contextlib.suppress(OSError):
                try:
                    self.measurements = self._journal.read(Measurement.from_dict)
                    os.utime(self._journal.path)
                except YfqError:  # The name is a hash, so this is no file of the user's: it is damaged.
                    self._journal.path.write_bytes(b"")
            with contextlib.suppress(OSError):
                for other in folder.glob(f"*{_SUFFIX}"):
                    if time.time() - other.stat().st_mtime > _STALE:
                        other.unlink()

    def add(self, key: str, measurement: Measurement) -> None:
        self.measurements[key] = measurement
        if self._journal is None:
            return
        try:
            self._journal.path.parent.mkdir(parents=True, exist_ok=True)
            self._journal.append({key: asdict(measurement)})
        except OSError as error:
            _log.warning("probes are not kept for a rerun: %s: %s", self._journal.path.parent, error.strerror)
            self._journal = None
