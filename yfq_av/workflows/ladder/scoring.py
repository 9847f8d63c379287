"""Scoring every rung of a ladder in one pass over the reference."""

import contextlib
import gc
from collections.abc import Callable, Sequence
from pathlib import Path

from ...errors import InputError
from ...files import PathLike
from ...media.reading.source import Source
from ...options import Options
from ...pipeline.inputs import opening
from ...pipeline.job import surveyed_session
from ...pipeline.metric_set import MetricSet
from ...pipeline.progress import Progress
from ...pipeline.result import Result
from ...pipeline.run import Run
from ..batch.job import BatchJob, JobOutcome, options_of, outcome_of, run_job
from ..gate.verdict import Verdict

WAVE = 16
"""Each open rung holds a decoder. Beyond this many, the reference is read again and memory stays as it is."""


def score_rungs(
    reference: PathLike,
    paths: Sequence[PathLike],
    metric_set: MetricSet,
    options: Options,
    worst: tuple[int, str | None] = (0, None),
    progress: Progress | None = None,
    on_opening: Callable[[list[str]], object] = lambda codecs: None,
) -> list[Result]:
    """Give each encode's result. ``on_opening`` is told their codecs before any work, and may refuse them."""
    results: dict[int, Result] = {}
    waiting, done, total = list(range(len(paths))), 0, 0
    while waiting:
        wave, waiting = waiting[:WAVE], waiting[WAVE:]
        with opening(reference, [paths[k] for k in wave], options) as sources:
            if not results:
                # Those of later waves are opened briefly too, so that a bad one is found before any work.
                facts = [*map(_facts, sources[1:]), *(_probe(paths[k], options) for k in waiting)]
                on_opening([codec for codec, _ in facts])
                total = sum(frames for _, frames in facts)
            run = Run(surveyed_session(sources, metric_set, options), worst, progress)
        with contextlib.closing(run):
            waiting += [number for k, number in enumerate(wave) if k not in run.session.encodes]
            if waiting and sources[0].location.is_pipe:
                raise InputError("these encodes need the reference more than once, so it cannot be a pipe")
            for scored in run:
                done += len(scored.rows) * options.subsample
                if progress and not scored.is_sampled:
                    progress(done, total or None)
        results |= {wave[k]: result for k, result in run.results.items()}
    return [results[k] for k in sorted(results)]


def _facts(source: Source) -> tuple[str, int]:
    return source.codec, source.expected_frames or 0


def _probe(path: PathLike, options: Options) -> tuple[str, int]:
    with contextlib.closing(Source(path, "distorted", options, 1)) as source:
        return _facts(source)


def run_as_a_ladder(jobs: Sequence[BatchJob], threads: int) -> list[JobOutcome]:
    """Run jobs of one reference and the same options together. If one fails, each is run alone to find which."""
    with contextlib.suppress(Exception):
        options, paths = options_of(jobs[0], threads), [Path(job["distorted"]) for job in jobs]
        results = score_rungs(jobs[0]["reference"], paths, MetricSet(options.metrics, options.model), options)
        gc.collect()  # As after any job.
        return [outcome_of(job, Verdict(result, ())) for job, result in zip(jobs, results, strict=True)]
    return [run_job(job, threads) for job in jobs]
