"""Words and numbers that the terminal and the pages share."""

import math
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from ..media.stream import StreamInfo
from ..metrics.base import Feature
from ..notices import count
from ..pipeline.result import SCORE, Estimate, Result

_STATUSES = ("kept", "converted", "lost", "unknown")


def format_value(value: float | None) -> str:
    if value is None or math.isnan(value):
        return "-"
    size = abs(value)
    if size >= 10:
        return f"{value:.0f}" if size >= 1000 else f"{value:.2f}"
    return f"{value:.3g}" if 0 < size < 0.01 else f"{value:.4f}"


def format_bytes(number: int) -> str:
    unit, name = next(((u, n) for u, n in ((1e12, "TB"), (1e9, "GB"), (1e6, "MB")) if number >= u), (1e3, "kB"))
    return f"{number / unit:.{1 if number < 100 * unit else 0}f} {name}"


def with_margin(value: float, low: float, high: float) -> str:
    """Format a value and its margin, with as many decimals as the margin deserves."""
    margin = max(high - value, value - low)
    decimals = max(1, -math.floor(math.log10(margin / 3))) if margin else 1
    return f"{value:.{decimals}f} \u00b1 {margin:.{decimals}f}"


def format_estimate(estimate: Estimate) -> str:
    return with_margin(estimate.mean, estimate.low, estimate.high)


def describe_share(estimate: Estimate) -> str:
    percent = 100 * estimate.frames / estimate.total_frames
    return f"from {percent:.{0 if percent >= 2 else 1}f} % of the frames"


def describe_direction(feature: Feature) -> str:
    return "neither way is better" if feature.direction == "none" else f"{feature.direction} is better"


def describe_model(model: Mapping[str, Any] | None) -> str:
    if not model:
        return ""
    reason = f", since {model['reason']}" if "reason" in model else ""
    return f"model {model['name']}{reason}: {model['summary']}".removesuffix(": ")


def describe_models(models: Iterable[Mapping[str, Any] | None]) -> list[str]:
    """Return a line for each of the models of several results, with its reason where they all have the same."""
    by_name: dict[str, Mapping[str, Any]] = {}
    for model in filter(None, models):
        if by_name.setdefault(model["name"], model) != model:
            by_name[model["name"]] = {key: value for key, value in model.items() if key != "reason"}
    return [describe_model(model) for model in by_name.values()]


def describe_stream(info: StreamInfo) -> str:
    transfer = f" {info.transfer.upper()}" if info.transfer and info.transfer != "sdr" else ""
    facts = [f"{info.codec} {info.width}x{info.height} {info.pix_fmt}{transfer}", count(info.frames, "frame")]
    facts += [f"{info.frame_rate:.5g} fps"] if info.frame_rate else []
    return ", ".join(facts + ([f"{info.bitrate_kbps:.0f} kb/s"] if info.bitrate_kbps else []))


def describe_pairing(result: Result) -> str:
    found = result.alignment
    offset = f", offset {found.offset_frames:+}" if found.offset_frames else ""
    if estimate := result.estimate:
        drawn = f"{count(estimate.frames, 'frame')} scored, in {estimate.stretches} stretches"
        return f"{drawn} (--seed {estimate.seed}){offset}"
    scored = f"{count(len(result), 'frame')} scored, coverage {math.floor(found.coverage * 1000) / 10:g}%"
    tallies = {name: getattr(found, name) for name in ("dropped", "duplicated", "frozen", "unmatched")}
    slips = "".join(f", {number} {name}" for name, number in tallies.items() if number)
    return f"{scored}{offset}{slips} (align {found.method})"


def describe_sound(result: Result) -> list[str]:
    """Return a line for each track of the encode."""
    lines = []
    for track in result.audio:
        name = f"track {track.track}: " if len(result.audio) > 1 else ""
        if track.offset_ms is None:
            lines.append(f"{name}not checked: {track.not_checked}")
        else:
            lines.append(f"{name}offset {round(track.offset_ms):+} ms against the picture (late is positive)")
    return lines


def describe_inventory(result: Result) -> str:
    """Count what was carried over, and name the rest."""
    names = {status: [item.name for item in result.inventory if item.status == status] for status in _STATUSES}
    carried = ", ".join(f"{len(names[status])} {status}" for status in ("kept", "converted") if names[status])
    unknown = f"not known: {', '.join(names['unknown'])}" if names["unknown"] else ""
    lost = f"lost: {', '.join(names['lost'])}" if names["lost"] else "" if unknown else "nothing lost"
    return "; ".join(filter(None, [lost, unknown, carried]))


def path_shortener(reference: str, encodes: Sequence[str]) -> Callable[[str], str]:
    """Return a function that takes out of a text the folder that all the files, or all the encodes, share."""
    short = {path: path.removeprefix(_shared_folder([reference, *encodes])) for path in (reference, *encodes)}
    if len(encodes) > 1:
        short |= {path: path.removeprefix(_shared_folder(encodes)) for path in encodes}
    paths = re.compile("|".join(map(re.escape, sorted(short, key=len, reverse=True))))
    return lambda text: paths.sub(lambda found: short[found[0]], text)


def _shared_folder(paths: Sequence[str]) -> str:
    """Return the paths' common folder as they spell it, with its last slash."""
    folders = (paths[0][: k + 1] for k, letter in enumerate(paths[0]) if letter in ("/", os.sep))
    return max((folder for folder in folders if all(path.startswith(folder) for path in paths)), key=len, default="")


def main_features(features: tuple[Feature, ...]) -> list[Feature]:
    """Return the features that have a summary, and so are worth a line. The logs have them all."""
    return [feature for feature in features if feature.summary or feature.key == SCORE]
