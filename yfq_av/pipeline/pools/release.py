"""Telling one release of yfq from another. Scores from two of them must never share a table unnoticed."""

import functools
import hashlib
from pathlib import Path

from ..._version import __version__


@functools.cache
def release() -> str:
    """The version, and a digest of the code and the models: installs from two commits may have one version."""
    package, digest = Path(__file__).parents[2], hashlib.sha256()
    files = (path for path in package.rglob("*") if path.suffix in (".py", ".json"))
    for path in sorted(files, key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{__version__}+{digest.hexdigest()[:12]}"
