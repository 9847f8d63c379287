"""A timed text track whose cues show a short caption, and hold the whole payload where players ignore it."""

import re
from fractions import Fraction
from typing import Any

import av
from av.container import OutputContainer

TITLE = "yfq scores"
CODECS = {"matroska": "webvtt", "webm": "webvtt", "mp4": "mov_text", "mov": "mov_text"}

# 3GPP TS 26.245, 5.16: centred at the bottom, no background, white 16-point text, and a table of one font.
_TX3G = bytes.fromhex("00000000 01ff 00000000 0000000000000000 00000000 0001 00 10 ffffffff")
_TX3G += (18).to_bytes(4) + b"ftab" + bytes.fromhex("0001 0001 05") + b"Serif"
_PAYLOAD = re.compile(rb"(?:<c\.yfq |free)(\{.*\})", re.DOTALL)


def is_score_track(stream: av.stream.Stream) -> bool:
    tags = {key.lower(): value for key, value in stream.metadata.items()}
    return stream.type == "subtitle" and TITLE in (tags.get("title"), tags.get("handler_name"))


class TextTrack:
    """The text track of scores in a file that is being written."""

    def __init__(self, container: OutputContainer, time_base: Fraction) -> None:
        self._codec, self._time_base = CODECS[container.format.name], time_base
        self._stream: Any
        if self._codec == "webvtt":
            self._stream = container.add_mux_stream(self._codec, time_base=time_base)
            self._stream.metadata["title"] = TITLE
        else:  # PyAV can give a stream its sample description only through an open encoder.
            self._stream = container.add_stream(self._codec, time_base=time_base)
            self._stream.metadata["handler_name"] = TITLE
            encoder = self._stream.codec_context
            encoder.time_base, encoder.subtitle_header = time_base, b"[Script Info]\n"
            encoder.open()
            encoder.extradata = _TX3G

    def cue(self, pts: int, duration: int, caption: str, payload: bytes) -> "av.Packet[Any]":
        text = caption.encode()
        if self._codec == "webvtt":  # The annotation of a class span is not shown.
            data = b"<c.yfq " + payload + b">" + text + b"</c>"
        else:  # Boxes may follow the text, and a free box is skipped.
            data = len(text).to_bytes(2) + text + (8 + len(payload)).to_bytes(4) + b"free" + payload
        packet: av.Packet[Any] = av.Packet(data)
        packet.stream, packet.time_base, packet.is_keyframe = self._stream, self._time_base, True
        packet.pts, packet.dts, packet.duration = pts, pts, duration
        return packet


def read_cue(data: bytes) -> bytes | None:
    match = _PAYLOAD.search(data)
    return match[1] if match else None
