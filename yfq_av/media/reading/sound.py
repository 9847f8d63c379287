"""Reading the sound of an input: along with its pictures where that can be, and otherwise in a pass of its own."""

import contextlib
import math
from collections.abc import Callable
from concurrent.futures import Future

import av

from ...errors import InputError
from ..sound.decoder import SoundDecoder
from ..sound.envelope import Envelope
from .background import in_background
from .decoder import Decoder, readable_packets
from .location import Location

_MARGIN = 15.0
"""Seconds around a span: sound may be out of sync, and a muxer may have stored it away from its pictures."""


class SoundReader:
    """The sound of one input. It takes the packets that ``decoder`` passes over, for as long as that does not seek."""

    def __init__(self, location: Location, decoder: Decoder, reopen: Callable[[], Decoder]) -> None:
        self._location, self._decoder, self._reopen = location, decoder, reopen
        self._along = SoundDecoder(decoder.container, decoder.may_splice)
        decoder.on_other_packet = self._along.add
        self._whole_pass: Future[list[Envelope | None]] | None = None
        self.origin = 0.0
        """The container's time of the first picture. Its owner sets it once that has been decoded."""

    def start_whole_pass(self) -> None:
        """Read all the sound on another thread, beginning now."""
        self._whole_pass = in_background(lambda: self._read_span(0, math.inf))

    def tracks(self, start: float, stop: float) -> list[Envelope | None]:
        """Each track, or None for one that cannot be decoded. They cover at least these seconds of the picture."""
        apart = [envelope for track in self._location.sound for envelope in self._read_file(track)]
        if self._whole_pass:
            return [*self._whole_pass.result(), *apart]
        has_seeked = self._decoder.on_other_packet is None
        return [*(self._read_span(start, stop) if has_seeked else self._along.finish(self.origin)), *apart]

    def _read_file(self, track: Callable[[], Location]) -> list[Envelope | None]:
        try:
            container = track().open()
        except InputError:  # The pictures have been scored, and the sound is reported as not checked.
            return [None]
        with container:
            sound = SoundDecoder(container, may_splice=False)
            for packet in readable_packets(container):
                sound.add(packet)
            return sound.finish(self.origin)

    def _read_span(self, start: float, stop: float) -> list[Envelope | None]:
        with contextlib.closing(self._reopen()) as decoder:
            if not decoder.container.streams.audio:
                return []
            sound = SoundDecoder(decoder.container, decoder.may_splice)
            decoder.on_other_packet = sound.add
            if start > _MARGIN:
                with contextlib.suppress(av.FFmpegError):
                    decoder.container.seek(round((self.origin + start - _MARGIN) * av.time_base))
            for _ in decoder.packets():
                if decoder.tally.end > self.origin + stop + _MARGIN:
                    break
            tracks = sound.finish(self.origin)
        # A track that has ended before the span is not one that cannot be decoded.
        return self._read_span(0, math.inf) if None in tracks and start > _MARGIN else tracks
