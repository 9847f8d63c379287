"""Rules and options together, from a TOML file and from the call."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from ...errors import OptionError, YfqError
from ...files import PathLike
from ...options import Options, suggestion
from ..text import read_text, to_path
from .rules import Rule, parse_rule, with_integrity

VERSION = 1
_SYNONYMS = {"metric": "metrics", "rules": "require"}


@dataclass(frozen=True)
class Policy:
    """``rules`` is complete: it includes the integrity rules that are on by default."""

    rules: tuple[Rule, ...]
    options: Options

    @property
    def keys(self) -> list[str]:
        """The log keys that the rules read."""
        return [rule.key for rule in self.rules if rule.statistic]


def make_policy(
    path: PathLike | None, require: str | Sequence[str], integrity: bool | None, options: Mapping[str, Any]
) -> Policy:
    """Rules add up. Options of the call win over those of the file."""
    stored = _read(path) if path is not None else {}
    rules = [
        parse_rule(text) for text in (*stored.pop("require", ()), *([require] if isinstance(require, str) else require))
    ]
    default = stored.pop("integrity", True)
    if default if integrity is None else integrity:
        rules = with_integrity(rules)
    if not rules:
        raise OptionError("there is nothing to check: integrity is off, and no rule is given")
    return Policy(tuple(rules), Options.from_keywords(**{**stored, **options}))


def _read(path: PathLike) -> dict[str, Any]:
    try:
        document = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise OptionError(f"{path}: is not a TOML policy: {error}") from error
    stored = {_SYNONYMS.get(name := key.lower().replace("-", "_"), name): value for key, value in document.items()}
    known = ["require", "integrity", "version", *(field.name for field in fields(Options))]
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
        if not isinstance(require, list) or not isinstance(stored.get("integrity", True), bool):
            raise OptionError("require is a list of rules in quotes, and integrity is true or false")
        if isinstance(stored.get("model"), str) and stored["model"] not in ("auto", "default", "none"):
            stored["model"] = to_path(stored["model"], path)
        Options(**{key: value for key, value in stored.items() if key != "integrity"})
        return stored | {"require": [parse_rule(text).text for text in require]}
    except YfqError as error:
        raise OptionError(f"{path}: {error}") from error
