"""Grading SDR scenes to HDR. Pictures come as lists of planes in 8-bit levels, and leave as tagged 10-bit frames."""

from dataclasses import dataclass

import numpy as np

from yfq_av.light import BT709, BT2020, HLG_GAMMA, HLG_PEAK, LUMA_WEIGHTS, Signal, pq_signal

from .frames import from_levels
from .versions import BLACK, NEUTRAL, WHITE, grain

TRANSFER_CODES = {"pq": 16, "hlg": 18}
P3 = 12
NIT = 1e-4
_CHROMA_SPAN = 224


@dataclass(frozen=True)
class Grade:
    """SDR's white would lie at ``white`` cd/m², and highlights are lifted from there to ``peak``.

    Taking the colours as those of wider ``primaries`` widens them. ``grain`` is in 10-bit codes.
    """

    white: float
    peak: float
    gamma: float = 2.4
    primaries: int = BT709
    grain: float = 0
    transfer: str = "pq"


def draw_grade(kind, chance):
    """A grade of this kind, whose numbers are left to chance."""
    white, noise = chance.uniform(100, 250), chance.choice([0, 0, 0.6, 1.2])
    dim = float(np.exp(chance.uniform(np.log(4), np.log(50))))
    return {
        "plain": Grade(white, white, grain=noise),
        "highlights": Grade(white, chance.uniform(600, 1000), grain=noise),
        "wide colours": Grade(white, chance.uniform(300, 1000), 2.4, chance.choice([P3, P3, BT2020]), noise),
        "dim": Grade(dim, dim * chance.uniform(1, 2), grain=noise),
        "night": Grade(dim / 2, chance.uniform(100, 1000), chance.uniform(2.8, 4), grain=noise),
        "grainy": Grade(white, chance.uniform(250, 1000), grain=chance.uniform(3, 10)),
        "HLG": Grade(white, chance.uniform(250, 1000), 2.4, chance.choice([BT709, P3]), noise, "hlg"),
    }[kind]


def _to_rgb(matrix):
    red_weight, blue_weight = LUMA_WEIGHTS[matrix]
    red, blue = np.array([1, 0, 2 * (1 - red_weight)]), np.array([1, 2 * (1 - blue_weight), 0])
    return np.array([red, ([1, 0, 0] - red_weight * red - blue_weight * blue) / (1 - red_weight - blue_weight), blue])


def _mixed(matrix, planes):
    return np.tensordot(np.asarray(matrix, np.float32), planes, 1)


def _hlg_signal(light):
    luminance = np.maximum(_mixed(Signal("hlg", BT2020).luminance_weights, light) / HLG_PEAK, 1e-12)
    scene = np.minimum(light / HLG_PEAK * luminance ** (1 / HLG_GAMMA - 1), 1)
    logarithmic = 0.17883277 * np.log(np.maximum(12 * scene, 1) - 0.28466892) + 0.55991073
    return np.where(scene <= 1 / 12, np.sqrt(3 * scene), logarithmic)


def graded(planes, grade, chance):
    luma, *chroma = planes
    chroma = [np.repeat(np.repeat((plane - NEUTRAL) / _CHROMA_SPAN, 2, 0), 2, 1) for plane in chroma]
    light = np.clip(_mixed(_to_rgb("bt709"), [(luma - BLACK) / (WHITE - BLACK), *chroma]), 0, 1) ** float(grade.gamma)
    gain = NIT * (grade.white + (grade.peak - grade.white) * light.max(axis=0) ** 3)
    light = np.maximum(_mixed(Signal("pq", grade.primaries).to_bt2020, light * gain.astype(np.float32)), 0)
    signal = pq_signal(light) if grade.transfer == "pq" else _hlg_signal(light)
    luma, *chroma = _mixed(np.linalg.inv(_to_rgb("bt2020")), signal)
    if grade.grain:
        luma = luma + grain(chance, luma.shape, float(grade.grain) / 4, 0.5) / (WHITE - BLACK)
    halved = ((plane[::2, ::2] + plane[::2, 1::2] + plane[1::2, ::2] + plane[1::2, 1::2]) / 4 for plane in chroma)
    levels = [BLACK + (WHITE - BLACK) * luma, *(NEUTRAL + _CHROMA_SPAN * plane for plane in halved)]
    return tagged(from_levels(levels, 10), grade.transfer)


def tagged(frame, transfer):
    frame.color_range, frame.colorspace, frame.color_primaries = 1, BT2020, BT2020
    frame.color_trc = TRANSFER_CODES[transfer]
    return frame
