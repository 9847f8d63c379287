"""What a run gives: one `FrameScore` at a time, and a `Result` at the end."""

import functools
import math
from collections.abc import Iterator, KeysView, Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Self

import numpy as np

from .._version import __version__
from ..arrays import Array
from ..media.align.events import Alignment, Event
from ..media.conform.geometry import Geometry
from ..media.stream import StreamInfo, size_ratio
from ..metrics.base import Feature
from ..notices import Notice
from .pooling import pool

SCORE = "score"
SCHEMA = 1
HEADER = {"version": __version__, "schema": SCHEMA}
"""How every JSON document begins."""


def jsonable(value: Any) -> Any:
    """Plain lists and dictionaries, with None for a number that is not finite."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {key: jsonable(item) for key, item in value.items()}
    return [jsonable(item) for item in value] if isinstance(value, list | tuple) else value


@dataclass(frozen=True)
class FrameScore:
    """The scores of one frame. ``frame`` and ``ref_frame`` count each side's decoded frames from 0.

    ``time`` is in seconds from the first distorted frame, and ``pts`` is the container's own timestamp, if any.
    """

    frame: int
    ref_frame: int
    time: float
    metrics: Mapping[str, float]
    pts: int | None = field(default=None, compare=False)

    def __getitem__(self, key: str) -> float:
        return self.metrics[key]

    def to_dict(self) -> dict[str, Any]:
        """An entry of the JSON log's ``frames``."""
        return {
            "frameNum": self.frame,
            "ref_frame": self.ref_frame,
            "time": self.time,
            "metrics": jsonable(self.metrics),
        }


@dataclass(frozen=True, eq=False)
class Still:
    """A frame to look at: both pictures as RGB arrays, and a coarse map of the damage from 0 to 1."""

    score: FrameScore
    reference: Array
    distorted: Array
    damage: Array


@dataclass(frozen=True)
class AudioTrack:
    """One sound track of the encode, and the one of the reference that it is held against. Both count from 0.

    ``offset_ms`` is the median of how late it is against the picture; early is negative. Where it could not be
    placed the offsets are None, and ``not_checked`` says why.
    """

    track: int
    reference_track: int | None = None
    offset_ms: float | None = None
    min_offset_ms: float | None = None
    max_offset_ms: float | None = None
    not_checked: str | None = None


@dataclass(frozen=True)
class InventoryItem:
    """One thing in the reference, and its ``status``: ``"kept"``, ``"converted"``, ``"lost"`` or ``"unknown"``.

    ``reference`` and ``distorted`` describe it in each file. The second is None if the encode has none of it.
    """

    kind: str
    name: str
    status: str
    reference: str
    distorted: str | None = None

    def __str__(self) -> str:
        return f"{self.name} ({self.reference}{f' became {self.distorted}' if self.distorted else ''})"


