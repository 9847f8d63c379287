"""What every command does with the terminal: progress, warnings, errors and the exit status."""

import contextlib
import functools
import logging
import os
import sys
import time
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import typer

from ..errors import CommandError, YfqError
from ..notices import Notice, printable
from .signals import Signalled, exit_at_once, say_last

_INTERRUPTED = 130
_PROGRESS_INTERVAL = 0.02
"""The seconds between updates of the bar. An update costs more than the scoring of a small frame."""


def _print_error(*lines: str) -> None:
    say_last("yfq: error: " + "\n".join(map(printable, lines)))


def with_exit_status(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        try:
            try:
                command(**arguments)
            except Signalled as signalled:
                if signalled.status == _INTERRUPTED:
                    say_last("yfq: interrupted")
                exit_at_once(signalled.status)
            finally:
                sys.stdout.flush()
        except YfqError as error:
            # A filter graph's error has more lines to point at the place, and a command's has what that said.
            has_lines = isinstance(error, CommandError) or str(error).startswith("filter graph")
            lines = str(error).split("\n") if has_lines else [str(error)]
            _print_error(*lines)
            raise typer.Exit(2) from None
        except BrokenPipeError:
            exit_at_once(141)
        except (OSError, MemoryError) as error:  # Status 1 would read as a failed gate.
            _print_error(str(error) or "out of memory")
            exit_at_once(2)
        except (typer.Exit, typer.BadParameter):
            raise
        except Exception as error:  # A fault of yfq or of a library.
            if os.environ.get("YFQ_TRACEBACK"):
                traceback.print_exception(error)
            _print_error(f"unexpected {type(error).__name__}: {error}; YFQ_TRACEBACK=1 shows where")
            raise typer.Exit(2) from None

    return run


class _StderrLogHandler(logging.Handler):
    """Prints the package's log messages on standard error."""

    def emit(self, record: logging.LogRecord) -> None:
        print(f"yfq: {printable(record.getMessage())}", file=sys.stderr)


@contextlib.contextmanager
def showing_progress(quiet: bool, unit: str = "frames") -> Iterator[Callable[[int, int | None], None] | None]:
    """Print the package's log messages, and on a terminal yield a callback that draws a progress bar."""
    log, handler = logging.getLogger("yfq_av"), _StderrLogHandler()
    log.setLevel(logging.WARNING if quiet else logging.INFO)
    with contextlib.ExitStack() as stack:
        log.addHandler(handler)
        stack.callback(log.removeHandler, handler)
        if quiet or not sys.stderr.isatty():
            yield None
            return
        from rich import console, progress

        columns = (progress.BarColumn(), progress.MofNCompleteColumn(), f"{unit}, ETA", progress.TimeRemainingColumn())
        bar = progress.Progress(
            *columns, console=console.Console(stderr=True), transient=True, refresh_per_second=4, redirect_stdout=False
        )
        task = stack.enter_context(bar).add_task("", total=None)
        shown_at = 0.0

        def update(done: int, total: int | None) -> None:
            nonlocal shown_at
            if unit != "frames" or done == total or time.monotonic() - shown_at > _PROGRESS_INTERVAL:
                shown_at = time.monotonic()
                bar.update(task, completed=done, total=total and max(total, done))

        yield update


def print_warnings(notices: Iterable[Notice]) -> None:
    """Print warnings, even with ``-q``: wrong frames are never scored in silence."""
    for notice in notices:
        print(f"yfq: warning: {printable(notice.message)} [{notice.code}]", file=sys.stderr)


def print_lines(lines: Sequence[str]) -> None:
    first, *rest = map(printable, lines)
    typer.echo("\n".join([typer.style(first, bold=True), *rest]))


def print_report(report: Any, lines: Sequence[str], as_json: bool, quiet: bool, notices: Iterable[Notice] = ()) -> None:
    """Print the JSON document, the summary or with ``-q`` its first line, and then the warnings on standard error.

    ``notices`` are in the whole summary too, so a terminal that shows both streams is not told twice.
    """
    if as_json:
        from ..report.outputs import write_document

        write_document(report, sys.stdout)
    else:
        print_lines(lines[:1] if quiet else lines)
    if as_json or quiet or not (sys.stdout.isatty() and sys.stderr.isatty()):
        sys.stdout.flush()
        print_warnings(notices)
