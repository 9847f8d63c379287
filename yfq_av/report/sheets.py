"""One row per encode, as CSV for a spreadsheet."""

import csv
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TextIO

from ..notices import printable

if TYPE_CHECKING:
    from ..workflows.batch.result import BatchResult
    from ..workflows.ladder.analysis import Ladder
    from ..workflows.ladder.titles import Ladders


def _escape_formula(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if not isinstance(cell, str):
        return cell
    return "'" * cell.lstrip().startswith(("=", "+", "-", "@")) + printable(cell)


def _write(rows: Sequence[Mapping[str, object]], file: TextIO) -> None:
    header = list(dict.fromkeys(name for row in rows for name in row))
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(_escape_formula, header))
    writer.writerows([_escape_formula(row.get(name)) for name in header] for row in rows)


def _pooled_cells(keys: Sequence[str], lead: str, pooled: Mapping[str, Mapping[str, Any]]) -> dict[str, object]:
    """Return each key's mean under the key's name, as `train` reads it, and the tails of the leading key."""
    tails = {f"{lead}.{name}": pooled.get(lead, {}).get(name) for name in ("min", "p1", "p99", "max")}
    return {key: pooled.get(key, {}).get("mean") for key in keys} | tails


def write_ladder(ladder: "Ladder", file: TextIO) -> None:
    names = ("path", "group", "codec", "width", "height", "frames", "bitrate_kbps", "quality", "on_hull", "dominated")
    entries = [rung.to_dict() for rung in ladder.rungs]
    rows = [
        {name: entry[name] for name in names}
        | _pooled_cells(list(entry["pooled_metrics"]), ladder.feature.key, entry["pooled_metrics"])
        | {"warnings": " ".join(notice["code"] for notice in entry["warnings"])}
        for entry in entries
    ]
    _write(rows, file)


def write_titles(found: "Ladders", file: TextIO) -> None:
    """A row for each title, group and quality."""
    names = ("anchor", "test", "metric", "statistic", "percent", "quality", "reason")
    entries = [(title, entry) for title in found.titles for entry in title.bd_rate]
    _write([{"title": title.name} | {name: getattr(entry, name) for name in names} for title, entry in entries], file)


def write_batch(batch: "BatchResult", file: TextIO) -> None:
    """The verdict, the score, the sizes and the problems come first, and the features last."""
    rows, lead, keys = [], batch.lead.key, [feature.key for feature in batch.features]
    taken = {name for row in batch.rows for name in row.columns}
    for row in batch.rows:
        cells = {name: getattr(row, name) for name in ("name", "reference", "distorted", "status")}
        cells |= _pooled_cells([lead], lead, row.pooled_metrics)
        # A manifest's column keeps one of these names, as it did before the summary had them.
        newer = {name: getattr(row, name) for name in ("reference_bytes", "distorted_bytes", "size_ratio")}
        newer["model"] = row.model and row.model["name"]
        cells |= {f"yfq_{name}" if name in taken else name: cell for name, cell in newer.items()}
        cells |= {"problems": "; ".join(row.problems), "warnings": " ".join(notice["code"] for notice in row.warnings)}
        cells |= {"frames": row.frames, "bitrate_kbps": row.bitrate_kbps}
        cells |= {name: row.alignment.get(name) for name in ("coverage", "dropped", "duplicated", "frozen")}
        cells |= _pooled_cells(keys, lead, row.pooled_metrics)
        rows.append(cells | {f"manifest_{name}" if name in cells else name: cell for name, cell in row.columns.items()})
    _write(rows, file)
