"""Running a decoder beside its consumer."""

import contextlib
import queue
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import Generic, TypeVar

T = TypeVar("T")


def in_background(function: Callable[[], T], future: "Future[T] | None" = None) -> "Future[T]":
    """Call a function on a daemon thread, so that Ctrl-C works even while it is blocked on a pipe.

    A caller that gives its own ``future`` can cancel the call or wait for it, even if a signal breaks this off.
    """
    future = future or Future()

    def run() -> None:
        if not future.set_running_or_notify_cancel():
            return
        try:
            future.set_result(function())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


class Prefetch(Generic[T]):
    """An iterator that a thread keeps up to ``depth`` items ahead. Its errors reach the consumer.

    With a depth of 0 there is no thread.
    """

    def __init__(self, items: Iterator[T], depth: int) -> None:
        self._queue: queue.Queue[tuple[T] | None] = queue.Queue(depth)
        self._stop = self._ended = False
        self._items = items
        self._worker = in_background(lambda: self._fill(items)) if depth else None

    def _fill(self, items: Iterator[T]) -> None:
        try:
            for item in items:
                self._queue.put((item,))
                if self._stop:
                    return
        finally:
            if not self._stop:
                self._queue.put(None)

    def __iter__(self) -> Iterator[T]:
        return self

    def __next__(self) -> T:
        if self._worker is None:
            return next(self._items)
        entry = None if self._ended else self._queue.get()
        if entry is None:
            self._ended = True
            self._worker.result()
            raise StopIteration
        return entry[0]

    def stop(self, timeout: float | None = None) -> None:
        """Wait until the thread has let go of its iterator."""
        if self._worker is None:
            return
        self._stop = self._ended = True
        with contextlib.suppress(queue.Empty):
            while True:
                self._queue.get_nowait()
        with contextlib.suppress(TimeoutError):
            self._worker.exception(timeout)

    def close(self, then: Callable[[], None]) -> None:
        """Stop the thread, and call ``then`` once it has ended. A stalled pipe is not waited for."""
        self.stop(timeout=0.5)
        if self._worker is None:
            then()
        else:
            self._worker.add_done_callback(lambda _: then())
