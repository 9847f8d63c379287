"""Summaries as lines of plain text. The first line answers the question, and the findings follow it."""

import unicodedata
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..fusion.model import Model
from ..metrics.base import Feature, Metric
from ..metrics.registry import select
from ..notices import Notice, count, printable, timecode
from ..pipeline.findings import NOTHING_TO_JUDGE
from ..pipeline.result import Result
from .wording import (
    describe_direction,
    describe_inventory,
    describe_model,
    describe_pairing,
    describe_share,
    describe_sound,
    describe_stream,
    format_estimate,
    format_value,
    main_features,
)

if TYPE_CHECKING:
    from ..workflows.gate.verdict import Verdict
    from ..workflows.train.run import Training


def _display_width(text: str) -> int:
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def table(rows: Sequence[Sequence[object]], sides: str) -> list[str]:
    """Lay rows out in columns. ``sides`` has a < or a > for each column."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(_display_width, column)) for column in zip(*cells, strict=True)]
    lines = []
    for row in cells:
        gaps = [" " * (width - _display_width(cell)) for cell, width in zip(row, widths, strict=True)]
        lines.append(
            "  ".join(c + gap if side == "<" else gap + c for c, gap, side in zip(row, gaps, sides, strict=True))
        )
    return [line.rstrip() for line in lines]


def headline(result: Result) -> list[str]:
    lead, values, direction = result.lead, result[result.lead.key], describe_direction(result.lead)
    lines = [f"{lead.key} {format_value(result.pooled[lead.key]['mean'])} ({direction})"]
    if estimate := result.estimate:
        claim = f"{direction}; the interval is 95 % sure. An estimate claims no minimum, coverage or integrity"
        lines = [f"{estimate.key} {format_estimate(estimate)}, {describe_share(estimate)}", claim]
    elif lead.direction != "none" and np.isfinite(values).any():
        lower = lead.direction == "lower"
        k = int(np.nanargmax(values) if lower else np.nanargmin(values))
        tail = result.pooled[lead.key]["p99" if lower else "p1"]
        place = f"{timecode(result['time'][k])} (frame {result['frameNum'][k]})"
        lines.append(f"worst 1% {format_value(tail)}, worst frame {format_value(values[k])} at {place}")
    if "clip_score" in result.aggregate:
        lines.append(
            f"clip score {format_value(result.aggregate['clip_score'])}, from the features' means as in training"
        )
    return lines + list(filter(None, [describe_model(result.model), *result.notes]))


def warning_lines(notices: Sequence[Notice]) -> list[str]:
    return [f"warning: {notice.message} [{notice.code}]" for notice in notices]


def _input_table(result: Result) -> list[str]:
    rows = [
        (name, f"{info.path}: {describe_stream(info)}")
        for name, info in (("reference", result.reference), ("distorted", result.distorted))
    ]
    rows += [("converted", line) for line in result.conversions]
    rows += [("sound", line) for line in describe_sound(result)]
    rows += [("inventory", describe_inventory(result))] if result.inventory else []
    return table([*rows, ("paired", f"{describe_pairing(result)}, at {result.fps:.0f} frames a second")], "<<")


def _pooled_table(result: Result, shown: Sequence[Feature]) -> list[str]:
    rows = [
        (f.key, *(format_value(result.pooled[f.key][name]) for name in ("mean", "min", "max")), describe_direction(f))
        for f in shown
    ]
    return table([("", "mean", "min", "max", ""), *rows], "<>>><")


def result_summary(result: Result, asked: Sequence[str] = (), verbose: bool = False) -> list[str]:
    """Sum up a comparison. It lists the metrics that the user ``asked`` for, and if ``verbose`` the model's too."""
    keys = {result.lead.key, *(feature.key for name in asked for feature in select(name).features)}
    shows_all = verbose or not result.model
    shown = [feature for feature in main_features(result.features) if shows_all or feature.key in keys]
    figures = [*_pooled_table(result, shown), ""] if shows_all or shown != [result.lead] else []
    if figures and (hidden := len(result.features) - len(shown)):
        figures.insert(-1, f"and {hidden} more in the logs (-o or --json)")
    answer, *details = headline(result)
    return [answer, *warning_lines(result.warnings), *details, "", *figures, *_input_table(result)]


