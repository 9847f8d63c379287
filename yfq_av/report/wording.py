"""Words and numbers that the terminal and the pages share."""

import math
from collections.abc import Mapping
from typing import Any

from ..media.stream import StreamInfo
from ..metrics.base import Feature
from ..notices import count
from ..pipeline.result import SCORE, Result


def figure(value: float | None) -> str:
    if value is None or math.isnan(value):
        return "-"
    size = abs(value)
    return (
        f"{value:.0f}"
        if size >= 1000
        else f"{value:.2f}"
        if size >= 10
        else f"{value:.4f}"
        if size >= 0.01 or not size
        else f"{value:.3g}"
    )


def way(feature: Feature) -> str:
    return "neither way is better" if feature.direction == "none" else f"{feature.direction} is better"


def origin(model: Mapping[str, Any] | None) -> str:
    return f"model {model['name']}: {model['summary']}".removesuffix(": ") if model else ""


def stream(info: StreamInfo) -> str:
    facts = [f"{info.codec} {info.width}x{info.height} {info.pix_fmt}", count(info.frames, "frame")]
    facts += [f"{info.frame_rate:.5g} fps"] if info.frame_rate else []
    return ", ".join(facts + ([f"{info.bitrate_kbps:.0f} kb/s"] if info.bitrate_kbps else []))


def pairing(result: Result) -> str:
    found = result.alignment
    facts = [f"{count(len(result), 'frame')} scored", f"coverage {math.floor(found.coverage * 1000) / 10:g}%"]
    facts += [f"offset {found.offset_frames:+}"] if found.offset_frames else []
    tallies = {
        "dropped": found.dropped,
        "duplicated": found.duplicated,
        "frozen": found.frozen,
        "unmatched": found.unmatched,
    }
    return (
        ", ".join(facts + [f"{number} {name}" for name, number in tallies.items() if number])
        + f" (align {found.method})"
    )


def digest(features: tuple[Feature, ...]) -> list[Feature]:
    """The features worth a line: those with a summary. The logs have them all."""
    return [feature for feature in features if feature.summary or feature.key == SCORE]
