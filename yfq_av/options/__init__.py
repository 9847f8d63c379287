"""The options that every way of scoring shares.

Each option is declared once, as a field of `Options`. Its flag, its reading from text, its refusals and its place in
the log follow from that. To add an option, add the field, and add its type to `yfq_av.keywords` for type checkers.
"""
# ruff: noqa: RUF009 - `_option` returns a `field`, not a shared default.

import difflib
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from fractions import Fraction
from typing import Any, Literal, Self, TypeAlias

from ..errors import OptionError
from ..machine import usable_cores
from .kinds import CROP, MAX_PIXELS, MAX_SIDE, NAMES, RATE, SIZE, SIZE_LIMIT, SWITCH, ValueKind, choice, number, seconds

__all__ = ["MAX_PIXELS", "MAX_SIDE", "OPTIONS", "SIZE_LIMIT", "EntryPoint", "Options", "flag", "suggestion"]

EntryPoint: TypeAlias = Literal[
    "compare", "check", "ladder", "batch", "annotate", "train", "tune", "filter", "warm", "QualityFilter", "Scorer"
]
"""A command or a public class that takes options."""

_FILES: tuple[EntryPoint, ...] = ("compare", "check", "ladder", "batch", "annotate", "train")
_PAIRING: tuple[EntryPoint, ...] = (*_FILES, "QualityFilter")
_PICTURES: tuple[EntryPoint, ...] = (*_PAIRING, "Scorer")
_DECODING: tuple[EntryPoint, ...] = (*_FILES, "tune", "filter")
_SCORING: tuple[EntryPoint, ...] = (*_PICTURES, "tune", "filter", "warm")
_NO_SPLIT: tuple[EntryPoint, ...] = ("ladder", "QualityFilter", "Scorer")
_NO_ESTIMATE: tuple[EntryPoint, ...] = ("check", "batch", "annotate", "train", "QualityFilter", "Scorer")


@dataclass(frozen=True)
class OptionSpec:
    """The declaration of one option.

    The entry points in ``taken_by`` have a flag and a typed keyword for it, and those in ``refused_by`` raise when it
    is on. The others let the keyword pass, except that `tune` and `QualityFilter` refuse all that they do not take.
    ``per_row`` lets a manifest's column set it. ``flags`` replaces the flag that its name would give.
    """

    default: Any
    kind: ValueKind
    taken_by: Sequence[EntryPoint]
    help: str
    refused_by: Sequence[EntryPoint] = ()
    logged: Literal["always", "when set", "never"] = "always"
    per_row: bool = False
    in_policy: bool = True
    flags: Sequence[str] = ()


def _option(default: Any, kind: ValueKind, taken_by: Sequence[EntryPoint], help: str, **details: Any) -> Any:
    return field(default=default, metadata={"spec": OptionSpec(default, kind, taken_by, help, **details)})


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to read, pair and score. Each field is a keyword of `compare` and a flag of ``yfq compare``.

    Where stating a value means more than the default does, the field is None until it is stated. The keyword
    ``max_offset`` fills the field ``stated_max_offset``, and the property `max_offset` is the value that applies.
    """

    metrics: Sequence[str] = _option(
        (),
        NAMES,
        _SCORING,
        "Measure NAME or NAME:option=value. It may be repeated. The default is y_funque_plus.",
        flags=("-m", "--metric"),
    )
    model: Any = _option(
        "auto",
        ValueKind("NAME|FILE|none"),
        [name for name in _SCORING if name != "train"],
        "The model gives the score: yfq_v2 (the default), hdr or hdr_4k (the defaults for HDR), v1, v1_phone, v1_4k or "
        "yfq_v1. All follow VMAF, not opinion.",
        logged="never",
    )
    threads: int = _option(
        0,
        number(int, "N"),
        (*_PAIRING, "tune", "filter"),
        "Use N threads. The default is one for each core. Results do not depend on it.",
        logged="never",
    )
    align: str = _option(
        "auto",
        choice("auto", "time", "index"),
        _PAIRING,
        "Pair frames by time or by index. The default, auto, checks the timestamps against the pictures.",
        per_row=True,
    )
    offset: int | None = _option(
        None,
        number(int, "FRAMES", -math.inf),
        _PAIRING,
        "Pair the encode's frame 0 with this reference frame, and do not search.",
        per_row=True,
    )
    stated_max_offset: float | None = _option(
        None,
        number(float, "SECONDS"),
        _PAIRING,
        "Search no further. By default yfq searches 5 seconds each way, and then the whole file if that fails.",
        per_row=True,
    )
    scaler: str = _option(
        "bicubic",
        choice("bicubic", "bilinear", "lanczos", "spline", "area", "neighbor"),
        (*_PICTURES, "tune"),
        "Scale pictures with this filter. The default is bicubic.",
    )
    size: tuple[int, int] | None = _option(None, SIZE, _PICTURES, "Score at this size, not at the reference's size.")
    crop_ref: tuple[int, ...] | None = _option(None, CROP, _PICTURES, "Crop the reference to this.", per_row=True)
    crop_dist: tuple[int, ...] | None = _option(None, CROP, _PICTURES, "Crop the encode to this.", per_row=True)
    stretch: bool = _option(False, SWITCH, _PICTURES, "Scale the whole encode onto the whole reference.", per_row=True)
    deinterlace: str = _option(
        "auto",
        choice("auto", "on", "off"),
        _FILES,
        "Use on for an interlaced reference that is not flagged.",
        per_row=True,
    )
    register: str = _option(
        "auto",
        choice("auto", "off"),
        _PICTURES,
        "Use off to go by the headers for crops, fields and levels.",
        per_row=True,
    )
    audio: bool | None = _option(None, SWITCH, _FILES, "Compare the sound too. By default only a gate does.")
    metadata: bool | None = _option(
        None, SWITCH, _FILES, "Compare tags, field order, speed and alpha. By default only a gate does."
    )
    inventory: bool | None = _option(
        None, SWITCH, _FILES, "List what the encode keeps and loses. By default only a gate does.", logged="when set"
    )
    film_grain: bool = _option(True, SWITCH, _DECODING, "Synthesise AV1 film grain, as players do. The default is on.")
    ref_stream: int | None = _option(
        None,
        number(int, "N"),
        (*_FILES, "tune"),
        "Read this video stream of the reference, from 0. Cover art does not count.",
        per_row=True,
    )
    dist_stream: int | None = _option(
        None,
        number(int, "N"),
        _FILES,
        "Read this video stream of the encode, from 0. Cover art does not count.",
        per_row=True,
    )
    raw_size: tuple[int, int] | None = _option(None, SIZE, _DECODING, "Raw video has this size.", per_row=True)
    raw_format: str | None = _option(
        None,
        ValueKind("PIX_FMT"),
        _DECODING,
        "Raw video has this pixel format. The default is yuv420p, or what a suffix such as .nv12 says.",
        per_row=True,
    )
    raw_rate: Fraction | None = _option(None, RATE, _DECODING, "Raw video and images have this rate.", per_row=True)
    dist_raw_size: tuple[int, int] | None = _option(
        None, SIZE, _FILES, "A raw encode has this size, in place of --raw-size.", per_row=True
    )
    dist_raw_format: str | None = _option(
        None,
        ValueKind("PIX_FMT"),
        _FILES,
        "A raw encode has this pixel format, in place of --raw-format.",
        per_row=True,
    )
    # These, and size, are not per row: a manifest may well use such names to describe its files.
    start: float = _option(
        0.0, seconds(), _FILES, "Score from this time on the encode's clock, such as 90.5 or 01:30.5."
    )
    duration: float | None = _option(None, seconds(1e-9), _FILES, "Score only for this long.")
    subsample: int = _option(1, number(int, "N", 1), _PAIRING, "Score one frame in N.")
    estimate: float | None = _option(
        None,
        number(float, "POINTS", 1e-9),
        ("compare", "ladder"),
        "Score only enough samples to know the mean within this margin, 19 times in 20.",
        refused_by=_NO_ESTIMATE,
        logged="when set",
    )
    seed: int | None = _option(
        None,
        number(int, "N"),
        ("compare", "ladder"),
        "The same seed makes an estimate draw the same samples.",
        refused_by=_NO_ESTIMATE,
        logged="when set",
    )
    split: int | None = _option(
        None,
        number(int, "N"),
        ("compare", "check"),
        "Score parts of the title in N processes, with the same results. By default the title's length decides.",
        refused_by=_NO_SPLIT,
        logged="never",
    )
    scheduler: str | None = _option(
        None,
        ValueKind("ADDRESS"),
        ("compare", "check"),
        "Score the parts on this Dask cluster.",
        refused_by=_NO_SPLIT,
        logged="never",
        in_policy=False,  # A file that is passed around must not say which machines to connect to.
    )

    def __post_init__(self) -> None:
        for name, spec in OPTIONS.items():
            if (value := getattr(self, _FIELDS[name])) is not spec.default:
                object.__setattr__(self, _FIELDS[name], spec.kind.normalise(flag(name), value))
        if self.estimate:
            self._refuse("--estimate", "subsample", "split", "scheduler", "audio", "inventory")
            if self.seed is None:
                object.__setattr__(self, "seed", int.from_bytes(os.urandom(3)))
        elif self.seed is not None:
            raise OptionError("--seed chooses the stretches of --estimate, and does nothing without it")

    @classmethod
    def from_keywords(cls, **keywords: Any) -> Self:
        return cls().updated(keywords)

    @classmethod
    def for_entry_point(cls, entry_point: EntryPoint, keywords: Mapping[str, Any]) -> Self:
        """Return the options of a call, and refuse any that its command or class cannot honour."""
        options = cls.from_keywords(**keywords)
        for name, spec in OPTIONS.items():
            if name not in keywords or entry_point in spec.taken_by:
                continue
            if entry_point in spec.refused_by:
                options._refuse(entry_point, name)
            elif entry_point == "QualityFilter":
                raise OptionError(f"{name} is an option for files; in a graph, use a filter such as trim or bwdif")
            elif entry_point == "tune" and options._is_stated(name):
                raise OptionError(f"{flag(name)} cannot be used with tune")
        return options

    def updated(self, keywords: Mapping[str, Any]) -> Self:
        """Return a copy in which these keywords are stated."""
        for name in keywords:
            if name not in OPTIONS:
                raise OptionError(f"unknown option {name!r}{suggestion(name, OPTIONS)}")
        if keywords.get("max_offset", 0) is None:  # It would lift the limit that a filter node depends on.
            raise OptionError("--max-offset is a number of 0 or more, not None")
        return replace(self, **{_FIELDS[name]: value for name, value in keywords.items()})

    def _refuse(self, user: str, *names: str) -> None:
        """Raise if any of these options is on. The message says that ``user`` cannot take it."""
        for name in names:
            if self._is_stated(name) and getattr(self, name):
                raise OptionError(f"{flag(name)} cannot be used with {user}")

    def _is_stated(self, name: str) -> bool:
        """Return whether the option differs from its default."""
        return bool(getattr(self, _FIELDS[name]) != OPTIONS[name].default)

    @property
    def max_offset(self) -> float:
        """The seconds that a search covers each way, before any far search."""
        return 5.0 if self.stated_max_offset is None else self.stated_max_offset

    @property
    def far_search(self) -> bool:
        """Whether the whole file is searched when `max_offset` is not enough. A stated ``max_offset`` is a limit."""
        return self.stated_max_offset is None

    @property
    def cores(self) -> int:
        """The value of ``threads``, or else the number of cores that this process may use."""
        return self.threads or usable_cores()

    @property
    def stop(self) -> float:
        """The encode's time at which scoring ends."""
        return self.start + (self.duration or math.inf)

    def settings(self) -> dict[str, Any]:
        """Return the log's ``options``: all that can change a result, as JSON. The model is described elsewhere."""
        values = {
            name: _to_json(getattr(self, name))
            for name, spec in OPTIONS.items()
            if spec.logged == "always" or (spec.logged == "when set" and self._is_stated(name))
        }
        return values | {
            "raw_format": "yuv420p" if self.raw_format is None else str(self.raw_format),
            "far_search": self.far_search,
        }

    def stated_settings(self) -> dict[str, Any]:
        """Return the keywords, as JSON, that give the same `settings` again."""
        return {name: value for name, value in self.settings().items() if name in OPTIONS and self._is_stated(name)}


_FIELDS = {each.name.removeprefix("stated_"): each.name for each in fields(Options)}
OPTIONS: dict[str, OptionSpec] = {each.name.removeprefix("stated_"): each.metadata["spec"] for each in fields(Options)}
"""The declaration of each option, by its keyword."""


def _to_json(value: Any) -> Any:
    if isinstance(value, Fraction):
        return str(value)
    return list(value) if isinstance(value, tuple) else value


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return the "did you mean" tail of a message about an unknown name, or nothing."""
    close = difflib.get_close_matches(word.lower(), list(known), n=1)
    return f"; did you mean {close[0]!r}?" if close else ""
