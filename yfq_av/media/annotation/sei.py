"""User-data-unregistered SEI messages in H.264 and HEVC packets (ITU-T H.264 D.1.7, H.265 D.2.7)."""

import re
from dataclasses import dataclass
from uuid import UUID

SCORES_UUID = UUID("7966712d-5c1e-4b7a-9d43-e2a6f18c37b5")
"""It has no zero byte, and nor has the text after it. So the message never needs emulation prevention."""
CODECS = ("h264", "hevc")

_START_CODE = re.compile(b"\x00?\x00\x00\x01")
_SCORE_MESSAGE = re.compile(b"\x05\xff*." + re.escape(SCORES_UUID.bytes) + b"(.*)\x80\x00*", re.DOTALL)


@dataclass(frozen=True)
class NalFraming:
    """How a stream's packets divide into NAL units: by lengths of ``length_size`` bytes, or if 0 by start codes."""

    hevc: bool
    length_size: int

    @classmethod
    def of(cls, codec: str, extradata: bytes | None) -> "NalFraming":
        hevc, header = codec == "hevc", extradata or b""
        place = 21 if hevc else 4
        has_record = len(header) > place and not _START_CODE.match(header)
        return cls(hevc, (header[place] & 3) + 1 if has_record else 0)

    def _units(self, data: bytes) -> list[tuple[int, int, int]]:
        """Where each unit's prefix starts, where the unit does, and where it ends."""
        if not self.length_size:
            codes = list(_START_CODE.finditer(data))
            ends = [code.start() for code in codes[1:]] + [len(data)]
            return [(code.start(), code.end(), end) for code, end in zip(codes, ends, strict=False) if code.end() < end]
        units, at = [], 0
        while (body := at + self.length_size) < len(data):
            units.append((at, body, end := body + int.from_bytes(data[at:body])))
            at = end
        return units

    def _kind(self, first_byte: int) -> int:
        return first_byte >> 1 & 63 if self.hevc else first_byte & 31

    def _message(self, data: bytes, body: int, end: int) -> re.Match[bytes] | None:
        is_sei = self._kind(data[body]) == (39 if self.hevc else 6)
        return _SCORE_MESSAGE.fullmatch(data, body + 1 + self.hevc, end) if is_sei else None

    def read(self, data: bytes) -> bytes | None:
        return next((m[1] for _, body, end in self._units(data) if (m := self._message(data, body, end))), None)

    def write(self, data: bytes, payload: bytes | None) -> bytes:
        """The packet without any earlier message of scores, and with this one just before its first slice."""
        parts, kept = [], 0
        for start, body, end in self._units(data):
            kind = self._kind(data[body])
            if self._message(data, body, end):
                parts.append(data[kept:start])
                kept = end
            elif payload is not None and (kind < 32 if self.hevc else kind in (1, 2, 5, 14)):
                parts += [data[kept:start], self._unit(payload, data[body : body + 2])]
                kept, payload = start, None
        return b"".join([*parts, data[kept:]])

    def _unit(self, payload: bytes, slice_header: bytes) -> bytes:
        size = len(SCORES_UUID.bytes) + len(payload)
        # In HEVC an SEI unit shares its picture's temporal layer.
        header = bytes([39 << 1, slice_header[-1] & 7]) if self.hevc else b"\x06"
        unit = header + b"\x05" + b"\xff" * (size // 255) + bytes([size % 255]) + SCORES_UUID.bytes + payload + b"\x80"
        return (len(unit).to_bytes(self.length_size) if self.length_size else b"\x00\x00\x00\x01") + unit
