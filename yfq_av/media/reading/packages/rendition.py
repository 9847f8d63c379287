"""One rendition of a package, open for reading."""

import contextlib
from functools import cached_property
from typing import cast

from av.container import InputContainer

from ....errors import InputError
from .model import Package, PackageTrack
from .playback import Playback, first_time, nearest_turn
from .player import PackageContainer


class OpenRendition:
    """The ``number``-th variant of a package. Its containers stand in for PyAV's."""

    def __init__(self, package: Package, number: int) -> None:
        self.package, self._name = package, package.files.name
        if number >= (count := len(package.variants)):
            raise InputError(f"{self._name}: has no video stream {number}; its video streams are 0 to {count - 1}")
        self.variant = package.variants[number]
        self.video = Playback(self._name, self.variant.video)

    @cached_property
    def _sound_start(self) -> float | None:
        """When the first sound that is kept apart begins. As in a file, that may be before the first picture."""
        with contextlib.suppress(InputError, IndexError):
            part = self.variant.sound[0].parts[0]
            return nearest_turn(first_time(self._name, part) + (part.shift or 0), self.video.placements[0].start)
        return None

    def open_video(self) -> InputContainer:
        return cast(InputContainer, PackageContainer(self.video, self._sound_start))

    def open_sound(self, track: PackageTrack) -> InputContainer:
        return cast(InputContainer, PackageContainer(Playback(self._name, track, self.video)))
