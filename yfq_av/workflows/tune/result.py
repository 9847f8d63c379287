"""What a search has found."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from ...media.stream import StreamInfo
from ...metrics.base import Feature
from ...notices import Notice
from ...pipeline.result import HEADER, jsonable
from ..ladder.distance import BdRate
from .curve import Prediction


@dataclass(frozen=True)
class Probe:
    """A setting that was tried, on so many ``frames``. Its figures are the title's, as far as they became known."""

    encoder: str
    width: int
    height: int
    crf: float
    score: float
    bitrate_kbps: float
    frames: int


@dataclass(frozen=True)
class Setting:
    """A proposed whole encode. ``ffmpeg`` is its command as a list of words, and ``size_bytes`` its video's size.

    ``size_ratio`` is the size of the whole file, with the source's other streams, over that of the source.
    """

    encoder: str
    width: int
    height: int
    crf: float
    predicted: Prediction
    size_bytes: int
    ffmpeg: list[str]
    size_ratio: float | None = None

    @property
    def size(self) -> str:
        return f"{self.width}x{self.height}"


@dataclass(frozen=True)
class Tuning:
    """What `tune` found. ``best`` is the cheapest setting for the target, or else the nearest to it.

    In that case ``reason`` says why the target is not `met`. ``rungs`` is empty unless a ladder was asked for, and has
    each encoder's from the target down. ``seed`` is None where the source was encoded whole.
    """

    source: StreamInfo
    feature: Feature
    statistic: str
    model: Mapping[str, Any] | None
    target: float
    max_bitrate_kbps: float | None
    best: Setting
    reason: str | None
    rungs: tuple[Setting, ...]
    probes: tuple[Probe, ...]
    bd_rate: tuple[BdRate, ...]
    seed: int | None
    notes: tuple[str, ...]
    warnings: tuple[Notice, ...]

    @property
    def met(self) -> bool:
        return self.reason is None

    @property
    def encoder(self) -> str:
        return self.best.encoder

    @property
    def crf(self) -> float:
        return self.best.crf

    @property
    def predicted(self) -> Prediction:
        return self.best.predicted

    @property
    def ffmpeg(self) -> list[str]:
        return self.best.ffmpeg

    def to_dict(self) -> dict[str, Any]:
        plain = asdict(self)
        document = {
            **HEADER,
            **{name: plain[name] for name in ("source", "model")},
            "metric": self.feature.key,
            "statistic": self.statistic,
            "direction": self.feature.direction,
            "target": self.target,
            "max_bitrate_kbps": self.max_bitrate_kbps,
            "met": self.met,
            "reason": self.reason,
            **plain["best"],
            **{name: plain[name] for name in ("rungs", "probes", "bd_rate", "seed", "notes", "warnings")},
        }
        return dict(jsonable(document))
