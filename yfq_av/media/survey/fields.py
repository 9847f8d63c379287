"""Whether the encoder kept the fields woven, deinterlaced them, or removed a pulldown."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..conform.interlace import Deinterlacing, deinterlace
from ..stream import DecodedFrame, StreamHeader
from .choice import plainest
from .excerpts import Excerpts
from .fit import FINE, Patches, Warp
from .luma import Luma, LumaReader
from .matching import Seen

_RUN = 5
"""Consecutive frames of the encode at each place: a whole cycle of a pulldown."""
_SHARP = 0.66
"""The Gaussian that still tells one deinterlacer from another."""
_TIE = 1.01
_WOVEN_TIE_UNFLAGGED = 1.1
"""Without a flag to say that there are fields, the pictures must say it clearly."""
_WOVEN_TIE_ENCODE = 1.3
"""Deinterlacing the encode also smooths its noise, which improves any fit."""
_OUT_OF_THE_RACE = 1.25
"""A candidate that has fitted this many times worse than the best so far is not tried at further places."""
_FILM_FRAMES = 4 / 5
"""Of the frames of a 3:2 pulldown."""
_REACH = 1.6
"""Frames of the reference by which the one that an encoded frame shows may be off its time."""
_TOOTH, _COMBED = 6.0, 0.002
"""A frame is combed if this share of it lies in rows that alternate by at least so many levels."""


class Fields(NamedTuple):
    """What to do to each side. None leaves it woven."""

    reference: Deinterlacing | None = None
    distorted: Deinterlacing | None = None

    def conversions(self, headers: Sequence[StreamHeader]) -> list[str]:
        lines = [f"{header.role}: {how}" for header, how in zip(headers, self, strict=True) if how]
        for header, other in (headers, headers[::-1]):
            if not lines and header.first.interlaced_frame and not other.first.interlaced_frame:
                return [f"{header.role}: interlaced, but left so, since the {other.role} side keeps both fields"]
        return lines


def _rate_ratio(headers: Sequence[StreamHeader]) -> float:
    """The encode's frames to one of the reference."""
    return float(headers[1].rate / headers[0].rate) if headers[0].rate and headers[1].rate else 1.0


def _deinterlacer(headers: Sequence[StreamHeader]) -> Deinterlacing:
    # Each scored frame keeps its own number, so only the reference can be split into fields.
    return Deinterlacing(fields="both" if _rate_ratio(headers) > 1.5 else "first")


def stated_fields(headers: Sequence[StreamHeader], setting: str) -> Fields:
    """What the flags alone call for."""
    if setting == "off":
        return Fields()
    reference, distorted = (header.first.interlaced_frame for header in headers)
    return Fields(
        _deinterlacer(headers) if setting == "on" or (reference and not distorted) else None,
        Deinterlacing() if distorted and not reference else None,
    )


def shows_one_field(distorted: Luma, reference: Luma, warp: Warp) -> bool:
    """Whether a reference with no flag is combed, and the encode is more like one of its fields than like both."""
    if not _is_combed(reference):
        return False
    patches = Patches(distorted, reference, warp, _SHARP)
    fields = [reference.field(parity) for parity in (0, 1)]
    best = min(patches.misfit_but_for_blur(field, warp) for field in fields)
    return best * _WOVEN_TIE_UNFLAGGED < patches.misfit_but_for_blur(reference, warp)


