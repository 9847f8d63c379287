"""Deinterlacing one side when the other is progressive."""

import itertools
from collections.abc import Iterator

import av

from ..filters import Chain, signature
from ..stream import DecodedFrame, StreamHeader
from .evidence import clear_winner, error, luma
from .recipe import Recipe

_SAMPLE = 8


def deinterlace(frames: Iterator[DecodedFrame], mode: str | None) -> Iterator[DecodedFrame]:
    """One frame per ``"frame"`` or per ``"field"``; with no mode, the frames as they are."""
    if mode is None:
        yield from frames
        return
    for _, run in itertools.groupby(frames, key=lambda decoded: signature(decoded.frame)):
        chain, waiting, interval = None, None, 0.04
        for decoded in itertools.chain(run, [None]):
            if chain is None:
                assert decoded is not None
                chain = Chain(decoded.frame, [("bwdif", {"mode": f"send_{mode}", "deint": "all"})])
            if decoded and waiting:
                interval = decoded.time - waiting.time
            # The filter is one frame behind, and its own times are useless where a stream has none.
            made = chain.feed(_stamped(decoded) if decoded else None)
            if waiting:
                for k, frame in enumerate(made):
                    yield DecodedFrame(frame, waiting.number, waiting.time + k * interval / 2, waiting.pts)
            waiting = decoded


def _stamped(decoded: DecodedFrame) -> av.VideoFrame:
    if decoded.frame.pts is None:
        decoded.frame.pts = decoded.number
    return decoded.frame


def choose_mode(
    sides: tuple[StreamHeader, StreamHeader], recipes: list[Recipe], k: int, setting: str
) -> tuple[str | None, str | None]:
    """How to deinterlace side ``k``, and the line that reports it."""
    side, other = sides[k], sides[1 - k]
    forced = setting == "on" and k == 0
    if setting == "off" or not (forced or (side.first.interlaced_frame and not other.first.interlaced_frame)):
        return None, None
    # Each scored frame keeps its own number, so only the reference can be split into fields.
    doubled = k == 0 and side.rate and other.rate and other.rate > side.rate * 3 / 2
    if not doubled and not forced and _keeps_both_fields(side, other, recipes[k], recipes[1 - k]):
        return None, f"{side.role}: interlaced, but left so, since the {other.role} side keeps both fields"
    mode = "field" if doubled else "frame"
    return mode, f"{side.role}: deinterlaced at {mode} rate (bwdif)"


def _keeps_both_fields(side: StreamHeader, other: StreamHeader, recipe: Recipe, other_recipe: Recipe) -> bool:
    """A plain transcode codes the woven frame as progressive. Deinterlacing would then add a difference."""
    woven = list(itertools.islice(side.sample(), _SAMPLE))
    errors = [0.0, 0.0]
    for *versions, theirs in zip(woven, deinterlace(iter(woven), "frame"), other.sample(), strict=False):
        target = luma(other.name, other_recipe, theirs.frame)
        for k, version in enumerate(versions):
            errors[k] += error(luma(side.name, recipe, version.frame), target)
    return clear_winner(errors, margin=1.02) == 0
