"""Findings that do not stop a run, and the words that messages share."""

import re
from dataclasses import dataclass

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Notice:
    """A warning. ``code`` is stable and meant for scripts; ``message`` is for people."""

    code: str
    message: str


def timecode(seconds: float) -> str:
    """``HH:MM:SS.mmm``, which FFmpeg's ``-ss`` and most players accept."""
    minutes, milliseconds = divmod(round(max(seconds, 0) * 1000), 60_000)
    return f"{minutes // 60:02}:{minutes % 60:02}:{milliseconds / 1000:06.3f}"


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def printable(text: object) -> str:
    """Control characters spelled out: a terminal would obey them, and XML cannot hold them."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], str(text))
