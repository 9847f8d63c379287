"""What a set of scored encodes says: hulls, crossovers, the cheapest good rung, and BD-rate."""

import itertools
import math
from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from ...metrics.base import Feature
from ...notices import Notice
from ...pipeline.result import HEADER, Result, jsonable
from ..axis import QualityAxis
from ..gate.verdict import RuleOutcome
from . import curves
from .curves import RateQualityPoint
from .distance import BdRate, bd_distance
from .naming import series_in
from .rules import gate_keys

_RUNG_FIELDS = ("path", "group", "bitrate_kbps", "quality", "on_hull", "dominated")
_RUNG_LOG_KEYS = (
    "pooled_metrics",
    "aggregate_metrics",
    "alignment",
    "geometry",
    "audio",
    "conversions",
    "warnings",
    "notes",
    "estimate",
)


@dataclass(frozen=True)
class Rung:
    """One encode. ``on_hull`` and ``dominated`` (another is no dearer and no worse) are within its group."""

    path: str
    group: str
    bitrate_kbps: float
    quality: float
    on_hull: bool
    dominated: bool
    result: Result

    @property
    def size(self) -> str:
        return f"{self.result.distorted.width}x{self.result.distorted.height}"

    def to_dict(self) -> dict[str, Any]:
        log = self.result.to_dict(frames=False)
        point = {name: getattr(self, name) for name in _RUNG_FIELDS}
        return {**log["distorted"], **jsonable(point), **{key: log[key] for key in _RUNG_LOG_KEYS}}


@dataclass(frozen=True)
class Crossover:
    """The bitrate above which the size ``higher`` beats ``lower``. Unless ``exact``, it is a guess between rungs."""

    group: str
    lower: str
    higher: str
    bitrate_kbps: float
    exact: bool


@dataclass(frozen=True)
class Ladder:
    """What `ladder` found. ``rungs`` are in the order given, and ``quality`` is ``statistic`` of ``feature``."""

    feature: Feature
    statistic: str
    rungs: tuple[Rung, ...]
    anchor: str
    bd_rate: tuple[BdRate, ...]
    crossovers: tuple[Crossover, ...]
    target: float | None
    outcomes: tuple[RuleOutcome, ...] = ()
    """Those of the rules, if there are any."""
    _group_notices: tuple[Notice, ...] = ()

    @property
    def passed(self) -> bool:
        return all(outcome.passed for outcome in self.outcomes)

    @property
    def groups(self) -> dict[str, list[Rung]]:
        """Each group's rungs, by rising bitrate."""
        ordered = sorted(self.rungs, key=lambda rung: rung.bitrate_kbps)
        return {rung.group: [other for other in ordered if other.group == rung.group] for rung in self.rungs}

    def cheapest(self, group: str | None = None) -> Rung | None:
        """Return the rung of least bitrate that meets the target, in one group or in all."""
        if self.target is None:
            return None
        axis = QualityAxis(self.feature, self.statistic)
        good = [r for r in self.rungs if group in (None, r.group) and axis.meets(r.quality, self.target)]
        return min(good, key=lambda rung: rung.bitrate_kbps, default=None)

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """The warnings about the whole ladder, and those of each rung with its file's name."""
        notices = [(rung.path, notice) for rung in self.rungs for notice in rung.result.warnings]
        named = [n if path in n.message else replace(n, message=f"{path}: {n.message}") for path, n in notices]
        return (*self._group_notices, *self._area_notices(), *named)

    def _area_notices(self) -> list[Notice]:
        areas: dict[str, list[str]] = {}
        for rung in self.rungs:
            if rung.result.geometry:
                areas.setdefault(str(rung.result.geometry.reference), []).append(rung.path)
        if len(areas) < 2:
            return []
        each = "; ".join(f"{area} in {', '.join(paths)}" for area, paths in areas.items())
        message = (
            f"the rungs show different areas of the reference, so their scores are not of the same picture: {each}"
        )
        return [Notice("areas_differ", message)]

    def to_dict(self) -> dict[str, Any]:
        log = self.rungs[0].result.to_dict(frames=False)
        paths = {group: (rung := self.cheapest(group)) and rung.path for group in (None, *self.groups)}
        return {
            **HEADER,
            **gate_keys(self.outcomes),
            **{key: log[key] for key in ("reference", "model", "features", "options")},
            "metric": self.feature.key,
            "statistic": self.statistic,
            "direction": self.feature.direction,
            "anchor": self.anchor,
            "encodes": [rung.to_dict() for rung in self.rungs],
            "hulls": {group: [rung.path for rung in rungs if rung.on_hull] for group, rungs in self.groups.items()},
            "crossovers": [asdict(crossover) for crossover in self.crossovers],
            "target": None
            if self.target is None
            else {"value": self.target, "cheapest": paths.pop(None), "by_group": paths},
            "bd_rate": [asdict(entry) for entry in self.bd_rate],
            "warnings": [asdict(notice) for notice in self.warnings],
        }


