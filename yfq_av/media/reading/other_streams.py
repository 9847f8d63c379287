"""Reading what an input has besides its pictures: along with them if it can be, or else in a pass of its own."""

import contextlib
import itertools
import math
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import av

from ...errors import InputError
from ..sound.decoder import SoundDecoder
from ..sound.envelope import Envelope
from .background import in_background
from .containers import readable_packets
from .contents import Contents, ContentsTally, TrackFacts, known_language, sound_facts
from .decoder import Decoder
from .location import Location
from .packages.model import PackageTrack

if TYPE_CHECKING:
    from .packages.rendition import OpenRendition

_MARGIN = 15.0
"""Seconds around a span: sound may be out of sync, and a muxer may have stored it away from its pictures."""


class OtherStreams(NamedTuple):
    """A file's ``contents``, and each of its ``sound`` tracks, which is None if it was not or cannot be decoded."""

    contents: Contents
    sound: list[Envelope | None]


def _in_language(facts: TrackFacts, language: str | None) -> TrackFacts:
    """A player goes by the manifest's language."""
    return replace(facts, language=known_language(language) or facts.language)


class _PacketListener:
    """A listener to all the packets that one decoder reads."""

    def __init__(self, decoder: Decoder, with_sound: bool) -> None:
        self._decoder, self._tally = decoder, ContentsTally(decoder.container, decoder.stream)
        self._sound = SoundDecoder(decoder.container, decoder.may_splice) if with_sound else None
        decoder.on_packet = self._add

    def _add(self, packet: "av.Packet[Any]") -> None:
        self._tally.add(packet)
        if self._sound:
            self._sound.add(packet)

    @property
    def has_missed_packets(self) -> bool:
        return self._decoder.on_packet is None

    def finish(self, origin: float, is_from_the_start: bool) -> OtherStreams:
        contents = self._tally.contents(origin, is_from_the_start and self._decoder.tally.complete)
        return OtherStreams(contents, self._sound.finish(origin) if self._sound else [None] * len(contents.sound))


class OtherStreamsReader:
    """A reader that takes the packets which ``decoder`` reads anyway, for as long as that does not seek."""

    def __init__(self, location: Location, decoder: Decoder, reopen: Callable[[], Decoder], with_sound: bool) -> None:
        self._location, self._reopen, self._with_sound = location, reopen, with_sound
        self._along = _PacketListener(decoder, with_sound)
        self._whole_pass: Future[OtherStreams] | None = None
        self.origin = 0.0
        """The container's time of the first picture. Its owner sets it once that has been decoded."""

    def start_whole_pass(self) -> None:
        """Read the whole file on another thread, beginning now."""
        self._whole_pass = in_background(lambda: self._read_span(0, math.inf))

    def read(self, start: float, stop: float) -> OtherStreams:
        """The sound covers at least these seconds of the picture."""
        if self._whole_pass:
            contents, sound = self._whole_pass.result()
        elif self._along.has_missed_packets:
            contents, sound = self._read_span(start, stop)
        else:
            contents, sound = self._along.finish(self.origin, is_from_the_start=True)
        found = OtherStreams(contents, sound)
        return self._of_a_package(found, rendition) if (rendition := self._location.rendition) else found

    def _of_a_package(self, muxed: OtherStreams, rendition: "OpenRendition") -> OtherStreams:
        """What a player offers: by the manifest, the sound within the video's segments and the tracks beside them."""
        from .packages.subtitles import subtitle_facts

        variant, tracks = rendition.variant, []
        if variant.muxed_languages is not None:
            languages = itertools.chain(variant.muxed_languages, itertools.repeat(None))
            tracks = list(zip(map(_in_language, muxed.contents.sound, languages), muxed.sound, strict=True))
        tracks += [each for track in variant.sound for each in self._read_sound(rendition, track)]
        subtitles = (subtitle_facts(track, rendition.video, self.origin) for track in variant.subtitles)
        contents = replace(
            muxed.contents, sound=tuple(facts for facts, _ in tracks), subtitles=(*muxed.contents.subtitles, *subtitles)
        )
        return OtherStreams(contents, [envelope for _, envelope in tracks])

    def _read_sound(self, rendition: "OpenRendition", track: PackageTrack) -> list[tuple[TrackFacts, Envelope | None]]:
        try:
            with rendition.open_sound(track) as container:
                facts = [_in_language(each, track.language) for each in sound_facts(container)]
                sound = SoundDecoder(container, may_splice=False)
                for packet in readable_packets(container) if self._with_sound else ():
                    sound.add(packet)
                return list(zip(facts, sound.finish(self.origin), strict=True))
        except InputError:  # The pictures have been scored, and the sound is reported as not checked.
            return [(TrackFacts("unreadable", track.language), None)]

    def _read_span(self, start: float, stop: float) -> OtherStreams:
        with contextlib.closing(self._reopen()) as decoder:
            listener, seeks = _PacketListener(decoder, self._with_sound), start > _MARGIN
            if seeks:
                with contextlib.suppress(av.FFmpegError):
                    decoder.container.seek(round((self.origin + start - _MARGIN) * av.time_base))
            for _ in decoder.packets():
                if decoder.tally.end > self.origin + stop + _MARGIN:
                    break
            found = listener.finish(self.origin, is_from_the_start=not seeks)
        # A track that has ended before the span is not one that cannot be decoded.
        return self._read_span(0, math.inf) if seeks and self._with_sound and None in found.sound else found
