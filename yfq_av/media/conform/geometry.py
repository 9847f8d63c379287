"""Which part of a stored frame is the picture, and which way up it goes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import av
import numpy as np

from ...arrays import Array
from ..filters import Step
from ..stream import StreamHeader


class Rect(NamedTuple):
    """A rectangle of pixels, in the order of the crop filter's arguments."""

    width: int
    height: int
    x: int = 0
    y: int = 0

    def __str__(self) -> str:
        return f"{self.width}:{self.height}:{self.x}:{self.y}"

    def step(self) -> Step:
        return "crop", {"w": self.width, "h": self.height, "x": self.x, "y": self.y, "exact": 1}

    @property
    def transposed(self) -> "Rect":
        return Rect(self.height, self.width, self.y, self.x)


@dataclass(frozen=True)
class Geometry:
    """The part of each side that is scored. Each has ``width``, ``height``, ``x`` and ``y``.

    They are pixels of the upright picture, after any crop in the container, as for ``--crop-ref``.
    """

    reference: Rect
    distorted: Rect

    def to_dict(self) -> dict[str, dict[str, int]]:
        return {"reference": self.reference._asdict(), "distorted": self.distorted._asdict()}

    @classmethod
    def from_dict(cls, document: Mapping[str, Mapping[str, int]]) -> Self:
        return cls(*(Rect(*(document[side][name] for name in Rect._fields)) for side in ("reference", "distorted")))


def _display_matrix(frame: av.VideoFrame) -> tuple[int, int, int, int]:
    """The part of it that turns and mirrors."""
    if (matrix := frame.side_data.get("DISPLAYMATRIX")) is None:
        return 1, 0, 0, 1
    a, b, _, c, d = np.frombuffer(bytes(matrix), np.int32)[:5].tolist()
    return a, b, c, d


def is_slanted(frame: av.VideoFrame) -> bool:
    """Whether a frame is to be turned by other than a multiple of 90 degrees. Only the nearest multiple is scored."""
    a, b, _, _ = _display_matrix(frame)
    return round(math.degrees(math.atan2(b, a))) % 90 != 0


class Orientation(NamedTuple):
    """How a stored frame is turned upright: it is transposed first, and then mirrored."""

    transpose: bool = False
    flip_x: bool = False
    flip_y: bool = False

    @classmethod
    def of(cls, frame: av.VideoFrame) -> "Orientation":
        a, b, c, d = _display_matrix(frame)
        return cls(True, c < 0, b < 0) if abs(b) > abs(a) else cls(False, a < 0, d < 0)

    def __str__(self) -> str:
        words = (
            ("upright", "mirrored left to right", "mirrored top to bottom", "rotated 180 degrees"),
            ("transposed", "rotated 90 degrees clockwise", "rotated 90 degrees anticlockwise", "anti-transposed"),
        )
        return words[self.transpose][self.flip_x + 2 * self.flip_y]

    def then(self, turn: "Orientation") -> "Orientation":
        """This turn and then another, as one."""
        flip_x, flip_y = (self.flip_y, self.flip_x) if turn.transpose else (self.flip_x, self.flip_y)
        return Orientation(self.transpose != turn.transpose, flip_x != turn.flip_x, flip_y != turn.flip_y)

    def chroma_layout(self, layout: str) -> str:
        """The layout of YUV in which a picture of this one is turned. 4:2:2 cannot be turned on its side."""
        return layout if layout.isdigit() and not (layout == "422" and self.transpose) else "444"

    def steps(self) -> list[Step]:
        if self.transpose:
            return [("transpose", {"dir": self.flip_x + 2 * self.flip_y})]
        return [(name, {}) for name, wanted in (("hflip", self.flip_x), ("vflip", self.flip_y)) if wanted]

    def apply(self, plane: Array) -> Array:
        """Turn the last two axes of an array upright."""
        turned = plane.swapaxes(-1, -2) if self.transpose else plane
        return turned[..., :: -1 if self.flip_y else 1, :: -1 if self.flip_x else 1]


@dataclass(frozen=True)
class Framing:
    """Where the picture is in a stream's frames. ``crop`` is of a frame of the ``stored`` size, before it is turned."""

    stored: tuple[int, int]
    crop: Rect
    orientation: Orientation
    sample_aspect: float

    @classmethod
    def of(cls, side: StreamHeader) -> Self:
        width, height = side.first.width, side.first.height
        left, top, right, bottom = side.margins
        crop = Rect(width - left - right, height - top - bottom, left, top)
        if min(crop[:2]) <= 0:
            crop = Rect(width, height)
        return cls((width, height), crop, Orientation.of(side.first), float(side.sample_aspect))

    @property
    def size(self) -> tuple[int, int]:
        """The size of the upright picture, in samples."""
        crop = self.crop.transposed if self.orientation.transpose else self.crop
        return crop.width, crop.height

    @property
    def aspect(self) -> float:
        """The aspect ratio of the upright picture, as displayed."""
        aspect = self.crop.width * self.sample_aspect / self.crop.height
        return 1 / aspect if self.orientation.transpose else aspect

    def cropped(self, upright: Rect) -> Self:
        """This framing, narrowed to a rectangle of the upright picture."""
        width, height = self.size
        x = width - upright.x - upright.width if self.orientation.flip_x else upright.x
        y = height - upright.y - upright.height if self.orientation.flip_y else upright.y
        rect = upright._replace(x=x, y=y)
        rect = rect.transposed if self.orientation.transpose else rect
        return replace(self, crop=rect._replace(x=rect.x + self.crop.x, y=rect.y + self.crop.y))

    def crop_for(self, frame: av.VideoFrame) -> Rect:
        """The crop, scaled if the stream has changed size."""
        if (frame.width, frame.height) == self.stored:
            return self.crop
        size, axes = (frame.width, frame.height), (0, 1, 0, 1)
        scaled = Rect(*(value * size[axis] // self.stored[axis] for value, axis in zip(self.crop, axes, strict=True)))
        return scaled._replace(width=max(scaled.width, 1), height=max(scaled.height, 1))
