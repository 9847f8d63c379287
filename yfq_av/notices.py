"""Findings that do not stop a run, and the words that messages share."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

_LISTED = 5
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Span:
    """Distorted frames from ``frame`` to ``last_frame``, and their times."""

    frame: int
    last_frame: int
    start: float
    end: float

    def __str__(self) -> str:
        if self.frame == self.last_frame:
            return f"{timecode(self.start)} (frame {self.frame})"
        return f"{timecode(self.start)}-{timecode(self.end)} (frames {self.frame}-{self.last_frame})"


@dataclass(frozen=True)
class Notice:
    """A warning. ``code`` is stable and meant for scripts; ``message`` is for people.

    ``spans`` say where, for a finding that is about part of the title.
    """

    code: str
    message: str
    spans: tuple[Span, ...] = ()

    @classmethod
    def from_dict(cls, entry: Mapping[str, Any]) -> Self:
        spans = (Span(*(span[part.name] for part in fields(Span))) for span in entry.get("spans", ()))
        return cls(entry["code"], entry["message"], tuple(spans))


def listed(spans: Sequence[Span]) -> str:
    """List the first few spans, and say how many more there are."""
    more = f" and in {count(len(spans) - _LISTED, 'more place')}" if len(spans) > _LISTED else ""
    return ", ".join(map(str, spans[:_LISTED])) + more


def timecode(seconds: float) -> str:
    """A time as ``HH:MM:SS.mmm``, which FFmpeg's ``-ss`` and most players accept."""
    minutes, milliseconds = divmod(round(max(seconds, 0) * 1000), 60_000)
    return f"{minutes // 60:02}:{minutes % 60:02}:{milliseconds / 1000:06.3f}"


def count(number: int, noun: str, plural_ending: str = "s") -> str:
    return f"{number} {noun}{'' if number == 1 else plural_ending}"


def printable(text: object) -> str:
    """The text with its control characters spelled out: a terminal would obey them, and XML cannot hold them."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], str(text))
