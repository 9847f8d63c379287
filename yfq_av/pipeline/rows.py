"""Scores on their way through a run, several frames at a time."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from ..arrays import Array
from ..media.stream import DecodedFrame
from .result import FrameScore

PLACES = ("frameNum", "ref_frame", "time", "pts", "reference_time", "origin")
"""The first columns of a row. The values of the metrics follow. ``origin`` is that of the pairing's clock."""
Frames: TypeAlias = tuple[DecodedFrame, DecodedFrame]
"""A reference frame, and the distorted frame that shows it."""


@dataclass(frozen=True)
class Scored:
    """Some rows of scores. ``is_sampled`` says that they are those of an estimate.

    ``frames`` has each row's reference and distorted frame, unless another session has scored them.
    """

    rows: Array
    frames: Sequence[Frames] = ()
    is_sampled: bool = False

    def scores(self, keys: Sequence[str]) -> Iterator[FrameScore]:
        for row in self.rows:
            frame, ref_frame, time, pts, _, _, *values = row.tolist()
            metrics = dict(zip(keys, values, strict=True))
            yield FrameScore(int(frame), int(ref_frame), time, metrics, None if math.isnan(pts) else int(pts))
