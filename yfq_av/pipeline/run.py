"""Running the engine over files: one reference, read once, against any number of encodes."""

import contextlib
from collections.abc import Iterator, Sequence

from ..media.align.reader import Reader
from ..media.conform.plan import Plan
from ..media.reading.source import Source
from ..media.survey.excerpts import Excerpts, StreamExcerpts
from ..media.survey.survey import survey
from ..options import Options
from .checks.sound import Heard
from .metric_set import MetricSet
from .pairing import Pairing
from .result import FrameScore, Result
from .scoring import ScoringPool
from .worst import WorstFrames


class Run:
    """Iterate it for the frames' scores, then read `results` by encode's index. ``sources`` come from `opening`.

    Encodes that need the reference framed otherwise than the first one does are left out, and listed in `deferred`.
    ``worst`` is how many of each encode's worst frames to keep, and by which key.
    """

    def __init__(
        self, sources: Sequence[Source], options: Options, metric_set: MetricSet, worst: tuple[int, str | None]
    ) -> None:
        self._options, self._metric_set = options, metric_set
        self.results: dict[int, Result] = {}
        self.deferred: list[int] = []
        self._pairings: dict[int, Pairing] = {}
        self._readers: dict[int, Reader] = {}
        with contextlib.ExitStack() as self._stack:
            self._open(sources[0], sources[1:])
            self._stack = self._stack.pop_all()
        self._worst = {
            k: WorstFrames(metric_set.feature(worst[1]), worst[0], p.plan) for k, p in self._pairings.items()
        }

    def _open(self, reference: Source, encodes: Sequence[Source]) -> None:
        options, cores = self._options, self._options.cores
        ahead = 0 if cores == 1 else 3 if len(encodes) == 1 else 2
        plans: dict[int, tuple[Source, Plan]] = {}
        for k, source in enumerate(encodes):
            headers = reference.header(), source.header()
            registration = survey(_excerpts(reference, options), _excerpts(source, options), options)
            plan = Plan(headers, registration, options, self._metric_set.needs)
            if k == 0 or _view(plan) == _view(plans[0][1]):
                plans[k] = source, plan
            else:
                source.close()
                self.deferred.append(k)
        self.repeatable = not reference.location.is_pipe
        self.expected = sum(source.expected_frames or 0 for source, _ in plans.values()) or None
        self._choices = {k: reference.choice + source.choice for k, (source, _) in plans.items()}
        self._reference = self._stack.enter_context(contextlib.closing(Reader(reference, plans[0][1], 0, ahead)))
        pool = self._stack.enter_context(contextlib.closing(ScoringPool.of(cores, len(plans))))
        for k, (source, plan) in plans.items():
            self._readers[k] = self._stack.enter_context(contextlib.closing(Reader(source, plan, 1, ahead)))
        for k, (_, plan) in plans.items():
            tracks = self._reference.track, self._readers[k].track
            self._pairings[k] = Pairing(tracks, plan, self._metric_set, options, pool)
            self._stack.callback(self._pairings[k].queue.close)

    def __iter__(self) -> Iterator[FrameScore]:
        active = dict(self._pairings)
        while active:
            # The encode that is furthest behind goes first, so all of them use a reference frame while it is there.
            k = min(active, key=lambda k: active[k].position)
            pairing = active[k]
            self._reference.track.release(pairing.position)
            ended = pairing.step() is None or pairing.aligner.past_end
            if ended:
                pairing.queue.flush()
                del active[k]
            for scored in pairing.results(wait=ended):
                self._worst[k].offer(scored)
                yield scored.score
        self._finish()

    def _finish(self) -> None:
        reference, whole = self._reference, self._options.duration is None
        reference_left = reference.finish(whole or any(reader.track.ended for reader in self._readers.values()))
        for k, pairing in self._pairings.items():
            reader = self._readers[k]
            pairing.aligner.close(reference_left, reader.finish(whole or pairing.aligner.past_end))
            sources = reference.source, reader.source
            notices = [notice for source in sources for notice in source.notices()]
            heard = [_heard(source) for source in sources] if self._options.audio else []
            result = pairing.result([source.info() for source in sources], self._choices[k], notices, heard)
            self.results[k] = self._worst[k].attach(result, (reference, reader))

    def close(self) -> None:
        self._stack.close()


def _heard(source: Source) -> Heard:
    return Heard(source.location.name, source.sound(), source.info().duration if source.is_read_through else None)


def _excerpts(source: Source, options: Options) -> Excerpts:
    return Excerpts(source.header()) if options.register == "off" else StreamExcerpts(source.header(), source.access)


def _view(plan: Plan) -> object:
    """What the reference's track depends on."""
    return plan.common[0].recipe.framing, plan.registration.deinterlacing[0], plan.tone_mapped
