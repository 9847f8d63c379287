"""The video streams of an HLS or DASH manifest, each as an input of its own."""

import os
from dataclasses import dataclass
from pathlib import Path

from ...files import PathLike
from .decoder import moving_pictures
from .location import RawFormat, locate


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
    if Path(path).suffix.lower() not in (".mpd", ".m3u8", ".m3u"):
        return [path]
    location = locate(path, RawFormat())
    if not (count := location.representations):
        with location.open() as container:
            count = len(moving_pictures(container))
    return [Rendition(os.fspath(path), number) for number in range(count)] if count > 1 else [path]
