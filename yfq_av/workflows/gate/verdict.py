"""Holding a result against its rules."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Unpack

import numpy as np

from ...arrays import true_runs
from ...files import PathLike
from ...keywords import CheckKeywords
from ...notices import Notice, Span, count
from ...pipeline.comparison import Comparison, begin
from ...pipeline.findings import FINDINGS
from ...pipeline.pooling import statistic
from ...pipeline.progress import Progress
from ...pipeline.result import InventoryItem, Result, jsonable
from .losses import loss_notices, losses_by_rule, worded_losses
from .places import span_of_rows, worst_places
from .policy import GateSwitches, Policy, make_policy
from .rules import SIZES, Rule

_SHOWN = 5
_AVERAGES = ("mean", "harmonic_mean", "median")
_MISMATCHES = ("unrelated", "misaligned", "misregistered", "unregistered", "range_mismatch", "transfer_mismatch")
_EVENTS = {"dropped": "dropped", "duplicated": "duplicated", "frozen": "frozen", "unmatched": "inserted"}
_WARNINGS = {
    "coverage": ("offset", "length_mismatch"),
    "missing": ("offset", "length_mismatch"),
    "unmatched": ("offset", "length_mismatch"),
    "truncated": ("truncated",),
    "decode_errors": ("truncated", "decode_errors"),
    "mismatched": _MISMATCHES,
}


@dataclass(frozen=True)
class RuleOutcome:
    """Whether one rule passed, and why. ``spans`` are the worst places where it failed."""

    rule: str
    passed: bool
    value: float
    message: str
    spans: tuple[Span, ...] = ()


@dataclass(frozen=True)
class Verdict:
    """What `check` found. It is true if every rule that could be judged passed.

    ``not_checked`` has the others, each with the reason. They are not among the ``outcomes``.
    """

    result: Result
    outcomes: tuple[RuleOutcome, ...]
    not_checked: Mapping[str, str] = field(default_factory=dict)

    @property
    def passed(self) -> bool:
        return not self.failures

    @property
    def failures(self) -> tuple[RuleOutcome, ...]:
        return tuple(outcome for outcome in self.outcomes if not outcome.passed)

    def __bool__(self) -> bool:
        return self.passed

    def to_dict(self, frames: bool = True) -> dict[str, Any]:
        """Return the JSON log of the comparison, with ``passed`` and ``rules``."""
        rules = [jsonable(asdict(outcome)) for outcome in self.outcomes]
        return {"passed": self.passed, "rules": rules, **self.result.to_dict(frames)}


def check(
    reference: PathLike,
    distorted: PathLike,
    require: str | Sequence[str] = (),
    *,
    policy: PathLike | None = None,
    integrity: bool | None = None,
    strict: bool | None = None,
    archive: bool | None = None,
    worst_frames: int = 0,
    progress: Progress | None = None,
    **options: Unpack[CheckKeywords],
) -> Verdict:
    """Score an encode, and hold it against rules such as ``"score.mean>=90"``.

    ``policy`` is a TOML file of rules and options. The rules against lost frames, wrong colours and broken sound are
    on unless it or ``integrity`` says otherwise. ``strict`` also fails what may be intended, such as a logo, a crop
    or no sound. ``archive`` is ``strict``, and also fails whatever the result's ``inventory`` lists as lost.
    The other arguments are those of `compare`. A failed rule raises nothing; a mistyped one does.

    Examples
    --------
    >>> check("samples/reference.mp4", "samples/x264_360p_crf22.mp4", ["score.mean>=80"]).passed
    True
    """
    rules = make_policy("check", policy, require, GateSwitches(integrity, strict, archive), options)
    with start_comparison(reference, distorted, rules, worst_frames, progress) as comparison:
        return judge(comparison.result(), rules.rules)


def start_comparison(
    reference: PathLike, distorted: PathLike, policy: Policy, worst_frames: int = 0, progress: Progress | None = None
) -> Comparison:
    """Start the comparison that a policy needs. Its worst frames go by the first rule about single frames."""
    key = next((rule.key for rule in policy.rules if rule.statistic not in (None, "mean")), None)
    return begin(reference, distorted, policy.options, policy.keys, (worst_frames, key), progress)


def judge(result: Result, rules: Sequence[Rule]) -> Verdict:
    # What was found in one track stands, though another could not be checked.
    unknown = result.not_checked.keys() - {notice.code for notice in result.warnings}
    not_checked = {rule.text: result.not_checked[rule.key] for rule in rules if rule.key in unknown}
    losses = losses_by_rule(result, rules)
    outcomes = [_judge_rule(result, rule, losses) for rule in rules if rule.text not in not_checked]
    directions = {feature.key: feature.direction for feature in result.features}
    doubts = [
        Notice("rule_direction", f"the rule {rule.text} may be backwards: {directions[rule.key]} is better")
        for rule in rules
        if rule.statistic not in (None, "std") and directions[rule.key] == _backwards_direction(rule)
    ]
    return Verdict(
        replace(result, warnings=(*result.warnings, *loss_notices(result, losses), *doubts)),
        tuple(outcomes),
        not_checked,
    )


def _judge_size(result: Result, rule: Rule) -> RuleOutcome:
    value = result.size_ratio if rule.key == "size_ratio" else result.distorted.bitrate_kbps
    if value is None:
        return RuleOutcome(
            rule.text, False, math.nan, f"{rule.key} is not known, since an input was not read to its end"
        )
    return _outcome(rule, value, f"{rule.key} is {_format_value(value, rule)}", ())


def _judge_rule(result: Result, rule: Rule, losses: Mapping[Rule, Sequence[InventoryItem]]) -> RuleOutcome:
    if rule in losses:
        return _outcome(rule, len(losses[rule]), worded_losses(result, losses[rule]), ())
    if rule.key in SIZES:
        return _judge_size(result, rule)
    if rule.statistic is None:
        return _judge_finding(result, rule) if rule.key in FINDINGS else _judge_integrity(result, rule)
    return _judge_statistic(result, rule) if rule.level is None else _judge_run(result, rule)


def _judge_finding(result: Result, rule: Rule) -> RuleOutcome:
    """Judge a rule about a finding, whose measure is the number of places where it was found."""
    notices = [notice for notice in result.warnings if notice.code == rule.key]
    places = sum(len(notice.spans) or 1 for notice in notices)
    spans = tuple(span for notice in notices for span in notice.spans)[:_SHOWN]
    said = "; ".join(notice.message for notice in notices) or "none was found"
    return RuleOutcome(rule.text, rule.holds(places), places, said, () if rule.holds(places) else spans)


def _backwards_direction(rule: Rule) -> str | None:
    """Return the direction of a metric for which this rule would pass bad encodes and fail good ones."""
    if rule.level is not None:
        return "lower" if rule.statistic == "run_below" else "higher"
    return {">": "lower", "<": "higher"}.get(rule.operator[0])


def _outcome(rule: Rule, value: float, said: str, spans: Sequence[Span], why: Sequence[str] = ()) -> RuleOutcome:
    if rule.holds(value):
        return RuleOutcome(rule.text, True, value, said)
    more = f" and {len(spans) - _SHOWN} more" if len(spans) > _SHOWN else ""
    shown = sorted(spans[:_SHOWN], key=lambda span: span.frame)
    where = [f"at {', '.join(map(str, shown))}{more}"] if spans else []
    return RuleOutcome(rule.text, False, value, "; ".join([said, *where, *why]), tuple(shown))


def _format_value(value: float, rule: Rule) -> str:
    """Format a value with enough digits to show on which side of the limit it is."""
    return next(
        (text for digits in (4, 6, 9) if rule.holds(float(text := f"{value:.{digits}g}")) == rule.holds(value)),
        repr(value),
    )


def _judge_statistic(result: Result, rule: Rule) -> RuleOutcome:
    values: Any = result[rule.key]
    value = statistic(values, rule.statistic or "")
    said = f"{rule.key}.{rule.statistic} is {_format_value(value, rule)}"
    if rule.statistic in _AVERAGES and not rule.holds(value):
        places = worst_places(result, rule.key, is_too_low=value < rule.limit)
        worded = ", ".join(f"{mean:.4g} at {span}" for span, mean in places.items())
        return RuleOutcome(rule.text, False, value, f"{said}; the worst places have {worded}", tuple(places))
    beyond = [] if rule.statistic == "std" else true_runs(np.logical_not(rule.holds(values)))
    beyond.sort(key=lambda run: -np.abs(values[slice(*run)] - rule.limit).sum())
    spans = [span_of_rows(result, *run) for run in beyond]
    return _outcome(rule, value, said, spans)


def _judge_run(result: Result, rule: Rule) -> RuleOutcome:
    values, below = result[rule.key], rule.statistic == "run_below"
    # A run lasts until the next scored frame, which also makes up for --subsample.
    clock = result["time" if rule.seconds else "frameNum"]
    clock = np.append(clock, clock[-1] + (1 / (result.distorted.frame_rate or 25) if rule.seconds else 1))
    runs = true_runs(~(values >= rule.level if below else values <= rule.level))
    lengths = sorted(((round(float(clock[b] - clock[a]), 6), a, b) for a, b in runs), reverse=True)
    value = lengths[0][0] if lengths else 0.0
    length = f"{value:.3f} s" if rule.seconds else count(int(value), "frame")
    said = f"the longest run of {rule.key} {'below' if below else 'above'} {rule.level:g} is {length}"
    return _outcome(
        rule, value, said, [span_of_rows(result, a, b) for length, a, b in lengths if not rule.holds(length)]
    )


def _judge_integrity(result: Result, rule: Rule) -> RuleOutcome:
    alignment, sides = result.alignment, (result.reference, result.distorted)
    kind = "dropped" if rule.key == "coverage" else _EVENTS.get(rule.key)
    events = [event for event in alignment.events if event.type == kind]
    value = {
        "duplicated": sum(event.count for event in events),  # Those of a freeze have their own rule.
        "truncated": sum(side.truncated for side in sides),
        "decode_errors": sum(side.decode_errors for side in sides),
        "mismatched": sum(notice.code in _MISMATCHES for notice in result.warnings),
    }.get(rule.key)
    value = getattr(alignment, rule.key) if value is None else value
    interval, spans = 1 / (result.distorted.frame_rate or 25), []
    for event in sorted(events, key=lambda event: -event.count):
        more = 0 if kind == "dropped" else event.count - 1
        start = event.time if event.earliest_time is None else event.earliest_time
        first = max(event.frame - round((event.time - start) / interval), 0)
        spans.append(Span(first, event.frame + more, start, event.time + more * interval))
    codes = _WARNINGS.get(rule.key, ())
    why = [notice.message for notice in result.warnings if notice.code in codes]
    spans += [span for notice in result.warnings if notice.code in codes for span in notice.spans]
    if any(notice.code in codes and notice.code in ("truncated", "length_mismatch") for notice in result.warnings):
        spans.append(span_of_rows(result, len(result) - 1, len(result)))
    return _outcome(rule, value, f"{rule.key} is {_format_value(value, rule)}", spans, why)
