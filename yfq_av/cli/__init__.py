"""The ``yfq`` command: options in, exit status out. Each command imports what it runs, so that help is instant."""

import gc
import os
import sys
from typing import Annotated

import typer

from .._version import __version__
from . import annotate, batch, check, compare, filter, ladder, metrics, train, tune, warm
from .console import with_exit_status
from .help import GroupedCommand
from .signals import Signalled, exit_at_once, handle_signals

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for _module in (compare, check, ladder, tune, batch, filter, annotate, train, metrics, warm):
    app.command(_module.__name__.rpartition(".")[2], cls=GroupedCommand)(with_exit_status(_module.command))


def _print_version(asked: bool) -> None:
    if asked:
        print(f"yfq {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Full-reference video quality at the speed of decoding.

    Exit status: 0 done or passed, 1 a gate failed or a target was missed, 2 no answer could be given, 130 interrupted.
    """


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Nothing here uses it, and its threads spin as they start.
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    sys.setswitchinterval(0.0005)  # A decoder needs the GIL for a moment between frames, also during imports.
    gc.set_threshold(30_000)  # The imports make many objects and no garbage.
    if named := [command for command in app.registered_commands if [command.name] == sys.argv[1:2]]:
        app.registered_commands = named  # Typer would otherwise build every command's options.
    try:
        handle_signals()
        app(prog_name="yfq")
    except Signalled as signalled:  # It has come before the command began, or after it ended.
        exit_at_once(signalled.status)
    finally:
        gc.freeze()  # Or else the interpreter looks through all the modules' objects as it exits.
