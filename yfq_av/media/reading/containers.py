"""Opening a container with PyAV, within yfq's limits and without the network."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

import av
from av.container import InputContainer
from av.stream import Disposition

from ...options import MAX_PIXELS

Packets: TypeAlias = Iterator["av.Packet[Any]"]

# Legacy titles must not stop a run. PyAV 19 tolerates them by itself and has dropped the option.
_LENIENT_TAGS: dict[str, Any] = {"metadata_errors": "replace"} if av.__version__.startswith("18.") else {}
HIDDEN_DURATION = 2**31 - 1
"""This duration marks a packet, and so its frame, as decoded but not shown. PyAV cannot set FFmpeg's flag for that."""


def open_container(target: Any, format_name: str | None, options: Mapping[str, str]) -> InputContainer:
    """Open an address or a file object. Whatever that opens in turn, such as a concat list's files, must be local."""
    container: InputContainer = av.open(
        target,
        "r",
        format=format_name,
        container_options={"protocol_whitelist": "file,crypto", **options},
        options={"max_pixels": str(MAX_PIXELS)},
        buffer_size=1 << 16,
        **_LENIENT_TAGS,
    )
    return container


def moving_pictures(container: InputContainer) -> list[av.VideoStream]:
    """The video streams that are not cover art."""
    stills = Disposition.attached_pic | Disposition.timed_thumbnails
    return [stream for stream in container.streams.video if not stream.disposition & stills]


def demux(container: InputContainer) -> Packets:
    # A transport stream may gain a stream midway. PyAV skips its packets, but at the end looks it up and fails.
    with contextlib.suppress(IndexError):
        yield from container.demux()


def readable_packets(container: InputContainer) -> Packets:
    """The packets of every stream, as far as the file goes."""
    with contextlib.suppress(av.FFmpegError):
        yield from (packet for packet in demux(container) if packet.size)


def is_discarded(packet: "av.Packet[Any]") -> bool:
    """Whether a packet's frame lies outside what is played, by an edit list or by a package's manifest."""
    return packet.is_discard or packet.duration == HIDDEN_DURATION
