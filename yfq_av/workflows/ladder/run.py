"""`ladder`: comparing the encodes of one reference."""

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
from ...options import Options, suggestion
from ...pipeline.progress import Progress
from ..axis import quality_axes
from .analysis import Ladder, analyse
from .rules import judge_distances, parse_rules
from .scoring import score_rungs

__all__ = ["Ladder", "ladder"]


def ladder(
    reference: PathLike,
    encodes: Sequence[PathLike],
    *,
    groups: Mapping[str, str | Sequence[str]] | None = None,
    anchor: str | None = None,
    target: float | None = None,
    by: str | Sequence[str] | None = None,
    require: str | Sequence[str] = (),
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
    by : str or sequence of str, optional
        The quality axis, as ``key`` or ``key.statistic``. The default is the mean score. Further ones add BD-rates.
    require : str or sequence of str
        Rules on the BD-rates, such as ``"bd_rate<=1"``. See `Ladder.passed`.

    The other arguments are those of `compare`.
    """
    settings = replace(Options.for_entry_point("ladder", options), split=None)
    metric_set, axes = quality_axes(settings, by)
    if Path(reference).is_dir():
        raise OptionError(f"{reference}: is a folder; yfq_av.ladders compares folders of encodes")
    if settings.estimate and (others := [axis for axis in axes if axis.pooling != "mean"]):
        raise OptionError(f"--by {others[0]}: an estimate is of the mean, and claims no other level")
    if target is not None and not math.isfinite(target):
        raise OptionError(f"--target is a number, not {target}")
    paths = [encodes] if isinstance(encodes, str | os.PathLike) else list(encodes)
    if settings.dist_stream is None:
        paths = [rendition for path in paths for rendition in renditions(path)]
    named = _group_names([str(p) if isinstance(p, Rendition) else os.fspath(p) for p in paths], groups or {})

    def groups_of(codecs: Sequence[str]) -> list[str]:
        """Each encode's group. It refuses an anchor or a rule that does not suit them."""
        names = [name or codec for name, codec in zip(named, codecs, strict=True)]
        choose_anchor(anchor, names)
        parse_rules(require, names)
        return names

    worst = worst_frames, axes[0].feature.key
    results = score_rungs(reference, paths, metric_set, settings, worst, progress, on_opening=groups_of)
    names = groups_of([result.distorted.codec for result in results])
    found = analyse(results, names, axes, choose_anchor(anchor, names), target, by_codec=set(names) - set(named))
    outcomes = judge_distances(parse_rules(require, names), {results[0].reference.path: found.bd_rate})
    return replace(found, outcomes=outcomes)


def choose_anchor(asked: str | None, names: list[str]) -> str:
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
