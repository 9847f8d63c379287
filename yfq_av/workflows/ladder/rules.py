"""A gate on BD-rates: ``bd_rate<=1`` for the mean, ``bd_rate.max<=3`` for the worst title, ``no_bd_rate<=2``."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from ...errors import OptionError
from ...notices import count
from ...pipeline.result import jsonable
from ..gate.rules import Rule, split_rule
from ..gate.verdict import RuleOutcome
from .distance import BdRate, mean_distance

_MEAN, _WORST, _LACKING = "bd_rate", "bd_rate.max", "no_bd_rate"
_MEASURES = {_MEAN: _MEAN, "bd_rate.mean": _MEAN, _WORST: _WORST, "bd_rate.worst": _WORST, _LACKING: _LACKING}
_NAMED_TITLES = 3


def parse_rules(require: str | Sequence[str], groups: Sequence[str]) -> list[Rule]:
    """Unless a rule allows it, no title may lack a BD-rate: a large regression is one way to lose it."""
    rules = []
    for given in [require] if isinstance(require, str) else require:
        text, measure, level, operator, limit, unit = split_rule(given, example="bd_rate<=1")
        if measure not in _MEASURES or level or unit not in (None, "%"):
            known = f"{_MEAN} for the mean, {_WORST} for the worst title, and {_LACKING} for the titles that have none"
            raise OptionError(f"the rule {given!r} is not one of a ladder; its measures are {known}")
        rules.append(Rule(text, _MEASURES[measure], None, operator, limit))
    if rules and len(set(groups)) < 2:
        raise OptionError("--require judges BD-rates, which need two groups of encodes; see --group")
    if rules and all(rule.key != _LACKING for rule in rules):
        rules.append(Rule(f"{_LACKING}<=0", _LACKING, None, "<=", 0))
    return rules


def judge_distances(rules: Sequence[Rule], titles: Mapping[str, Sequence[BdRate]]) -> tuple[RuleOutcome, ...]:
    """Hold each rule against each group by each quality. ``titles`` has their BD-rates, in one order, by title."""
    columns = [dict(zip(titles, column, strict=True)) for column in zip(*titles.values(), strict=True)]
    return tuple(_judge(rule, column) for rule in rules for column in columns)


def _judge(rule: Rule, by_title: Mapping[str, BdRate]) -> RuleOutcome:
    mean = mean_distance(list(by_title.values()))
    known = {name: each.percent for name, each in by_title.items() if each.percent is not None}
    if rule.key == _LACKING:
        lacking = [f"{name} ({each.reason})" for name, each in by_title.items() if name not in known]
        value: float = len(lacking)
        said = f"no BD-rate for {count(len(lacking), 'title')}" if lacking else "every title has a BD-rate"
        said += f": {', '.join(lacking[:_NAMED_TITLES])}" if lacking else ""
    elif mean.percent is None:
        value, said = math.nan, f"there is no BD-rate ({mean.reason})"
    elif rule.key == _WORST:
        worst = max(known, key=known.__getitem__)
        value, said = known[worst], f"the worst BD-rate is {known[worst]:+.2f}%, of {worst}"
    else:
        value, said = mean.percent, f"the BD-rate is {mean.percent:+.2f}%"
    return RuleOutcome(rule.text, rule.holds(value), value, f"{mean.test} against {mean.anchor} by {mean.axis}: {said}")


def gate_keys(outcomes: Sequence[RuleOutcome]) -> dict[str, Any]:
    """What a gate adds to a ladder's JSON document."""
    rules = [jsonable(asdict(outcome)) for outcome in outcomes]
    return {"passed": all(outcome.passed for outcome in outcomes), "rules": rules} if outcomes else {}
