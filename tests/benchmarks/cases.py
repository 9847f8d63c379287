"""A pair of files for the benchmark of findings, with what is wrong in it."""

from pathlib import Path
from typing import NamedTuple


class Case(NamedTuple):
    """``code`` is the one finding that is right, if any, and ``when`` its seconds. ``offset`` is that of the sound."""

    kind: str
    reference: Path
    encode: Path
    code: str | None = None
    when: tuple[float, float] | None = None
    size: str = ""
    offset: float | None = None
