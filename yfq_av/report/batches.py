"""A batch's summary, as lines of plain text."""

from typing import TYPE_CHECKING

from ..notices import count
from ..workflows.batch.result import PLANNED, STATUSES
from .terminal import table
from .wording import describe_direction, describe_models, format_bytes, format_value

if TYPE_CHECKING:
    from ..workflows.batch.result import BatchResult, BatchRow

_LISTED_ROWS = 40
"""Every row that has a problem is listed, and the others up to this many rows in all."""


def answer(batch: "BatchResult") -> str:
    tallies = [f"{batch.count(status)} {status}" for status in (PLANNED, *STATUSES) if batch.count(status)]
    resumed = f" ({batch.resumed} done before)" if batch.resumed else ""
    return f"{count(len(batch.rows), 'pair')}: {', '.join(tallies)}{resumed}"


def describe_bytes(batch: "BatchResult") -> list[str]:
    before, after = batch.total_bytes
    if not before:
        return []
    sizes = f"{format_bytes(before)} before and {format_bytes(after)} after ({after / before:.0%})"
    return [f"{sizes}, in the pairs that were scored"]


def remarks(row: "BatchRow") -> str:
    return "; ".join(row.problems or [notice["code"] for notice in row.warnings])


def levels(batch: "BatchResult", row: "BatchRow") -> tuple[float | None, float | None]:
    """A row's mean and its worst frame, by the leading key."""
    pooled = row.pooled_metrics.get(batch.lead.key, {})
    return pooled.get("mean"), pooled.get("max" if batch.lead.direction == "lower" else "min")


def notes(batch: "BatchResult") -> list[str]:
    return [f"{batch.lead.key}: {describe_direction(batch.lead)}", *describe_models(row.model for row in batch.rows)]


def unpaired_lines(unpaired: tuple[str, ...]) -> list[str]:
    return [f"no source: {path}" for path in unpaired]


def summary(batch: "BatchResult") -> list[str]:
    """The counts and the bytes, and then the rows from the worst on."""
    ordered = batch.worst_first
    shown = ordered[: max(sum(bool(row.problems) for row in ordered), _LISTED_ROWS)]
    rows = [["status", batch.lead.key, "worst", "model", "name", ""]]
    for row in shown:
        model = row.model["name"] if row.model else ""
        rows.append([row.status, *map(format_value, levels(batch, row)), model, row.name, remarks(row)])
    is_mixed = len({row.model["name"] for row in batch.rows if row.model}) > 1
    lines = table(rows, "<>><<<") if is_mixed else table([[*row[:3], *row[4:]] for row in rows], "<>><<")
    lines += [f"and {len(ordered) - len(shown)} better rows in the files of -o"] if len(shown) < len(ordered) else []
    return [answer(batch), *describe_bytes(batch), "", *lines, *unpaired_lines(batch.unpaired), "", *notes(batch)]


def plan(batch: "BatchResult") -> list[str]:
    """The pairs of a dry run."""
    rows = [(row.reference, row.distorted, "; ".join(row.problems)) for row in batch.rows]
    return [answer(batch), "", *table([("source", "encode", ""), *rows], "<<<"), *unpaired_lines(batch.unpaired)]
