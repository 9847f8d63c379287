"""Finding the black bars that explain a difference in aspect ratio."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..stream import StreamHeader
from .evidence import luma, plain
from .geometry import Framing, Rect

_BLACK = 24  # The brightest level that still counts as a bar, on the 8-bit scale.
_LIT = 8  # How far above the bars a line is picture, and not ringing.
_SECONDS = 20.0  # How long to wait for an opening fade or title to reveal the picture's edges.


def find_bars(side: StreamHeader, framing: Framing, other: Framing) -> tuple[Rect, bool] | None:
    """The part of ``side`` that has the other's aspect ratio, if all around it is black.

    The flag says whether the picture's edges were seen. If not, the rectangle is centred.
    """
    across = framing.aspect > other.aspect  # Bars at the sides, not above and below.
    (breadth, length), theirs = (framing.size[::-1], other.size[::-1]) if across else (framing.size, other.size)
    wanted = length * min(framing.aspect / other.aspect, other.aspect / framing.aspect)
    unscaled = breadth == theirs[0] and abs(wanted - theirs[1]) < 1
    # A scaled picture was rounded, most likely to an even size.
    spans = [theirs[1]] if unscaled else [2 * round(wanted / 2), *range(round(wanted) - 2, round(wanted) + 3)]
    spans = [span for span in spans if 0 < span <= length]
    profile = np.zeros(length)
    found = None
    recipe = plain(framing, framing.size, side.first)
    for decoded in side.sample():
        if decoded.number % 4 == 0:
            profile = np.maximum(profile, luma(side.name, recipe, decoded.frame).mean(axis=0 if across else 1))
            lit = np.flatnonzero(profile > min(profile.min(), _BLACK - _LIT) + _LIT)
            if not spans or (len(lit) and lit[-1] - lit[0] >= min(wanted + 4, length - 1)):
                return None
            found = _edges(profile, spans)
        if found or decoded.time > _SECONDS:
            break
    span, start = found or (spans[0], (length - spans[0]) // 4 * 2)
    if not found and not (len(lit) and start <= lit[0] and lit[-1] < start + span):
        return None
    rect = Rect(breadth, span, 0, start)
    return rect.transposed if across else rect, found is not None


def _edges(profile: NDArray[Any], spans: list[int]) -> tuple[int, int] | None:
    """The length and start of the window with the sharpest step up at both of its ends."""
    steps = np.diff(profile, prepend=profile.min(), append=profile.min())
    windows = [(span, int(np.argmax(steps[:-span] - steps[span:]))) for span in spans]
    span, start = max(windows, key=lambda window: steps[window[1]] - steps[sum(window)])
    inside = min(profile[start : start + 2].max(), profile[max(start + span - 2, 0) : start + span].max())
    return (span, start) if inside > profile.min() + _LIT else None
