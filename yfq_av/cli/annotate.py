from typing import Annotated, Any

import typer

from . import shared
from .console import print_report, showing_progress


@shared.with_options("annotate")
def command(
    options: dict[str, Any],
    reference: shared.Reference,
    distorted: Annotated[str, typer.Argument(metavar="DIST", help="The encode.")],
    copy: Annotated[str, typer.Argument(metavar="OUT", help="The copy: .mp4, .mov, .mkv, .webm, .ts, .h264 or .hevc.")],
    text_track: Annotated[
        bool, typer.Option("--text-track", help="Add a subtitle track to H.264 and HEVC too.")
    ] = False,
    output: Annotated[list[str] | None, shared.outputs("a log too")] = None,
    as_json: shared.Json = False,
    quiet: shared.Quiet = False,
) -> None:
    """Copy an encode, with each frame's scores inside it.

    \b
    Example:
      yfq annotate master.mov encode.mp4 annotated.mkv
    """
    from ..report import terminal
    from ..workflows.annotate import annotate
    from .reports import ReportFiles

    reports = ReportFiles("Result", output, [reference, distorted], options)
    with showing_progress(quiet) as progress:
        result = annotate(reference, distorted, copy, text_track=text_track, progress=progress, **options)
    reports.write(result)
    lines = [*terminal.result_summary(result, options.get("metrics", ())), f"annotated  {copy}"]
    print_report(result, lines, as_json, quiet, result.warnings)
