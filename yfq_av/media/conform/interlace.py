"""Making progressive frames of an interlaced or telecined stream, as an encoder would have."""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import av
import numpy as np

from ..filters import Chain, signature
from ..pixels import describe, planes_of
from ..stream import DecodedFrame

LEAD_IN = 3
"""This many frames must go in before a frame comes out as it would in a whole pass."""
_REPEAT = 3.0
"""The mean difference, in 8-bit levels, up to which a field is another coding of the one before."""


@dataclass(frozen=True)
class Deinterlacing:
    """A way to make progressive frames: by the ``filter`` bwdif or yadif, or by fieldmatch for a 3:2 pulldown.

    A deinterlacer makes a frame of the ``"first"`` field, of the ``"second"``, or of ``"both"``. ``order`` is
    ``"bff"`` for a stream that has its bottom field first and no flag to say so.
    """

    filter: str = "bwdif"
    fields: str = "first"
    order: str = "auto"

    def __str__(self) -> str:
        tool = self.filter + (", bottom field first" if self.order == "bff" else "")
        if self.filter == "fieldmatch":
            return f"3:2 pulldown removed ({tool})"
        source = ", from the second field" if self.fields == "second" else ""
        return f"deinterlaced at {'field' if self.fields == 'both' else 'frame'} rate ({tool}{source})"

    def chain(self, like: av.VideoFrame) -> Chain:
        if self.filter != "fieldmatch":
            mode = "send_frame" if self.fields == "first" else "send_field"
            return Chain(like, [(self.filter, {"mode": mode, "deint": "all", "parity": self.order})])
        if describe(like.format.name).depth == 8:
            return Chain(like, [("fieldmatch", {"order": self.order})])
        # It matches at 8 bits, but can take the fields themselves from a second input.
        return Chain(like, [("split", {}), ("fieldmatch", {"order": self.order, "ppsrc": 1})])


def deinterlace(frames: Iterable[DecodedFrame], how: Deinterlacing | None) -> Iterator[DecodedFrame]:
    """Make progressive frames. Each keeps the number of the frame that it was made from."""
    if how is None:
        yield from frames
        return
    for _, run in itertools.groupby(frames, key=lambda decoded: signature(decoded.frame)):
        made = _filtered(run, how)
        yield from _with_exact_repeats(made) if how.filter == "fieldmatch" else made


def _filtered(frames: Iterator[DecodedFrame], how: Deinterlacing) -> Iterator[DecodedFrame]:
    """Run the filters, and time what comes out: they are a frame behind, and a stream may have no timestamps."""
    chain, interval = None, 0.04
    waiting: deque[tuple[DecodedFrame, str]] = deque()
    for decoded in itertools.chain(frames, [None]):
        if decoded:
            if decoded.frame.pts is None:
                decoded.frame.pts = decoded.number
            chain = chain or how.chain(decoded.frame)
            if waiting:
                interval = decoded.time - waiting[-1][0].time
            waiting += [(decoded, "first")] if how.fields == "first" else [(decoded, "first"), (decoded, "second")]
        assert chain is not None
        # With two inputs, fieldmatch loses its last frame at a flush. That frame, sent again, pushes it out.
        following = waiting[-1][0] if decoded is None and how.filter == "fieldmatch" else decoded
        for frame in chain.feed(following.frame if following else None):
            source, field = waiting.popleft()
            if how.fields in (field, "both"):
                delay = interval / 2 if (how.fields, field) == ("both", "second") else 0.0
                yield DecodedFrame(frame, source.number, source.time + delay, source.pts)


def _with_exact_repeats(frames: Iterator[DecodedFrame]) -> Iterator[DecodedFrame]:
    """Make repeats exact. Field matching leaves every fourth film frame twice, and the encoder kept the first.

    The second is not dropped here, since at an edit the two could disagree on which frame to drop. It becomes an
    exact copy, and the aligner passes over one of them as in any change of rate.
    """
    before = None
    for decoded in frames:
        if before is not None and _is_repeat(decoded.frame, before):
            yield DecodedFrame(before, decoded.number, decoded.time, decoded.pts)
        else:
            yield decoded
        before = decoded.frame


def _is_repeat(frame: av.VideoFrame, before: av.VideoFrame) -> bool:
    """Whether one field is the very same as in the frame before, and the other was sent twice."""
    now, then = (planes_of(each, 1)[0][:, ::4] for each in (frame, before))
    top, bottom = (float(np.abs(now[k::2].astype(np.int32) - then[k::2]).mean()) for k in (0, 1))
    return min(top, bottom) == 0 and max(top, bottom) < _REPEAT * 2 ** (describe(frame.format.name).depth - 8)
