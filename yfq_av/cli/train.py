from pathlib import Path
from typing import Annotated, Any

import typer

from ..files import check_outputs
from . import shared
from .console import print_report, print_warnings, showing_progress


@shared.with_options("train")
def command(
    options: dict[str, Any],
    table: Annotated[
        str, typer.Argument(metavar="TABLE", help="A CSV of score, content, and either both videos or features.")
    ],
    output: Annotated[str, typer.Option("-o", "--output", metavar="MODEL", help="Write the model to this file.")],
    regressor: Annotated[
        str, typer.Option(metavar="svr|linear|forest", help="auto picks svr for up to 32 features, and else forest.")
    ] = "auto",
    feature: Annotated[
        list[str] | None, typer.Option(metavar="KEY", help="Use this feature. It may be repeated.")
    ] = None,
    direction: Annotated[
        str | None,
        typer.Option(metavar="higher|lower", help="Say which scores are better. The default is lower only for dmos."),
    ] = None,
    name: Annotated[str | None, typer.Option(metavar="TEXT", help="Logs call the model by this name.")] = None,
    splits: Annotated[int, typer.Option(metavar="N", help="Measure accuracy on N 80/20 splits by content.")] = 100,
    seed: Annotated[int, typer.Option(metavar="N", help="Another number draws other splits.")] = 0,
    plot: Annotated[
        str | None, typer.Option(metavar="FILE", help="Write the scatter plot to FILE. The default is MODEL as .html.")
    ] = None,
    cache: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Keep features in FILE, for a rerun. The default is TABLE.yfq-state."),
    ] = None,
    workers: shared.Workers = 0,
    encoding: shared.Encoding = None,
    as_json: shared.Json = False,
    quiet: shared.Quiet = False,
) -> None:
    """Fit a score to opinion data.

    \b
    Example:
      yfq train opinions.csv -o model.json
    """
    from ..report import terminal
    from ..workflows.batch.pairs import named_files
    from ..workflows.tables import LoadedTable
    from ..workflows.train.data import read_rows
    from ..workflows.train.run import train
    from .reports import ReportFiles

    plot = plot or str(Path(output).parent / f"{Path(output).stem}.html")
    read = LoadedTable(table, read_rows(table, encoding))
    inputs = [Path(table), *named_files(read.rows)]
    check_outputs([output, plot, *filter(None, [cache])], inputs)
    reports = ReportFiles("Training", [plot], inputs, options)
    name = name or Path(output).stem
    options |= {"regressor": regressor, "features": feature or (), "direction": direction, "name": name}
    with showing_progress(quiet, "steps") as progress:
        training = train(read, splits=splits, seed=seed, cache=cache, workers=workers, progress=progress, **options)
    training.model.save(output)
    reports.write(training)
    print_warnings(training.warnings)
    print_report(training, [*terminal.training_summary(training), f"wrote {output} and {plot}"], as_json, quiet)
