"""The options that every way of scoring shares."""

import contextlib
import difflib
import math
import numbers
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from fractions import Fraction
from typing import Any, Self

from .errors import OptionError

MAX_SIDE = 16384
MAX_PIXELS = 8192 * 8192
SIZE_LIMIT = f"{MAX_SIDE} pixels a side and 8192x8192 in area"

CHOICES = {
    "align": ("auto", "time", "index"),
    "scaler": ("bicubic", "bilinear", "lanczos", "spline", "area", "neighbor"),
    "deinterlace": ("auto", "on", "off"),
    "register": ("auto", "off"),
}
_SWITCHES = ("stretch", "film_grain", "audio", "metadata")
_NUMBERS: dict[str, tuple[type, float]] = {
    "threads": (int, 0),
    "offset": (int, -math.inf),
    "max_offset": (float, 0),
    "ref_stream": (int, 0),
    "dist_stream": (int, 0),
    "start": (float, 0),
    "duration": (float, 1e-9),
    "subsample": (int, 1),
    "estimate": (float, 1e-9),
    "seed": (int, 0),
    "split": (int, 0),
}


class _Unstated:
    """Marks a default that means less than the same value would from the user."""


class _UnstatedNumber(_Unstated, float):
    pass


class _UnstatedName(_Unstated, str):
    pass


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to read, pair and score. Each field is a keyword of `compare` and a flag of ``yfq compare``.

    Sizes are ``(width, height)`` or ``"WxH"``. Crops are ``(width, height, x, y)`` or ``"W:H:X:Y"``, on the
    upright picture; without x and y they are centred. See docs/commands.md for the meaning of each.
    ``audio`` and ``metadata`` are on in a gate, and otherwise off, unless they are given.
    """

    metrics: Sequence[str] = ()
    model: Any = "auto"
    threads: int = 0
    align: str = "auto"
    offset: int | None = None
    max_offset: float = _UnstatedNumber(5.0)
    scaler: str = "bicubic"
    size: tuple[int, int] | None = None
    crop_ref: tuple[int, ...] | None = None
    crop_dist: tuple[int, ...] | None = None
    stretch: bool = False
    deinterlace: str = "auto"
    register: str = "auto"
    audio: bool | None = None
    metadata: bool | None = None
    film_grain: bool = True
    ref_stream: int | None = None
    dist_stream: int | None = None
    raw_size: tuple[int, int] | None = None
    raw_format: str = _UnstatedName("yuv420p")
    raw_rate: Fraction | None = None
    dist_raw_size: tuple[int, int] | None = None
    dist_raw_format: str | None = None
    start: float = 0.0
    duration: float | None = None
    subsample: int = 1
    estimate: float | None = None
    seed: int | None = None
    split: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        metrics: Any = self.metrics
        clean: dict[str, Any] = {
            "metrics": tuple(metrics) if isinstance(metrics, list | tuple) else (metrics,) if metrics else ()
        }
        clean |= {name: _size(name, getattr(self, name)) for name in ("size", "raw_size", "dist_raw_size")}
        clean |= {name: _crop(name, getattr(self, name)) for name in ("crop_ref", "crop_dist")}
        clean |= {name: _number(name, getattr(self, name), *rule) for name, rule in _NUMBERS.items()}
        clean["raw_rate"] = _rate(self.raw_rate)
        for name in _SWITCHES:
            if getattr(self, name) not in (True, False, getattr(Options, name)):
                raise OptionError(f"{name} is true or false, not {getattr(self, name)!r}")
        for name, allowed in CHOICES.items():
            if getattr(self, name) not in allowed:
                raise OptionError(f"{flag(name)} is one of {', '.join(allowed)}, not {getattr(self, name)!r}")
        for name, value in clean.items():
            object.__setattr__(self, name, value)
        if self.estimate:
            self.refuse("--estimate", "subsample", "split", "scheduler", "audio")
            if self.seed is None:
                object.__setattr__(self, "seed", int.from_bytes(os.urandom(3)))
        elif self.seed is not None:
            raise OptionError("--seed chooses the stretches of --estimate, and does nothing without it")

    def refuse(self, user: str, *names: str) -> None:
        """Those of these options that are set."""
        for name in names:
            if self.is_stated(name) and getattr(self, name):
                raise OptionError(f"{flag(name)} cannot be used with {user}")

    @classmethod
    def from_keywords(cls, **keywords: Any) -> Self:
        names = [field.name for field in fields(cls)]
        for name in keywords:
            if name not in names:
                raise OptionError(f"unknown option {name!r}{suggestion(name, names)}")
        return cls(**keywords)

    @property
    def cores(self) -> int:
        """``threads``, or every core that this process may use."""
        if self.threads:
            return self.threads
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

    @property
    def stop(self) -> float:
        """The encode's time at which scoring ends."""
        return self.start + (self.duration or math.inf)

    def is_stated(self, name: str) -> bool:
        """Whether the user has chosen it. A stated ``max_offset`` is a limit, and a ``raw_format`` beats a suffix."""
        value, default = getattr(self, name), getattr(Options, name)
        return not isinstance(value, _Unstated) if isinstance(default, _Unstated) else bool(value != default)

    def settings(self) -> dict[str, Any]:
        """The options that can change a result, as JSON values. The model is described elsewhere."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        for name in ("threads", "split", "scheduler", "model", *(() if self.estimate else ("estimate", "seed"))):
            del values[name]
        values["raw_rate"] = self.raw_rate and str(self.raw_rate)
        values |= {"max_offset": float(self.max_offset), "raw_format": str(self.raw_format)}
        return {name: list(value) if isinstance(value, tuple) else value for name, value in values.items()}


def to_switch(text: str) -> bool | str:
    words = dict.fromkeys(("1", "true", "yes", "on"), True) | dict.fromkeys(("0", "false", "no", "off"), False)
    return words.get(text.strip().lower(), text)


def from_text(name: str, text: str) -> Any:
    """An option's value as a table, a policy or a filter graph gives it. `Options` judges what is left as text."""
    if name in _SWITCHES:
        return to_switch(text)
    if name in CHOICES and (word := text.strip().lower()) in CHOICES[name]:
        return word
    if name in _NUMBERS or name == "max_buffer":
        with contextlib.suppress(ValueError, OverflowError):
            number = float(text.replace(",", ".").replace("\u2212", "-"))
            return int(number) if number == int(number) else number
    return text


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def suggestion(word: str, known: Iterable[str]) -> str:
    """The tail of an "unknown name" message."""
    close = difflib.get_close_matches(word.lower(), list(known), n=1)
    return f"; did you mean {close[0]!r}?" if close else ""


