"""Frames that are decoded before the main pass begins, kept so that the survey need not decode them again."""

import threading
from collections.abc import Iterable, Iterator

from ..stream import DecodedFrame


class EarlyFrames:
    """Up to ``room`` frames of one stream, by their numbers. One thread may add them while another asks for them."""

    def __init__(self, room: int) -> None:
        self.room, self._frames, self._awaited = room, dict[int, DecodedFrame](), 0
        self._arrival = threading.Condition()

    def add(self, decoded: DecodedFrame) -> None:
        """Keep a frame, if there is room beside those that are awaited."""
        with self._arrival:
            if decoded.number < self._awaited or max(len(self._frames), self._awaited) < self.room:
                self._frames[decoded.number] = decoded.without_derived()
                self._arrival.notify_all()

    def await_from(self, frames: Iterable[DecodedFrame]) -> Iterator[DecodedFrame]:
        """Pass on the stream's first frames, and keep them. From this call until they end, `get` waits for them."""
        self._awaited = self.room

        def passed_on() -> Iterator[DecodedFrame]:
            try:
                for decoded in frames:
                    self.add(decoded)
                    yield decoded
            finally:
                with self._arrival:
                    self._awaited = 0
                    self._arrival.notify_all()

        return passed_on()

    def get(self, number: int) -> DecodedFrame | None:
        with self._arrival:
            self._arrival.wait_for(lambda: number in self._frames or number >= self._awaited)
            return self._frames.get(number)

    def clear(self) -> None:
        with self._arrival:
            self.room, self._frames = 0, {}
