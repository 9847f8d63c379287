"""The bytes of segments: decrypted, cut to what a player can use, and read as one file."""

import bisect
import io
import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from ....errors import InputError
from ....files import is_file
from .model import Segment

_AES_BLOCK = 16
_TS_PACKET, _TS_SYNC = 188, b"G"
_FIRST_BOXES = (b"ftyp", b"styp", b"sidx", b"moof", b"moov", b"emsg", b"prft", b"free")
_MOST_BOXES = 1_000_000
_ID3_HEADER, _LARGEST_ID3 = 10, 1 << 20
_ID3_TIMESTAMP = re.compile(rb"com\.apple\.streaming\.transportStreamTimestamp\0(.{8})", re.DOTALL)
TS_CLOCK, TS_WRAP = 90000, 2**33
"""The ticks of a transport stream in a second, and those after which its clock begins again."""


@dataclass(frozen=True)
class Content:
    """The ``size`` bytes of a segment that are played, after ``skipped`` bytes. ``secret`` decrypts them.

    ``is_cut`` says that the segment ends too early. ``time`` is the timestamp of packed audio, in seconds.
    """

    segment: Segment
    size: int
    secret: bytes | None = None
    skipped: int = 0
    is_cut: bool = False
    time: float | None = None

    @classmethod
    def of(cls, name: str, segment: Segment, is_initialisation: bool = False) -> Self:
        """Look into a segment of the package with this name."""
        if not is_file(segment.path):
            raise InputError(f"{name}: its segment {segment.path} is missing")
        try:
            there = max(segment.path.stat().st_size - segment.start, 0)
            size = there if segment.size is None else min(segment.size, there)
            content = cls(segment, size, is_cut=not size or size < (segment.size or 0))
            # A key may follow the initialisation section in a playlist, and then does not apply to it.
            if segment.key and not (is_initialisation and content.read(4, 4) in _FIRST_BOXES):
                content = content._decrypted(name)
            return content._playable()
        except OSError as error:
            raise InputError(f"{name}: {error.filename} cannot be read: {error.strerror}") from error

    def read(self, position: int, size: int) -> bytes:
        position, size = position + self.skipped, max(min(size, self.size - position), 0)
        if self.secret is None or self.segment.key is None:
            return self._stored(position, size)
        from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

        # A block is decrypted with the block before it, so reading can begin anywhere.
        first, stop = position // _AES_BLOCK * _AES_BLOCK, -(-(position + size) // _AES_BLOCK) * _AES_BLOCK
        before = self._stored(first - _AES_BLOCK, _AES_BLOCK) if first else self.segment.key.iv
        cipher = Cipher(algorithms.AES(self.secret), modes.CBC(before.ljust(_AES_BLOCK)))
        return cipher.decryptor().update(self._stored(first, stop - first))[position - first :][:size]

    def _stored(self, position: int, size: int) -> bytes:
        if not size:
            return b""
        with self.segment.path.open("rb", buffering=0) as file:
            file.seek(self.segment.start + position)
            return file.read(size)

    def _decrypted(self, name: str) -> Self:
        assert self.segment.key is not None
        path = self.segment.key.path
        if not is_file(path) or path.stat().st_size != _AES_BLOCK:
            fault = f"does not have {_AES_BLOCK} bytes" if is_file(path) else "is missing"
            raise InputError(f"{name}: is encrypted, and its key {path} {fault}")
        blocks = replace(self, size=self.size // _AES_BLOCK * _AES_BLOCK, secret=path.read_bytes())
        last = blocks.read(max(blocks.size - _AES_BLOCK, 0), _AES_BLOCK)
        if blocks.size == self.size and last and last[-1] and last.endswith(last[-1:] * last[-1]):  # PKCS #7
            return replace(blocks, size=blocks.size - last[-1])
        return replace(blocks, is_cut=True)

    def _playable(self) -> Self:
        """Leave out what would mislead a demuxer that goes on into the next segment."""
        start = self.read(0, _ID3_HEADER)
        if start.startswith(b"ID3"):
            return self._after_its_tags()
        if start[4:8] in _FIRST_BOXES:
            return self._with_whole_fragments()
        if start.startswith(_TS_SYNC) and (rest := self.size % _TS_PACKET):
            return replace(self, size=self.size - rest, is_cut=True)
        return self

    def _after_its_tags(self) -> Self:
        """Packed audio has no timestamps but one in an ID3 tag (RFC 8216, 3.4)."""
        content = self
        while len(header := content.read(0, _ID3_HEADER)) == _ID3_HEADER and header.startswith(b"ID3"):
            size = _ID3_HEADER + sum((byte & 0x7F) << 7 * k for k, byte in enumerate(header[:5:-1]))
            if found := _ID3_TIMESTAMP.search(content.read(0, min(size, _LARGEST_ID3))):
                content = replace(content, time=int.from_bytes(found[1]) % TS_WRAP / TS_CLOCK)
            content = replace(content, size=max(content.size - size, 0), skipped=content.skipped + size)
        return content

    def _with_whole_fragments(self) -> Self:
        position, has_fragments = 0, False
        unfinished = None  # Where the latest fragment begins, until its samples have come.
        for _ in range(_MOST_BOXES):
            header = self.read(position, 16)
            size, kind = int.from_bytes(header[:4]), header[4:8]
            size = int.from_bytes(header[8:]) if size == 1 else size or self.size - position
            if kind == b"moof":
                unfinished, has_fragments = position, True
            if not 8 <= size <= self.size - position:
                break
            position, unfinished = position + size, None if kind == b"mdat" else unfinished
        whole = position if unfinished is None else unfinished
        if whole == self.size:
            return self
        is_plain_mp4 = not has_fragments and self.read(4, 4) == b"ftyp"
        return replace(self, size=self.size if is_plain_mp4 else whole, is_cut=True)


class JoinedSegments:
    """A file object for PyAV. It keeps no file open."""

    def __init__(self, contents: Sequence[Content]) -> None:
        self._contents = contents
        self._ends = list(itertools.accumulate(content.size for content in contents))
        self._position = 0

    def read(self, size: int) -> bytes:
        number = bisect.bisect_right(self._ends, self._position)
        if number == len(self._contents):
            return b""
        content = self._contents[number]
        data = content.read(content.size - (self._ends[number] - self._position), size)
        self._position += len(data)
        return data

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origins = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._ends[-1] if self._ends else 0}
        self._position = max(origins[whence] + offset, 0)
        return self._position

    def tell(self) -> int:
        return self._position
