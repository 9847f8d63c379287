"""The arguments and options that mean the same in every command."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from ..options import CHOICES, flag

Reference = Annotated[str, typer.Argument(metavar="REF", help="The original, or - for standard input.")]
Distorted = Annotated[str, typer.Argument(metavar="DIST", help="The encode, or - for standard input.")]
Json = Annotated[bool, typer.Option("--json", help="Print the JSON document, and nothing else.")]
Quiet = Annotated[bool, typer.Option("-q", "--quiet", help="No progress, and only the line with the answer.")]
WorstFrames = Annotated[str | None, typer.Option(metavar="DIR", help="Save the worst frames there as PNG.")]
Require = Annotated[list[str] | None, typer.Option(metavar="RULE", help='Such as "score.p1>=70". Repeatable.')]
Policy = Annotated[str | None, typer.Option(metavar="FILE", help="Rules and options, in TOML.")]
Integrity = Annotated[
    bool | None, typer.Option("--integrity/--no-integrity", help="Fail on lost, repeated or damaged frames.")
]
Strict = Annotated[
    bool | None,
    typer.Option("--strict/--no-strict", help="Fail also on what may be intended: no sound, a logo, a crop."),
]
Verbose = Annotated[bool, typer.Option("-v", "--verbose", help="Show the features behind the score too.")]
Encoding = Annotated[str | None, typer.Option(metavar="NAME", help="The table's, such as shift_jis. It is detected.")]
By = Annotated[str | None, typer.Option(metavar="KEY[.STAT]", help="The quality axis. The default is score.mean.")]
Workers = Annotated[int, typer.Option(metavar="N", help="Processes; 0 is one per core.")]


def outputs(formats: str) -> Any:
    return typer.Option("-o", "--output", metavar="FILE", help=f"Write {formats}, by the extension. Repeatable.")


_OPTIONS: dict[str, tuple[Any, str, str]] = {
    "metrics": (list[str], "NAME", "A metric, or NAME:option=value. Repeatable. The default is y_funque_plus."),
    "model": (
        str,
        "NAME|FILE|none",
        "What gives the score: yfq_v2 (the default), v1, v1_phone, v1_4k or yfq_v1. These follow VMAF, not opinion.",
    ),
    "threads": (int, "N", "The default is every core. Results do not depend on it."),
    "align": (str, "|".join(CHOICES["align"]), "auto checks the timestamps against the pictures."),
    "offset": (int, "FRAMES", "Pair distorted frame 0 with this reference frame, and do not search."),
    "max_offset": (float, "SECONDS", "Search no further. Without it: 5, and then everywhere."),
    "start": (float, "SECONDS", "Score from here, on the encode's clock."),
    "duration": (float, "SECONDS", "Score this much."),
    "subsample": (int, "N", "Score one frame in N."),
    "size": (str, "WxH", "Score both sides at this size, not at the reference's."),
    "scaler": (str, "NAME", f"{', '.join(CHOICES['scaler'])}. The default is the first."),
    "crop_ref": (str, "W:H:X:Y", "Use this part of the reference."),
    "crop_dist": (str, "W:H:X:Y", "Use this part of the encode."),
    "stretch": (bool, "", "Scale the whole encode onto the whole reference."),
    "deinterlace": (str, "|".join(CHOICES["deinterlace"]), "on is for an interlaced reference that is not flagged."),
    "register": (str, "|".join(CHOICES["register"]), "off takes crops, fields and levels from the headers alone."),
    "audio": (bool, "", "Compare the sound too. The default is on in a gate, and otherwise off."),
    "metadata": (bool, "", "Compare colour tags and HDR metadata. The default is the same."),
    "film_grain": (bool, "", "Synthesise AV1 film grain, as players do. The default is on."),
    "ref_stream": (int, "N", "Which video stream, from 0. Cover art does not count."),
    "dist_stream": (int, "N", "The same for the encode."),
    "raw_size": (str, "WxH", "Of raw YUV."),
    "raw_format": (str, "PIX_FMT", "Of raw YUV. The default is yuv420p, or what a suffix such as .nv12 says."),
    "raw_rate": (str, "FPS", "Of raw YUV and image sequences."),
    "dist_raw_size": (str, "WxH", "Where the encode's differs."),
    "dist_raw_format": (str, "PIX_FMT", "Where the encode's differs."),
}
_EVERYWHERE = (*_OPTIONS,)
_OPTIONS |= {
    "estimate": (float, "POINTS", "Score only enough stretches to know the mean within this, 19 times in 20."),
    "seed": (int, "N", "Makes an estimate repeatable."),
    "split": (
        int,
        "N",
        "Score parts of the title in N processes. The default goes by its length. Results are the same.",
    ),
    "scheduler": (str, "ADDRESS", "Score the parts on this Dask cluster."),
}
ESTIMATE, SPLIT = ("estimate", "seed"), ("split", "scheduler")
_FLAGS = {
    "metrics": ("-m", "--metric"),
    "film_grain": ("--film-grain/--no-film-grain",),
    "audio": ("--audio/--no-audio",),
    "metadata": ("--metadata/--no-metadata",),
}
FOR_FILTER = ("metrics", "model", "threads", "film_grain", "raw_size", "raw_format", "raw_rate")
FOR_TUNE = (*FOR_FILTER, "scaler", "ref_stream")


def with_options(
    only: tuple[str, ...] = _EVERYWHERE, but: str = "", also: tuple[str, ...] = (), refused: tuple[str, ...] = ()
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Adds flags to a command, which gets those that were given as its argument ``options``.

    Those that are ``refused`` are not in its help. It takes them only to say why it cannot use them.
    """
    names = [name for name in (*only, *also, *refused) if name != but]

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            given = {name: arguments.pop(name) for name in names}
            command(options={name: value for name, value in given.items() if value not in (None, [])}, **arguments)

        parameters = [p for p in inspect.signature(command).parameters.values() if p.name != "options"]
        for name in names:
            kind, metavar, text = _OPTIONS[name]
            option = typer.Option(
                *_FLAGS.get(name, (flag(name),)),
                metavar=metavar or None,
                help=text,
                show_default=False,
                hidden=name in refused,
            )
            annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
            parameters.append(
                inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
            )
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate
