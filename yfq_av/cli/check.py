from dataclasses import replace
from typing import Annotated, Any

import typer

from . import shared
from .compare import WORST_FRAME_COUNT
from .console import print_lines, print_report, print_warnings, showing_progress


@shared.with_options("check")
def command(
    options: dict[str, Any],
    reference: shared.Reference,
    distorted: shared.Distorted,
    more: shared.MoreFiles = None,
    require: shared.Require = None,
    policy: shared.Policy = None,
    integrity: shared.Integrity = None,
    strict: shared.Strict = None,
    archive: shared.Archive = None,
    output: Annotated[list[str] | None, shared.outputs(".json, .xml (JUnit), .html, .jsonl, .csv or .log")] = None,
    worst_frames: shared.WorstFrames = None,
    as_json: shared.Json = False,
    quiet: shared.Quiet = False,
    verbose: shared.Verbose = False,
) -> None:
    """Pass or fail an encode: status 0 or 1.

    \b
    Rules:  "score.mean>=90"  "score.p1>=70"  "score.run_below(80)<=0.5s"  "size_ratio<=0.8"  "dropped<=2"
    Unless a rule allows them, missing, dropped, duplicated, frozen and damaged frames fail too, and so do
    wrong colours, tones, orientation and field order, and sound that is silent, short, late or lacks a channel.

    \b
    Example:
      yfq check master.mov encode.mp4 --require "score.mean>=90" --strict
    """
    from ..report import terminal
    from ..workflows.gate.policy import GateSwitches, make_policy
    from ..workflows.gate.verdict import judge, start_comparison
    from .reports import ReportFiles

    shared.check_one_pair("check", reference, distorted, more)
    rules = make_policy("check", policy, require or (), GateSwitches(integrity, strict, archive), options)
    reports = ReportFiles(
        "Verdict", output, [reference, distorted, policy], {"model": rules.options.model}, worst_frames
    )
    if rules.options.split is None and not reports.streams:
        rules = replace(rules, options=replace(rules.options, split=0))
    with (
        showing_progress(quiet) as progress,
        start_comparison(reference, distorted, rules, WORST_FRAME_COUNT * reports.shows_pictures, progress) as run,
    ):
        reports.stream_scores(run)
        verdict = judge(run.result(), rules.rules)
        reports.write(verdict)
        reports.save_stills(verdict.result.worst)
    lines = terminal.verdict_summary(verdict, verbose)
    if quiet and not as_json:
        print_lines(lines[: 1 + len(verdict.failures)])
        print_warnings(verdict.result.warnings)
    else:
        print_report(verdict, lines, as_json, quiet, verdict.result.warnings)
    raise typer.Exit(0 if verdict.passed else 1)
