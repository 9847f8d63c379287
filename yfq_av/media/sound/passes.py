"""Sound that is read in a pass of its own: from a file beside the video, or where the video's pass has seeked."""

import contextlib
import math
from collections.abc import Callable

import av

from ...errors import InputError
from ..reading.decoder import Decoder, readable_packets
from ..reading.location import Location
from .decoder import SoundDecoder
from .envelope import Envelope

_MARGIN = 15.0
"""Seconds around a span: sound may be out of sync, and a muxer may have stored it away from its pictures."""


def read_sound_track(track: Callable[[], Location], origin: float) -> list[Envelope | None]:
    try:
        container = track().open()
    except InputError:  # The pictures have been scored, and the sound is reported as not checked.
        return [None]
    with container:
        sound = SoundDecoder(container, may_splice=False)
        for packet in readable_packets(container):
            sound.add(packet)
        return sound.finish(origin)


def read_sound_span(reopen: Callable[[], Decoder], origin: float, start: float, stop: float) -> list[Envelope | None]:
    """``start`` and ``stop`` are seconds from ``origin``, which is the container's time of the first picture."""
    with contextlib.closing(reopen()) as decoder:
        if not decoder.container.streams.audio:
            return []
        sound = SoundDecoder(decoder.container, decoder.may_splice)
        decoder.on_other_packet = sound.add
        if start > _MARGIN:
            with contextlib.suppress(av.FFmpegError):
                decoder.container.seek(round((origin + start - _MARGIN) * av.time_base))
        for _ in decoder.packets():
            if decoder.tally.end > origin + stop + _MARGIN:
                break
        tracks = sound.finish(origin)
    # A track that has ended before the span is not one that cannot be decoded.
    return read_sound_span(reopen, origin, 0, math.inf) if None in tracks and start > _MARGIN else tracks
