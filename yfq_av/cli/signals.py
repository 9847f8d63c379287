"""Ending a command on a signal: by unwinding if that is quick, and else at once."""

import contextlib
import os
import signal
import socket
import sys
import threading
import time
from typing import NoReturn

from ..cleanup import clean_up

_ENDING = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
_GRACE = 2.0
"""The seconds that a command has to unwind. It may be blocked in a read that no signal interrupts."""


class Signalled(BaseException):
    """Raised by the first signal that ends a run, so that the command unwinds. ``status`` is the one to exit with."""

    def __init__(self, number: int) -> None:
        self.status = 128 + number


def exit_at_once(status: int) -> NoReturn:
    """Exit without waiting for threads, which may be blocked on a pipe or a decoder."""
    clean_up()
    os._exit(status)


def handle_signals() -> None:
    """Call it once, on the main thread. A signal that is ignored, as SIGHUP is under nohup, stays so."""
    # Python runs a handler only between the main thread's steps, but writes each signal to this socket as it comes.
    heard, told = socket.socketpair()
    told.setblocking(False)
    signal.set_wakeup_fd(told.fileno())
    threading.Thread(target=_exit_after_the_grace, args=(heard, told), daemon=True).start()
    for number in _ENDING:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _unwind)


def _unwind(number: int, _: object) -> NoReturn:
    for each in _ENDING:  # A closing terminal sends its signal twice, and the second must not break the unwinding off.
        signal.signal(each, lambda *_: None)
    raise Signalled(number)


def _exit_after_the_grace(heard: socket.socket, _kept_open: socket.socket) -> None:
    while (number := heard.recv(1)[0]) not in _ENDING:
        pass
    time.sleep(_GRACE)
    exit_at_once(128 + number)


def say_last(line: str) -> None:
    """Print a last line on standard error, which may be gone with its terminal."""
    with contextlib.suppress(OSError, ValueError):
        print(line, file=sys.stderr, flush=True)
