"""Signals and the light that they stand for, by ITU-R BT.2100 and BT.2408. A light of 1 is 10,000 cd/m²."""

from dataclasses import dataclass

import numpy as np

from .arrays import Array

REFERENCE_WHITE = 0.0203
"""The light of a white page in HDR. SDR is shown with its white there."""
HLG_PEAK, HLG_GAMMA = 0.1, 1.2
"""HLG is taken as a display of 1000 cd/m² shows it."""
LUMA_WEIGHTS = {"bt601": (0.299, 0.114), "bt709": (0.2126, 0.0722), "bt2020": (0.2627, 0.0593)}
"""Each matrix's weights of red and of blue."""
_M1, _M2, _C1, _C2, _C3 = 2610 / 16384, 2523 / 32, 3424 / 4096, 2413 / 128, 2392 / 128
_HLG_A, _HLG_B, _HLG_C = 0.17883277, 0.28466892, 0.55991073
_SDR_GAMMA = 2.4
_D65 = (0.3127, 0.3290)
BT709, BT2020 = 1, 9
PRIMARIES = {
    BT709: ((0.640, 0.330), (0.300, 0.600), (0.150, 0.060)),
    BT2020: ((0.708, 0.292), (0.170, 0.797), (0.131, 0.046)),
    12: ((0.680, 0.320), (0.265, 0.690), (0.150, 0.060)),
}
"""The chromaticities of red, green and blue, by their code in ITU-T H.273. The last is P3 with a white of D65."""


def pq_signal(light: Array) -> Array:
    power = light**_M1
    signal: Array = ((_C1 + _C2 * power) / (1 + _C3 * power)) ** _M2
    return signal


def _to_xyz(primaries: int) -> Array:
    *colours, white = (np.array([x / y, 1, (1 - x - y) / y]) for x, y in (*PRIMARIES[primaries], _D65))
    matrix: Array = np.transpose(colours) * np.linalg.solve(np.transpose(colours), white)
    return matrix


@dataclass(frozen=True)
class Signal:
    """How R'G'B' stands for light: by a ``transfer`` of "pq", "hlg" or "sdr", and the code of its ``primaries``."""

    transfer: str
    primaries: int

    def light(self, signal: Array) -> Array:
        """The light of one component. For HLG it is that of the scene, from 0 to 1, which a display then brightens."""
        light: Array
        if self.transfer == "pq":
            root = signal ** (1 / _M2)
            light = (np.maximum(root - _C1, 0) / (_C2 - _C3 * root)) ** (1 / _M1)
        elif self.transfer == "hlg":
            light = np.where(signal <= 0.5, signal**2 / 3, (np.exp((signal - _HLG_C) / _HLG_A) + _HLG_B) / 12)
        else:
            light = REFERENCE_WHITE * signal**_SDR_GAMMA
        return light

    @property
    def luminance_weights(self) -> Array:
        weights: Array = _to_xyz(self.primaries)[1]
        return weights

    @property
    def to_bt2020(self) -> Array:
        return np.linalg.solve(_to_xyz(BT2020), _to_xyz(self.primaries))

    @property
    def to_bt709(self) -> Array:
        return np.linalg.solve(_to_xyz(BT709), _to_xyz(self.primaries))
