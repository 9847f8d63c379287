"""The video streams of an HLS or DASH manifest, each as an input of its own."""

import os
from dataclasses import dataclass
from pathlib import Path

from ...files import PathLike, is_file
from .packages.manifests import read_package


@dataclass(frozen=True)
class Rendition:
    """One video stream of a manifest. It stands in for the manifest's path, and acts as ``--dist-stream`` would."""

    manifest: str
    number: int

    def __fspath__(self) -> str:
        return self.manifest

    def __str__(self) -> str:
        return f"{self.manifest}#{self.number}"


def renditions(path: PathLike) -> list[PathLike]:
    """Each rendition of a manifest that has several. Any other input is its own only rendition."""
    package = read_package(os.fspath(path)) if is_file(Path(path)) else None
    count = len(package.variants) if package else 1
    return [Rendition(os.fspath(path), number) for number in range(count)] if count > 1 else [path]
