"""Runs of true values."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def true_runs(mask: NDArray[Any]) -> list[tuple[int, int]]:
    """The start and the stop of each."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))
