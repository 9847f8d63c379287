"""The files from which an interrupted batch or search resumes."""

import contextlib
import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from ..errors import InputError, OutputError
from ..files import PathLike

T = TypeVar("T")
NUMBER = int | float


def shaped(value: Any, shape: Any) -> Any:
    """Give a value from JSON if it has this shape, and raise TypeError or KeyError otherwise.

    A shape is a type, a list with the shape of its items, or a dictionary with that of each key that is needed. The
    key ``str`` stands for all keys. A tuple of a shape and None also allows null, or no such key.
    """
    if isinstance(shape, tuple):
        return value if value is None else shaped(value, shape[0])
    if not isinstance(value, type(shape) if isinstance(shape, list | dict) else shape):
        raise TypeError(f"{type(value).__name__} is not {shape}")
    if isinstance(shape, list):
        for item in value:
            shaped(item, shape[0])
    elif isinstance(shape, dict) and isinstance(value, dict):
        for key in value if str in shape else shape:
            inner = shape.get(key) or shape[str]
            shaped(value.get(key) if isinstance(inner, tuple) else value[key], inner)
    return value


class Journal:
    """A JSON Lines file of finished work: a header that names the format, ``yfq-KIND``, and a line for each key."""

    def __init__(self, path: PathLike, kind: str, version: int) -> None:
        self.path, self._kind = Path(path), kind
        self._header = json.dumps({"format": f"yfq-{kind}", "version": version})

    def read(self, parse: Callable[[dict[str, Any]], T]) -> dict[str, T]:
        """Give the last entry of each key. A line that a kill cut short, or that ``parse`` rejects, is passed over."""
        header, _, body = (self.path.read_bytes() if self.path.exists() else b"").partition(b"\n")
        if header and not body and self._header.encode()[:-1].startswith(header):
            self.path.write_bytes(header := b"")  # A full disk has cut the header itself short.
        if header and f"yfq-{self._kind}".encode() not in header:
            raise OutputError(f"{self.path}: exists, and is not a {self._kind} file; choose another name")
        if header and header.strip() != self._header.encode():
            raise InputError(f"{self.path}: is the {self._kind} of a later version; upgrade yfq, or delete it")
        entries = {}
        for line in body.splitlines():
            with contextlib.suppress(ValueError, LookupError, TypeError, RecursionError):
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
