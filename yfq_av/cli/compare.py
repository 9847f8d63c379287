from typing import Annotated, Any

from .console import conclude, working
from .shared import Distorted, Json, Quiet, Reference, Verbose, WorstFrames, outputs, with_options

WORST = 4


@with_options()
def command(
    options: dict[str, Any],
    reference: Reference,
    distorted: Distorted,
    output: Annotated[list[str] | None, outputs(".json, .jsonl, .csv, .xml, .log or .html")] = None,
    worst_frames: WorstFrames = None,
    as_json: Json = False,
    quiet: Quiet = False,
    verbose: Verbose = False,
) -> None:
    """Score one encode against its reference."""
    from ..pipeline.comparison import iter_scores
    from ..report import terminal
    from .reports import Reports

    reports = Reports("Result", output, [reference, distorted], options, worst_frames)
    with working(quiet) as progress:
        stills = WORST * reports.shows_pictures
        with iter_scores(reference, distorted, worst_frames=stills, progress=progress, **options) as comparison:
            reports.stream(comparison)
            result = comparison.result()
        reports.write(result)
        reports.save(result.worst)
    lines = terminal.of_result(result, options.get("metrics", ()), verbose)
    conclude(result, lines, as_json, quiet, result.warnings)
