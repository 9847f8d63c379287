"""What the aligner remembers between two frames, as a plain value. A run can be taken up from it, in any process."""

from dataclasses import dataclass, replace

from ...kernels.path import TICK

_ROUNDING = 1e-9


@dataclass(frozen=True)
class TimelineState:
    """The state of a `Timeline`, whose attributes have the same names."""

    by_index: bool
    omitted: int
    converted: int
    single_steps: int
    steps: tuple[float, ...]
    origin: float
    slip: float
    shown_since: float

    def with_counts_from(self, guessed: "TimelineState", true: "TimelineState") -> "TimelineState":
        """This state with the counts that it would have if it had begun from ``true``, and not from ``guessed``."""
        omitted, converted = true.omitted - guessed.omitted, true.converted - guessed.converted
        return replace(self, omitted=self.omitted + omitted, converted=self.converted + converted)


@dataclass(frozen=True)
class AlignerState:
    """An aligner's state just after ``distorted`` was paired with ``reference``, with nothing undecided.

    ``may_undo`` is the greatest count of `TimelineState.converted` that a later decision can depend on.
    """

    distorted: int
    reference: int
    clock: TimelineState
    noise: tuple[float, ...]
    searched_to: int = 0
    far_failures: int = 0
    far_not_before: float = 0.0
    may_undo: int = 0
    logged_to: int | None = None

    def is_equivalent(self, other: "AlignerState") -> bool:
        """Whether the same frames would be decided alike from both."""
        # Where frames follow one for one, a slip has left the clock off by as much as a container rounds its times.
        leeway = _ROUNDING if self.clock.converted else 2 * TICK
        clock, other_clock = self.clock, other.clock
        keep_time = abs(clock.origin - other_clock.origin) <= leeway and abs(clock.slip - other_clock.slip) <= leeway
        return keep_time and self._deciding_part() == other._deciding_part()

    def _deciding_part(self) -> "AlignerState":
        clock = self.clock
        converted = min(max(clock.converted, -self.may_undo), self.may_undo)
        return replace(self, clock=replace(clock, origin=0, slip=0, omitted=min(clock.omitted, 1), converted=converted))
