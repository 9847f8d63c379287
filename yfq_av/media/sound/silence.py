"""Where the encode's sound, or one channel of it, is silent and the reference's is not."""

from collections.abc import Callable

import numpy as np

from ...arrays import Array, true_runs
from .envelope import BLOCK, Envelope

AUDIBLE = -55.0
"""A codec at a low bitrate may leave out what is fainter than this, in dB of full scale."""
_SILENT = -85.0
_GONE = 40.0
"""Sound is gone if it is this many dB under what the reference and the change of loudness predict."""
_LEAST_GAIN = -35.0
_SHORTEST = 0.25
"""At least this many seconds of audible sound must be missing."""
_CHUNK = 4096


def _sources(reference: Envelope, distorted: Envelope, channel: int) -> list[int]:
    """The channels of the reference that one of the encode must carry, also after a downmix or an upmix."""
    name = distorted.channels[channel]
    if len(reference.channels) == len(distorted.channels):
        is_renamed = sorted(reference.channels) != sorted(distorted.channels) or len({*reference.channels}) == 1
        return [channel if is_renamed else reference.channels.index(name)]
    names = {name, "FC"} if name in ("FL", "FR") and "FC" not in distorted.channels else {name}
    return [k for k, source in enumerate(reference.channels) if source in names and source != "NONE"]


def main_channels(envelope: Envelope) -> list[int]:
    """All channels but the low-frequency effects, which a downmix leaves out."""
    return [k for k, name in enumerate(envelope.channels) if name != "LFE"] or [0]


def silences(
    reference: Envelope, distorted: Envelope, start: float, end: float, mapping: Callable[[Array], Array]
) -> dict[str | None, list[tuple[float, float]]]:
    """Find the distorted side's silent spans, in seconds: under None for all channels, and else by channel."""
    times = np.arange(start, end, BLOCK)
    found: dict[str | None, list[tuple[float, float]]] = {}
    groups: list[tuple[str | None, list[int], list[int]]] = [(None, main_channels(reference), main_channels(distorted))]
    for k, name in enumerate(distorted.channels):
        if len(distorted.channels) > 1 and (sources := _sources(reference, distorted, k)):
            groups.append((str(k + 1) if name == "NONE" else name, sources, [k]))
    explained, gain = np.zeros(len(times), bool), 0.0
    for label, sources, channels in groups if len(times) else ():
        reference_level = _loudest(reference, sources, mapping(times))
        distorted_level = _loudest(distorted, channels, times)
        if label is None and (both := (reference_level > AUDIBLE) & (distorted_level > _SILENT)).any():
            gain = max(float(np.median((distorted_level - reference_level)[both])), _LEAST_GAIN)
        is_silent = distorted_level < np.maximum(reference_level + gain - _GONE, _SILENT)
        is_lost = is_silent & (reference_level + min(gain, 0) / 2 > AUDIBLE) & ~explained
        for first, stop in true_runs(is_silent):
            if len(lost := first + np.flatnonzero(is_lost[first:stop])) * BLOCK >= _SHORTEST:
                found.setdefault(label, []).append((float(times[lost[0]]), float(times[lost[-1]])))
        explained |= is_silent & (label is None)
    return found


def _loudest(envelope: Envelope, channels: list[int], times: Array) -> Array:
    parts = np.array_split(times, len(times) // _CHUNK + 1)
    return np.concatenate([envelope.loudness(part)[:, channels].max(axis=1) for part in parts])


def audible_until(envelope: Envelope) -> float:
    times = np.arange(envelope.start, envelope.end, BLOCK)
    audible = times[_loudest(envelope, main_channels(envelope), times) > AUDIBLE]
    return float(audible[-1]) + BLOCK if len(audible) else -np.inf
