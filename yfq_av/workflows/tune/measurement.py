"""One trial encode of a part of the title, and the file in which finished ones are kept."""

import contextlib
import hashlib
import json
import logging
import time
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

from ...notices import Notice

_log = logging.getLogger("yfq_av")

FORMAT, VERSION = "yfq-probes", 1
_HEADER = json.dumps({"format": FORMAT, "version": VERSION})
_SUFFIX = ".yfq-probes"
_STALE = 30 * 24 * 3600
"""Seconds. A file that has not been used for so long is removed."""


class Span(NamedTuple):
    """The frames from ``start`` up to ``stop`` are measured. The encode begins at ``begin``."""

    begin: int
    start: int
    stop: int


@dataclass(frozen=True)
class Measurement:
    """``values`` are those of the measured frames. ``sizes``, in bytes, are of all from the span's beginning.

    ``intra`` says which of those are intra frames.
    """

    values: list[float]
    sizes: list[int]
    intra: list[int]
    warnings: tuple[Notice, ...] = ()

    @classmethod
    def from_dict(cls, entry: dict[str, Any]) -> Self:
        return cls(entry["values"], entry["sizes"], entry["intra"], tuple(map(Notice.from_dict, entry["warnings"])))

    def inter_bytes(self, span: Span) -> int:
        """Of the measured frames that are not intra frames."""
        first = span.start - span.begin
        return sum(self.sizes[first:]) - sum(self.sizes[k] for k in self.intra if k >= first)


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:24]


def read_journal(path: Path) -> dict[str, Measurement]:
    """A line that a kill cut short is passed over, and so is a whole file of another version."""
    header, *lines = path.read_bytes().splitlines() or [b""]
    found = {}
    for line in lines if header == _HEADER.encode() else ():
        with contextlib.suppress(ValueError, KeyError, TypeError):
            entry = json.loads(line)
            found[entry["key"]] = Measurement.from_dict(entry)
    return found


class Journal:
    """The measurements of one source. ``identity`` is all that they depend on but their keys.

    With no ``folder``, or one that cannot be written, they are only kept in memory.
    """

    def __init__(self, folder: Path | None, identity: object) -> None:
        self._path = folder and folder / f"{digest(identity, VERSION)}{_SUFFIX}"
        self._known: dict[str, Measurement] = {}
        if folder and self._path:
            with contextlib.suppress(OSError):
                self._known = read_journal(self._path)
                self._path.touch()
            with contextlib.suppress(OSError):
                for other in folder.glob(f"*{_SUFFIX}"):
                    if time.time() - other.stat().st_mtime > _STALE:
                        other.unlink()
        self._has_header = bool(self._known)

    def get(self, key: str) -> Measurement | None:
        return self._known.get(key)

    def keep(self, key: str, measurement: Measurement) -> None:
        self._known[key] = measurement
        if self._path is None:
            return
        # The line break comes first, and so ends any line that was cut short.
        text = ("" if self._has_header else _HEADER) + "\n" + json.dumps({"key": key, **asdict(measurement)})
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("a" if self._has_header else "w", encoding="utf-8") as file:
                file.write(text)
            self._has_header = True
        except OSError as error:
            _log.warning("probes are not kept for a rerun: %s: %s", self._path.parent, error.strerror)
            self._path = None
