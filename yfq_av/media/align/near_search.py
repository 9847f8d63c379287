"""Asking the pictures: windows that grow until the mapping is clear, or until ``--max-offset`` is reached."""

from dataclasses import dataclass

from .decision import WORST_NOISE, Decision
from .mapping import WindowOrigin, WindowStart
from .timeline import Timeline
from .track import Track
from .window import Window

_NARROW_WINDOWS = ((8, 4), (32, 16))
"""Rows, and reach in reference frames. The widest window has the rows of the last beyond its own reach."""
_SUSPECT_NOISE = 1.0
"""An opening that is not confirmed, and matches no better than this, may be another part of the same scene."""


@dataclass(frozen=True)
class SearchResult:
    """The ``decisions`` of a search, and the ``noise`` that they were judged by.

    ``is_lost`` says that the widest window found nothing, so that the decisions are only what the timestamps say.
    ``is_unconfirmed`` says that an opening fits no better at its place than beside it.
    """

    decisions: list[Decision]
    noise: float
    is_lost: bool = False
    is_unconfirmed: bool = False

    @property
    def is_suspect(self) -> bool:
        """Whether it found a weak likeness, which a search further away might beat."""
        return self.is_unconfirmed and self.noise > _SUSPECT_NOISE


class NearSearch:
    """A search within ``seconds``. With ``stops_where_lost`` it decides nothing that a far search could better."""

    def __init__(
        self, reference: Track, distorted: Track, timeline: Timeline, seconds: float, stops_where_lost: bool
    ) -> None:
        self._ref, self._dist, self._timeline, self._seconds = reference, distorted, timeline, seconds
        self._stops_where_lost = stops_where_lost
        self.searched_to = 0
        """The widest window has lately looked at the frames before this one, and would find nothing new."""

    def __call__(self, origin: WindowOrigin) -> SearchResult:
        seconds = self._seconds + (self._ref.lead if origin.start is WindowStart.OPENING else 0)
        rows, reach = (round(seconds / track.interval) for track in (self._dist, self._ref))
        for narrow_rows, narrow_reach in _NARROW_WINDOWS:
            window = self._window(origin, narrow_rows, min(narrow_reach, reach))
            if origin.start is not WindowStart.ANYWHERE and window.is_settled():
                return SearchResult(window.decisions(), window.noise)
        is_futile = window.top < self.searched_to and not origin.start.is_afresh
        if is_futile and window.lost_from() is None:
            return SearchResult(window.decisions(), window.noise)
        return self._widest(origin, rows + narrow_rows, reach)

    def _window(self, origin: WindowOrigin, rows: int, reach: int) -> Window:
        return Window(self._ref, self._dist, self._timeline, origin, rows, reach)

    def _widest(self, origin: WindowOrigin, rows: int, reach: int) -> SearchResult:
        window = self._window(origin, rows, reach)
        decisions, lost_from = window.decisions(), window.lost_from()
        self.searched_to = origin.distorted + rows // 2
        if self._stops_where_lost and lost_from is not None and lost_from > origin.distorted:
            return SearchResult(decisions[: lost_from - origin.distorted], window.noise)
        is_unconfirmed = origin.start is WindowStart.OPENING and not window.is_confirmed()
        is_lost = lost_from == origin.distorted or (is_unconfirmed and window.noise >= WORST_NOISE)
        return SearchResult(decisions, window.noise, is_lost, is_unconfirmed)
