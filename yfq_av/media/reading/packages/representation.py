"""The segments of one representation of DASH: by a template, by a list, or as one file."""

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple
from urllib.parse import urljoin
from xml.etree.ElementTree import Element

from ....files import is_file
from .model import ManifestFiles, Segment

_FIELD = re.compile(r"\$(\w*)(?:%0?(\d{1,2})d)?\$")
_FORMS = ("SegmentTemplate", "SegmentList", "SegmentBase")
_TEXT_CODECS = ("wvtt", "stpp")
_ROUNDING = 1e-6


class _Slot(NamedTuple):
    """A segment's number, and its start and duration in ticks. Unless it ``is_promised``, it may not exist."""

    number: int
    time: int
    duration: int
    is_promised: bool


@dataclass(frozen=True, eq=False)
class Representation:
    """One stream of a period. ``levels`` are the manifest's elements from its root down, which it inherits from."""

    files: ManifestFiles
    levels: tuple[Element, ...]

    def attribute(self, name: str) -> str:
        return next((level.attrib[name] for level in reversed(self.levels[2:]) if name in level.attrib), "")

    def children(self, path: str) -> list[Element]:
        return [child for level in self.levels[1:] for child in level.findall(path)]

    @cached_property
    def kind(self) -> str:
        """The type of its content, such as ``"video"``, ``"audio"`` or ``"text"``."""
        if self.attribute("codecs").startswith(_TEXT_CODECS) or "ttml" in self.attribute("mimeType"):
            return "text"
        return self.attribute("contentType") or self.attribute("mimeType").partition("/")[0]

    @cached_property
    def _form(self) -> str:
        """The element that describes its segments. The nearest level decides."""
        found = (form for level in reversed(self.levels) for form in _FORMS if level.find(form) is not None)
        return next(found, "SegmentBase")

    @cached_property
    def _settings(self) -> dict[str, str]:
        return {name: value for each in self.children(self._form) for name, value in each.attrib.items()}

    @cached_property
    def _base(self) -> str:
        address = self.files.path.as_uri()
        for level in self.levels:
            address = urljoin(address, (level.findtext("BaseURL") or "").strip())
        return address

    @cached_property
    def _timescale(self) -> int:
        return _positive(self._settings.get("timescale", "1"), "timescale")

    @property
    def _offset(self) -> int:
        return int(self._settings.get("presentationTimeOffset", 0))

    @property
    def time_offset(self) -> float:
        """The time within its segments that is shown as the period begins."""
        return self._offset / self._timescale

    def initialisation(self) -> Segment | None:
        if "initialization" in self._settings:
            return self._segment(self._filled(self._settings["initialization"], _Slot(0, 0, 0, True)))
        for element in self.children(f"{self._form}/Initialization")[-1:]:
            if self._form != "SegmentBase" or element.get("sourceURL"):  # Or else it opens the only file.
                return self._segment(element.get("sourceURL", ""), element.get("range"))
        return None

    def segments(self, seconds: float) -> tuple[Segment, ...]:
        """Its segments in a period that lasts so many ``seconds``, which may be infinite."""
        for protection in self.children("ContentProtection")[:1]:
            scheme = protection.get("value") or protection.get("schemeIdUri") or "an unnamed scheme"
            raise self.files.error(f"is encrypted by {scheme}; score the package before it is protected")
        if self._form == "SegmentTemplate":
            return tuple(self._by_template(seconds))
        whole = seconds if seconds < math.inf else 0.0
        entries = self.children("SegmentList")[-1].findall("SegmentURL") if self._form == "SegmentList" else None
        if entries is None:
            return (self._segment("", duration=whole),)
        self.files.count(len(entries))
        # A list says for itself which segments there are. Their stated durations may be only nominal.
        each = int(self._settings.get("duration", 0)) / self._timescale or whole / max(len(entries), 1)
        return tuple(self._segment(entry.get("media", ""), entry.get("mediaRange"), each) for entry in entries)

    def _segment(self, reference: str, byte_range: str | None = None, duration: float = 0.0) -> Segment:
        first, _, last = (byte_range or "0-").partition("-")
        size = _positive(int(last) + 1 - int(first), "byte range") if last else None
        return Segment(self.files.resolve(self._base, reference), int(first), size, duration)

    def _by_template(self, seconds: float) -> Iterator[Segment]:
        end, paths = self._offset + (seconds - _ROUNDING) * self._timescale, set()
        last_number = float(self._settings.get("endNumber", math.inf))
        for slot in self._slots(seconds):
            self.files.count()
            if slot.time >= end or slot.number > last_number:
                return
            if slot.time + slot.duration <= self._offset:
                continue
            segment = self._segment(self._filled(self._settings["media"], slot), None, slot.duration / self._timescale)
            is_there = segment.path not in paths and is_file(segment.path)
            if not is_there and not slot.is_promised:
                return
            if segment.path in paths:
                raise ValueError(f"its template gives the file {segment.path.name} for several segments")
            paths.add(segment.path)
            yield segment
            if not is_there:  # Whoever plays it will say so. The manifest may promise any number more.
                return

    def _slots(self, seconds: float) -> Iterator[_Slot]:
        number, time = int(self._settings.get("startNumber", 1)), 0
        timelines = self.children("SegmentTemplate/SegmentTimeline")
        if not timelines and "duration" not in self._settings:
            yield _Slot(number, self._offset, round(seconds * self._timescale) if seconds < math.inf else 1, True)
            return
        if not timelines:
            step = _positive(self._settings["duration"], "segment duration")
            whole_segments = seconds * self._timescale / step if seconds < math.inf else 1
            yield from (
                _Slot(number + k, self._offset + k * step, step, k + 1 <= whole_segments) for k in itertools.count()
            )
        runs = timelines[-1].findall("S")
        for run, following in itertools.zip_longest(runs, runs[1:]):
            time, number = int(run.get("t", time)), int(run.get("n", number))
            step, repeats = _positive(run.attrib["d"], "segment duration"), int(run.get("r", 0))
            if repeats < 0 and following is not None:  # It repeats until the next run, or else until the end.
                repeats = max(math.ceil((int(following.attrib["t"]) - time) / step) - 1, 0)
            for _ in range(repeats + 1) if repeats >= 0 else itertools.count():
                is_whole = time + step <= self._offset + seconds * self._timescale < math.inf
                yield _Slot(number, time, step, repeats >= 0 or is_whole)
                time, number = time + step, number + 1

    def _filled(self, pattern: str, slot: _Slot) -> str:
        values = {"": "$", "RepresentationID": self.attribute("id"), "Bandwidth": self.attribute("bandwidth")}
        values |= {"Number": str(slot.number), "Time": str(slot.time)}
        return _FIELD.sub(lambda field: values[field[1]].zfill(int(field[2] or 0)), pattern)


def _positive(number: str | int, name: str) -> int:
    if int(number) <= 0:
        raise ValueError(f"a {name} is not positive")
    return int(number)
