"""A DASH package on disk (ISO/IEC 23009-1): which files each representation is made of. The wheel has no demuxer."""

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote, urljoin, urlsplit
from urllib.request import url2pathname
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from ...errors import InputError
from .segments import Segment

_FIELD = re.compile(r"\$(\w*)(?:%0?(\d{1,2})d)?\$")
_DURATION = re.compile(r"P(?:0Y)?(?:0M)?(?:([\d.]+)D)?(?:T(?:([\d.]+)H)?(?:([\d.]+)M)?(?:([\d.]+)S)?)?")
_SECONDS = (86400, 3600, 60, 1)


@dataclass(frozen=True)
class Representation:
    """One stream of a package. ``levels`` are the manifest's elements from its root down, which it inherits from."""

    manifest: str
    levels: tuple[Element, ...]

    def attribute(self, name: str) -> str:
        return next((level.attrib[name] for level in reversed(self.levels) if name in level.attrib), "")

    @property
    def kind(self) -> str:
        """The type of its content, such as ``"video"`` or ``"audio"``."""
        return self.attribute("contentType") or self.attribute("mimeType").partition("/")[0]

    def segments(self) -> tuple[Segment, ...]:
        """Its segments in order, with the one that initialises the decoder first."""
        try:
            if self._children("SegmentTemplate"):
                return tuple(self._by_template())
            if lists := self._children("SegmentList"):
                parts = [*self._children("SegmentList/Initialization")[-1:], *lists[-1].findall("SegmentURL")]
                return tuple(self._listed(part) for part in parts)
            return (self._segment(""),)
        except (ValueError, KeyError, ZeroDivisionError, OverflowError) as error:
            raise InputError(f"{self.manifest}: is not a valid DASH manifest ({error})") from error

    def _children(self, path: str) -> list[Element]:
        return [child for level in self.levels for child in level.findall(path)]

    def _path(self, reference: str) -> Path:
        address = Path(self.manifest).absolute().as_uri()
        for level in self.levels:
            address = urljoin(address, (level.findtext("BaseURL") or "").strip())
        parts = urlsplit(urljoin(address, reference))
        if parts.scheme != "file" or parts.netloc:
            raise InputError(
                f"{self.manifest}: its segments are at {unquote(parts.geturl())}; "
                "yfq reads local files only, never network addresses"
            )
        return Path(url2pathname(parts.path))

    def _segment(self, reference: str, byte_range: str | None = None) -> Segment:
        path = self._path(reference)
        if not path.is_file():
            raise InputError(f"{self.manifest}: its segment {path} is missing")
        size = path.stat().st_size
        first, _, last = (byte_range or "0-").partition("-")
        stop = min(int(last) + 1, size) if last else size
        return Segment(path, int(first), max(stop - int(first), 0))

    def _listed(self, part: Element) -> Segment:
        reference = part.get("sourceURL") or part.get("media") or ""
        return self._segment(reference, part.get("range") or part.get("mediaRange"))

    def _by_template(self) -> Iterator[Segment]:
        template = {key: value for each in self._children("SegmentTemplate") for key, value in each.attrib.items()}
        if "initialization" in template:
            yield self._segment(self._filled(template["initialization"], 0, 0))
        names = set()
        for number, (time, is_promised) in enumerate(self._times(template), int(template.get("startNumber", 1))):
            name = self._filled(template["media"], number, time)
            if name in names or not (is_promised or self._path(name).exists()):
                return
            names.add(name)
            yield self._segment(name)

    def _times(self, template: dict[str, str]) -> Iterator[tuple[int, bool]]:
        """Each segment's start, and whether the manifest says for certain that there is such a segment."""
        time = int(template.get("presentationTimeOffset", 0))
        timelines = self._children("SegmentTemplate/SegmentTimeline")
        if not timelines:
            step = int(template["duration"])
            whole_segments = math.floor(self._seconds * int(template.get("timescale", 1)) / step)
            yield from ((time + k * step, k < whole_segments) for k in itertools.count())
        runs = timelines[-1].findall("S")
        for run, following in itertools.zip_longest(runs, runs[1:]):
            time, step, repeats = int(run.get("t", time)), int(run.attrib["d"]), int(run.get("r", 0))
            if repeats < 0 and following is not None:  # It repeats until the next run, or else until the end.
                repeats = math.ceil((int(following.attrib["t"]) - time) / step) - 1
            for _ in range(repeats + 1) if repeats >= 0 else itertools.count():
                yield time, repeats >= 0
                time += step

    @property
    def _seconds(self) -> float:
        root, period = self.levels[:2]
        parts = _DURATION.fullmatch(period.get("duration") or root.get("mediaPresentationDuration") or "")
        return sum(float(part or 0) * unit for part, unit in zip(parts.groups(), _SECONDS, strict=True)) if parts else 0

    def _filled(self, pattern: str, number: int, time: int) -> str:
        values = {"": "$", "RepresentationID": self.attribute("id"), "Bandwidth": self.attribute("bandwidth")}
        values |= {"Number": str(number), "Time": str(time)}
        return _FIELD.sub(lambda field: values[field[1]].zfill(int(field[2] or 0)), pattern)


@dataclass(frozen=True)
class Package:
    """The streams of a DASH manifest. ``sound`` has the first representation of each audio track."""

    video: list[Representation]
    sound: list[Representation]


def read_package(manifest: str) -> Package:
    try:
        root = ElementTree.parse(manifest).getroot()
    except OSError as error:
        raise InputError(f"{manifest}: cannot be read: {error.strerror}") from error
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(f"{manifest}: is not a valid DASH manifest ({error})") from error
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if len(periods := root.findall("Period")) != 1:
        raise InputError(f"{manifest}: has {len(periods)} periods; yfq reads a DASH package of one")
    tracks = [
        [Representation(manifest, (root, periods[0], track, each)) for each in track.findall("Representation")]
        for track in periods[0].findall("AdaptationSet")
        if not any("trickmode" in each.get("schemeIdUri", "") for each in track.findall("EssentialProperty"))
    ]
    video = [each for track in tracks for each in track if each.kind == "video"]
    if not video:
        raise InputError(f"{manifest}: has no video stream")
    if any(level.find("ContentProtection") is not None for each in video for level in each.levels):
        raise InputError(f"{manifest}: is encrypted; score the package before it is protected")
    return Package(video, [track[0] for track in tracks if track and track[0].kind == "audio"])
