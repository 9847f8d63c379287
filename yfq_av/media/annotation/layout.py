"""How a file is laid out, in the terms of the muxer that can lay out a copy likewise. PyAV shows none of it."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from .boxes import boxes

_TRANSPORT_PACKET = re.compile(b"\x47.{187}", re.DOTALL)
_TABLES_WITHIN = 16 << 20
"""The tables are looked for in this many bytes. The service table comes at least every two seconds."""
_PAT, _SDT, _SERVICE_DESCRIPTOR = (0x00, 0x00), (0x11, 0x42), 0x48
"""The first two are a PID and a table ID."""


@dataclass(frozen=True)
class ContainerLayout:
    """A file's layout, as the muxer's ``options`` and ``tags`` that repeat it, and what a copy loses of it."""

    options: dict[str, str] = field(default_factory=dict)
    tags: dict[str, str] = field(default_factory=dict)
    lost: tuple[str, ...] = ()


def box_layout(path: Path) -> ContainerLayout:
    """The layout of an mp4 or mov file."""
    names = []
    with path.open("rb") as file:
        for box in boxes(file, 0, path.stat().st_size):
            if box.name == b"moof":
                flags = "frag_keyframe+empty_moov+delay_moov+default_base_moof"
                return ContainerLayout({"movflags": flags + ("+global_sidx" if b"sidx" in names else "")})
            names.append(box.name)
    is_index_first = [name for name in names if name in (b"moov", b"mdat")][:1] == [b"moov"]
    return ContainerLayout({"movflags": "faststart"} if is_index_first else {})


def transport_layout(path: Path) -> ContainerLayout:
    """The first programme of a transport stream (ISO/IEC 13818-1, 2.4.4.3; ETSI EN 300 468, 5.2.3)."""
    with path.open("rb") as file:
        data = file.read(_TABLES_WITHIN)
    pat, sdt = _section(data, *_PAT), _section(data, *_SDT)
    entries = ((int.from_bytes(pat[at : at + 2]), _bits(pat, at + 2, 13)) for at in range(8, len(pat) - 3, 4))
    programmes = [(number, pid) for number, pid in entries if number]
    if not programmes:
        return ContainerLayout()
    (service, pmt), tags = programmes[0], {}
    options = {"transport_stream_id": _bits(pat, 3, 16), "service_id": service, "pmt_start_pid": pmt}
    if descriptor := _service_descriptor(sdt, service):
        options |= {"original_network_id": _bits(sdt, 8, 16), "service_type": descriptor[0]}
        provider, name = descriptor[2 : 2 + descriptor[1]], descriptor[3 + descriptor[1] :]
        tags = {"service_provider": _dvb_text(provider), "service_name": _dvb_text(name)}
    lost = (f"the division into {len(programmes)} programmes",) if len(programmes) > 1 else ()
    return ContainerLayout({f"mpegts_{name}": str(value) for name, value in options.items() if value}, tags, lost)


def _bits(data: bytes, at: int, count: int) -> int:
    """The low bits of two bytes."""
    return int.from_bytes(data[at : at + 2]) & ((1 << count) - 1)


def _section(data: bytes, pid: int, table: int) -> bytes:
    """As much of the first such section as one packet holds, without its checksum."""
    for match in _TRANSPORT_PACKET.finditer(data):
        packet = match[0]
        starts_a_section, has_only_payload = packet[1] & 0x40, packet[3] & 0x30 == 0x10
        if _bits(packet, 1, 13) == pid and starts_a_section and has_only_payload:
            section = packet[5 + packet[4] :]
            if section[:1] == bytes([table]):
                return section[: 3 + _bits(section, 1, 12) - 4]
    return b""


def _service_descriptor(sdt: bytes, service: int) -> bytes:
    at = 11
    while at + 5 <= len(sdt):
        is_wanted, at, end = _bits(sdt, at, 16) == service, at + 5, at + 5 + _bits(sdt, at + 3, 12)
        while is_wanted and at + 4 <= min(end, len(sdt)):
            if sdt[at] == _SERVICE_DESCRIPTOR and sdt[at + 1] >= 3:
                return sdt[at + 2 : at + 2 + sdt[at + 1]]
            at += 2 + sdt[at + 1]
        at = end
    return b""


def _dvb_text(data: bytes) -> str:
    """Decode a DVB string, in which a first byte below 0x20 picks the character table."""
    if data[:1] == b"\x15":
        return data[1:].decode(errors="replace")
    if data[:2] == b"\x10\x00" and data[2:3] and data[2] in (*range(1, 12), 13, 14, 15):
        return data[3:].decode(f"iso8859_{data[2]}", "replace")
    if data and data[0] in (1, 2, 3, 4, 5, 6, 7, 9, 10, 11):
        return data[1:].decode(f"iso8859_{data[0] + 4}", "replace")
    return data.decode("latin-1")
