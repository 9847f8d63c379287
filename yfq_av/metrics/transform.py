"""The shared front end of the FUNQUE family: halve, filter by contrast sensitivity, and take Haar levels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ..kernels import haar
from ..kernels.layout import Level
from ..picture import Picture

PIXELS_PER_DEGREE = math.pi * 1080 * 3 / 180
"""A 1080-line display seen from three picture heights."""


def _nadenau(frequency: float) -> float:
    return (1 - 1 / 256) * math.exp(-5.4715e-3 * frequency**1.91) + 1 / 256


NADENAU = tuple((_nadenau(PIXELS_PER_DEGREE / 2**k), _nadenau(PIXELS_PER_DEGREE / 2**k / 0.70)) for k in (1, 2))


@dataclass(frozen=True)
class Transform:
    """``halve`` is ``"exact"`` or ``"rounded"``. ``weights`` has one (H and V, D) entry per level."""

    halve: str
    weights: tuple[tuple[float, float], ...]

    def __call__(self, picture: Picture) -> Sequence[Level]:
        return picture.derived(self, lambda: self._pyramid(picture))

    def _pyramid(self, picture: Picture) -> Sequence[Level]:
        depth = picture.colour.depth
        ceiling = 0 if self.halve == "exact" else 255 if depth == 8 else 65535
        return haar.halved_pyramid(picture.planes[0], depth, ceiling, self.weights)


Y_FUNQUE_PLUS = Transform("exact", NADENAU)
