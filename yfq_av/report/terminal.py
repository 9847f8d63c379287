"""Summaries as lines of plain text. The first line answers the question, and the findings follow it."""

import unicodedata
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..fusion.model import Model
from ..metrics.base import Feature, Metric
from ..metrics.registry import select
from ..notices import Notice, count, printable, timecode
from ..pipeline.result import Result
from .wording import digest, estimated, figure, origin, pairing, sampled, shortening, sound, stream, way

if TYPE_CHECKING:
    from ..workflows.batch.run import BatchResult
    from ..workflows.gate.verdict import Verdict
    from ..workflows.ladder.analysis import BdRate, Ladder
    from ..workflows.train.run import Training


def _width(text: str) -> int:
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def table(rows: Sequence[Sequence[object]], sides: str) -> list[str]:
    """``sides`` has a < or a > for each column."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    lines = []
    for row in cells:
        gaps = [" " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)]
        lines.append(
            "  ".join(c + gap if side == "<" else gap + c for c, gap, side in zip(row, gaps, sides, strict=True))
        )
    return [line.rstrip() for line in lines]


def headline(result: Result) -> list[str]:
    lead, values = result.lead, result[result.lead.key]
    lines = [f"{lead.key} {figure(result.pooled[lead.key]['mean'])} ({way(lead)})"]
    if estimate := result.estimate:
        claim = f"{way(lead)}; the interval is 95 % sure. An estimate claims no minimum, coverage or integrity"
        lines = [f"{estimate.key} {estimated(estimate)}, {sampled(estimate)}", claim]
    elif lead.direction != "none" and np.isfinite(values).any():
        lower = lead.direction == "lower"
        k, tail = (
            int(np.nanargmax(values) if lower else np.nanargmin(values)),
            result.pooled[lead.key]["p99" if lower else "p1"],
        )
        place = f"{timecode(result['time'][k])} (frame {result['frameNum'][k]})"
        lines.append(f"worst 1% {figure(tail)}, worst frame {figure(values[k])} at {place}")
    if "clip_score" in result.aggregate:
        lines.append(f"clip score {figure(result.aggregate['clip_score'])}, from the features' means as in training")
    return lines + list(filter(None, [origin(result.model), *result.notes]))


def warning_lines(notices: Sequence[Notice]) -> list[str]:
    return [f"warning: {notice.message} [{notice.code}]" for notice in notices]


def _facts(result: Result) -> list[str]:
    rows = [
        (name, f"{info.path}: {stream(info)}")
        for name, info in (("reference", result.reference), ("distorted", result.distorted))
    ]
    rows += [("converted", line) for line in result.conversions]
    rows += [("sound", line) for line in sound(result)]
    return table([*rows, ("paired", f"{pairing(result)}, at {result.fps:.0f} frames a second")], "<<")


def _measurements(result: Result, shown: Sequence[Feature]) -> list[str]:
    rows = [(f.key, *(figure(result.pooled[f.key][name]) for name in ("mean", "min", "max")), way(f)) for f in shown]
    return table([("", "mean", "min", "max", ""), *rows], "<>>><")


def of_result(result: Result, asked: Sequence[str] = (), verbose: bool = False) -> list[str]:
    """``asked`` are the metrics that the user named. Those that only the model brought in show if ``verbose``."""
    keys = {result.lead.key, *(feature.key for name in asked for feature in select(name).features)}
    shown = [feature for feature in digest(result.features) if verbose or not result.model or feature.key in keys]
    figures = [*_measurements(result, shown), ""] if shown != [result.lead] or verbose or not result.model else []
    if figures and (hidden := len(result.features) - len(shown)):
        figures.insert(-1, f"and {hidden} more in the logs (-o or --json)")
    answer, *details = headline(result)
    return [answer, *warning_lines(result.warnings), *details, "", *figures, *_facts(result)]


def answer_of(verdict: "Verdict") -> str:
    total, failed = len(verdict.outcomes), len(verdict.failures)
    answer = f"FAIL: {failed} of {count(total, 'rule')} failed" if failed else f"PASS: {count(total, 'rule')} passed"
    return answer + (f", {len(verdict.not_checked)} not checked" if verdict.not_checked else "")


def of_verdict(verdict: "Verdict", verbose: bool = False) -> list[str]:
    """Measures that found nothing share a line, unless ``verbose``."""
    result, said = verdict.result, [outcome.message for outcome in verdict.failures]
    rows = [("FAIL", outcome.rule, outcome.message) for outcome in verdict.failures]
    passed = [outcome for outcome in verdict.outcomes if outcome.passed]
    clean = [outcome.rule for outcome in passed if not verbose and outcome.rule.endswith("<=0") and not outcome.value]
    others = [notice for notice in result.warnings if not any(notice.message in message for message in said)]
    reasons = dict.fromkeys(verdict.not_checked.values())
    skipped = {why: [rule for rule, own in verdict.not_checked.items() if own == why] for why in reasons}
    return [
        answer_of(verdict),
        *table(rows, "<<<"),
        *warning_lines(others),
        *(f"not checked: {', '.join(rules)}: {why}" for why, rules in skipped.items()),
        *table([("pass", each.rule, each.message) for each in passed if each.rule not in clean], "<<<"),
        *([f"pass  none of: {', '.join(rule.removesuffix('<=0') for rule in clean)}"] if clean else []),
        "",
        *headline(result),
        "",
        *([*_measurements(result, digest(result.features)), ""] if verbose else []),
        *_facts(result),
    ]


def against(entry: "BdRate") -> str:
    parts = [] if entry.percent is None else [f"BD-rate {entry.percent:+.2f}%"]
    parts += [] if entry.quality is None else [f"BD-quality {entry.quality:+.3g}"]
    lacking = [name for name, value in (("BD-rate", entry.percent), ("BD-quality", entry.quality)) if value is None]
    parts += [f"no {' or '.join(lacking)} ({entry.reason})"] if lacking else []
    return f"{entry.test} against {entry.anchor}: {', '.join(parts)}"


def findings(ladder: "Ladder") -> list[str]:
    """A ladder's answers, the most wanted first."""
    axis, lines = f"{ladder.feature.key}.{ladder.statistic}", []
    if ladder.target is not None:
        rung = ladder.cheapest()
        found = rung and f"{rung.path} at {rung.bitrate_kbps:.0f} kb/s, with {figure(rung.quality)}"
        lines.append(f"cheapest for {axis} {ladder.target:g}: {found or 'no rung reaches it'}")
    lines += map(against, ladder.bd_rate)
    for cross in ladder.crossovers:
        rate = f"{'' if cross.exact else 'roughly '}{cross.bitrate_kbps:.0f} kb/s"
        lines.append(f"{cross.group}: {cross.higher} overtakes {cross.lower} at {rate}")
    hull = sum(rung.on_hull for rung in ladder.rungs)
    return lines or [f"{hull} of {count(len(ladder.rungs), 'rung')} on the convex hull"]


