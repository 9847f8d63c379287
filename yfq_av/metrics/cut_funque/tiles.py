"""The tiles (the paper's "cuts") of all four scales, 8 to 64 pixels a side, laid end to end for one formula."""

from collections.abc import Iterable

import numpy as np

from ...arrays import Array

SCALES = (3, 4, 5, 6)


def joined(levels: Iterable[Array]) -> Array:
    """Flatten the last two axes of each level, and join the levels end to end as float64."""
    return np.concatenate([level.reshape(*level.shape[:-2], -1) for level in levels], axis=-1, dtype=np.float64)


def scale_slices(count: int) -> list[slice]:
    """Where each scale is, among ``count`` tiles."""
    ends = [count // 85 * share for share in (0, 64, 80, 84, 85)]
    return [slice(ends[k], ends[k + 1]) for k in range(len(SCALES))]
