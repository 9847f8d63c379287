"""The summaries of one title's ladder and of many titles', as lines of plain text."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..notices import count
from .batches import unpaired_lines
from .terminal import table, warning_lines
from .wording import (
    describe_direction,
    describe_models,
    describe_share,
    format_estimate,
    format_value,
    path_shortener,
)

if TYPE_CHECKING:
    from ..workflows.gate.verdict import RuleOutcome
    from ..workflows.ladder.analysis import Ladder
    from ..workflows.ladder.distance import BdRate
    from ..workflows.ladder.titles import Ladders, TitleLadder


def describe_bd_rate(entry: "BdRate", names_its_axis: bool = False) -> str:
    interval = f" (95 % interval {entry.low:+.2f}% to {entry.high:+.2f}%)" if entry.low is not None else ""
    parts = [] if entry.percent is None else [f"BD-rate {entry.percent:+.2f}%{interval}"]
    parts += [] if entry.quality is None else [f"BD-quality {entry.quality:+.3g}"]
    lacking = [name for name, value in (("BD-rate", entry.percent), ("BD-quality", entry.quality)) if value is None]
    parts += [f"no {' or '.join(lacking)} ({entry.reason})"] if lacking else []
    return f"{entry.test} against {entry.anchor}{f' by {entry.axis}' if names_its_axis else ''}: {', '.join(parts)}"


def _has_several_axes(distances: Sequence["BdRate"]) -> bool:
    return len({entry.axis for entry in distances}) > 1


def gate_lines(outcomes: Sequence["RuleOutcome"]) -> list[str]:
    """A gate's verdict, and each rule that failed."""
    failures, total = [outcome for outcome in outcomes if not outcome.passed], count(len(outcomes), "rule")
    if not failures:
        return [f"PASS: {total} passed"] if outcomes else []
    return [f"FAIL: {len(failures)} of {total} failed", *(f"FAIL  {each.rule}  {each.message}" for each in failures)]


def ladder_answers(ladder: "Ladder") -> list[str]:
    """Return a ladder's answers, the most wanted first."""
    axis, lines = f"{ladder.feature.key}.{ladder.statistic}", gate_lines(ladder.outcomes)
    if ladder.target is not None:
        rung = ladder.cheapest()
        found = rung and f"{rung.path} at {rung.bitrate_kbps:.0f} kb/s, with {format_value(rung.quality)}"
        lines.append(f"cheapest for {axis} {ladder.target:g}: {found or 'no rung reaches it'}")
    lines += [describe_bd_rate(entry, _has_several_axes(ladder.bd_rate)) for entry in ladder.bd_rate]
    for cross in ladder.crossovers:
        rate = f"{'' if cross.exact else 'roughly '}{cross.bitrate_kbps:.0f} kb/s"
        lines.append(f"{cross.group}: {cross.higher} overtakes {cross.lower} at {rate}")
    hull = sum(rung.on_hull for rung in ladder.rungs)
    return lines or [f"{hull} of {count(len(ladder.rungs), 'rung')} on the convex hull"]


def rung_remarks(ladder: "Ladder") -> dict[str, str]:
    """Return the remarks on each rung, by its path."""
    said = {}
    for rung in ladder.rungs:
        flags = {"hull": rung.on_hull, "dominated": rung.dominated, "target": rung is ladder.cheapest(rung.group)}
        said[rung.path] = ", ".join(
            [name for name, true in flags.items() if true] + [n.code for n in rung.result.warnings]
        )
    return said


def ladder_summary(ladder: "Ladder") -> list[str]:
    axis, said, first = f"{ladder.feature.key}.{ladder.statistic}", rung_remarks(ladder), ladder.rungs[0].result
    short = path_shortener(first.reference.path, [rung.path for rung in ladder.rungs])
    rungs = [rung for group in ladder.groups.values() for rung in group]
    qualities = {
        r.path: format_estimate(r.result.estimate) if r.result.estimate else format_value(r.quality) for r in rungs
    }
    rows = [(r.group, r.size, f"{r.bitrate_kbps:.0f}", qualities[r.path], said[r.path], short(r.path)) for r in rungs]
    lines = table([("group", "size", "kb/s", axis, "", "file"), *rows], "<>>><<")
    notes = [
        f"{axis}: {describe_direction(ladder.feature)}; a negative BD-rate is a saving",
        *describe_models(rung.result.model for rung in ladder.rungs),
        *first.notes,
    ]
    if first.estimate:
        notes.append(
            f"estimated {describe_share(first.estimate)} (--seed {first.estimate.seed}); intervals are 95 % sure"
        )
    answers = map(short, [*ladder_answers(ladder), *warning_lines(ladder.warnings)])
    return [*answers, "", *lines, "", *filter(None, notes)]


def titles_answers(found: "Ladders") -> list[str]:
    """Any verdict, and then each group's mean BD-rate."""
    lines, total = gate_lines(found.outcomes), count(len(found.titles), "title")
    for place, entry in enumerate(found.bd_rate):
        known = sum(title.bd_rate[place].percent is not None for title in found.titles)
        share = total if known == len(found.titles) else f"{known} of {total}"
        lines.append(describe_bd_rate(entry, _has_several_axes(found.bd_rate)) + (f", over {share}" if known else ""))
    return lines or [f"{total} in the one group {found.anchor}; a BD-rate needs another group"]


def column_names(found: "Ladders") -> list[str]:
    return [
        f"{entry.test} by {entry.axis}" if _has_several_axes(found.bd_rate) else entry.test for entry in found.bd_rate
    ]


def title_cells(found: "Ladders") -> list[tuple["TitleLadder", list[tuple[str, bool]], str]]:
    """Each title, with its BD-rates as text and whether each is the worst, and with why it lacks any."""
    worst, rows = [found.worst(place) for place in range(len(found.bd_rate))], []
    for title in found.titles:
        values = ["-" if entry.percent is None else f"{entry.percent:+.2f}%" for entry in title.bd_rate]
        columns = zip(column_names(found), title.bd_rate, strict=True)
        reasons = [f"{name}: {entry.reason}" for name, entry in columns if entry.percent is None]
        if len(distinct := {entry.reason for entry in title.bd_rate}) == 1 and len(reasons) == len(values):
            reasons = [str(distinct.pop())]
        said = reasons or [*title.errors, *dict.fromkeys(notice.code for notice in title.warnings)]
        marks = [title is each and len(found.titles) > 1 for each in worst]
        rows.append((title, list(zip(values, marks, strict=True)), "; ".join(said)))
    return rows


def titles_notes(found: "Ladders") -> list[str]:
    resumed = [f"{count(found.resumed, 'encode')} had been scored before"] if found.resumed else []
    axis = f"{found.feature.key}.{found.statistic}: {describe_direction(found.feature)}; a negative BD-rate is a saving"
    return [axis, *describe_models(title.model for title in found.titles), *resumed]


def titles_summary(found: "Ladders") -> list[str]:
    rows = [["title", *(word for name in column_names(found) for word in (name, "")), ""]]
    for title, cells, said in title_cells(found):
        rows.append([title.name, *(word for text, is_worst in cells for word in (text, "worst" * is_worst)), said])
    lines = table(rows, f"<{'><' * len(found.bd_rate)}<")
    return [*titles_answers(found), "", *lines, *unpaired_lines(found.unpaired), "", *titles_notes(found)]