def _is_combed(luma: Luma) -> bool:
    rises = np.diff(luma.plane[:, :: max(luma.size[0] // 160, 1)].astype(np.float32), axis=0)
    teeth = np.less(rises[:-1] * rises[1:], -((_TOOTH / luma.gain) ** 2))
    return len(teeth) > 3 and float((teeth[:-3] & teeth[1:-2] & teeth[2:-1] & teeth[3:]).mean()) > _COMBED


def candidates(headers: Sequence[StreamHeader], flagged: Sequence[bool], combed: bool, setting: str) -> list[Fields]:
    """Plainest first. ``combed`` says that the reference looks interlaced and the encode does not."""
    ratio, found = _rate_ratio(headers), [Fields()]
    if setting == "off":
        return found
    if flagged[0] or combed or setting == "on":
        fields = ["both"] if ratio > 1.5 else ["first", "second", "both"]
        ways = [Deinterlacing("fieldmatch")] if ratio < 1.5 and setting != "on" else []
        ways = [Deinterlacing(name, each) for each in fields for name in ("bwdif", "yadif")] + ways
        ways += [] if flagged[0] else [replace(way, order="bff") for way in ways]
        found += [Fields(reference=way) for way in ways]
    elif abs(ratio - _FILM_FRAMES) < 0.01:
        found += [Fields(reference=Deinterlacing("fieldmatch", order=order)) for order in ("auto", "bff")]
    if setting == "on":
        return [each._replace(distorted=stated_fields(headers, setting).distorted) for each in found[1:]]
    if flagged[1] and not flagged[0]:
        found += [Fields(distorted=way) for way in (Deinterlacing(), Deinterlacing("fieldmatch"))]
    return found


def rough_versions(frames: list[DecodedFrame], headers: Sequence[StreamHeader]) -> list[DecodedFrame]:
    """Every instant that an interlaced reference holds, for matching in time before the fields are decided."""
    if not any(decoded.frame.interlaced_frame for decoded in frames):
        return frames
    return [*frames, *deinterlace(frames, Deinterlacing(fields="both"))]


def choose_fields(
    choices: Sequence[Fields],
    flagged: bool,
    places: Sequence[tuple[float, float]],
    excerpts: Sequence[Excerpts],
    readers: Sequence[LumaReader],
    warp: Warp,
) -> Fields:
    """``places`` are matched times of the reference and the encode. ``flagged`` is whether the reference says so."""
    logs: dict[Fields, list[float]] = {choice: [] for choice in choices}
    for times in sorted(places):
        references, run = _windows(excerpts, times)
        reach = _REACH * excerpts[0].interval
        for choice, values in logs.items():
            versions = [Seen(each, readers[0](each.frame)) for each in deinterlace(references, choice.reference)]
            total = 0.0
            for decoded in deinterlace(run, choice.distorted):
                due = decoded.time + times[0] - times[1]
                near = [seen.luma for seen in versions if abs(seen.decoded.time - due) <= reach]
                total += _misfit(readers[1](decoded.frame), near or [versions[-1].luma], warp)
            values.append(math.log(total))
        misfits = {choice: math.exp(np.mean(values)) for choice, values in logs.items()}
        limit = _OUT_OF_THE_RACE * min(misfits.values())
        logs = {choice: values for choice, values in logs.items() if misfits[choice] <= limit or choice == Fields()}
    best = plainest(misfits, _TIE)
    if Fields() not in misfits or best == Fields():
        return best
    tie = _WOVEN_TIE_ENCODE if best.distorted else _TIE if flagged else _WOVEN_TIE_UNFLAGGED
    return plainest({Fields(): misfits[Fields()], best: misfits[best]}, tie)


def _windows(excerpts: Sequence[Excerpts], times: tuple[float, float]) -> tuple[list[DecodedFrame], ...]:
    """A run of the encode, and the reference frames that it may show, with one more at either end for the filters."""
    reference, distorted = excerpts
    count = math.ceil(_RUN * distorted.interval / reference.interval) + 4
    return reference.take(times[0] - 2 * reference.interval, min(count, 16)), distorted.take(times[1], _RUN)


def _misfit(distorted: Luma, references: Sequence[Luma], warp: Warp) -> float:
    """Against whichever reference suits it best."""
    patches = Patches(distorted, references[0], warp, FINE)
    best = min(references, key=lambda luma: patches.misfit(luma, warp))
    return Patches(distorted, references[0], warp, _SHARP).misfit_but_for_blur(best, warp)