def remarks(ladder: "Ladder") -> dict[str, str]:
    """By path, what there is to say of each rung."""
    said = {}
    for rung in ladder.rungs:
        flags = {"hull": rung.on_hull, "dominated": rung.dominated, "target": rung is ladder.cheapest(rung.group)}
        said[rung.path] = ", ".join(
            [name for name, true in flags.items() if true] + [n.code for n in rung.result.warnings]
        )
    return said


def of_ladder(ladder: "Ladder") -> list[str]:
    axis, said, first = f"{ladder.feature.key}.{ladder.statistic}", remarks(ladder), ladder.rungs[0].result
    short = shortening(first.reference.path, [rung.path for rung in ladder.rungs])
    rungs = [rung for group in ladder.groups.values() for rung in group]
    qualities = {r.path: estimated(r.result.estimate) if r.result.estimate else figure(r.quality) for r in rungs}
    rows = [(r.group, r.size, f"{r.bitrate_kbps:.0f}", qualities[r.path], said[r.path], short(r.path)) for r in rungs]
    lines = table([("group", "size", "kb/s", axis, "", "file"), *rows], "<>>><<")
    notes = [f"{axis}: {way(ladder.feature)}; a negative BD-rate is a saving", origin(first.model), *first.notes]
    if first.estimate:
        notes.append(f"estimated {sampled(first.estimate)} (--seed {first.estimate.seed}); intervals are 95 % sure")
    answers = map(short, [*findings(ladder), *warning_lines(ladder.warnings)])
    return [*answers, "", *lines, "", *filter(None, notes)]


def of_batch(batch: "BatchResult") -> list[str]:
    tallies = [
        f"{batch.count(status)} {status}" for status in ("ok", "passed", "failed", "error") if batch.count(status)
    ]
    resumed = f" ({batch.resumed} done before)" if batch.resumed else ""
    lead, rows = batch.lead, []
    for row in batch.rows:
        pooled = row.pooled_metrics.get(lead.key, {})
        levels = (figure(pooled.get(name)) for name in ("mean", "max" if lead.direction == "lower" else "min"))
        rows.append((row.status, *levels, row.name, "; ".join(row.problems or [n["code"] for n in row.warnings])))
    lines = table([("status", lead.key, "worst", "name", ""), *rows], "<>><<")
    notes = filter(None, [f"{lead.key}: {way(lead)}", origin(batch.model)])
    return [f"{count(len(batch.rows), 'pair')}: {', '.join(tallies)}{resumed}", "", *lines, "", *notes]


def of_training(training: "Training") -> list[str]:
    model, contents = training.model, len(set(training.contents))
    return [
        f"PCC {figure(training.pcc)}, SROCC {figure(training.srocc)}, RMSE {figure(training.rmse)}",
        f"medians over {count(len(training.splits), 'split')}, of {len(training.names)} rows and {contents} contents",
        f"{origin(model.describe())}; {count(len(model.features), 'feature')}; {model.direction} is better",
    ]


def of_models(models: Sequence[Model]) -> list[str]:
    """The default is the first."""
    rows = [("", model.name, model.describe()["summary"]) for model in models]
    return [
        f"score, by --model NAME: 0 to 100, higher is better; the default is {models[0].name}",
        *table(rows, "<<<"),
    ]


def of_metrics(metrics: Sequence[Metric], absent: Sequence[str], whole: bool) -> list[str]:
    lines = []
    for metric in metrics:
        shown = metric.features if whole or len(metric.features) < 20 else digest(metric.features)
        rows = [("", f.key, f"{f.range[0]:g} to {f.range[1]:g}", way(f), f.summary) for f in shown]
        lacks = " (not in this FFmpeg build)" if metric.name in absent else ""
        lines += [f"{metric.spec}: {metric.summary}{lacks}", *table(rows, "<<<<<")]
        if hidden := len(metric.features) - len(shown):
            lines.append(f"  and {hidden} more: yfq metrics {metric.name}")
        lines.append("")
    return lines[:-1]