@dataclass(frozen=True)
class Estimate:
    """An estimate of the title's ``mean`` of ``key``, which is between ``low`` and ``high`` 19 times in 20.

    It is from ``frames`` of the title's ``total_frames``, in so many ``stretches``. The same ``seed`` draws them again.
    """

    key: str
    mean: float
    low: float
    high: float
    frames: int
    total_frames: int
    stretches: int
    seed: int


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """One comparison. ``result[key]`` is an array with one value per scored frame.

    Besides the features' keys there are ``"frameNum"``, ``"ref_frame"`` and ``"time"``. The other attributes
    are the parts of the JSON log with the same names.
    """

    reference: StreamInfo
    distorted: StreamInfo
    features: tuple[Feature, ...]
    lead: Feature
    """The feature that answers the question: the score, or else the first metric's main one."""
    columns: Mapping[str, Array]
    alignment: Alignment
    conversions: tuple[str, ...] = ()
    warnings: tuple[Notice, ...] = ()
    notes: tuple[str, ...] = ()
    model: Mapping[str, Any] | None = None
    aggregate: Mapping[str, float] = field(default_factory=dict)
    options: Mapping[str, Any] = field(default_factory=dict)
    fps: float = 0.0
    worst: tuple[Still, ...] = ()
    geometry: Geometry | None = None
    """None for a log of a release that did not record it."""
    audio: tuple[AudioTrack, ...] = ()
    not_checked: Mapping[str, str] = field(default_factory=dict)
    """The codes of findings that could not be looked for, each with the reason."""
    finding_stills: Mapping[str, Still] = field(default_factory=dict)
    """By a warning's code, a frame that shows it. Like `worst`, it is filled only with ``worst_frames``."""
    estimate: Estimate | None = None
    """Set where only some stretches were scored. Then `pooled` has only means, and the coverage is NaN."""
    inventory: tuple[InventoryItem, ...] = ()
    """Each thing in the reference, and what became of it. It is filled by a gate, or with the option ``inventory``."""

    @property
    def size_ratio(self) -> float | None:
        """The encode's bytes over the reference's, or None if a size is not known."""
        return size_ratio(self.reference, self.distorted)

    def __getitem__(self, key: str) -> Array:
        return self.columns[key]

    def __contains__(self, key: object) -> bool:
        return key in self.columns

    def __len__(self) -> int:
        return len(self.columns["frameNum"])

    def __iter__(self) -> Iterator[FrameScore]:
        for start in range(0, len(self), 256):
            yield from self._scores(start, start + 256)

    def _scores(self, start: int, stop: int) -> Iterator[FrameScore]:
        keys = list(self.keys())
        columns = [self.columns[key][start:stop].tolist() for key in ("frameNum", "ref_frame", "time", "pts", *keys)]
        for frame, ref_frame, time, pts, *values in zip(*columns, strict=True):
            metrics = dict(zip(keys, values, strict=True))
            yield FrameScore(frame, ref_frame, time, metrics, None if math.isnan(pts) else int(pts))

    def __repr__(self) -> str:
        mean = self.pooled[self.lead.key]["mean"]
        return f"<Result of {self.distorted.path!r}: {len(self)} frames, {self.lead.key} {mean:.6g}>"

    def keys(self) -> KeysView[str]:
        """The keys of the features."""
        return self.pooled.keys()

    @functools.cached_property
    def pooled(self) -> dict[str, dict[str, float]]:
        """``pooled[key]["mean"]``, and likewise min, max, harmonic_mean, std, p1, p5, median, p95 and p99."""
        pooled = {feature.key: pool(self.columns[feature.key]) for feature in self.features}
        if self.estimate is None:
            return pooled
        return {key: dict.fromkeys(values, math.nan) | {"mean": values["mean"]} for key, values in pooled.items()}

    def to_dict(self, frames: bool = True) -> dict[str, Any]:
        """The JSON log."""
        before = {
            **HEADER,
            "fps": self.fps,
            "reference": asdict(self.reference),
            "distorted": asdict(self.distorted),
            "model": self.model,
            "lead": self.lead.key,
            "features": {
                f.key: {"direction": f.direction, "range": f.range, "summary": f.summary} for f in self.features
            },
            "options": self.options,
            "conversions": self.conversions,
            "geometry": self.geometry and self.geometry.to_dict(),
            "alignment": asdict(self.alignment),
            "warnings": [asdict(notice) for notice in self.warnings],
            "audio": [asdict(track) for track in self.audio],
            "inventory": [asdict(item) for item in self.inventory],
            "size_ratio": self.size_ratio,
            "not_checked": self.not_checked,
            "notes": self.notes,
            "estimate": self.estimate and asdict(self.estimate),
        }
        rows = {"frames": [score.to_dict() for score in self]} if frames else {}
        return {
            **jsonable(before),
            **rows,
            **jsonable({"pooled_metrics": self.pooled, "aggregate_metrics": self.aggregate}),
        }

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> Self:
        """The inverse of `to_dict`. A null value comes back as NaN."""
        frames, alignment = document["frames"], document["alignment"]
        if alignment["coverage"] is None:
            alignment = {**alignment, "coverage": math.nan}
        columns = {key: np.array([frame[key] for frame in frames]) for key in ("frameNum", "ref_frame", "time")}
        columns |= {key: np.array([frame["metrics"][key] for frame in frames], float) for key in document["features"]}
        columns["pts"] = np.full(len(frames), math.nan)
        return cls(
            reference=_build(StreamInfo, document["reference"]),
            distorted=_build(StreamInfo, document["distorted"]),
            features=tuple(_feature(key, facts) for key, facts in document["features"].items()),
            lead=_feature(document["lead"], document["features"][document["lead"]]),
            columns=columns,
            alignment=_build(Alignment, {**alignment, "events": tuple(_build(Event, e) for e in alignment["events"])}),
            conversions=tuple(document["conversions"]),
            warnings=tuple(map(Notice.from_dict, document["warnings"])),
            notes=tuple(document["notes"]),
            model=document["model"],
            aggregate=document["aggregate_metrics"],
            options=document["options"],
            fps=document["fps"],
            geometry=Geometry.from_dict(document["geometry"]) if document.get("geometry") else None,
            audio=tuple(_build(AudioTrack, track) for track in document.get("audio", ())),
            not_checked=document.get("not_checked", {}),
            estimate=_build(Estimate, document["estimate"]) if document.get("estimate") else None,
            inventory=tuple(_build(InventoryItem, item) for item in document.get("inventory", ())),
        )


def _build(kind: Any, values: Mapping[str, Any]) -> Any:
    return kind(**{part.name: values[part.name] for part in fields(kind) if part.name in values})


def _feature(key: str, facts: Mapping[str, Any]) -> Feature:
    low, high = facts["range"]
    limits = (-math.inf if low is None else low, math.inf if high is None else high)
    return Feature(key, facts["direction"], limits, facts["summary"])
