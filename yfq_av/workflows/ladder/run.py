"""Scoring every rung of a ladder in one pass over the reference."""

import contextlib
import fnmatch
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Unpack

from ...errors import InputError, OptionError
from ...files import PathLike
from ...keywords import LadderKeywords
from ...media.reading.renditions import Rendition, renditions
from ...media.reading.source import Source
from ...options import Options, suggestion
from ...pipeline.inputs import opening
from ...pipeline.job import surveyed_session
from ...pipeline.progress import Progress
from ...pipeline.result import Result
from ...pipeline.run import Run
from ..axis import quality_axis
from .analysis import Ladder, analyse

__all__ = ["Ladder", "ladder"]

WAVE = 16
"""Each open rung holds a decoder. Beyond this many, the reference is read again and memory stays as it is."""


def ladder(
    reference: PathLike,
    encodes: Sequence[PathLike],
    *,
    groups: Mapping[str, str | Sequence[str]] | None = None,
    anchor: str | None = None,
    target: float | None = None,
    by: str | None = None,
    worst_frames: int = 0,
    progress: Progress | None = None,
    **options: Unpack[LadderKeywords],
) -> Ladder:
    """Score encodes of one reference, and compare their rate-quality curves.

    An HLS or DASH manifest gives a rung for each of its renditions, unless ``dist_stream`` picks one.

    Parameters
    ----------
    groups : mapping, optional
        Names with one or more patterns, such as ``{"slow": "*_slow.*"}``. Other encodes are grouped by codec.
    anchor : str, optional
        The group that BD-rate is measured from. The default is H.264 if it is there, or else the first.
    target : float, optional
        The quality that `Ladder.cheapest` must reach.
    by : str, optional
        The quality axis, as ``key`` or ``key.statistic``. The default is the mean score.

    The other arguments are those of `compare`.
    """
    settings = replace(Options.for_entry_point("ladder", options), split=None)
    metric_set, axis = quality_axis(settings, by)
    if settings.estimate and axis.pooling != "mean":
        raise OptionError(f"--by {by}: an estimate is of the mean, and claims no other level")
    if target is not None and not math.isfinite(target):
        raise OptionError(f"--target is a number, not {target}")
    paths = [encodes] if isinstance(encodes, str | os.PathLike) else list(encodes)
    if settings.dist_stream is None:
        paths = [rendition for path in paths for rendition in renditions(path)]
    names, total = _group_names([str(p) if isinstance(p, Rendition) else os.fspath(p) for p in paths], groups or {}), 0
    results: dict[int, Result] = {}
    waiting, done = list(range(len(paths))), 0
    while waiting:
        wave, waiting = waiting[:WAVE], waiting[WAVE:]
        with opening(reference, [paths[k] for k in wave], settings) as sources:
            if not results:
                # Those of later waves are opened briefly too, so that a bad one is found before any work.
                facts = [*map(_facts, sources[1:]), *(_probe(paths[k], settings) for k in waiting)]
                names = [name or codec for name, (codec, _) in zip(names, facts, strict=True)]
                anchor, total = _anchor(anchor, names), sum(frames for _, frames in facts)
            run = Run(surveyed_session(sources, metric_set, settings), (worst_frames, axis.feature.key), progress)
        with contextlib.closing(run):
            waiting += [number for k, number in enumerate(wave) if k not in run.session.encodes]
            if waiting and sources[0].location.is_pipe:
                raise InputError("these encodes need the reference more than once, so it cannot be a pipe")
            for scored in run:
                done += len(scored.rows) * settings.subsample
                if progress and not scored.is_sampled:
                    progress(done, total or None)
        results |= {wave[k]: result for k, result in run.results.items()}
    assert anchor is not None
    return analyse([results[k] for k in sorted(results)], names, axis, anchor, target)


def _facts(source: Source) -> tuple[str, int]:
    return source.codec, source.expected_frames or 0


def _probe(path: PathLike, options: Options) -> tuple[str, int]:
    with contextlib.closing(Source(path, "distorted", options, 1)) as source:
        return _facts(source)


def _anchor(asked: str | None, names: list[str]) -> str:
    anchor = asked or ("h264" if "h264" in names else names[0])
    if anchor not in names:
        known = list(dict.fromkeys(names))
        raise OptionError(f"--anchor {anchor}: the groups are {', '.join(known)}{suggestion(anchor, known)}")
    return anchor


def _group_names(paths: list[str], groups: Mapping[str, str | Sequence[str]]) -> list[str]:
    """Return the group of each encode, or an empty name where its codec decides."""
    if not paths:
        raise OptionError("a ladder needs at least one encode")
    patterns = [
        (name, glob) for name, globs in groups.items() for glob in ([globs] if isinstance(globs, str) else globs)
    ]
    matches = {
        path: [p for p in patterns if any(fnmatch.fnmatch(s, p[1]) for s in (path, Path(path).name))] for path in paths
    }
    for name, glob in patterns:
        if not any((name, glob) in found for found in matches.values()):
            raise OptionError(f"--group {name}={glob} matches none of the encodes")
    for path in paths:
        if path == "-" or Path(path).is_fifo():
            raise InputError(f"{path}: the encodes of a ladder must be files, not pipes")
    return [matches[path][0][0] if matches[path] else "" for path in paths]
