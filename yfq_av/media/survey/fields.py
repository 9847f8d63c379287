"""Whether the encoder kept the fields woven, deinterlaced them, or removed a pulldown."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...conversions import Conversion, Harmless
from ...notices import Notice
from ..conform.interlace import Deinterlacing, deinterlace
from ..stream import DecodedFrame, StreamHeader
from .choice import plainest
from .excerpts import Excerpts
from .fit import FINE, Patches, Warp
from .luma import Luma, LumaFrame, LumaReader

_RUN = 5
"""This many consecutive distorted frames are read at each place: a whole cycle of a pulldown."""
_SHARP = 0.66
"""The Gaussian that still tells one deinterlacer from another."""
_TIE = 1.004
_TOO_CLOSE = 1.015
"""Compression favours the softer deinterlacer by about this much, so a narrower win proves nothing."""
_AGAINST_THE_RATE = 1.05
"""The handicap of a treatment that would not by itself give the distorted side's frame rate."""
_UNFLAGGED = 1.1
"""Without a flag to say that there are fields, the pictures must say it clearly."""
_OF_THE_ENCODE = 1.3
"""Deinterlacing the encode also smooths its noise, which improves any fit."""
_RULED_OUT = 1.25
"""A candidate that has fitted this many times worse than the best so far is not tried at further places."""
FILM_FRAMES = 4 / 5
"""This share of the frames of a 3:2 pulldown is left once it is removed."""
_REACH = 1.6
"""The reference frame that a distorted frame shows may be this many frames off its time."""
_COMB_HEIGHT, _COMBED = 6.0, 0.002
"""A frame is combed if this share of it lies in rows that alternate by at least so many levels."""


class FieldHandling(NamedTuple):
    """How each side is deinterlaced. None leaves its fields woven."""

    reference: Deinterlacing | None = None
    distorted: Deinterlacing | None = None

    def conversions(self, headers: Sequence[StreamHeader], findings: Sequence[Notice]) -> list[Conversion]:
        """``findings`` are those about the order of the encode's fields."""
        of_the_encode = findings[0] if findings else Harmless.AS_PLAYED
        sides = zip(headers, self, (Harmless.INVENTORIED, of_the_encode), strict=True)
        made = [Conversion(f"{header.role}: {how}", judgement) for header, how, judgement in sides if how]
        for header, other in (headers, headers[::-1]):
            if not made and header.first.interlaced_frame and not other.first.interlaced_frame:
                line = f"{header.role}: interlaced, but left so, since the {other.role} side keeps both fields"
                return [Conversion(line, findings[0] if findings else Harmless.INVISIBLE)]
        return made


def _rate_ratio(headers: Sequence[StreamHeader]) -> float:
    """The distorted side's frame rate over the reference's."""
    return float(headers[1].rate / headers[0].rate) if headers[0].rate and headers[1].rate else 1.0


def stated_fields(headers: Sequence[StreamHeader], setting: str) -> FieldHandling:
    """What the flags alone call for."""
    if setting == "off":
        return FieldHandling()
    reference, distorted = (header.first.interlaced_frame for header in headers)
    # Each scored frame keeps its own number, so only the reference can be split into fields.
    how = Deinterlacing(fields="both" if _rate_ratio(headers) > 1.5 else "first")
    of_reference = how if setting == "on" or (reference and not distorted) else None
    return FieldHandling(of_reference, Deinterlacing() if distorted and not reference else None)


def shows_one_field(distorted: Luma, reference: Luma, warp: Warp) -> bool:
    """Whether a reference with no flag is combed, and the encode is more like one of its fields than like both."""
    if not _is_combed(reference):
        return False
    patches = Patches(distorted, reference, warp, _SHARP)
    fields = [reference.field(parity) for parity in (0, 1)]
    best = min(patches.misfit_but_for_blur(field, warp) for field in fields)
    return best * _UNFLAGGED < patches.misfit_but_for_blur(reference, warp)


def _is_combed(luma: Luma) -> bool:
    """Whether rows alternate far more than columns do. In noise and fine texture they alternate equally."""
    down, across = (_combed_share(plane, _COMB_HEIGHT / luma.gain) for plane in (luma.plane, luma.plane.T))
    return down > max(_COMBED, 2 * across)


