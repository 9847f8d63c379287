"""The shared front end of the FUNQUE family: halve, filter by contrast sensitivity, and take Haar levels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from ..kernels import haar
from ..kernels.layout import Level
from ..picture import Picture

PIXELS_PER_DEGREE = math.pi * 1080 * 3 / 180
"""A 1080-line display seen from three picture heights."""


def _nadenau(frequency: float) -> float:
    return (1 - 1 / 256) * math.exp(-5.4715e-3 * frequency**1.91) + 1 / 256


def _ngan(t: float, a: float = 0.31, b: float = 0.69, c: float = 0.29) -> float:
    u = (2 * math.pi * t) ** 2
    return 2 * ((a * c + b) * c**2 + (a * c - b) * u) / (c**2 + u) ** 2 / PIXELS_PER_DEGREE


# Subband weights have one (H and V, D) entry per level.
NADENAU = tuple((_nadenau(PIXELS_PER_DEGREE / 2**k), _nadenau(PIXELS_PER_DEGREE / 2**k / 0.70)) for k in (1, 2))
LI = ((0.00544585178, 0.00023055401), (0.16683506215, 0.04074566701))
WATSON = (
    ((0.01738153, 0.00589069), (0.03198481, 0.01429907), (0.04337266, 0.02439691)),
    ((0.00513065, 0.00182899), (0.00831135, 0.00379459), (0.01040081, 0.00580073)),
    ((0.00599886, 0.00164671), (0.01253507, 0.00468441), (0.01886397, 0.00915396)),
)
"""Watson's weights for Y, U and V."""
UNWEIGHTED = ((1.0, 1.0),) * 2

# Spatial filters run from the centre tap outwards.
NGAN_TAPS = tuple(_ngan(n / PIXELS_PER_DEGREE) for n in range(11))
NADENAU_TAPS = (0.47597679, 0.23100677, 0.02531332)


@dataclass(frozen=True)
class Transform:
    """A way to make the Haar pyramid of one plane. Equal transforms of a picture are computed once."""

    halve: Literal["exact", "rounded"] | None
    weights: tuple[tuple[float, float], ...]
    taps: tuple[float, ...] = (1.0,)
    plane: int = 0

    def __call__(self, picture: Picture) -> Sequence[Level]:
        return picture.derived(self._key, lambda: self._pyramid(picture))

    @cached_property
    def _key(self) -> str:
        """The key of the pyramid among a picture's derived values. It is a string, since that remembers its hash."""
        return repr(self)

    def _pyramid(self, picture: Picture) -> Sequence[Level]:
        depth, plane, size = picture.colour.depth, picture.planes[self.plane], picture.planes[0].shape
        ceiling = 0 if self.halve == "exact" else 255 if depth == 8 else 65535
        if self.halve and len(self.taps) == 1 and plane.shape == size:
            return haar.halved_pyramid(plane, depth, ceiling, self.weights)
        from ..kernels import filtered, planes

        is_420 = len(plane) < size[0]
        if self.halve and is_420 and depth <= 12:
            plane = planes.halved_chroma(plane, size, ceiling)
        else:
            plane = planes.repeated(plane, size)
            plane = planes.halved(plane, depth, ceiling) if self.halve else plane
        height, width = (extent >> len(self.weights) << len(self.weights) for extent in plane.shape)
        repeats = is_420 and not self.halve and len(self.taps) == 1  # Every cell of level 1 is one sample.
        first_weights = (0.0, 0.0) if repeats else self.weights[0]
        levels = [filtered.first_level(plane[:height, :width], depth, self.taps, first_weights)]
        for weights in self.weights[1:]:
            levels.append(haar.next_level(levels[-1], weights))
        return levels
