"""Self-contained HTML pages."""

import base64
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TextIO

import jinja2
from plotly.offline import get_plotlyjs

from ..media.stills import encode
from ..notices import count, printable, timecode
from ..pipeline.result import HEADER, Result, Still
from ..workflows.gate.rules import parse_rule
from . import batches, charts, ladders, terminal, tuning as tuning_words, wording
from .pictures import views

if TYPE_CHECKING:
    from ..workflows.batch.result import BatchResult
    from ..workflows.gate.verdict import Verdict
    from ..workflows.ladder.analysis import Ladder
    from ..workflows.ladder.titles import Ladders
    from ..workflows.train.run import Training
    from ..workflows.tune.result import Tuning


def _frames_of_findings(result: Result) -> list[tuple[list[str], Still]]:
    """Return each finding's frame once, with the codes that it shows."""
    frames: dict[int, tuple[list[str], Still]] = {}
    for code, still in result.finding_stills.items():
        frames.setdefault(still.score.frame, ([], still))[0].append(code)
    return list(frames.values())


def _pictures(still: Still) -> dict[str, str]:
    """Return the viewer's pictures as data URLs. Both sides keep their full size."""
    files = {name: encode(pixels, "jpeg", 960 if name == "damage" else None) for name, pixels in views(still).items()}
    return {name: "data:image/jpeg;base64," + base64.b64encode(data).decode() for name, data in files.items()}


def _render(template: str, file: TextIO, short: Callable[[str], str] = str, **values: Any) -> None:
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    pages.globals.update(words=wording, timecode=timecode, count=count, pictures=_pictures, version=HEADER["version"])
    pages.globals.update(frames_of_findings=_frames_of_findings)
    file.writelines(pages.get_template(template).generate(plotly=get_plotlyjs, short=short, **values))


def write_result(result: Result, file: TextIO, verdict: "Verdict | None" = None) -> None:
    limits: dict[str, list[float]] = {result.lead.key: []}
    for outcome in () if verdict is None else verdict.outcomes:
        rule = parse_rule(outcome.rule)
        if rule.statistic not in (None, "std"):
            limits.setdefault(rule.key, []).append(rule.limit if rule.level is None else rule.level)
    figures = [charts.timeline(result, f, limits[f.key]) for f in result.features if f.key in limits]
    said = {"lines": terminal.headline(result), "answer": verdict is not None and terminal.verdict_line(verdict)}
    short = wording.path_shortener(result.reference.path, [result.distorted.path])
    _render("comparison.html", file, short, result=result, verdict=verdict, figures=figures, keys=list(limits), **said)


def write_verdict(verdict: "Verdict", file: TextIO) -> None:
    write_result(verdict.result, file, verdict)


def write_ladder(ladder: "Ladder", file: TextIO) -> None:
    said = {"lines": ladders.ladder_answers(ladder), "remarks": ladders.rung_remarks(ladder)}
    short = wording.path_shortener(ladder.rungs[0].result.reference.path, [rung.path for rung in ladder.rungs])
    _render("ladder.html", file, short, ladder=ladder, figures=[charts.rate_quality(ladder, short)], **said)


def write_titles(found: "Ladders", file: TextIO) -> None:
    figures = [charts.bd_rates_by_title(found, ladders.column_names(found))] if found.bd_rate else []
    figures += [charts.title_curves(found, title) for title in found.titles if title.encodes]
    _render("titles.html", file, found=found, said=ladders, figures=figures)


def write_batch(batch: "BatchResult", file: TextIO) -> None:
    """The rows are data, of which the page draws only those that are looked at."""
    rows = [
        [
            *(row.status, printable(row.name), *batches.levels(batch, row), row.model and row.model["name"]),
            *(row.reference_bytes, row.distorted_bytes, row.size_ratio, printable(batches.remarks(row))),
        ]
        for row in batch.worst_first
    ]
    _render("batch.html", file, batch=batch, said=batches, rows=rows, figures=[])


def write_tuning(tuning: "Tuning", file: TextIO) -> None:
    figures = [charts.probes_and_rungs(tuning)]
    distances = [ladders.describe_bd_rate(entry) for entry in tuning.bd_rate]
    _render("tuning.html", file, tuning=tuning, said=tuning_words, distances=distances, figures=figures)


def write_training(training: "Training", file: TextIO) -> None:
    lines, figures = terminal.training_summary(training), [charts.scatter(training)]
    _render("training.html", file, training=training, lines=lines, figures=figures)
