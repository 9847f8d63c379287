"""How the ffmpeg command carries all of a source's other streams into an encode, and what it must leave."""

import io
from collections.abc import Sequence
from dataclasses import dataclass

import av
from av.container import InputContainer
from av.stream import Disposition, Stream

from ..reading.containers import moving_pictures

_TEXT_SUBTITLES = ("mov_text", "eia_608", "text", "subviewer", "microdvd", "sami", "mpl2", "jacosub", "realtext")
"""Matroska cannot hold these, but FFmpeg can turn them into SubRip."""


@dataclass(frozen=True)
class CarriedStreams:
    """The flags that select a source's other streams (``maps``) and say how to write them (``codecs``).

    ``suffix`` names the container. ``left`` has each stream that it cannot hold, in words.
    """

    maps: tuple[str, ...] = ("-map", "0:a?")
    codecs: tuple[str, ...] = ("-c:a", "copy")
    suffix: str = "mkv"
    left: tuple[str, ...] = ()
    has_other_video: bool = False


def _can_hold(muxer: str, stream: Stream) -> bool:
    try:
        with av.open(io.BytesIO(), "w", format=muxer) as trial:
            trial.add_stream_from_template(stream, opaque=True)
            trial.start_encoding()
    except (av.FFmpegError, ValueError):
        return False
    return True


def _codec(stream: Stream) -> str | None:
    return stream.codec_context.codec.canonical_name if stream.codec_context else None


def _worded(stream: Stream, kind: str) -> str:
    return f"{kind} stream {stream.index}" + (f" ({codec})" if (codec := _codec(stream)) else "")


def _conversion(stream: Stream) -> str | None:
    """The encoder for a stream that Matroska cannot hold as it is. FLAC loses nothing more."""
    if stream.type == "audio":
        return "flac" if getattr(stream.codec_context, "sample_rate", None) else None
    return "srt" if _codec(stream) in _TEXT_SUBTITLES else None


def _track_flags(tracks: Sequence[Stream], letter: str, muxer: str) -> tuple[list[str], list[str], list[str]]:
    """The maps, the codecs and what is left, of the tracks of one kind."""
    maps, codecs, left = ["-map", f"0:{letter}?"], [f"-c:{letter}", "copy"], list[str]()
    for number, track in enumerate(tracks):
        if _can_hold(muxer, track):
            continue
        if encoder := _conversion(track):
            codecs += [f"-c:{letter}:{number - len(left)}", encoder]
        else:
            maps += ["-map", f"-0:{letter}:{number}"]
            left.append(_worded(track, track.type))
    return maps, codecs, left


def carried_streams(source: InputContainer, video: av.VideoStream) -> CarriedStreams:
    """Plan the copy of all but the ``video`` that is encoded, which comes first in the output."""
    streams = source.streams
    covers = [each for each in streams.video if each.disposition & Disposition.attached_pic]
    others = [each for each in moving_pictures(source) if each.index != video.index]
    # FFmpeg would make a cover a video track of Matroska, so mp4 is chosen for its sake if all else fits in.
    fits_mp4 = not streams.attachments and all(
        _can_hold("mp4", s) for s in (*others, *streams.audio, *streams.subtitles)
    )
    muxer = "mp4" if covers and fits_mp4 else "matroska"
    pictures = [each for each in (*others, *(covers if muxer == "mp4" else ())) if _can_hold(muxer, each)]
    maps = [word for each in pictures for word in ("-map", f"0:v:{streams.video.index(each)}")]
    codecs = [word for number in range(len(pictures)) for word in (f"-c:v:{number + 1}", "copy")]
    left = [
        _worded(each, "cover" if each in covers else "video") for each in (*others, *covers) if each not in pictures
    ]
    for tracks, letter in ((streams.audio, "a"), (streams.subtitles, "s")):
        if tracks or letter == "a":
            more_maps, more_codecs, more_left = _track_flags(tracks, letter, muxer)
            maps, codecs, left = maps + more_maps, codecs + more_codecs, left + more_left
    if streams.attachments:
        maps, codecs = [*maps, "-map", "0:t"], [*codecs, "-c:t", "copy"]
    left += [_worded(each, "data") for each in streams.data if not _is_remade(each, source)]
    return CarriedStreams(tuple(maps), tuple(codecs), "mp4" if muxer == "mp4" else "mkv", tuple(left), bool(pictures))


def _is_remade(stream: Stream, source: InputContainer) -> bool:
    """A timecode is kept as a tag, and chapters are written anew from their list."""
    is_chapter_track = stream.discard == av.stream.Discard.all and bool(source.chapters())
    return is_chapter_track or "timecode" in stream.metadata
