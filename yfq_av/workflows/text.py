"""Text as editors and spreadsheets save it, and as people type it."""

import codecs
import logging
import math
import os
import re
import unicodedata
from pathlib import Path

from ..errors import InputError
from ..files import PathLike
from ..notices import printable

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY = re.compile("[\udc80-\udcff]+")
_INVISIBLE = re.compile("[\0\ufeff\u200b\u200e\u200f\u2060]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)


def read_text(path: PathLike) -> str:
    """UTF-8, UTF-16 or UTF-32, or failing those Windows-1252; with any kind of line end."""
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path}: is a workbook; save it as CSV")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:64].count(0) > len(data[:64]) // 8:
        encoding = "utf-16-le" if data[1:64:2].count(0) > data[0:64:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(f"{path}: is not a text file") from error
        logging.getLogger("yfq_av").info("%s is not all UTF-8; reading the rest as Windows-1252", printable(path))
        text = _STRAY.sub(
            lambda m: m[0].encode(errors="surrogateescape").decode("cp1252", "replace"),
            data.decode(errors="surrogateescape"),
        )
    return re.sub(r"\r+\n?", "\n", _INVISIBLE.sub("", text)).rstrip("\x1a")


def to_number(text: str) -> float | None:
    """With a decimal point or a decimal comma. Where both appear, the first groups thousands."""
    text = re.sub(r"[\s'’]", "", unicodedata.normalize("NFKC", text)).replace("\u2212", "-")  # noqa: RUF001
    if "," in text and "." in text:
        text = text.replace("," if text.index(",") < text.index(".") else ".", "")
    text = text.replace(",", ".")
    return float(text) if _NUMBER.fullmatch(text) and math.isfinite(float(text)) else None


def to_path(text: str, beside: PathLike) -> Path:
    """Relative to the file that names it. Windows separators and either Unicode form of accents are understood."""
    spellings = [text, text.replace("\\", "/").strip('"')]
    spellings += [unicodedata.normalize("NFC", spellings[1]), unicodedata.normalize("NFD", spellings[1])]
    paths = [Path(beside).absolute().parent / spelling for spelling in spellings]
    return next((path for path in paths if os.path.exists(path)), paths[0])  # noqa: PTH110 - it never raises
