"""Opening a session: the first one by surveying the files, and further ones from a job that can be pickled."""

import contextlib
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from ..files import PathLike
from ..media.conform.plan import Plan, Registration
from ..media.reading.decoder import decoder_threads
from ..media.reading.index import FrameIndex
from ..media.reading.source import Source
from ..media.survey.excerpts import Excerpts, StreamExcerpts
from ..media.survey.survey import survey
from ..options import Options
from .metric_set import MetricSet
from .session import Encode, Session


def surveyed_session(sources: Sequence[Source], metric_set: MetricSet, options: Options) -> Session:
    """Survey the encodes, which follow the reference in ``sources``. Each one's key is its place among them.

    An encode that needs the reference framed or read otherwise than the first one does is closed and left out.
    """
    reference, encodes = sources[0], dict[int, Encode]()
    for k, source in enumerate(sources[1:]):
        registration = survey(_excerpts(reference, options), _excerpts(source, options), options)
        headers = reference.header(), source.header()
        if k == 0:
            metric_set = metric_set.for_pair(headers[0], registration.levels.shared_transfer(headers))
        plan = Plan(headers, registration, options, metric_set.needs)
        if k == 0 or _reference_view(plan) == _reference_view(encodes[0].plan):
            encodes[k] = Encode(source, plan)
        else:
            source.close()
    return Session(reference, encodes, metric_set, options)


def _excerpts(source: Source, options: Options) -> Excerpts:
    if options.register == "off":
        return Excerpts(source.header())
    return StreamExcerpts(source.header(), source.stream, source.location.is_pipe, source.early_frames)


def _reference_view(plan: Plan) -> object:
    """What the reference's track depends on."""
    return plan.common[0].recipe.framing, plan.registration.deinterlacing[0], plan.tone_mapped, plan.transfer


class IndexedFile(NamedTuple):
    """A file with the index of its stream, which need then not be scanned again."""

    path: PathLike
    stream_index: FrameIndex | None


@dataclass(frozen=True)
class Job:
    """All that is needed to score spans of a run in another thread or process. It does not read the sound."""

    reference: IndexedFile
    encodes: Mapping[int, tuple[IndexedFile, Registration]]
    metric_set: MetricSet
    options: Options

    @classmethod
    def of(cls, session: Session, threads: int, for_other_processes: bool = False) -> Self:
        """Another process has another current folder and other open files, so it gets the real paths."""

        def indexed(source: Source) -> IndexedFile:
            if not for_other_processes:
                return IndexedFile(source.given_path, source.stream.index)
            rendition = (
                source.location.rendition
            )  # Its segments lie beside the manifest's name, even if that is a link.
            path = rendition.package.files.path if rendition else os.path.realpath(source.path)
            return IndexedFile(path, source.stream.index)

        encodes = {k: (indexed(source), plan.registration) for k, (source, plan) in session.encodes.items()}
        options = replace(session.options, threads=threads, audio=False, metadata=False)
        return cls(indexed(session.reference.source), encodes, session.metric_set, options)

    def open(self, batch: int | None = None) -> Session:
        options, encodes = self.options, dict[int, Encode]()
        with contextlib.ExitStack() as stack:

            def opened(file: IndexedFile, role: str) -> Source:
                source = Source(file.path, role, options, decoder_threads(options.cores))
                stack.callback(source.close)
                source.stream.index = file.stream_index
                return source

            reference = opened(self.reference, "reference")
            for k, (file, registration) in self.encodes.items():
                source = opened(file, "distorted")
                plan = Plan((reference.header(), source.header()), registration, options, self.metric_set.needs)
                encodes[k] = Encode(source, plan)
            session = Session(reference, encodes, self.metric_set, options, batch)
            stack.pop_all()
        return session
