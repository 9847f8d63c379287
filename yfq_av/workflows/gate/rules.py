"""The language of rules: ``score.p1>=70``, ``score.run_below(80)<=0.5s``, ``dropped<=2``."""

import math
import operator
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ...errors import OptionError
from ...options import suggestion
from ...pipeline.findings import DEFECTS, FINDINGS, SOUND
from ...pipeline.inventory.items import KINDS
from ...pipeline.pooling import STATISTICS, is_statistic
from ..text import to_number

INTEGRITY = (
    "coverage",
    "missing",
    "dropped",
    "duplicated",
    "frozen",
    "unmatched",
    "truncated",
    "decode_errors",
    "mismatched",
)
SIZES = ("size_ratio", "bitrate_kbps")
NOT_CARRIED = "not_carried"
"""The measure of the inventory's losses. ``not_carried.KIND`` counts one kind, which the whole then leaves out."""
_SAME_LOSS = ("audio_missing", f"{NOT_CARRIED}.audio_tracks")
_PLAIN_MEASURES = (*INTEGRITY, *FINDINGS, *SIZES, NOT_CARRIED)
_OPERATORS: dict[str, Callable[..., bool]] = {
    ">=": operator.ge,
    "<=": operator.le,
    "==": operator.eq,
    ">": operator.gt,
    "<": operator.lt,
}
_RUNS = ("run_below", "run_above")
_RULE = re.compile(r"(\w+)(?:\.([\w.]+?)(?:\((.+)\))?)?(>=|<=|==|>|<)(.+?)(s|%|frames?)?")


@dataclass(frozen=True)
class Rule:
    """A parsed rule. A plain measure has no ``statistic``. A run has a ``level``, and may be timed in ``seconds``."""

    text: str
    key: str
    statistic: str | None
    operator: str
    limit: float
    level: float | None = None
    seconds: bool = False

    def holds(self, value: float) -> bool:
        """Return whether a value, or each value of an array, meets the rule. NaN never does."""
        return _OPERATORS[self.operator](value, self.limit)


def split_rule(given: str, example: str) -> tuple[str, str, str | None, str, float, str | None]:
    """The rule's text with no spaces, its measure, the level in its brackets, its operator, its limit and its unit."""
    text = re.sub(r"\s", "", str(given)).replace("≥", ">=").replace("≤", "<=")
    match = _RULE.fullmatch(text.lower())
    if not match or (limit := to_number(match[5])) is None:
        hint = "" if re.search("[<>=]", text) else ", in quotes so that the shell leaves > alone"
        raise OptionError(f'cannot read the rule {given!r}; write it like "{example}"{hint}')
    return text, ".".join(filter(None, match.group(1, 2))), match[3], match[4], limit, match[6]


def parse_rule(given: str) -> Rule:
    text, measure, level, comparison, limit, unit = split_rule(given, example="score.mean>=90")
    key, _, statistic = measure.partition(".")
    if key == NOT_CARRIED and statistic and not level:
        if statistic not in KINDS:
            hint = suggestion(statistic, KINDS) or f"; use one of {', '.join(KINDS)}"
            raise OptionError(f"the rule {given!r} has the unknown kind of loss {statistic!r}{hint}")
        key, statistic = measure, ""
    if key.partition(".")[0] in _PLAIN_MEASURES:
        if statistic or unit == "s" or (unit == "%" and key not in ("coverage", "size_ratio")):
            raise OptionError(f'the rule {given!r}: {key} is one number, as in "dropped<=2" or "coverage>=0.99"')
        limit /= 100 if unit == "%" else 1
        if key == "coverage" and not 0 <= limit <= 1:
            raise OptionError(f"the rule {given!r}: coverage is from 0 to 1, or a percentage with %")
        return Rule(text, key, None, comparison, limit)
    if statistic in _RUNS:
        if (threshold := to_number(level or "")) is None or unit == "%":
            raise OptionError(f'the rule {given!r} needs a level and a length, as in "{key}.{statistic}(70)<=0.5s"')
        return Rule(text, key, statistic, comparison, limit, threshold, unit == "s")
    if statistic and not is_statistic(statistic):
        hint = suggestion(statistic, (*STATISTICS, *_RUNS)) or f"; use one of {', '.join((*STATISTICS, *_RUNS))}"
        raise OptionError(f"the rule {given!r} has the unknown statistic {statistic!r}{hint}")
    if level or unit:
        raise OptionError(f"the rule {given!r}: only run_below and run_above take a level or a unit")
    if not statistic and (hint := suggestion(key, _PLAIN_MEASURES)):
        raise OptionError(f"the rule {given!r} has the unknown name {key!r}{hint}")
    return Rule(text, key, statistic or "mean", comparison, limit)


def with_integrity(rules: Sequence[Rule]) -> list[Rule]:
    """Return the rules, and the strictest rule for each integrity measure that they leave out."""
    named = {rule.key for rule in rules}
    # Dropped frames lower the coverage. Where some are allowed, only the two ends are held to account.
    ends = [] if named & {"coverage", "missing"} else ["missing<=0" if "dropped" in named else "coverage>=1"]
    return forbidding([*rules, *map(parse_rule, ends)], (*INTEGRITY[2:], *DEFECTS))


def forbidding(rules: Sequence[Rule], measures: Sequence[str]) -> list[Rule]:
    """Return the rules, and a limit of 0 for each of these measures that they leave out."""
    named = {rule.key for rule in rules}
    return [*rules, *(parse_rule(f"{key}<=0") for key in measures if key not in named)]


def with_archive(rules: Sequence[Rule]) -> list[Rule]:
    """Return the rules, and one against any loss. A lost sound track has two measures, and one rule sets both."""
    named = {rule.key: rule for rule in rules}
    for stated, other in (_SAME_LOSS, _SAME_LOSS[::-1]):
        if stated in named and other not in named:
            rules = [*rules, parse_rule(f"{other}{named[stated].operator}{named[stated].limit:g}")]
    return forbidding(rules, [NOT_CARRIED])


def limits_losses(rules: Sequence[Rule]) -> bool:
    return any(rule.key.startswith(NOT_CARRIED) for rule in rules)


def limits_the_sound(rules: Sequence[Rule]) -> bool:
    return any(rule.key in SOUND and not rule.holds(math.inf) for rule in rules)