def _integers(value: Any, separators: str) -> tuple[int, ...]:
    try:
        return tuple(int(part) for part in (re.split(separators, value) if isinstance(value, str) else value))
    except (TypeError, ValueError):
        return ()


def _size(name: str, value: Any) -> tuple[int, ...] | None:
    if value is None:
        return None
    size = _integers(value, "[xX:]")
    if len(size) != 2 or min(size) < 1:
        raise OptionError(f"{flag(name)} is WIDTHxHEIGHT, such as 1920x1080, not {value!r}")
    if max(size) > MAX_SIDE or size[0] * size[1] > MAX_PIXELS:
        raise OptionError(f"{flag(name)} {size[0]}x{size[1]} is beyond the limit of {SIZE_LIMIT}")
    return size


def _crop(name: str, value: Any) -> tuple[int, ...] | None:
    if value is None:
        return None
    crop = _integers(value, "[xX:+]")
    if len(crop) not in (2, 4) or min(crop[:2]) < 1 or min(crop) < 0:
        raise OptionError(f"{flag(name)} is WIDTH:HEIGHT:X:Y, such as 1920:800:0:140, not {value!r}")
    return crop


def _number(name: str, value: Any, kind: type, least: float) -> Any:
    if isinstance(value, _Unstated) or (value is None and getattr(Options, name) is None):
        return value
    given: Any = value
    if not isinstance(value, numbers.Integral if kind is int else numbers.Real) or not least <= given < math.inf:
        bound = "" if least == -math.inf else " above 0" if 0 < least < 1 else f" of {least} or more"
        raise OptionError(f"{flag(name)} is a {'whole ' if kind is int else ''}number{bound}, not {value!r}")
    return kind(value)


def _rate(value: Any) -> Fraction | None:
    if value is None:
        return None
    try:
        rate = Fraction(value).limit_denominator(100_000)
    except (TypeError, ValueError, ZeroDivisionError, OverflowError):
        rate = Fraction(0)
    if rate <= 0:
        raise OptionError(f"--raw-rate is a frame rate, such as 25 or 30000/1001, not {value!r}")
    return rate
