"""Training: measure on held-out content, then fit to all of it."""

import importlib.util
import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from ..._version import __version__
from ...arrays import Array
from ...errors import OptionError
from ...files import PathLike
from ...fusion.model import FORMAT, VERSION, Model
from ...keywords import TrainKeywords
from ...notices import Notice
from ...options import Options
from ...pipeline.progress import Progress
from ...pipeline.result import HEADER, jsonable
from ..tables import LoadedTable
from .data import TrainingData, load_training_data, read_rows

REGRESSORS = ("auto", "svr", "linear", "forest")
_WIDE = 32


@dataclass(frozen=True)
class HoldoutSplit:
    """The contents on each side of one split, and the accuracy on ``test``."""

    train: tuple[str, ...]
    test: tuple[str, ...]
    pcc: float
    srocc: float
    rmse: float


@dataclass(frozen=True, eq=False)
class Training:
    """What `train` made.

    ``pcc``, ``srocc`` and ``rmse`` are medians over ``splits``. For each row of the table there are its ``names``,
    ``contents``, ``features`` and ``opinions``, and in ``held_out`` its mean prediction while it was held out.
    ``sklearn_predict`` is the final fit as scikit-learn computes it.
    """

    model: Model
    pcc: float
    srocc: float
    rmse: float
    splits: tuple[HoldoutSplit, ...] = field(repr=False)
    names: tuple[str, ...] = field(repr=False)
    contents: tuple[str, ...] = field(repr=False)
    features: Array = field(repr=False)
    opinions: Array = field(repr=False)
    held_out: Array = field(repr=False)
    sklearn_predict: Callable[[Array], Array] = field(repr=False)
    warnings: tuple[Notice, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        rows = zip(self.names, self.contents, self.opinions.tolist(), self.held_out.tolist(), strict=True)
        document = {
            **HEADER,
            "model": self.model.describe(),
            "features": self.model.features,
            **{name: getattr(self, name) for name in ("pcc", "srocc", "rmse")},
            "splits": [asdict(split) for split in self.splits],
            "rows": [dict(zip(("name", "content", "opinion", "held_out"), row, strict=True)) for row in rows],
            "warnings": [asdict(notice) for notice in self.warnings],
        }
        return dict(jsonable(document))


def train(
    table: PathLike,
    *,
    regressor: str = "auto",
    features: Sequence[str] = (),
    direction: str | None = None,
    name: str | None = None,
    splits: int = 100,
    seed: int = 0,
    cache: PathLike | None = None,
    workers: int = 0,
    encoding: str | None = None,
    progress: Progress | None = None,
    **options: Unpack[TrainKeywords],
) -> Training:
    """Fit a score to a table of opinions. Save it with ``train(...).model.save(path)``.

    Parameters
    ----------
    table : path
        Columns ``score`` (or ``mos``, ``dmos``) and ``content``; and ``reference`` and ``distorted``, or features.
    regressor : {"auto", "svr", "linear", "forest"}
        ``"auto"`` is the RBF SVR for up to 32 features, and the random forest for more.
    features : sequence of str
        Log keys. The default is every key of ``metrics``, or those in the table, or the Y-FUNQUE+ atoms.
    direction : {"higher", "lower"}, optional
        Which opinion is better. The default is lower for a ``dmos`` column, and otherwise higher.
    splits, seed : int
        Accuracy is measured on this many random 80/20 splits by content.
    cache : path, optional
        Where extracted features are kept for a rerun. The default is the table's name with ``.yfq-state`` added.
    **options
        Those of `compare`, but for ``model``.
    """
    if regressor not in REGRESSORS or direction not in (None, "higher", "lower"):
        raise OptionError(f"--regressor is one of {', '.join(REGRESSORS)}, and --direction is higher or lower")
    if splits < 1 or not 0 <= seed < 2**32 or workers < 0 or "model" in options:
        raise OptionError("training takes --splits of 1 or more, --seed and --workers of 0 or more, and no --model")
    if importlib.util.find_spec("sklearn") is None:
        raise OptionError("training needs scikit-learn: pip install 'yfq-av[train]'")
    from .fitting import tuned_fit

    settings = Options.for_entry_point("train", options)
    table = LoadedTable(table, read_rows(table, encoding))
    keys = [features] if isinstance(features, str) else features
    data = load_training_data(table, keys, settings, cache, workers, progress)
    automatic = "svr" if len(data.keys) <= _WIDE else "forest"
    kind = automatic if regressor == "auto" else regressor
    measured, held_out = _cross_validate(data, kind, splits, seed, progress)
    medians = {key: _median([getattr(split, key) for split in measured]) for key in ("pcc", "srocc", "rmse")}
    fit, contents = tuned_fit(kind, data.features, data.opinions, data.contents, seed), tuple(data.contents.tolist())
    low, high = float(data.opinions.min()), float(data.opinions.max())
    document = {
        "format": FORMAT,
        "version": VERSION,
        "name": name or Path(table).stem,
        "direction": direction or ("lower" if data.column == "dmos" else "higher"),
        "range": [2 * low - high, 2 * high - low],
        "per_clip": True,
        "provenance": {
            "summary": f"{kind} fitted to {data.column} ({low:.4g} to {high:.4g}) in {Path(table).name}",
            "made_by": f"yfq {__version__}",
            "rows": len(contents),
            "contents": len(set(contents)),
            "settings": fit.settings,
            "held_out": jsonable({"splits": splits, "seed": seed, **medians}),
        },
        "features": list(data.keys),
        "metrics": list(data.metrics),
        "fitted": [data.features.min(axis=0).tolist(), data.features.max(axis=0).tolist()],
        **fit.document(),
    }
    rows = data.names, contents, data.features, data.opinions, held_out
    return Training(
        Model(document), medians["pcc"], medians["srocc"], medians["rmse"], measured, *rows, fit.predict, data.warnings
    )


def _cross_validate(
    data: TrainingData, kind: str, splits: int, seed: int, progress: Progress | None
) -> tuple[tuple[HoldoutSplit, ...], Array]:
    from scipy.stats import rankdata

    from .fitting import tuned_fit

    labels, chance = np.unique(data.contents), np.random.RandomState(seed)  # That generator's stream never changes.
    sums, counts, measured = np.zeros(len(data.opinions)), np.zeros(len(data.opinions)), []
    for done in range(splits):
        test = np.isin(data.contents, chance.permutation(labels)[: max(round(len(labels) / 5), 1)])
        fit = tuned_fit(kind, data.features[~test], data.opinions[~test], data.contents[~test], seed)
        predicted, actual = fit.predict(data.features[test]), data.opinions[test]
        sums[test] += predicted
        counts[test] += 1
        fitted, held = (tuple(np.unique(data.contents[side]).tolist()) for side in (~test, test))
        agreement = _correlation(predicted, actual), _correlation(rankdata(predicted), rankdata(actual))
        measured.append(HoldoutSplit(fitted, held, *agreement, math.sqrt(np.mean(np.square(predicted - actual)))))
        if progress:
            progress(done + 1, splits)
    return tuple(measured), np.divide(sums, counts, out=np.full_like(sums, math.nan), where=counts > 0)


def _correlation(first: Array, second: Array) -> float:
    return float(np.corrcoef(first, second)[0, 1]) if np.ptp(first) and np.ptp(second) else math.nan


def _median(values: Sequence[float]) -> float:
    return float(np.median([value for value in values if not math.isnan(value)] or [math.nan]))
