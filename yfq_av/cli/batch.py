from typing import Annotated, Any

import typer

from ..notices import Notice
from . import shared
from .console import print_report, print_warnings, showing_progress


@shared.with_options("batch")
def command(
    options: dict[str, Any],
    source: Annotated[
        str,
        typer.Argument(
            metavar="MANIFEST|SOURCES",
            help="A CSV or JSON Lines table with the columns reference and distorted, or a folder of sources.",
        ),
    ],
    encodes: Annotated[
        str | None, typer.Argument(metavar="[ENCODES]", help="A folder of encodes, named as their sources are.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show the pairs, and score nothing.")] = False,
    require: shared.Require = None,
    policy: shared.Policy = None,
    integrity: shared.Integrity = None,
    strict: shared.Strict = None,
    archive: shared.Archive = None,
    workers: shared.Workers = 0,
    encoding: shared.Encoding = None,
    scheduler: shared.Scheduler = None,
    state: shared.State = None,
    logs: Annotated[str | None, typer.Option(metavar="DIR", help="Keep each pair's JSON log in DIR.")] = None,
    output: Annotated[list[str] | None, shared.outputs(".csv, .json, .html or .xml (JUnit)")] = None,
    as_json: shared.Json = False,
    quiet: shared.Quiet = False,
) -> None:
    """Score or check many pairs. A rerun resumes.

    The status is 2 if any pair could not be scored, or else 1 if any failed a rule or lacks its encode.

    \b
    Examples:
      yfq batch films/ films_av1/ --archive -o library.html
      yfq batch pairs.csv --require "score.mean>=90" -o summary.csv
    """
    from ..report import batches
    from ..workflows.batch.pairs import list_pairs
    from ..workflows.batch.run import batch
    from .reports import ReportFiles

    listing = list_pairs(source, encodes, encoding)
    reports = ReportFiles("BatchResult", output, [policy, state, *listing.files], options)
    options |= {"workers": workers, "scheduler": scheduler, "state": state, "logs": logs, "dry_run": dry_run}
    options |= {"integrity": integrity, "strict": strict, "archive": archive}
    with showing_progress(quiet, "pairs") as progress:
        found = batch(listing, require or (), policy=policy, progress=progress, **options)
    reports.write(found)
    for row in found.rows:
        print_warnings(Notice(notice["code"], f"{row.name}: {notice['message']}") for notice in row.warnings)
        print_warnings([Notice("not_scored", row.error)] if row.error else [])
    print_report(found, batches.plan(found) if dry_run else batches.summary(found), as_json, quiet)
    raise typer.Exit(2 if found.count("error") else 0 if found.passed else 1)
