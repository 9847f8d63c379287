"""`ladders`: comparing groups of encodes over many titles, on the pools of a batch."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Unpack

from ...errors import OptionError, YfqError
from ...files import PathLike, check_outputs
from ...keywords import BatchKeywords
from ...media.reading.renditions import Rendition, renditions
from ...options import Options
from ...pipeline.metric_set import MetricSet
from ...pipeline.pooling import STATISTICS
from ...pipeline.progress import Progress
from ..axis import quality_axes
from ..batch.job import BatchJob, JobOutcome, make_job
from ..batch.pairs import ListedPair, folder_listings, manifest_listing
from ..batch.state import check_workers, run_jobs, state_path
from ..library import is_video
from ..tables import PAIR_NAMES, read_table
from .distance import mean_distance
from .rules import judge_distances, parse_rules
from .run import choose_anchor
from .scoring import run_as_a_ladder
from .titles import Ladders, analyse_title

__all__ = ["Ladders", "ladders"]

_COLUMNS = {"reference", "distorted", "group"}


@dataclass(frozen=True)
class GroupedPairs:
    """The pairs of each group, by its name. It stands in for ``path``, the manifest or the folder of sources."""

    path: PathLike
    groups: dict[str, Sequence[ListedPair]]
    files: Sequence[PathLike]
    unpaired: Sequence[str] = ()

    def __fspath__(self) -> str:
        return os.fspath(self.path)


def list_groups(sources: PathLike, folders: Sequence[PathLike], encoding: str | None) -> GroupedPairs:
    if isinstance(sources, GroupedPairs):
        return sources
    if folders:
        names = [Path(os.path.abspath(folder)).name for folder in folders]  # noqa: PTH100 - it keeps a link's name
        names = names if len(set(names)) == len(names) else [os.path.normpath(folder) for folder in folders]
        listings = folder_listings(sources, folders)
        pairs = {name: listing.pairs for name, listing in zip(names, listings, strict=True)}
        files = list(dict.fromkeys(file for listing in listings for file in listing.files))
        return GroupedPairs(sources, pairs, files, [each for listing in listings for each in listing.unpaired])
    if Path(sources).is_dir():
        raise OptionError(f"{sources}: is a folder; name a folder of encodes for each group after it")
    if is_video(Path(sources)):
        raise OptionError(f"{sources}: a ladder needs at least one encode after its reference")
    rows = read_table(sources, PAIR_NAMES, _COLUMNS.issubset, "reference, distorted and group", encoding)
    listing, spellings = manifest_listing(sources, rows), dict[str, str]()
    groups: dict[str, list[ListedPair]] = {}
    for row, pair in zip(rows, listing.pairs, strict=True):
        row.text("reference")  # It refuses an empty cell: the row would belong to no title.
        name = spellings.setdefault(" ".join(row.text("group").casefold().split()), row.text("group"))
        groups.setdefault(name, []).append(pair)
    return GroupedPairs(sources, {**groups}, listing.files)


def ladders(
    sources: PathLike,
    groups: PathLike | Sequence[PathLike] = (),
    *,
    anchor: str | None = None,
    by: str | Sequence[str] | None = None,
    require: str | Sequence[str] = (),
    workers: int = 0,
    scheduler: str | None = None,
    state: PathLike | None = None,
    encoding: str | None = None,
    progress: Progress | None = None,
    **options: Unpack[BatchKeywords],
) -> Ladders:
    """Compare groups of encodes over many titles, by their mean BD-rate.

    Parameters
    ----------
    sources : path
        A folder of references, or a manifest with the columns ``reference``, ``distorted`` and ``group``.
    groups : sequence of paths
        With a folder of references, a folder of encodes for each group. Files are paired as `batch` pairs them.
    anchor : str, optional
        The group that BD-rate is measured from. The default is the first.
    by, require
        As for `ladder`.

    The other arguments are those of `batch`.
    """
    check_workers(workers)
    settings = Options.for_entry_point("batch", options)
    metric_set, axes = quality_axes(settings, by)
    listed = list_groups(sources, [groups] if isinstance(groups, str | os.PathLike) else groups, encoding)
    names = list(listed.groups)
    anchor, rules = choose_anchor(anchor or names[0], names), parse_rules(require, names)
    state = state or state_path(listed.path)
    check_outputs([state], listed.files)
    percentiles = sorted({(axis.feature.key, axis.pooling) for axis in axes if axis.pooling not in STATISTICS})

    titles: dict[str, dict[str, list[tuple[str, JobOutcome]]]] = {}
    references: dict[str, str] = {}
    waiting: list[tuple[BatchJob, JobOutcome]] = []
    for group, pairs in listed.groups.items():
        for pair in pairs:
            key = os.path.normpath(pair.row.path("reference") if pair.row else pair.reference)
            title = titles.setdefault(references.setdefault(key, pair.reference), {name: [] for name in names})
            for name, job in _jobs(pair, settings, metric_set):
                title[group].append((name, outcome := job if "error" in job else {}))
                if not outcome:
                    waiting.append((job | ({"percentiles": percentiles} if percentiles else {}), outcome))
    jobs = [job for job, _ in waiting]
    done, resumed = run_jobs(jobs, state, workers, settings.threads, scheduler, progress, run_as_a_ladder)
    for (_, outcome), found in zip(waiting, done, strict=True):
        outcome.update(found)

    results = [analyse_title(_title_name(each, listed), each, title, anchor, axes) for each, title in titles.items()]
    means = map(mean_distance, zip(*(title.bd_rate for title in results), strict=True))
    outcomes = judge_distances(rules, {title.name: title.bd_rate for title in results})
    first, unpaired = axes[0], tuple(listed.unpaired)
    return Ladders(first.feature, first.pooling, (*names,), anchor, (*means,), (*results,), unpaired, resumed, outcomes)


def _title_name(reference: str, listed: GroupedPairs) -> str:
    return Path(reference).relative_to(listed.path).as_posix() if Path(listed.path).is_dir() else reference


def _jobs(pair: ListedPair, shared: Options, metric_set: MetricSet) -> Iterator[tuple[str, BatchJob]]:
    """The name and the job of each rung that a pair stands for. An error takes the place of a job."""
    try:
        if pair.error:
            raise OptionError(pair.error)
        if pair.paths:
            options, (reference, encode) = pair.options(shared), pair.paths
            for rung in renditions(encode) if options.dist_stream is None else [encode]:
                picked = {"dist_stream": rung.number} if isinstance(rung, Rendition) else {}
                name = f"{pair.distorted}#{picked['dist_stream']}" if picked else pair.distorted
                yield name, make_job(reference, encode, options.updated(picked), metric_set)
    except YfqError as error:
        yield pair.distorted, {"error": str(error)}
