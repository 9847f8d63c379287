from dataclasses import replace
from typing import Annotated, Any

import typer

from . import shared
from .compare import WORST
from .console import conclude, show, warn, working


@shared.with_options("check")
def command(
    options: dict[str, Any],
    reference: shared.Reference,
    distorted: shared.Distorted,
    require: shared.Require = None,
    policy: shared.Policy = None,
    integrity: shared.Integrity = None,
    strict: shared.Strict = None,
    output: Annotated[list[str] | None, shared.outputs(".json, .xml (JUnit), .html, .jsonl, .csv or .log")] = None,
    worst_frames: shared.WorstFrames = None,
    as_json: shared.Json = False,
    quiet: shared.Quiet = False,
    verbose: shared.Verbose = False,
) -> None:
    """Pass or fail an encode: status 0 or 1.

    \b
    Rules:  "score.mean>=90"  "score.p1>=70"  "score.run_below(80)<=0.5s"  "worst_region.min>=20"  "dropped<=2"
    Unless a rule allows them, missing, dropped, duplicated, frozen and damaged frames fail too, and so do
    wrong colours and sound that is silent, cut short or out of sync.
    """
    from ..report import terminal
    from ..workflows.gate.policy import make_policy
    from ..workflows.gate.verdict import judge, start
    from .reports import Reports

    rules = make_policy("check", policy, require or (), integrity, strict, options)
    reports = Reports("Verdict", output, [reference, distorted, policy], {"model": rules.options.model}, worst_frames)
    if rules.options.split is None and not reports.streams:
        rules = replace(rules, options=replace(rules.options, split=0))
    with (
        working(quiet) as progress,
        start(reference, distorted, rules, WORST * reports.shows_pictures, progress) as run,
    ):
        reports.stream(run)
        verdict = judge(run.result(), rules.rules)
        reports.write(verdict)
        reports.save(verdict.result.worst)
    lines = terminal.of_verdict(verdict, verbose)
    if quiet and not as_json:
        show(lines[: 1 + len(verdict.failures)])
        warn(verdict.result.warnings)
    else:
        conclude(verdict, lines, as_json, quiet, verdict.result.warnings)
    raise typer.Exit(0 if verdict.passed else 1)