def analyse(
    results: Sequence[Result],
    groups: Sequence[str],
    axes: Sequence[QualityAxis],
    anchor: str,
    target: float | None,
    by_codec: Collection[str] = (),
) -> Ladder:
    """The first of the ``axes`` is the ladder's own. ``by_codec`` are the groups that the user has not named."""
    axis, members = axes[0], {group: [k for k, name in enumerate(groups) if name == group] for group in groups}
    points = {each: {g: [_point(results[k], each) for k in ks] for g, ks in members.items()} for each in axes}
    rungs: dict[int, Rung] = {}
    crossovers, notices = [], []
    for group, curve in points[axis].items():
        hull = curves.hull(curve)
        for place, (k, point) in enumerate(zip(members[group], curve, strict=True)):
            facts = axis.sign * point.quality, place in hull, curves.is_dominated(point, curve), results[k]
            rungs[k] = Rung(results[k].distorted.path, group, point.rate, *facts)
        own = [(rungs[k], point) for k, point in zip(members[group], curve, strict=True)]
        crossovers += _crossovers([(rung, point) for rung, point in own if math.isfinite(point.quality)])
        notices += _mixing_notices([rung for rung, _ in own]) if group in by_codec else []
    distances = [bd_distance(anchor, test, points[each], each) for test in members if test != anchor for each in axes]
    in_order = tuple(rungs[k] for k in sorted(rungs))
    return Ladder(axis.feature, axis.pooling, in_order, anchor, (*distances,), (*crossovers,), target, (), (*notices,))


def _point(result: Result, axis: QualityAxis) -> RateQualityPoint:
    return RateQualityPoint(result.distorted.bitrate_kbps or 0.0, axis.sign * axis.pooled(result[axis.feature.key]))


def _mixing_notices(rungs: Sequence[Rung]) -> list[Notice]:
    """Warn if a codec's encodes of one size are, by their names, of two settings or more besides the rate."""
    for size in dict.fromkeys(rung.size for rung in rungs):
        if series := series_in([rung.path for rung in rungs if rung.size == size]):
            found = f"the {rungs[0].group} encodes seem to be of several settings ({', '.join(series)})"
            advice = " ".join(f"--group '{word}=*{word}*'" for word in series[:2])
            return [Notice("groups_merged", f"{found}, and are merged into one hull; to compare them, give {advice}")]
    return []


def _crossovers(members: Sequence[tuple[Rung, RateQualityPoint]]) -> list[Crossover]:
    by_area = sorted(members, key=lambda member: member[0].result.distorted.width * member[0].result.distorted.height)
    sizes = {rung.size: [(r, point) for r, point in members if r.size == rung.size] for rung, _ in by_area}
    found = []
    for (lower, low), (higher, high) in itertools.pairwise(sizes.items()):
        rate = curves.crossover([point for _, point in low], [point for _, point in high])
        last = max((point.rate for rung, point in low if rung.on_hull), default=math.inf)
        first = min((point.rate for rung, point in high if rung.on_hull), default=0.0)
        if rate or last < first:
            found.append(Crossover(low[0][0].group, lower, higher, rate or math.sqrt(last * first), rate is not None))
    return found
