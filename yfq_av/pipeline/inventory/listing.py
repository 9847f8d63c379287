"""The whole inventory: the picture, the tracks, and what else a container holds."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from ...media.conform.geometry import Geometry
from ...media.reading.contents import Contents
from ...notices import count
from ..checks.sound_content import TrackFate
from ..result import InventoryItem
from .items import KINDS, carried
from .tracks import sound_items, text_items

_ROUNDED_LINES = 2
"""A size that must be even, or in proportion, may lose so many lines."""


@dataclass(frozen=True)
class PictureFacts:
    """What became of the video that is scored. Each pair has the reference's first.

    ``sizes`` are those of the upright pictures, and ``geometry`` is the part of them that both show.
    """

    sizes: tuple[tuple[int, int], ...]
    geometry: Geometry
    rates: tuple[float | None, ...]
    loses_frames: bool
    loses_fields: bool


def inventory(
    picture: PictureFacts,
    reference: Contents,
    distorted: Contents,
    fates: Sequence[TrackFate],
    time_of: Callable[[float], float],
) -> tuple[InventoryItem, ...]:
    """``fates`` are those of the sound tracks, and ``time_of`` takes a time of the reference to the encode's."""
    items = [
        *_picture_items(picture),
        *sound_items(reference.sound, distorted.sound, fates),
        *text_items(reference, distorted, time_of),
        *_container_items(reference, distorted),
    ]
    return tuple(sorted(items, key=lambda item: KINDS.index(item.kind)))


def _picture_items(picture: PictureFacts) -> Iterator[InventoryItem]:
    shared = zip(picture.geometry.reference[:2], picture.geometry.distorted[:2], strict=True)
    is_smaller = any(kept < lines - _ROUNDED_LINES for lines, kept in shared)
    before, after = (f"{width}x{height}" for width, height in picture.sizes)
    yield carried("picture_size", "picture size", before, after, is_smaller)
    before, after = (f"{rate:.5g} fps" if rate else "no stated rate" for rate in picture.rates)
    if picture.loses_fields:
        before, after = f"{before} of two fields each", f"{after} of one field each"
    yield carried("frame_rate", "frame rate", before, after, picture.loses_frames or picture.loses_fields)


def _container_items(reference: Contents, distorted: Contents) -> Iterator[InventoryItem]:
    videos = zip(reference.other_videos, itertools.chain(distorted.other_videos, itertools.repeat(None)), strict=False)
    for number, (video, copy) in enumerate(videos, start=1):
        yield carried("video_streams", f"further video stream {number}", video, copy)
    if reference.chapters:
        copy = count(distorted.chapters, "chapter") if distorted.chapters else None
        yield carried(
            "chapters", "chapters", count(reference.chapters, "chapter"), copy, distorted.chapters < reference.chapters
        )
    # A cover has no name outside Matroska, so any picture stands for it.
    spare = Counter(each.is_picture or each for each in distorted.attachments)
    for attachment in reference.attachments:
        words = "a picture" if attachment.is_picture else count(attachment.size, "byte")
        key = attachment.is_picture or attachment
        yield carried("attachments", f"attachment {attachment.name}", words, words if spare[key] > 0 else None)
        spare[key] -= 1
