"""What a file carries besides the video that is scored, by its headers and its packets."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import av
from av.container import InputContainer
from av.stream import Disposition, Stream

from ..filters import fraction
from .captions import CAPTIONED_CODECS, has_captions
from .containers import moving_pictures

_NO_LANGUAGE = ("", "und", "unk", "unknown")
_CLEARING_BYTES = {"mov_text": 2, "hdmv_pgs_subtitle": 64, "dvb_subtitle": 64}
"""These codecs have packets that only clear the screen, and are no larger than this."""


class Cues(NamedTuple):
    """How many cues there are, and when the last begins, in seconds from the first picture."""

    number: int = 0
    last: float = 0.0


@dataclass(frozen=True)
class TrackFacts:
    """A track of sound, with its ``layout``, or of subtitles, with its ``cues`` if the whole file was read."""

    codec: str
    language: str | None = None
    is_forced: bool = False
    layout: str = ""
    cues: Cues | None = None


class Attachment(NamedTuple):
    """A font, a cover or another attached file. Only Matroska gives a picture a name."""

    name: str
    size: int
    is_picture: bool = False


@dataclass(frozen=True)
class Contents:
    """All that a file carries. ``captions`` counts the video packets that hold some, if the whole file was read."""

    sound: tuple[TrackFacts, ...] = ()
    subtitles: tuple[TrackFacts, ...] = ()
    captions: Cues | None = None
    chapters: int = 0
    attachments: tuple[Attachment, ...] = ()
    other_videos: tuple[str, ...] = ()
    """The codec and the size of each."""


def _codec(stream: Stream) -> str:
    return stream.codec_context.codec.canonical_name if stream.codec_context else "unknown codec"


def known_language(tag: str | None) -> str | None:
    return None if tag is None or tag.strip().lower() in _NO_LANGUAGE else tag.strip()


def _facts(stream: Stream) -> TrackFacts:
    is_forced = bool(stream.disposition & Disposition.forced)
    return TrackFacts(_codec(stream), known_language(stream.language), is_forced)


def sound_facts(container: InputContainer) -> tuple[TrackFacts, ...]:
    return tuple(
        replace(_facts(stream), layout=stream.codec_context.layout.name if stream.codec_context else "")
        for stream in container.streams.audio
    )


def _worded_video(stream: av.VideoStream) -> str:
    codec = stream.codec_context
    return f"{_codec(stream)} {codec.width}x{codec.height}" if codec else _codec(stream)


def _attachments(container: InputContainer) -> tuple[Attachment, ...]:
    covers = [stream for stream in container.streams.video if stream.disposition & Disposition.attached_pic]
    return (
        *(Attachment(stream.name or "", len(stream.data or b"")) for stream in container.streams.attachments),
        *(Attachment(stream.metadata.get("filename", "cover"), 0, is_picture=True) for stream in covers),
    )


class ContentsTally:
    """A tally of the cues in a container's packets. ``video`` is the stream that is scored."""

    def __init__(self, container: InputContainer, video: av.VideoStream) -> None:
        subtitles = container.streams.subtitles
        self._declared = Contents(
            sound_facts(container),
            tuple(map(_facts, subtitles)),
            chapters=len(container.chapters()),
            attachments=_attachments(container),
            other_videos=tuple(_worded_video(each) for each in moving_pictures(container) if each.index != video.index),
        )
        self._video = video.index
        self._clearing = {stream.index: _CLEARING_BYTES.get(_codec(stream), 0) for stream in subtitles}
        counted: list[Stream] = [*subtitles, *([video] if _codec(video) in CAPTIONED_CODECS else [])]
        self._units = {stream.index: float(fraction(stream.time_base) or 0) for stream in counted}
        self._cues: dict[int, Cues] = {}

    def add(self, packet: "av.Packet[Any]") -> None:
        if (index := packet.stream_index) not in self._units:
            return
        if has_captions(packet) if index == self._video else packet.size > self._clearing[index]:
            time = (packet.pts or 0) * self._units[index]
            number, last = self._cues.get(index, Cues(0, time))
            self._cues[index] = Cues(number + 1, max(last, time))

    def contents(self, origin: float, is_whole: bool) -> Contents:
        """``origin`` is the time of the first picture. The cues are given only if the file was read whole."""
        if not is_whole:
            return self._declared
        cues = {index: Cues(number, last - origin) for index, (number, last) in self._cues.items()}
        tracks = zip(self._declared.subtitles, self._clearing, strict=True)
        subtitles = tuple(replace(facts, cues=cues.get(index, Cues())) for facts, index in tracks)
        return replace(self._declared, subtitles=subtitles, captions=cues.get(self._video, Cues()))
