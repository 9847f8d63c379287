"""What a batch has found."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from ...metrics.base import Feature
from ...pipeline.result import HEADER, jsonable

STATUSES = ("ok", "passed", "failed", "missing", "error")
PLANNED = "planned"
"""The status of a pair in a dry run."""
_WORST_FIRST = ("error", "failed", "missing")


@dataclass(frozen=True)
class BatchRow:
    """The outcome for one pair. ``status`` is ``"ok"``, or with rules ``"passed"`` or ``"failed"``, or ``"error"``.

    It is ``"missing"`` for a source with no encode. ``columns`` are the manifest's other cells. The rest are parts of
    the JSON log.
    """

    name: str
    reference: str
    distorted: str
    status: str
    error: str | None = None
    frames: int | None = None
    bitrate_kbps: float | None = None
    pooled_metrics: Mapping[str, Mapping[str, float | None]] = field(default_factory=dict)
    alignment: Mapping[str, Any] = field(default_factory=dict)
    rules: Sequence[Mapping[str, Any]] = ()
    warnings: Sequence[Mapping[str, str]] = ()
    columns: Mapping[str, str] = field(default_factory=dict)
    audio: Sequence[Mapping[str, Any]] = ()
    not_checked: Mapping[str, str] = field(default_factory=dict)
    inventory: Sequence[Mapping[str, Any]] = ()
    size_ratio: float | None = None
    model: Mapping[str, Any] | None = None
    reference_bytes: int | None = None
    distorted_bytes: int | None = None

    @property
    def problems(self) -> list[str]:
        """The error, or each failed rule with its finding."""
        if self.status == "missing":
            return ["it has no encode"]
        return [self.error] if self.error else [f"{r['rule']}: {r['message']}" for r in self.rules if not r["passed"]]


@dataclass(frozen=True)
class BatchResult:
    """What `batch` found, in the manifest's order or by name. ``resumed`` rows came from the state file.

    ``model`` is that of the first row that was scored. SDR and HDR rows have different default models.
    ``unpaired`` are the encodes that have no source. ``is_gated`` says whether there were rules.
    """

    rows: tuple[BatchRow, ...]
    features: tuple[Feature, ...]
    lead: Feature
    model: Mapping[str, Any] | None
    resumed: int
    unpaired: tuple[str, ...] = ()
    is_gated: bool = False

    def count(self, status: str) -> int:
        return sum(row.status == status for row in self.rows)

    @property
    def passed(self) -> bool:
        """Whether every pair was scored and none failed. With rules, no encode may be missing either."""
        return not (self.count("error") or self.count("failed") or (self.is_gated and self.count("missing")))

    @property
    def total_bytes(self) -> tuple[int, int]:
        """Those of the references, each counted once, and of the encodes, in the rows that were scored."""
        sized = [row for row in self.rows if row.reference_bytes and row.distorted_bytes]
        references = {row.reference: row.reference_bytes or 0 for row in sized}
        return sum(references.values()), sum({row.distorted: row.distorted_bytes or 0 for row in sized}.values())

    @property
    def worst_first(self) -> list[BatchRow]:
        """The rows with problems, and then the others, each from the worst quality up."""
        sign = -1 if self.lead.direction == "lower" else 1

        def place(row: BatchRow) -> tuple[float, float]:
            rank = _WORST_FIRST.index(row.status) if row.status in _WORST_FIRST else len(_WORST_FIRST)
            return rank, sign * (row.pooled_metrics.get(self.lead.key, {}).get("mean") or 0)

        return sorted(self.rows, key=place)

    def to_dict(self) -> dict[str, Any]:
        return {
            **HEADER,
            "model": self.model,
            "counts": {status: self.count(status) for status in STATUSES},
            **dict(zip(("reference_bytes", "distorted_bytes"), self.total_bytes, strict=True)),
            "resumed": self.resumed,
            "unpaired": list(self.unpaired),
            "rows": [jsonable(asdict(row)) for row in self.rows],
        }