def _combed_share(plane: Array, height: float) -> float:
    """The share of the plane that lies in rows that alternate."""
    rises = np.diff(plane[:, :: max(plane.shape[1] // 160, 1)].astype(np.float32), axis=0)
    alternates = np.less(rises[:-1] * rises[1:], -(height**2))
    is_combed = alternates[:-3] & alternates[1:-2] & alternates[2:-1] & alternates[3:]
    return float(is_combed.mean()) if len(alternates) > 3 else 0.0


def candidates(
    headers: Sequence[StreamHeader], flagged: Sequence[bool], combed: bool, setting: str
) -> dict[FieldHandling, float]:
    """List handlings, plainest first, each with a factor on its misfit. A ``combed`` reference looks interlaced."""
    if setting == "off":
        return {FieldHandling(): 1.0}
    ratio = _rate_ratio(headers)
    is_same_rate, is_film, is_field_rate = abs(ratio - 1) < 0.01, abs(ratio - FILM_FRAMES) < 0.01, ratio > 1.5
    has_fields = flagged[0] or combed or setting == "on"
    ways: dict[Deinterlacing, float] = {}
    if (has_fields or is_film) and not is_field_rate and setting != "on":
        ways[Deinterlacing("fieldmatch")] = 1.0 if is_film else _AGAINST_THE_RATE
    if has_fields:
        parts = ["first", "second"] if is_same_rate else ["first", "second", "both"]
        for part in ["both"] if is_field_rate else parts:
            gives_another_rate = is_film or (part == "both" and not is_field_rate)
            handicap = _AGAINST_THE_RATE if gives_another_rate else 1.0
            ways |= {Deinterlacing(name, part): handicap for name in ("bwdif", "yadif")}
    if not flagged[0]:
        ways |= {replace(way, order="bff"): handicap for way, handicap in ways.items()}
        ways = {way: handicap * _UNFLAGGED for way, handicap in ways.items()}
    if setting == "on":
        of_distorted = stated_fields(headers, setting).distorted
        return {FieldHandling(way, of_distorted): handicap for way, handicap in ways.items()}
    handlings = {FieldHandling(): _AGAINST_THE_RATE if flagged[0] and (is_film or is_field_rate) else 1.0}
    handlings |= {FieldHandling(reference=way): handicap for way, handicap in ways.items()}
    if flagged[1] and not flagged[0]:
        for name in ("bwdif", "fieldmatch"):
            handlings[FieldHandling(distorted=Deinterlacing(name))] = _OF_THE_ENCODE
    return handlings


def rough_versions(frames: list[DecodedFrame]) -> list[DecodedFrame]:
    """Every instant that an interlaced reference holds, for matching in time before the fields are decided."""
    if not any(decoded.frame.interlaced_frame for decoded in frames):
        return frames
    return [*frames, *deinterlace(frames, Deinterlacing(fields="both"))]


def choose_fields(
    choices: Mapping[FieldHandling, float],
    places: Sequence[tuple[float, float]],
    excerpts: Sequence[Excerpts],
    readers: Sequence[LumaReader],
    warp: Warp,
) -> tuple[FieldHandling, list[Notice]]:
    """Choose the handling that fits best at ``places``, which are matched reference and distorted times."""
    logs: dict[FieldHandling, list[float]] = {choice: [] for choice in choices}
    reference, distorted = excerpts
    # The reference frames that a run of the encode may show, with more at either end for the filters.
    count = min(math.ceil(_RUN * distorted.interval / reference.interval) + 4, 16)
    reach = _REACH * reference.interval
    for reference_time, distorted_time in sorted(places):
        references = reference.take(reference_time - 2 * reference.interval, count)
        run = distorted.take(distorted_time, _RUN)
        for choice, values in logs.items():
            versions = [LumaFrame(each, readers[0](each.frame)) for each in deinterlace(references, choice.reference)]
            for decoded in deinterlace(run, choice.distorted):
                due = decoded.time + reference_time - distorted_time
                near = [version.luma for version in versions if abs(version.decoded.time - due) <= reach]
                values.append(math.log(_misfit(readers[1](decoded.frame), near or [versions[-1].luma], warp)))
        misfits = {choice: choices[choice] * math.exp(np.mean(values)) for choice, values in logs.items()}
        limit = _RULED_OUT * min(misfits.values())
        logs = {choice: values for choice, values in logs.items() if misfits[choice] <= limit}
    best = plainest(misfits, _TIE)
    return best, _unsure_notices(best, misfits, distorted.header.name)


def _unsure_notices(best: FieldHandling, misfits: Mapping[FieldHandling, float], distorted: str) -> list[Notice]:
    if best.reference is None or best.reference.filter == "fieldmatch":
        return []
    other = replace(best.reference, filter="yadif" if best.reference.filter == "bwdif" else "bwdif")
    if misfits.get(best._replace(reference=other), math.inf) > _TOO_CLOSE * misfits[best]:
        return []
    message = f"{distorted} does not show whether bwdif or yadif deinterlaced it; {best.reference.filter} is assumed"
    return [Notice("deinterlacer_unsure", f"{message}, and the score may be off by a point or two")]


def _misfit(distorted: Luma, references: Sequence[Luma], warp: Warp) -> float:
    """The misfit against whichever reference suits the distorted picture best."""
    best, _ = Patches(distorted, references[0], warp, FINE).best_of(references, warp)
    return Patches(distorted, references[0], warp, _SHARP).misfit_but_for_blur(best, warp)
