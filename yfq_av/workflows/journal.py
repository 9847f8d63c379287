"""The files from which an interrupted batch or search resumes."""

import contextlib
import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from ..errors import InputError, OutputError
from ..files import PathLike

T = TypeVar("T")


class Journal:
    """A JSON Lines file of finished work: a header that names the format, ``yfq-KIND``, and a line for each key."""

    def __init__(self, path: PathLike, kind: str, version: int) -> None:
        self.path, self._kind = Path(path), kind
        self._header = json.dumps({"format": f"yfq-{kind}", "version": version})

    def read(self, parse: Callable[[dict[str, Any]], T]) -> dict[str, T]:
        """Give the last entry of each key. A line that a kill cut short, or that ``parse`` rejects, is passed over."""
        header, _, body = (self.path.read_bytes() if self.path.exists() else b"").partition(b"\n")
        if header and f"yfq-{self._kind}".encode() not in header:
            raise OutputError(f"{self.path}: exists, and is not a {self._kind} file; choose another name")
        if header and header.strip() != self._header.encode():
            raise InputError(f"{self.path}: is the {self._kind} of a later version; upgrade yfq, or delete it")
        entries = {}
        for line in body.splitlines():
            with contextlib.suppress(ValueError, KeyError, TypeError):
                entry = json.loads(line)
                entries[entry["key"]] = parse(entry)
        return entries

    def append(self, entries: Mapping[str, Mapping[str, Any]]) -> None:
        """Write the fields of each key, after the header if the file is new or has been deleted meanwhile."""
        with self.path.open("a", encoding="utf-8") as file:
            if not file.tell():
                file.write(self._header)
            for key, fields in entries.items():
                # The line break comes first, and so ends any line that was cut short.
                file.write("\n" + json.dumps({"key": key, **fields}))
