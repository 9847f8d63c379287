"""What the ladders of several titles say together."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from ...metrics.base import Feature
from ...notices import Notice
from ...pipeline.result import HEADER, jsonable
from ..axis import QualityAxis
from ..gate.verdict import RuleOutcome
from . import curves
from .curves import RateQualityPoint
from .distance import BdRate, bd_distance, no_distance
from .rules import gate_keys


@dataclass(frozen=True)
class TitleRung:
    """One encode of a title. ``quality`` is by the first quality axis, and so is its place on its group's hull."""

    path: str
    group: str
    width: int
    height: int
    bitrate_kbps: float
    quality: float
    on_hull: bool
    pooled_metrics: Mapping[str, Mapping[str, float | None]]

    @property
    def size(self) -> str:
        return f"{self.width}x{self.height}"


@dataclass(frozen=True)
class TitleLadder:
    """One title's encodes, and its ``bd_rate`` for each group by each quality. ``errors`` name those not scored."""

    name: str
    reference: str
    model: Mapping[str, Any] | None
    bd_rate: tuple[BdRate, ...]
    encodes: tuple[TitleRung, ...]
    errors: tuple[str, ...]
    warnings: tuple[Notice, ...]


@dataclass(frozen=True)
class Ladders:
    """What `ladders` found. Each entry of ``bd_rate`` is the mean of those at its place in the ``titles``.

    ``feature`` and ``statistic`` are the first quality axis. ``unpaired`` are the encodes that have no source, and
    ``resumed`` encodes came from the state file. ``outcomes`` are those of the rules, if there are any.
    """

    feature: Feature
    statistic: str
    groups: tuple[str, ...]
    anchor: str
    bd_rate: tuple[BdRate, ...]
    titles: tuple[TitleLadder, ...]
    unpaired: tuple[str, ...]
    resumed: int
    outcomes: tuple[RuleOutcome, ...]

    @property
    def passed(self) -> bool:
        return all(outcome.passed for outcome in self.outcomes)

    @property
    def warnings(self) -> tuple[Notice, ...]:
        return tuple(notice for title in self.titles for notice in title.warnings)

    def worst(self, place: int = 0) -> TitleLadder | None:
        """The title with the highest BD-rate at this place of `bd_rate`."""
        known = [title for title in self.titles if title.bd_rate[place].percent is not None]
        return max(known, key=lambda title: title.bd_rate[place].percent or 0, default=None)

    def to_dict(self) -> dict[str, Any]:
        document = {
            **HEADER,
            **gate_keys(self.outcomes),
            "model": next((title.model for title in self.titles if title.model), None),
            "metric": self.feature.key,
            "statistic": self.statistic,
            "direction": self.feature.direction,
            "anchor": self.anchor,
            "groups": self.groups,
            "bd_rate": [asdict(entry) for entry in self.bd_rate],
            "titles": [asdict(title) for title in self.titles],
            "unpaired": self.unpaired,
            "resumed": self.resumed,
            "warnings": [asdict(notice) for notice in self.warnings],
        }
        return dict(jsonable(document))


ScoredEncodes = Sequence[tuple[str, Mapping[str, Any]]]
"""A group's encodes of one title: each one's name, and its outcome in a batch."""


def analyse_title(
    name: str, reference: str, groups: Mapping[str, ScoredEncodes], anchor: str, axes: Sequence[QualityAxis]
) -> TitleLadder:
    """A group with an encode that could not be scored gets no BD-rate, since its curve might be another."""
    errors = {group: [each["error"] for _, each in encodes if "error" in each] for group, encodes in groups.items()}
    faults = {group: errors[group][0] for group in groups if errors[group]}
    faults |= {group: f"it has no encode in {group}" for group, encodes in groups.items() if not encodes}
    scored = {
        group: [(path, each) for path, each in encodes if "error" not in each] for group, encodes in groups.items()
    }
    distances = []
    for test in (group for group in groups if group != anchor):
        for axis in axes:
            points = {group: _points(scored[group], axis) for group in (anchor, test)}
            fault = faults.get(anchor) or faults.get(test)
            distances.append(
                no_distance(anchor, test, axis, fault) if fault else bd_distance(anchor, test, points, axis)
            )
    rungs = [rung for group, encodes in scored.items() for rung in _rungs(group, encodes, axes[0])]
    everything = [encode for encodes in scored.values() for encode in encodes]
    notices = [Notice(n["code"], f"{path}: {n['message']}") for path, each in everything for n in each["warnings"]]
    model = everything[0][1]["model"] if everything else None
    all_errors = tuple(dict.fromkeys(error for each in errors.values() for error in each))
    return TitleLadder(name, reference, model, tuple(distances), tuple(rungs), all_errors, tuple(notices))


def _points(encodes: ScoredEncodes, axis: QualityAxis) -> list[RateQualityPoint]:
    points = []
    for _, outcome in encodes:
        quality = outcome["pooled_metrics"][axis.feature.key][axis.pooling]
        rate = outcome["distorted"]["bitrate_kbps"] or 0.0
        points.append(RateQualityPoint(rate, math.nan if quality is None else axis.sign * quality))
    return points


def _rungs(group: str, encodes: ScoredEncodes, axis: QualityAxis) -> list[TitleRung]:
    points = _points(encodes, axis)
    hull, rungs = curves.hull(points), []
    for k, ((path, outcome), (rate, quality)) in enumerate(zip(encodes, points, strict=True)):
        size = outcome["distorted"]["width"], outcome["distorted"]["height"]
        rungs.append(TitleRung(path, group, *size, rate, axis.sign * quality, k in hull, outcome["pooled_metrics"]))
    return sorted(rungs, key=lambda rung: rung.bitrate_kbps)
