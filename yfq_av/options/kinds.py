"""The kinds of value that an option may have: how each is checked, and how it is read from text."""

import math
import numbers
import re
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from ..errors import OptionError

MAX_SIDE = 16384
MAX_PIXELS = 8192 * 8192
SIZE_LIMIT = f"{MAX_SIDE} pixels a side and 8192x8192 in area"
_TIMECODE = re.compile(r"(?:(\d{1,9}):)?(\d{1,9}):([0-5]?\d(?:[.,]\d*)?)")


@dataclass(frozen=True)
class ValueKind:
    """What an option's values look like.

    ``normalise(flag, value)`` returns the value in its one stored form, or raises an `OptionError` that names the flag.
    ``parse(text)`` reads a table, a policy or a filter graph. Text that it cannot read is returned as it is.
    """

    metavar: str | None
    normalise: Callable[[str, Any], Any] = lambda flag, value: value
    parse: Callable[[str], Any] = str
    cli_type: Any = str


def parse_switch(text: str) -> bool | str:
    words = dict.fromkeys(("1", "true", "yes", "on"), True) | dict.fromkeys(("0", "false", "no", "off"), False)
    return words.get(text.strip().lower(), text)


def parse_number(text: str) -> float | str:
    try:
        value = float(text.replace(",", ".").replace("\u2212", "-"))
        return int(value) if value == int(value) else value
    except (ValueError, OverflowError):
        return text


def number(kind: type, metavar: str, least: float = 0) -> ValueKind:
    """Return the kind of a finite ``int`` or ``float``. A ``least`` between 0 and 1 is worded as "above 0"."""

    def normalise(flag: str, value: Any) -> Any:
        is_of_kind = isinstance(value, numbers.Integral if kind is int else numbers.Real)
        if not is_of_kind or not least <= value < math.inf:
            bound = "" if least == -math.inf else " above 0" if 0 < least < 1 else f" of {least} or more"
            raise OptionError(f"{flag} is a {'whole ' if kind is int else ''}number{bound}, not {value!r}")
        return kind(value)

    return ValueKind(metavar, normalise, parse_number, kind)


def seconds(least: float = 0) -> ValueKind:
    """Return the kind of a time: a number of seconds, or text as yfq prints it, such as 00:01:30.5."""
    plain = number(float, "TIME", least)

    def parse(text: str) -> float | str:
        if found := _TIMECODE.fullmatch(text.strip()):
            return round(int(found[1] or 0) * 3600 + int(found[2]) * 60 + float(found[3].replace(",", ".")), 9)
        return parse_number(text)

    def normalise(flag: str, value: Any) -> Any:
        value = parse(value) if isinstance(value, str) else value
        if isinstance(value, str):
            raise OptionError(f"{flag} is a number of seconds, or a time such as 00:01:30.5, not {value!r}")
        return plain.normalise(flag, value)

    return ValueKind("TIME", normalise, parse)


def choice(*words: str) -> ValueKind:
    def normalise(flag: str, value: Any) -> Any:
        if value not in words:
            raise OptionError(f"{flag} is one of {', '.join(words)}, not {value!r}")
        return value

    return ValueKind("|".join(words), normalise, lambda text: word if (word := text.strip().lower()) in words else text)


def _switch(flag: str, value: Any) -> Any:
    if value not in (True, False):
        raise OptionError(f"{flag} is true or false, not {value!r}")
    return value


def _names(flag: str, value: Any) -> tuple[str, ...]:
    if isinstance(value, list | tuple):
        return tuple(value)
    return (value,) if value else ()


def _integers(value: Any, separators: str) -> tuple[int, ...]:
    try:
        return tuple(int(part) for part in (re.split(separators, value) if isinstance(value, str) else value))
    except (TypeError, ValueError):
        return ()


def _size(flag: str, value: Any) -> tuple[int, ...]:
    size = _integers(value, "[xX:]")
    if len(size) != 2 or min(size) < 1:
        raise OptionError(f"{flag} is WIDTHxHEIGHT, such as 1920x1080, not {value!r}")
    if max(size) > MAX_SIDE or size[0] * size[1] > MAX_PIXELS:
        raise OptionError(f"{flag} {size[0]}x{size[1]} is beyond the limit of {SIZE_LIMIT}")
    return size


def _crop(flag: str, value: Any) -> tuple[int, ...]:
    crop = _integers(value, "[xX:+]")
    if len(crop) not in (2, 4) or min(crop[:2]) < 1 or min(crop) < 0:
        raise OptionError(f"{flag} is WIDTH:HEIGHT:X:Y, such as 1920:800:0:140, not {value!r}")
    return crop


def _rate(flag: str, value: Any) -> Fraction:
    try:
        rate = Fraction(value).limit_denominator(100_000)
    except (TypeError, ValueError, ZeroDivisionError, OverflowError):
        rate = Fraction(0)
    if rate <= 0:
        raise OptionError(f"{flag} is a frame rate, such as 25 or 30000/1001, not {value!r}")
    return rate


SWITCH = ValueKind(None, _switch, parse_switch, bool)
NAMES = ValueKind("NAME", _names, cli_type=list[str])
SIZE = ValueKind("WxH", _size)
CROP = ValueKind("W:H:X:Y", _crop)
RATE = ValueKind("FPS", _rate)
