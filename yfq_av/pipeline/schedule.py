"""What a schedule is: a choice of the spans to score. The plainest scores every frame."""

from dataclasses import dataclass
from typing import TypeAlias

from .record import Record, join
from .result import Estimate
from .session import Session, Streaming


@dataclass(frozen=True)
class ScheduleResult:
    """The joined record of one encode, and what the schedule has to add to its result."""

    record: Record
    estimate: Estimate | None = None
    notes: tuple[str, ...] = ()


Schedule: TypeAlias = Streaming[dict[int, ScheduleResult]]


def whole(session: Session) -> Schedule:
    """Score every frame from ``start`` on, in one process."""
    openings = session.skip_to(session.options.start)
    rest = yield from session.score_to_the_end()
    return {k: ScheduleResult(join([*openings[k], *rest[k]])) for k in rest}
