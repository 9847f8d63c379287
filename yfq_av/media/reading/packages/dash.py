"""A DASH package, by ISO/IEC 23009-1: its periods, and which representations of them make up each track."""

import functools
import itertools
import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from .model import ManifestFiles, Package, PackageTrack, Part, Variant
from .representation import Representation

_DURATION = re.compile(r"P(?:0+Y)?(?:0+M)?(?:([\d.]+)D)?(?:T(?:([\d.]+)H)?(?:([\d.]+)M)?(?:([\d.]+)S)?)?")
_SECONDS = (86400, 3600, 60, 1)
_ROUNDED_END = 0.25
"""Packagers round a presentation's duration. What lies within so many seconds after it is played."""
_MOST_REPRESENTATIONS = 10_000
_FORCED = ("forced-subtitle", "forced_subtitle")
_PARSER_ERRORS = (ValueError, LookupError, ArithmeticError)


class _Period(NamedTuple):
    """A period's times, and the representations of each of its adaptation sets. ``end`` may be infinite."""

    start: float
    end: float
    sets: list[list[Representation]]

    def of_kind(self, kind: str) -> list[Representation]:
        """All the video, or one representation of each other set: its others differ only in their bitrate."""
        return [each for group in self.sets for each in (group if kind == "video" else group[:1]) if each.kind == kind]


def read_dash(files: ManifestFiles) -> Package:
    try:
        root = ElementTree.fromstring(files.read(files.path).lstrip(b" \t\r\n"))
        for element in root.iter():
            element.tag = element.tag.rpartition("}")[2]
        if sum(1 for _ in root.iter("Representation")) > _MOST_REPRESENTATIONS:
            raise files.error(f"lists over {_MOST_REPRESENTATIONS} representations, which is more than yfq reads")
        periods = [period for period in _periods(files, root) if period.sets and period.end > period.start]
    except (ElementTree.ParseError, *_PARSER_ERRORS) as error:
        raise files.error(f"is not a valid DASH manifest ({error})") from error

    def tracks(kind: str) -> Iterator[PackageTrack]:
        offers = [period.of_kind(kind) for period in periods]
        # An advertisement may offer less than the title does, so the period with the most names the tracks.
        fullest = max(offers, key=len) if offers else []
        for place, each in enumerate(fullest):
            is_forced = any(role.get("value") in _FORCED for role in each.children("Role"))
            parts = functools.partial(_parts, files, periods, offers, each, place)
            yield PackageTrack(parts, each.attribute("lang") or None, is_forced)

    sound, subtitles = tuple(tracks("audio")), tuple(tracks("text"))
    return Package(
        "DASH", [Variant(video, sound, subtitles, None if sound else ()) for video in tracks("video")], files
    )


def _seconds(text: str | None) -> float | None:
    if text is None:
        return None
    if not (parts := _DURATION.fullmatch(text.strip())):
        raise ValueError(f"{text!r} is not a duration")
    return sum(float(part or 0) * unit for part, unit in zip(parts.groups(), _SECONDS, strict=True))


def _periods(files: ManifestFiles, root: Element) -> Iterator[_Period]:
    elements, end = root.findall("Period"), 0.0
    for period, following in itertools.zip_longest(elements, elements[1:]):
        if any(name.endswith("}href") for name in period.attrib) and period.find("AdaptationSet") is None:
            raise files.error("has a period that is kept elsewhere (xlink), and yfq reads none such")
        start, duration = _seconds(period.get("start")), _seconds(period.get("duration"))
        start = end if start is None else start
        if start == math.inf and len(period):
            raise ValueError("a period has no start, and the one before it no duration")
        stated = _seconds(root.get("mediaPresentationDuration") if following is None else following.get("start"))
        end = min(math.inf if stated is None else stated, math.inf if duration is None else start + duration)
        sets = [
            [Representation(files, (root, period, group, each)) for each in group.findall("Representation")]
            for group in period.findall("AdaptationSet")
            if not any("trickmode" in each.get("schemeIdUri", "") for each in group.findall("EssentialProperty"))
        ]
        yield _Period(start, end, sets)


def _counterpart(like: Representation, place: int, offer: Sequence[Representation]) -> Representation | None:
    """What a player would go on with in a period. ``place`` is that of ``like`` among those of its own period."""

    def unlikeness(entry: tuple[int, Representation]) -> tuple[float, ...]:
        k, other = entry
        differs = [other.attribute(name) != like.attribute(name) for name in ("lang", "height", "codecs", "id")]
        bandwidths = [float(each.attribute("bandwidth") or 0) for each in (like, other)]
        return other is not like, *differs, abs(bandwidths[0] - bandwidths[1]), abs(k - place)

    return min(enumerate(offer), key=unlikeness)[1] if offer else None


def _parts(
    files: ManifestFiles,
    periods: Sequence[_Period],
    offers: Sequence[Sequence[Representation]],
    like: Representation,
    place: int,
) -> list[Part]:
    parts = []
    try:
        for number, (period, offer) in enumerate(zip(periods, offers, strict=True)):
            files.count(len(offer))
            if (chosen := _counterpart(like, place, offer)) and (listed := chosen.segments(period.end - period.start)):
                end = period.end + (_ROUNDED_END if period is periods[-1] else 0)
                shift = period.start - chosen.time_offset
                parts.append(Part(listed, chosen.initialisation(), number, shift, period.start, end))
    except _PARSER_ERRORS as error:
        raise files.error(f"is not a valid DASH manifest ({error})") from error
    return parts
