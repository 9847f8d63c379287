"""The one pass over both pictures that the default metric, its companions and the checks all read."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..kernels import atoms, differences
from ..kernels.layout import Level, Plane, plane_of
from ..picture import Picture
from .base import Batch, Pair
from .transform import NADENAU, Transform

WORST_TILE = "worst tile"
"""In `Batch.wanted`, this asks for the `worst_tile` of each pair."""
_PASS, _MOTION = "shared pass", "motion"
_READERS = {"y_funque_plus"}, {"fidelity"}, {"visibility", "hdr_atoms", "hdr_4k_atoms"}, {WORST_TILE}
"""For each field of `atoms.WantedAtoms`, the metrics that read those columns."""
_EXACT = Transform("exact", NADENAU)


def lumas(pictures: Sequence[Picture]) -> list[Plane]:
    return [picture.luma or plane_of(picture.planes[0]) for picture in pictures]


def _measure(batch: Batch) -> atoms.AtomTable:
    references, distorted = [pair.reference for pair in batch.pairs], [pair.distorted for pair in batch.pairs]
    wanted = atoms.WantedAtoms(*(not readers.isdisjoint(batch.wanted) for readers in _READERS))
    planes = lumas(references), lumas(distorted)
    table = atoms.measure(*planes, references[0].colour.depth, NADENAU, wanted)
    for k, (pair, step) in enumerate(zip(batch.pairs, table.values[:, atoms.MOTION].tolist(), strict=True)):
        pair.distorted.keep(_PASS, (table, k))
        if k and pair.earlier and pair.earlier[0].distorted is distorted[k - 1]:
            pair.distorted.keep(_MOTION, step)
    return table


def shared_pass(batch: Batch) -> Array:
    """The batch's `atoms.AtomTable.values`, by column."""
    return batch.derived(_PASS, lambda: _measure(batch)).values.T


def table_row(pair: Pair) -> tuple[atoms.AtomTable, int]:
    """The table that has a pair, and its row there."""
    return pair.distorted.kept(_PASS) or (_measure(Batch([pair], [WORST_TILE])), 0)


def levels(pair: Pair) -> tuple[Level, Level]:
    """Level 2 of each side."""
    table, k = table_row(pair)
    return table.level(k, 0), table.level(k, 1)


def worst_tile(pair: Pair) -> float:
    """The greatest mean squared error of `region.tiles`."""
    table, k = table_row(pair)
    return float(table.values[k, atoms.WORST_TILE])


def amplitude_scales(level: Level) -> tuple[float, float, float]:
    """The factors that turn H and V, D, and A of `levels` into amplitudes in 8-bit levels."""
    return 255 / 4 / NADENAU[1][0], 255 / 4 / NADENAU[1][1], 255 / 4 * level.unit


def _reference_level(pair: Pair) -> Level:
    """Level 2 of a pair's reference. It is made anew if the pair was not scored, or another thread is still at it."""
    is_measured = pair.distorted.kept(_PASS) is not None
    return levels(pair)[0] if is_measured else _EXACT(pair.reference)[1]


def _motion(pair: Pair, before: Pair) -> float:
    value = pair.distorted.kept(_MOTION)
    if value is None:
        pair.distorted.keep(_MOTION, value := differences.mad(_reference_level(pair), _reference_level(before)))
    return float(value)


def motions(batch: Batch) -> Array:
    """The atom MAD of each pair. It is 0 for a stream's first."""
    shared_pass(batch)
    return batch.derived(_MOTION, lambda: np.array([_motion(p, p.earlier[0]) if p.earlier else 0 for p in batch.pairs]))


def steady_motions(batch: Batch) -> Array:
    """The lesser of each pair's motion and that of the pair before, in 8-bit levels.

    A cut is one large change, and motion goes on. The lesser of two keeps a cut from excusing its own damage.
    """
    latest = motions(batch)
    earlier = [_motion(*pair.earlier[:2]) if len(pair.earlier) > 1 else np.inf for pair in batch.pairs]
    steady: Array = np.minimum(latest, earlier) * 255 / 4
    return steady
