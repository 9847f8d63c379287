"""A file that is being written as a stream copy of another, with as much of its description and layout as can be."""

import contextlib
from collections.abc import Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
from av.container import InputContainer, OutputContainer

from ..filters import fraction
from ..reading.container_facts import container_facts
from ..reading.location import Location
from . import aspect
from .layout import ContainerLayout, box_layout, transport_layout

# Timestamps stay as they are, and Dolby Vision's configuration box is kept.
_OPTIONS = {
    "mpegts": {"mpegts_copyts": "1"},
    "mp4": {"strict": "unofficial"},
    "mov": {"strict": "unofficial"},
    "matroska": {"avoid_negative_ts": "disabled"},
}
_FAMILIES = {"mp4": "mov", "webm": "matroska"}
"""The demuxer of each muxer that has another name."""


def family_of(muxer: str) -> str:
    return _FAMILIES.get(muxer, muxer)


def is_same_family(source: InputContainer, muxer: str) -> bool:
    return source.format.name.split(",")[0] == family_of(muxer)


def layout_of(location: Location, source: InputContainer, muxer: str) -> ContainerLayout:
    """The source's layout, if the copy is the same kind of container. Otherwise the muxer chooses."""
    read = {"mov": box_layout, "mpegts": transport_layout}.get(family_of(muxer))
    if read and isinstance(location.url, str) and is_same_family(source, muxer):
        return read(Path(location.url.removeprefix("file:")))
    return ContainerLayout()


def sample_aspect(stream: Any) -> Fraction:
    return fraction(stream.sample_aspect_ratio) or Fraction(1)


@contextlib.contextmanager
def copying(
    source: InputContainer, kept: Sequence[int], path: Path, muxer: str, layout: ContainerLayout
) -> Iterator[tuple[OutputContainer, dict[int, Any]]]:
    """The open copy, and its stream for each of the source's that is ``kept``. The caller copies the packets."""
    videos = [stream for stream in source.streams.video if stream.index in kept]
    shaped = [stream for stream in videos if family_of(muxer) == "matroska" and _needs_a_display_size(stream)]
    options = _OPTIONS.get(muxer, {}) | layout.options | ({"write_crc32": "0"} if shaped else {})
    if family_of(muxer) == "mov" and (unit := fraction(source.streams[kept[0]].time_base)):
        options["movie_timescale"] = str(unit.denominator)  # Or else a late start is rounded to milliseconds.
    with av.open(f"file:{path}", "w", format=muxer, container_options=options) as target:
        streams = {k: _copy_stream(target, source.streams[k], is_same_family(source, muxer)) for k in kept}
        for stream in shaped:
            tags = streams[stream.index].metadata
            tags["title"] = aspect.PLACEHOLDER + tags.get("title", "")
        target.metadata.update(_encodable(source.metadata) | layout.tags)
        target.set_chapters(source.chapters())
        yield target, streams
    if shaped:
        aspect.state_display_sizes(path, [_display_size(stream) for stream in shaped])


def _needs_a_display_size(stream: av.VideoStream) -> bool:
    return not stream.disposition & av.stream.Disposition.attached_pic and bool(fraction(stream.sample_aspect_ratio))


def _display_size(stream: av.VideoStream) -> tuple[Fraction, int]:
    left, top, right, bottom = container_facts(stream).margins
    codec = stream.codec_context
    return (codec.width - left - right) * sample_aspect(stream), codec.height - top - bottom


def _encodable(tags: dict[str, str]) -> dict[str, str]:
    return {key: value.encode(errors="replace").decode() for key, value in tags.items()}


def _copy_stream(target: OutputContainer, stream: Any, is_same_kind: bool) -> Any:
    copy = target.add_stream_from_template(stream, opaque=True)
    copy.metadata.update(_encodable(stream.metadata))
    copy.disposition = int(stream.disposition)
    if stream.time_base:
        copy.time_base = stream.time_base
    if is_same_kind and target.format.name == "mpegts":
        copy.id = stream.id
    if stream.type == "video" and stream.codec_context:
        if is_same_kind and family_of(target.format.name) == "mov":
            # The tag tells ProRes profiles apart, and tells Apple's players that they can play HEVC.
            copy.codec_context.codec_tag = stream.codec_context.codec_tag
        if ratio := fraction(stream.sample_aspect_ratio):
            copy.codec_context.sample_aspect_ratio = ratio
        if rate := fraction(stream.average_rate):
            copy.codec_context.framerate = rate
    return copy
