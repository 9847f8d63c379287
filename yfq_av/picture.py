"""What the media layer hands to the metrics: planes of code values, and whatever was derived from them."""

import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from .arrays import Array

if TYPE_CHECKING:
    from .kernels.layout import Plane

T = TypeVar("T")
Planes: TypeAlias = tuple[Array, ...]
HDR_TRANSFERS = ("pq", "hlg")


class Memo:
    """A store of derived values that makes each value once, however many threads ask for it."""

    __slots__ = ("_locks", "_values")

    def __init__(self) -> None:
        self._values: dict[Hashable, Any] = {}
        self._locks: dict[Hashable, threading.Lock] = {}

    def keep(self, key: Hashable, value: object) -> None:
        """Store a value that was made along with others, or that costs less than a lock."""
        self._values[key] = value

    def kept(self, key: Hashable) -> Any:
        return self._values.get(key)

    def derived(self, key: Hashable, make: Callable[[], T]) -> T:
        if key not in self._values:
            with self._locks.setdefault(key, threading.Lock()):
                if key not in self._values:  # Another thread may have made it meanwhile.
                    self._values[key] = make()
        value: T = self._values[key]
        return value


@dataclass(frozen=True)
class Colour:
    """How to read code values. ``None`` is an unspecified tag."""

    depth: int = 8
    range: str | None = None
    transfer: str | None = None
    primaries: str | None = None
    is_ictcp: bool = False

    @property
    def is_hdr(self) -> bool:
        return self.transfer in HDR_TRANSFERS


@dataclass(frozen=True)
class DisplayTarget:
    """What an HDR model of libvmaf takes: limited-range PQ ICtCp in 4:2:0, at this ``depth``.

    The reference's short side is scaled to so many ``lines``, unless that is None.
    """

    lines: int | None
    depth: int


class Picture(Memo):
    """One side of a frame pair, converted on first use.

    Metrics keep their transforms here with `derived`. That is how a transform is shared between
    metrics, with the next frame's temporal atoms, and between the rungs of a ladder.

    ``luma`` is set where the first of `planes` is the decoder's memory, and kernels can read it with no array between.
    """

    __slots__ = ("_load", "colour", "luma")

    def __init__(self, load: Callable[[], Planes], colour: Colour, luma: "Plane | None" = None) -> None:
        super().__init__()
        self._load, self.colour, self.luma = load, colour, luma

    @property
    def planes(self) -> Planes:
        """Y, then U and V if a metric asked for chroma. They may be the decoder's own memory."""
        return self.derived("planes", self._load)
