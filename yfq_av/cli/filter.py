from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import OptionError
from . import shared
from .console import print_report, showing_progress

_LOGS = (".json", ".jsonl", ".csv", ".xml", ".log", ".html")


@shared.with_options("filter")
def command(
    options: dict[str, Any],
    graph: Annotated[
        str, typer.Option("-lavfi", "-filter_complex", "--graph", metavar="GRAPH", help="Run this FFmpeg graph.")
    ],
    video: Annotated[
        str | None, typer.Argument(metavar="[OUT]", help="Encode the graph's output to this file.")
    ] = None,
    inputs: Annotated[list[str] | None, typer.Option("-i", "--input", metavar="FILE", help="Add an input.")] = None,
    maps: Annotated[list[str] | None, typer.Option("-map", metavar="[LABEL]", help="Use a labelled output.")] = None,
    codec: Annotated[str | None, typer.Option("-c:v", "--codec", metavar="NAME", help="Encode OUT with this.")] = None,
    muxer: Annotated[
        str | None, typer.Option("-f", metavar="null", help="With -f null -, frames are discarded.")
    ] = None,
    output: Annotated[list[str] | None, shared.outputs("OUT, or the log of the one yfq node")] = None,
    as_json: shared.Json = False,
    quiet: shared.Quiet = False,
) -> None:
    """Run an FFmpeg filter graph that has yfq where libvmaf was.

    \b
    Example:
      yfq filter -i encode.mkv -i ref.mp4 -lavfi "[0:v][1:v]yfq=log_path=out.json"
    """
    from ..media.graph.syntax import parse
    from ..report import terminal
    from ..report.filter_logs import run_filter
    from .reports import ReportFiles

    logs = [path for path in output or () if Path(path).suffix.lower() in _LOGS]
    videos = [path for path in (None if muxer else video, *(output or ())) if path and path not in logs]
    if muxer not in (None, "null") or len(videos) > 1:
        raise OptionError("give at most one video to write; its extension picks the format")
    nodes = sum(call.name == "yfq" for chain in parse(graph).chains for call in chain)
    if nodes != 1 and (logs or as_json):
        raise OptionError(f"-o and --json take the result of one yfq node, and the graph has {nodes}; use log_path")
    reports = ReportFiles("Result", logs, inputs or (), options)
    with showing_progress(quiet) as progress:
        results = run_filter(
            inputs or (), graph, next(iter(videos), None), maps=maps or (), codec=codec, progress=progress, **options
        )
    for result in results:
        reports.write(result)
        # A node names its metrics inside the graph, so all that it measured is shown.
        print_report(result, terminal.result_summary(result, verbose=True), as_json, quiet, result.warnings)
