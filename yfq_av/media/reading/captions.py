"""Whether a video packet holds closed captions, with no decoding. Many broadcasts carry nothing but their padding."""

from collections.abc import Iterator
from typing import Any

import av

CAPTIONED_CODECS = ("h264", "hevc", "vvc", "av1", "mpeg2video")
_SEARCHED = 4096
"""Bytes. Captions come before the picture's own data."""
_ATSC, _DVD = b"GA94\x03", b"\x00\x00\x01\xb2CC\x01\xf8"
"""What precedes the captions in ATSC A/53, which all those codecs use, and in the user data of a DVD."""
_ATSC_COUNT, _DVD_COUNT = 0x1F, 0x3E
"""The bits of the next byte that count the triplets. Each triplet is a kind and two bytes of captions."""
_KIND, _CEA_608, _CEA_708 = 0x07, (0x04, 0x05), 0x06
_WITHOUT_PARITY, _FIRST_LETTER = 0x7F, 0x20


def has_captions(packet: "av.Packet[Any]") -> bool:
    head = bytes(memoryview(packet)[:_SEARCHED])
    if data := head.partition(_ATSC)[2]:
        triplets = _triplets(data[2:], data[0] & _ATSC_COUNT)
        return any(kind & _KIND in (*_CEA_608, _CEA_708) and _is_letter(first) for kind, first in triplets)
    if data := head.partition(_DVD)[2]:
        return any(_is_letter(first) for _, first in _triplets(data[1:], data[0] & _DVD_COUNT))
    return False


def _triplets(data: bytes, count: int) -> Iterator[tuple[int, int]]:
    """The kind and the first byte of each."""
    return zip(data[0 : 3 * count : 3], data[1 : 3 * count : 3], strict=False)


def _is_letter(code: int) -> bool:
    """Lower codes are padding and commands."""
    return code & _WITHOUT_PARITY >= _FIRST_LETTER
