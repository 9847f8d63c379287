"""Text as editors and spreadsheets save it, and as people type it."""

import codecs
import contextlib
import logging
import math
import os
import re
import unicodedata
from collections.abc import Callable, Iterator
from pathlib import Path

from ..errors import InputError, OptionError
from ..files import PathLike
from ..notices import printable

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    "cp932",
    "cp949",
    "gb18030",
    "cp1251",
    "cp950",
    "euc_jp",
    "cp1250",
    "cp1253",
    "cp1254",
    "cp1255",
    "cp1256",
)
_UNWESTERN = re.compile("[\x80-\u02ff\u2018-\u2122\ufffd]{3}|\ufffd")
_FOREIGN_WORD = re.compile(rb"[\x80-\xff][\x40-\xff]*")
_STRAY = re.compile("[\udc80-\udcff]+")
_INVISIBLE = re.compile("[\0\ufeff\u200b\u200e\u200f\u2060]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)


def read_text(path: PathLike, encoding: str | None = None, merit: Callable[[str], int] = lambda _: 0) -> str:
    """Read text with any kind of line end. Without ``encoding`` it is Unicode, or else a code page is detected.

    Of the decodings that are possible, one with more ``merit`` beats a likelier one: names are too short to tell by.
    """
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path}: is a workbook; save it as CSV")
    try:
        return _tidy(data.decode(encoding or _unicode_form(data)))
    except LookupError:
        raise OptionError(f"--encoding {encoding!r} is not a text encoding, such as shift_jis or cp1251") from None
    except UnicodeError as error:
        if encoding or _unicode_form(data) != "utf-8":
            raise InputError(f"{path}: is not {f'{encoding} text' if encoding else 'a text file'}") from error
    decodings = {name: _tidy(text) for name, text in _decodings(data)}
    name = max(decodings, key=lambda name: merit(decodings[name]))
    logging.getLogger("yfq_av").info("%s is not all UTF-8; reading it as %s", printable(path), name)
    return decodings[name]


def _unicode_form(data: bytes) -> str:
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:64].count(0) > len(data[:64]) // 8:
        return "utf-16-le" if data[1:64:2].count(0) > data[0:64:2].count(0) else "utf-16-be"
    return encoding


def _decodings(data: bytes) -> Iterator[tuple[str, str]]:
    """Yield each possible encoding with its text, the likeliest first."""
    from charset_normalizer import from_bytes

    # Western text has its accents singly, among plain letters, and detectors cannot tell its code pages apart.
    # A file that two programs have written to may be UTF-8 in part.
    mixed = data.decode(errors="surrogateescape")
    western = _STRAY.sub(lambda stray: stray[0].encode(errors="surrogateescape").decode("cp1252", "replace"), mixed)
    if not _UNWESTERN.search(western):
        yield "cp1252", western
    words = b" ".join(dict.fromkeys(_FOREIGN_WORD.findall(data)))
    likely = [match.encoding for match in from_bytes(words, cp_isolation=list(_CODE_PAGES))]
    for name in dict.fromkeys([*likely, *_CODE_PAGES]):
        with contextlib.suppress(UnicodeError):
            yield name, data.decode(name)
    yield "cp1252", western


def _tidy(text: str) -> str:
    return re.sub(r"\r+\n?", "\n", _INVISIBLE.sub("", text)).rstrip("\x1a")


def to_number(text: str) -> float | None:
    """Read a number with a decimal point or a decimal comma. Where both appear, the first groups thousands."""
    text = re.sub(r"[\s'’]", "", unicodedata.normalize("NFKC", text)).replace("\u2212", "-")  # noqa: RUF001
    if "," in text and "." in text:
        text = text.replace("," if text.index(",") < text.index(".") else ".", "")
    text = text.replace(",", ".")
    return float(text) if _NUMBER.fullmatch(text) and math.isfinite(float(text)) else None


def to_path(text: str, beside: PathLike) -> Path:
    """Resolve a path beside the file that names it. Windows separators and either Unicode form of accents work."""
    spellings = [text, text.replace("\\", "/").strip('"')]
    spellings += [unicodedata.normalize("NFC", spellings[1]), unicodedata.normalize("NFD", spellings[1])]
    paths = [Path(beside).absolute().parent / spelling for spelling in spellings]
    return next((path for path in paths if os.path.exists(path)), paths[0])  # noqa: PTH110 - it never raises
