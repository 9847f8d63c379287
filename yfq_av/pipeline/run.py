"""Running the engine over files: one reference, read once, against any number of encodes."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..media.align.aligner import Ending
from ..media.conform.plan import Plan
from ..media.reading.source import Source
from ..media.stream import StreamInfo
from ..media.survey.excerpts import Excerpts, StreamExcerpts
from ..media.survey.survey import survey
from ..options import Options
from .checks.sound import FileSound
from .comparison import Progress
from .metric_set import MetricSet
from .result import Result
from .rows import PLACES, Scored
from .session import Encode, Session
from .worst import WorstFrames


class Closing(NamedTuple):
    """How one pairing has ended. The pairs have the reference's first."""

    ending: Ending
    infos: tuple[StreamInfo, StreamInfo]
    are_read_through: tuple[bool, bool]


def closings(session: Session, options: Options) -> dict[int, Closing]:
    """Read the rest of each stream, as far as that is needed to say what is missing."""
    reference, whole, found = session.reference, options.duration is None, {}
    reference_length = reference.finish(whole or any(feeder.track.ended for feeder in session.feeders.values()))
    for k, feeder in session.feeders.items():
        aligner, theirs, own = session.pairings[k].aligner, reference.source, feeder.source
        ending = aligner.ending(reference_length, feeder.finish(whole or aligner.past_end))
        found[k] = Closing(ending, (theirs.info(), own.info()), (theirs.is_read_through, own.is_read_through))
    return found


class Run:
    """Iterate it for the frames' scores, then read `results` by encode's index. ``sources`` come from `opening`.

    Encodes that need the reference framed otherwise than the first one does are left out, and listed in `deferred`.
    ``worst`` is how many of each encode's worst frames to keep, and by which key.
    """

    is_sampled = False
    """The scores that it gives are those of an estimate."""

    def __init__(
        self, sources: Sequence[Source], options: Options, metric_set: MetricSet, worst: tuple[int, str | None]
    ) -> None:
        self.options, self.metric_set, reference = options, metric_set, sources[0]
        self.results: dict[int, Result] = {}
        self.deferred: list[int] = []
        self.encodes: dict[int, Encode] = {}
        for k, source in enumerate(sources[1:]):
            registration = survey(_excerpts(reference, options), _excerpts(source, options), options)
            plan = Plan((reference.header(), source.header()), registration, options, metric_set.needs)
            if k == 0 or _view(plan) == _view(self.encodes[0].plan):
                self.encodes[k] = Encode(source, plan)
            else:
                source.close()
                self.deferred.append(k)
        self.repeatable = not reference.location.is_pipe
        self.expected = sum(source.expected_frames or 0 for source, _ in self.encodes.values()) or None
        self.session = Session(reference, self.encodes, metric_set, options)
        self.lead = metric_set.feature(worst[1])
        self.progress: Progress | None = None
        """For work that gives its scores only at its end."""
        self._worst = {k: WorstFrames(self.lead, metric_set.keys, worst[0], e.plan) for k, e in self.encodes.items()}
        self._closings: dict[int, Closing] | None = None

    def __iter__(self) -> Iterator[Scored]:
        for k, scored in self._scores():
            self._worst[k].offer(scored)
            yield scored
        for k, closing in (self._closings or closings(self.session, self.options)).items():
            feeders = self.session.reference, self.session.feeders[k]
            self.results[k] = self._worst[k].attach(self._result(k, closing), feeders)

    def _scores(self) -> Iterator[tuple[int, Scored]]:
        """A run that does not read the files' ends itself sets ``_closings``."""
        if self.options.start:
            self.session.skip_to(self.options.start)
        yield from self.session.to_the_end()

    def _result(self, k: int, closing: Closing) -> Result:
        pairing, sources = self.session.pairings[k], (self.session.reference.source, self.encodes[k].source)
        pairing.aligner.close(closing.ending)
        notices = [n for source, info in zip(sources, closing.infos, strict=True) for n in source.notices(info)]
        heard = self._heard(k, sources, closing) if self.options.audio and len(pairing.rows) else []
        return pairing.result(closing.infos, sources[0].choice + sources[1].choice, notices, heard)

    def _heard(self, k: int, sources: Sequence[Source], closing: Closing) -> list[FileSound]:
        rows, heard = self.session.pairings[k].rows, []
        for side, (source, column) in enumerate(zip(sources, ("reference_time", "time"), strict=True)):
            times, is_read_through = rows[:, PLACES.index(column)], closing.are_read_through[side]
            tracks = source.sound(times[0], math.inf if is_read_through else times[-1])
            heard.append(
                FileSound(source.location.name, tracks, closing.infos[side].duration if is_read_through else None)
            )
        return heard

    def close(self) -> None:
        self.session.close()


def _excerpts(source: Source, options: Options) -> Excerpts:
    return Excerpts(source.header()) if options.register == "off" else StreamExcerpts(source.header(), source.stream)


def _view(plan: Plan) -> object:
    """What the reference's track depends on."""
    return plan.common[0].recipe.framing, plan.registration.deinterlacing[0], plan.tone_mapped
