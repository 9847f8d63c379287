"""The arguments and options that mean the same in every command."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import OptionError
from ..options import OPTIONS, EntryPoint, flag
from ..options.kinds import SWITCH

Reference = Annotated[str, typer.Argument(metavar="REF", help="The original, or - for standard input.")]
Distorted = Annotated[str, typer.Argument(metavar="DIST", help="The encode, or - for standard input.")]
MoreFiles = Annotated[list[str] | None, typer.Argument(hidden=True, metavar="")]
"""Further files, which a command of one pair takes only to say which command is for them."""
Json = Annotated[bool, typer.Option("--json", help="Print the JSON document, and nothing else.")]
Quiet = Annotated[bool, typer.Option("-q", "--quiet", help="Print only the answer, and show no progress.")]
WorstFrames = Annotated[str | None, typer.Option(metavar="DIR", help="Save the worst frames in DIR as PNG.")]
Require = Annotated[list[str] | None, typer.Option(metavar="RULE", help='Add a rule, such as "score.p1>=70".')]
Policy = Annotated[str | None, typer.Option(metavar="FILE", help="Read rules and options from a TOML file.")]
Integrity = Annotated[
    bool | None, typer.Option("--integrity/--no-integrity", help="Fail on lost, repeated or damaged frames.")
]
Strict = Annotated[
    bool | None,
    typer.Option("--strict/--no-strict", help="Fail also on what may be intended: no sound, a logo, a crop."),
]
Archive = Annotated[
    bool | None,
    typer.Option("--archive/--no-archive", help="As --strict, and fail any loss: subtitles, channels, picture size."),
]
Verbose = Annotated[bool, typer.Option("-v", "--verbose", help="Show the features behind the score too.")]
Encoding = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="Read the table in this encoding, such as shift_jis. By default it is detected."),
]
By = Annotated[str | None, typer.Option(metavar="KEY[.STAT]", help="Use this as quality, not score.mean.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
State = Annotated[
    str | None,
    typer.Option(
        metavar="FILE",
        help="Keep finished pairs in FILE, for a rerun. By default it is MANIFEST.yfq-state, or in your cache.",
    ),
]
Workers = Annotated[int, typer.Option(metavar="N", help="Use N processes. With 0, each core has one.")]


def check_one_pair(command: str, reference: str, distorted: str, more: list[str] | None) -> None:
    if more:
        raise OptionError(f"{command} takes one encode; `yfq ladder REF ENCODE...` compares several of one reference")
    for folder in (path for path in (reference, distorted) if Path(path).is_dir()):
        advice = f"`yfq batch SOURCES ENCODES` takes two folders, and images are named as {Path(folder, '%04d.png')}"
        raise OptionError(f"{folder}: is a folder, and {command} takes two files; {advice}")


def outputs(formats: str) -> Any:
    return typer.Option(
        "-o", "--output", metavar="FILE", help=f"Write {formats}, by the extension. It may be repeated."
    )


def _flag_parameter(name: str, hidden: bool) -> inspect.Parameter:
    """Return the parameter from which Typer makes the flag of a shared option. It is None unless it is given."""
    spec = OPTIONS[name]
    can_be_turned_off = spec.kind is SWITCH and spec.default is not False
    flags = spec.flags or [f"{flag(name)}/{flag('no_' + name)}" if can_be_turned_off else flag(name)]
    option = typer.Option(*flags, metavar=spec.kind.metavar, help=spec.help, show_default=False, hidden=hidden)
    annotation = Annotated[spec.kind.cli_type | None, option]  # type: ignore[name-defined]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def with_options(entry_point: EntryPoint) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Add a command's shared flags to it. The command gets those that were given as its argument ``options``.

    The flags that it refuses are not in its help. It takes them only to say that it cannot use them.
    """

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        declared = inspect.signature(command).parameters
        names = [
            n for n, spec in OPTIONS.items() if entry_point in (*spec.taken_by, *spec.refused_by) and n not in declared
        ]

        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            given = {name: arguments.pop(name) for name in names}
            command(options={name: value for name, value in given.items() if value not in (None, [])}, **arguments)

        parameters = [parameter for parameter in declared.values() if parameter.name != "options"]
        parameters += [_flag_parameter(name, hidden=entry_point in OPTIONS[name].refused_by) for name in names]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate
