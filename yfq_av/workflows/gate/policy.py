"""Rules and options together, from a TOML file and from the call."""

import os
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ...errors import OptionError, YfqError
from ...files import PathLike
from ...fusion.loading import BUILT_IN, built_in
from ...metrics.registry import PATH_OPTION
from ...options import OPTIONS, EntryPoint, Options, flag, suggestion
from ...options.kinds import parse_switch
from ...pipeline.findings import FINDINGS
from ..text import read_text, to_number, to_path
from .rules import Rule, forbidding, limits_losses, limits_the_sound, parse_rule, with_archive, with_integrity

VERSION = 1
_SWITCHES = ("integrity", "strict", "archive")
_LOOKS = ("audio", "metadata", "inventory")
"""The options that a gate has on, unless they are turned off."""
_SYNONYMS = {"metric": "metrics", "rules": "require"}


class GateSwitches(NamedTuple):
    """The sets of built-in rules that a call turns on or off. None leaves that to the policy file."""

    integrity: bool | None = None
    strict: bool | None = None
    archive: bool | None = None


@dataclass(frozen=True)
class Policy:
    """The rules of a gate, with the options to score by. ``rules`` includes the integrity rules that are on."""

    rules: tuple[Rule, ...]
    options: Options

    @property
    def keys(self) -> list[str]:
        """The log keys that the rules read."""
        return [rule.key for rule in self.rules if rule.statistic]


def make_policy(
    entry_point: EntryPoint,
    path: PathLike | None,
    require: str | Sequence[str],
    switches: GateSwitches,
    options: Mapping[str, Any],
) -> Policy:
    """Merge a policy file with a call. Rules add up, and the call's switches and options win over the file's."""
    stored = _read(path) if path is not None else {}
    texts = [require] if isinstance(require, str) else require
    rules = [*stored.pop("require", ()), *map(parse_rule, texts)]
    by_the_file = [stored.pop(name, name == "integrity") for name in _SWITCHES]
    integrity, strict, archive = (b if a is None else a for a, b in zip(switches, by_the_file, strict=True))
    keywords = {**stored, **options}
    if keywords.get("estimate"):
        raise OptionError("a gate cannot use --estimate: it claims no minimum, coverage or integrity; try --split")
    settings = Options.for_entry_point(entry_point, keywords)
    if archive:
        _refuse_a_partial_look(settings, integrity)
        rules = with_archive(rules)
    if limits_losses(rules) and settings.inventory is False:
        raise OptionError("a rule is about what is carried over, but the inventory is off")
    if limits_the_sound(rules):
        if settings.audio is False:
            raise OptionError("a rule is about the sound, but audio is off")
        # Whoever writes such a rule must not be told PASS when it could not be judged.
        rules = forbidding(rules, ["audio_missing", "audio_not_checked"])
    if integrity:
        rules = with_integrity(rules)
    if strict or archive:
        rules = forbidding(rules, FINDINGS)
    if not rules:
        raise OptionError("there is nothing to check: integrity is off, and no rule is given")
    looks = {name: getattr(settings, name) is not False for name in _LOOKS}
    return Policy(tuple(rules), settings.updated(looks))


def _refuse_a_partial_look(options: Options, integrity: bool) -> None:
    """Whoever deletes an original on a PASS must know that all of it was looked at."""
    flags = [flag(f"no_{name}") for name in _LOOKS if getattr(options, name) is False]
    flags += [flag(name) for name in ("start", "duration") if getattr(options, name)]
    flags += ["--register off"] * (options.register == "off") + ["--no-integrity"] * (not integrity)
    if flags:
        raise OptionError(f"--archive must look at all of both files, so it cannot be used with {flags[0]}")


def _read(path: PathLike) -> dict[str, Any]:
    try:
        document = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise OptionError(f"{path}: is not a TOML policy: {error}") from error
    except RecursionError:
        raise OptionError(f"{path}: is not a usable policy: it is nested too deeply") from None
    stored = {_SYNONYMS.get(name := key.lower().replace("-", "_"), name): value for key, value in document.items()}
    stored |= {key: _from_text(key, value) for key, value in stored.items() if isinstance(value, str)}
    known = ["require", *_SWITCHES, "version", *(name for name, spec in OPTIONS.items() if spec.in_policy)]
    try:
        if len(stored) < len(document):
            raise OptionError("a setting is given twice")
        for key in stored:
            if key not in known:
                raise OptionError(f"unknown setting {key!r}{suggestion(key, known) or '; rules go in require = [...]'}")
        if (version := stored.pop("version", VERSION)) != VERSION:
            raise OptionError(f"is a version {version!r} policy; upgrade yfq to read it")
        if not stored:
            raise OptionError("is empty; rules go in require = [...]")
        require = stored.pop("require", [])
        require = [require] if isinstance(require, str) else require
        if not isinstance(require, list) or not all(isinstance(stored.get(key, True), bool) for key in _SWITCHES):
            raise OptionError(
                "require is a list of rules in quotes, and integrity, strict and archive are true or false"
            )
        if isinstance(stored.get("model"), str):
            stored["model"] = _model(stored["model"], path)
        metrics = Options.from_keywords(**{key: value for key, value in stored.items() if key not in _SWITCHES}).metrics
        if metrics:
            stored["metrics"] = [_beside(path, spec) for spec in metrics]
        return stored | {"require": [parse_rule(text) for text in require]}
    except YfqError as error:
        raise OptionError(f"{path}: {error}") from error


def _from_text(key: str, text: str) -> Any:
    """Read a setting that is given as text, since templates and other tools put every value in quotes."""
    if key in _SWITCHES:
        return parse_switch(text)
    if key == "version":
        return to_number(text) or text
    return OPTIONS[key].kind.parse(text) if key in OPTIONS else text


def _beside(policy: PathLike, spec: Any) -> Any:
    """Resolve the file that a metric names beside the policy."""
    metric, has_path, file = spec.partition(PATH_OPTION) if isinstance(spec, str) else (spec, "", "")
    return f"{metric}{PATH_OPTION}{to_path(file, policy)}" if has_path else spec


def _model(text: str, policy: PathLike) -> Any:
    """Resolve a model beside the policy, so that no file in the working folder takes a built-in model's place."""
    words, name, file = ("auto", "default", "none"), text.strip().lower(), to_path(text, policy)
    if text not in words and os.path.isfile(file):  # noqa: PTH113 - it never raises
        return file
    if name in BUILT_IN:
        return built_in(name)
    return name if name in words else file