def verdict_line(verdict: "Verdict") -> str:
    total, failed = len(verdict.outcomes), len(verdict.failures)
    answer = f"FAIL: {failed} of {count(total, 'rule')} failed" if failed else f"PASS: {count(total, 'rule')} passed"
    unchecked = sum(not reason.startswith(NOTHING_TO_JUDGE) for reason in verdict.not_checked.values())
    return answer + (f", {unchecked} not checked" if unchecked else "")


def verdict_summary(verdict: "Verdict", verbose: bool = False) -> list[str]:
    """Sum up a check. Measures that found nothing share a line, unless ``verbose``."""
    result, said = verdict.result, [outcome.message for outcome in verdict.failures]
    rows = [("FAIL", outcome.rule, outcome.message) for outcome in verdict.failures]
    passed = [outcome for outcome in verdict.outcomes if outcome.passed]
    clean = [outcome.rule for outcome in passed if not verbose and outcome.rule.endswith("<=0") and not outcome.value]
    others = [notice for notice in result.warnings if not any(notice.message in message for message in said)]
    reasons = dict.fromkeys(verdict.not_checked.values())
    skipped = {why: [rule for rule, reason in verdict.not_checked.items() if reason == why] for why in reasons}
    needless = [rule for why in reasons if why.startswith(NOTHING_TO_JUDGE) for rule in skipped.pop(why)]
    return [
        verdict_line(verdict),
        *table(rows, "<<<"),
        *warning_lines(others),
        *(f"not checked: {', '.join(rules)}: {why}" for why, rules in skipped.items()),
        *table([("pass", each.rule, each.message) for each in passed if each.rule not in clean], "<<<"),
        *([f"pass  none of: {', '.join(rule.removesuffix('<=0') for rule in clean)}"] if clean else []),
        *([f"nothing to judge: {', '.join(rule.removesuffix('<=0') for rule in needless)}"] if needless else []),
        "",
        *headline(result),
        "",
        *([*_pooled_table(result, main_features(result.features)), ""] if verbose else []),
        *_input_table(result),
    ]


def training_summary(training: "Training") -> list[str]:
    model, contents = training.model, len(set(training.contents))
    return [
        f"PCC {format_value(training.pcc)}, SROCC {format_value(training.srocc)}, RMSE {format_value(training.rmse)}",
        f"medians over {count(len(training.splits), 'split')}, of {len(training.names)} rows and {contents} contents",
        f"{describe_model(model.describe())}; {count(len(model.features), 'feature')}; {model.direction} is better",
    ]


def model_listing(models: Sequence[Model]) -> list[str]:
    """List the models. The first must be the default."""
    rows = [("", model.name, model.describe()["summary"]) for model in models]
    return [
        f"score, by --model NAME: 0 to 100, higher is better; the default is {models[0].name}, and HDR has its own",
        *table(rows, "<<<"),
    ]


def metric_listing(metrics: Sequence[Metric], absent: Sequence[str], whole: bool) -> list[str]:
    lines = []
    for metric in metrics:
        shown = metric.features if whole or len(metric.features) < 20 else main_features(metric.features)
        rows = [("", f.key, f"{f.range[0]:g} to {f.range[1]:g}", describe_direction(f), f.summary) for f in shown]
        lacks = " (not in this FFmpeg build)" if metric.name in absent else ""
        lines += [f"{metric.spec}: {metric.summary}{lacks}", *table(rows, "<<<<<")]
        if hidden := len(metric.features) - len(shown):
            lines.append(f"  and {hidden} more: yfq metrics {metric.name}")
        lines.append("")
    return lines[:-1]
