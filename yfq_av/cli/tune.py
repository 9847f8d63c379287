from typing import Annotated, Any

import typer

from ..errors import OptionError
from . import shared
from .console import print_report, showing_progress


def _option(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text)


@shared.with_options("tune")
def command(
    options: dict[str, Any],
    source: Annotated[str, typer.Argument(metavar="SOURCE", help="The original.")],
    target: Annotated[float, typer.Option(metavar="SCORE", help="The quality to reach, such as 93.")],
    encoders: Annotated[
        list[str] | None,
        _option(
            "--encoder", "NAME", "libx264, libx265, libsvtav1 or libvpx-vp9. Several are compared by their ladders."
        ),
    ] = None,
    presets: Annotated[list[str] | None, _option("--preset", "[ENCODER=]PRESET", "The encoder's. Repeatable.")] = None,
    pix_fmt: Annotated[str | None, typer.Option(metavar="NAME", help="The default keeps the source's.")] = None,
    sizes: Annotated[
        list[str] | None, _option("--size", "WxH", "Encode at this size. Repeat it for the sizes of a ladder.")
    ] = None,
    encoder_options: Annotated[
        list[str] | None, _option("--encoder-option", "[ENCODER:]KEY=VALUE", "As ffmpeg's -KEY VALUE. Repeatable.")
    ] = None,
    template: Annotated[
        str | None, _option("--command", "TEMPLATE", "Your own encoder, with {input}, {output} and {crf}. No shell.")
    ] = None,
    crf_range: Annotated[str | None, typer.Option(metavar="LOW:HIGH[:STEP]", help="The CRFs to choose from.")] = None,
    by: shared.By = None,
    max_bitrate: Annotated[str | None, typer.Option(metavar="KBPS", help="Of the video: 2500, or 2.5M.")] = None,
    max_size: Annotated[
        str | None, typer.Option(metavar="PERCENT", help="Keep the whole file within this share of the source's size.")
    ] = None,
    display: Annotated[str | None, typer.Option(metavar="WxH", help="Score as on a screen of this size.")] = None,
    segment: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="Encode for HLS or DASH: a keyframe every so often, and a capped rate."),
    ] = None,
    ladder: Annotated[bool, typer.Option("--ladder", help="Propose sizes and CRFs, from the target down.")] = False,
    step: Annotated[float, typer.Option(metavar="POINTS", help="Between the rungs.")] = 6,
    rungs: Annotated[int, typer.Option(metavar="N", help="At most so many.")] = 6,
    estimate: Annotated[
        float | None, typer.Option(metavar="POINTS", help="Encode until the score is known to this. About 1 without.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Another number draws other stretches.")] = 0,
    cache: Annotated[str | None, typer.Option(metavar="DIR", help="Keep finished probes there.")] = None,
    no_cache: Annotated[bool, typer.Option("--no-cache", help="Neither reuse probes nor keep them.")] = False,
    output: Annotated[list[str] | None, shared.outputs(".json or .html")] = None,
    as_json: shared.Json = False,
    quiet: shared.Quiet = False,
) -> None:
    """Find the CRF, or the ladder, that gives a source a target score.

    \b
    Examples:
      yfq tune film.mkv --encoder libsvtav1 --target 93 --max-size 60
      yfq tune film.mkv --encoder libx264 --target 93 --ladder --segment 2
    """
    from ..report import tuning
    from ..workflows.tune.run import tune
    from .reports import ReportFiles

    options |= {
        "preset": {name: preset for name, _, preset in (text.rpartition("=") for text in presets or ())},
        "pix_fmt": pix_fmt,
        "size": sizes,
        "encoder_options": dict(map(_key_and_value, encoder_options or ())),
        "command": template,
        "crf_range": crf_range,
        "by": by,
        "max_bitrate": max_bitrate,
        "max_size": max_size,
        "display": display,
        "segment": segment,
        "ladder": ladder,
        "step": step,
        "rungs": rungs,
        "estimate": estimate,
        "seed": seed,
        "cache": False if no_cache else cache or True,
    }
    reports = ReportFiles("Tuning", output, [source], options)
    with showing_progress(quiet) as progress:
        found = tune(source, encoders or (), target, progress=progress, **options)
        reports.write(found)
    print_report(found, tuning.summary(found), as_json, quiet, found.warnings)
    raise typer.Exit(0 if found.met else 1)


def _key_and_value(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not key or not equals:
        raise OptionError(f"--encoder-option is KEY=VALUE, such as tune=film, not {text!r}")
    return key, value
