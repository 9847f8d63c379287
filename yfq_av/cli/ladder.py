from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import OptionError
from . import shared
from .console import print_report, showing_progress


@shared.with_options("ladder")
def command(
    options: dict[str, Any],
    reference: shared.Reference,
    encodes: Annotated[list[str], typer.Argument(metavar="ENCODE...")],
    group: Annotated[
        list[str] | None, typer.Option(metavar="NAME=GLOB", help="Group by name, not by codec. It may be repeated.")
    ] = None,
    anchor: Annotated[
        str | None,
        typer.Option(metavar="GROUP", help="Measure BD-rate from this group. The default is h264, or else the first."),
    ] = None,
    target: Annotated[
        float | None, typer.Option(metavar="QUALITY", help="Find the cheapest rung that reaches this quality.")
    ] = None,
    by: shared.By = None,
    output: Annotated[list[str] | None, shared.outputs(".json, .csv or .html")] = None,
    worst_frames: shared.WorstFrames = None,
    as_json: shared.Json = False,
    quiet: shared.Quiet = False,
) -> None:
    """Compare encodes: rate-quality curves, convex hulls and BD-rate."""
    from ..report import terminal
    from ..workflows.ladder.run import ladder
    from .reports import ReportFiles

    groups: dict[str, list[str]] = {}
    for text in group or ():
        name, _, pattern = text.partition("=")
        if not name or not pattern:
            raise OptionError(f"--group is NAME=GLOB, such as 'slow=*_slow.mp4', not {text!r}")
        groups.setdefault(name, []).append(pattern)
    reports = ReportFiles("Ladder", output, [reference, *encodes], options, worst_frames)
    with showing_progress(quiet) as progress:
        options |= {"groups": groups, "anchor": anchor, "target": target, "by": by}
        found = ladder(reference, encodes, worst_frames=int(reports.shows_pictures), progress=progress, **options)
        reports.write(found)
        for number, rung in enumerate(found.rungs, start=1):
            reports.save_stills(rung.result.worst, f"{number:02}_{Path(rung.path).stem[:80]}_")
    print_report(found, terminal.ladder_summary(found), as_json, quiet, found.warnings)
