"""Real AVFrame metadata. PyAV cannot write it, but FFmpeg's metadata filter can, and it copies no pixels."""

from collections.abc import Mapping

import av

from .filters import Chain

PREFIX = "lavfi.yfq."


def tagged(frame: av.VideoFrame, values: Mapping[str, float]) -> av.VideoFrame:
    """A new reference to the same picture. The filter takes no commands, so each frame needs a graph of its own."""
    steps = [("metadata", {"mode": "add", "key": PREFIX + key, "value": repr(value)}) for key, value in values.items()]
    stale = [("metadata", {"mode": "delete", "key": key}) for key in frame.metadata if key.startswith(PREFIX)]
    result = Chain(frame, stale + steps)(frame)
    if frame.time_base:
        result.time_base = frame.time_base
    return result
