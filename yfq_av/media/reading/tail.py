"""Recovering the last frames of a stream whose last packets are damaged.

With frame threads those packets are still in flight at the flush. PyAV ends a flush at the first error that follows a
frame, without a word, and a decoder cannot be flushed twice. So the last packets are kept, and decoded again.
"""

from collections import deque
from collections.abc import Iterator
from typing import Any

import av

_MOST_BYTES = 64 << 20
_CONTEXT = ("extradata", "width", "height", "codec_tag", "bits_per_coded_sample")
_TAGS = ("color_range", "colorspace", "color_primaries", "color_trc")


class TailRecovery:
    """The last GOPs of a decoder with so many ``threads``. It must be told of every packet and every frame."""

    def __init__(self, threads: int) -> None:
        self._gops: deque[tuple[list[av.Packet[Any]], int]] = deque()
        """Each with the number of errors that had been counted before it."""
        self._bytes = 0
        self._in_flight: deque[int] = deque(maxlen=threads)
        self._shown: deque[int] = deque(maxlen=64)

    def sent(self, packet: "av.Packet[Any]", errors: int) -> None:
        if packet.pts is not None and not packet.is_discard:
            self._in_flight.append(packet.pts)
        if packet.is_keyframe:
            while len(self._gops) > 1 and sum(len(gop) for gop, _ in list(self._gops)[1:]) > len(self._in_flight):
                self._bytes -= sum(each.size for each in self._gops.popleft()[0])
            self._gops.append(([], errors))
        if self._gops:
            self._gops[-1][0].append(packet)
            self._bytes += packet.size
        if self._bytes > _MOST_BYTES:
            self._gops.clear()
            self._bytes = 0

    def received(self, frame: av.VideoFrame) -> None:
        if frame.pts is not None:
            self._shown.append(frame.pts)

    @property
    def is_short(self) -> bool:
        """Whether one of the last packets has given no frame, even after the flush."""
        return bool(self._gops and self._shown) and any(pts not in self._shown for pts in self._in_flight)

    @property
    def errors_before(self) -> int:
        return self._gops[0][1]

    def decode_again(self, like: av.VideoCodecContext, options: dict[str, str]) -> Iterator[av.VideoFrame | None]:
        """Decode with one thread: the frames after the last that was received, and None for each error."""
        codec: Any = av.CodecContext.create(like.name, "r")
        for name in (*_CONTEXT, *_TAGS):
            if (value := getattr(like, name)) is not None:
                setattr(codec, name, value)
        codec.thread_count, codec.options = 1, dict(options)
        last = self._shown[-1]
        for packet in (*(packet for gop, _ in self._gops for packet in gop), None):
            try:
                frames = codec.decode(packet)
            except av.FFmpegError:
                yield None
                continue
            yield from (frame for frame in frames if frame.pts is not None and frame.pts > last)
