"""Findings that do not stop a run."""

from dataclasses import dataclass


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
