from typing import Annotated, Any

import typer

from ..notices import Notice
from . import shared
from .console import print_report, print_warnings, showing_progress


@shared.with_options("batch")
def command(
    options: dict[str, Any],
    manifest: Annotated[
        str,
        typer.Argument(metavar="MANIFEST", help="A CSV or JSON Lines table with the columns reference and distorted."),
    ],
    require: shared.Require = None,
    policy: shared.Policy = None,
    integrity: shared.Integrity = None,
    strict: shared.Strict = None,
    archive: shared.Archive = None,
    workers: shared.Workers = 0,
    encoding: shared.Encoding = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    state: Annotated[
        str | None,
        typer.Option(
            metavar="FILE", help="Keep finished pairs in FILE, for a rerun. The default is MANIFEST.yfq-state."
        ),
    ] = None,
    logs: Annotated[str | None, typer.Option(metavar="DIR", help="Keep each pair's JSON log in DIR.")] = None,
    output: Annotated[list[str] | None, shared.outputs(".csv, .json or .xml (JUnit)")] = None,
    as_json: shared.Json = False,
    quiet: shared.Quiet = False,
) -> None:
    """Score or check many pairs. A rerun resumes.

    The status is 2 if any pair could not be scored, or else 1 if any failed a rule.
    """
    from ..report import terminal
    from ..workflows.batch.run import batch, named_files, read_manifest
    from ..workflows.tables import LoadedTable
    from .reports import ReportFiles

    table = LoadedTable(manifest, read_manifest(manifest, encoding))
    reports = ReportFiles("BatchResult", output, [manifest, policy, state, *named_files(table.rows)], options)
    options |= {"workers": workers, "scheduler": scheduler, "state": state, "logs": logs}
    options |= {"integrity": integrity, "strict": strict, "archive": archive}
    with showing_progress(quiet, "pairs") as progress:
        found = batch(table, require or (), policy=policy, progress=progress, **options)
    reports.write(found)
    for row in found.rows:
        print_warnings(Notice(notice["code"], f"{row.name}: {notice['message']}") for notice in row.warnings)
        print_warnings([Notice("not_scored", row.error)] if row.error else [])
    print_report(found, terminal.batch_summary(found), as_json, quiet)
    raise typer.Exit(2 if found.count("error") else 1 if found.count("failed") else 0)
