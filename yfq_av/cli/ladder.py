from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from ..errors import OptionError
from ..notices import Notice
from ..options import flag
from . import shared
from .console import print_report, print_warnings, showing_progress


@shared.with_options("ladder")
def command(
    options: dict[str, Any],
    reference: Annotated[
        str,
        typer.Argument(
            metavar="REF|SOURCES|MANIFEST",
            help="The original, a folder of them, or a table with the columns reference, distorted and group.",
        ),
    ],
    encodes: Annotated[
        list[str] | None,
        typer.Argument(metavar="[ENCODE|GROUP]...", help="Its encodes, or a folder of encodes for each group."),
    ] = None,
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
    by: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY[.STAT]", help="Use this as quality, not score.mean. Repeat it for further BD-rates."),
    ] = None,
    require: Annotated[
        list[str] | None,
        typer.Option(metavar="RULE", help='Add a rule: "bd_rate<=1" on the mean, "bd_rate.max<=3" on the worst title.'),
    ] = None,
    workers: shared.Workers = 0,
    scheduler: shared.Scheduler = None,
    state: shared.State = None,
    encoding: shared.Encoding = None,
    output: Annotated[list[str] | None, shared.outputs(".json, .csv, .html or .xml (JUnit)")] = None,
    worst_frames: shared.WorstFrames = None,
    as_json: shared.Json = False,
    quiet: shared.Quiet = False,
) -> None:
    """Compare encodes of one title or of many: rate-quality curves, convex hulls and BD-rate.

    The status is 2 if an encode could not be scored, or else 1 if a rule failed.

    \b
    Examples:
      yfq ladder master.mov encodes/*.mp4 --target 93 -o ladder.html
      yfq ladder sources/ x264/ av1/ --by score --by psnr_y --require "bd_rate<=1"
    """
    options |= {"anchor": anchor, "by": by, "require": require or ()}
    of_one = {"group": group, "target": target, "worst_frames": worst_frames, "estimate": options.get("estimate")}
    of_many = {"workers": workers, "scheduler": scheduler, "state": state, "encoding": encoding}
    if encodes and not Path(reference).is_dir():
        _refuse(of_many, "folders or a manifest, and not for one title")
        options |= {"groups": _groups(group or ()), "target": target}
        raise typer.Exit(_one_title(reference, encodes, options, _Outputs(output, as_json, quiet), worst_frames))
    _refuse(of_one, "one title, and not for folders or a manifest")
    raise typer.Exit(_many_titles(reference, encodes or (), options | of_many, _Outputs(output, as_json, quiet)))


class _Outputs(NamedTuple):
    """Where the answer goes."""

    files: list[str] | None
    as_json: bool
    quiet: bool


def _refuse(given: Mapping[str, object], purpose: str) -> None:
    for name in (name for name, value in given.items() if value):
        raise OptionError(f"{flag(name)} is for {purpose}")


def _groups(texts: Sequence[str]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for text in texts:
        name, _, pattern = text.partition("=")
        if not name or not pattern:
            raise OptionError(f"--group is NAME=GLOB, such as 'slow=*_slow.mp4', not {text!r}")
        groups.setdefault(name, []).append(pattern)
    return groups


def _one_title(reference: str, encodes: list[str], options: dict[str, Any], to: _Outputs, stills: str | None) -> int:
    from ..report import ladders
    from ..workflows.ladder.run import ladder
    from .reports import ReportFiles

    reports = ReportFiles("Ladder", to.files, [reference, *encodes], options, stills)
    with showing_progress(to.quiet) as progress:
        found = ladder(reference, encodes, worst_frames=int(reports.shows_pictures), progress=progress, **options)
        reports.write(found)
        for number, rung in enumerate(found.rungs, start=1):
            reports.save_stills(rung.result.worst, f"{number:02}_{Path(rung.path).stem[:80]}_")
    print_report(found, ladders.ladder_summary(found), to.as_json, to.quiet, found.warnings)
    return 0 if found.passed else 1


def _many_titles(sources: str, folders: Sequence[str], options: dict[str, Any], to: _Outputs) -> int:
    from ..report.ladders import titles_summary
    from ..workflows.ladder.run_titles import ladders, list_groups
    from .reports import ReportFiles

    listed = list_groups(sources, folders, options["encoding"])
    reports = ReportFiles("Ladders", to.files, [options["state"], *listed.files], options)
    with showing_progress(to.quiet, "encodes") as progress:
        found = ladders(listed, progress=progress, **options)
    reports.write(found)
    errors = [Notice("not_scored", error) for title in found.titles for error in title.errors]
    print_warnings([*found.warnings, *errors])
    print_report(found, titles_summary(found), to.as_json, to.quiet)
    return 2 if errors else 0 if found.passed else 1
