import contextlib
import logging
from collections.abc import Iterator
from typing import Annotated, Any

import typer

from ..errors import OptionError
from ..files import check_outputs, writing
from .console import print_report, showing_progress
from .shared import (
    Distorted,
    Json,
    MoreFiles,
    Quiet,
    Reference,
    Verbose,
    WorstFrames,
    check_one_pair,
    outputs,
    with_options,
)

WORST_FRAME_COUNT = 4


@contextlib.contextmanager
def _writing_trace(path: str) -> Iterator[None]:
    from ..media.align.aligner import TRACE_COLUMNS, trace

    with writing(path) as file, contextlib.ExitStack() as stack:
        print(TRACE_COLUMNS, file=file)
        trace.addHandler(handler := logging.StreamHandler(file))
        stack.callback(trace.removeHandler, handler)
        trace.setLevel(logging.DEBUG)
        stack.callback(trace.setLevel, logging.NOTSET)
        yield


@with_options("compare")
def command(
    options: dict[str, Any],
    reference: Reference,
    distorted: Distorted,
    more: MoreFiles = None,
    output: Annotated[list[str] | None, outputs(".json, .jsonl, .csv, .xml, .log or .html")] = None,
    worst_frames: WorstFrames = None,
    alignment_trace: Annotated[
        str | None, typer.Option(metavar="FILE", help="Write how each frame was paired to FILE, as CSV.")
    ] = None,
    as_json: Json = False,
    quiet: Quiet = False,
    verbose: Verbose = False,
) -> None:
    """Score one encode against its reference.

    \b
    Example:
      yfq compare master.mov encode.mp4 -o report.html
    """
    from ..pipeline.comparison import iter_scores
    from ..report import terminal
    from .reports import ReportFiles

    check_one_pair("compare", reference, distorted, more)
    reports = ReportFiles("Result", output, [reference, distorted], options, worst_frames)
    if alignment_trace:
        check_outputs([alignment_trace, *(output or ())], [reference, distorted])
        if options.get("split", 1) > 1 or "scheduler" in options or "estimate" in options:
            raise OptionError("--alignment-trace follows a whole run, with no --split, --scheduler or --estimate")
    elif not reports.streams:
        options.setdefault("split", 0)
    with (
        showing_progress(quiet) as progress,
        _writing_trace(alignment_trace) if alignment_trace else contextlib.nullcontext(),
    ):
        stills = WORST_FRAME_COUNT * reports.shows_pictures
        with iter_scores(reference, distorted, worst_frames=stills, progress=progress, **options) as comparison:
            reports.stream_scores(comparison)
            result = comparison.result()
        reports.write(result)
        reports.save_stills(result.worst)
    lines = terminal.result_summary(result, options.get("metrics", ()), verbose)
    print_report(result, lines, as_json, quiet, result.warnings)
