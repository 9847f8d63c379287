"""The worst frames as image files."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..files import PathLike, check_outputs, replacing, reporting
from ..media.stills import encode
from ..pipeline.result import Still

# Dark through violet and orange to pale yellow: brightness rises all the way, so it reads without colour too.
_RAMP = np.array([(0, 0, 0), (90, 20, 120), (200, 50, 80), (250, 140, 20), (255, 250, 170)])


def heat_map(still: Still) -> Array:
    """Draw the damage over a dim grey copy of the encode."""
    height, width, _ = still.distorted.shape
    cells = np.stack([np.interp(still.damage, np.linspace(0, 1, len(_RAMP)), ramp) for ramp in _RAMP.T], axis=-1)
    rows, columns = (np.minimum(np.arange(n) // 8, m - 1) for n, m in zip((height, width), cells.shape, strict=False))
    heat: Array = (cells * 0.75).astype(np.uint8)[rows][:, columns] + still.distorted[..., 1:2] // 4
    return heat


def views(still: Still) -> dict[str, Array]:
    return {"reference": still.reference, "distorted": still.distorted, "damage": heat_map(still)}


def prepare_folder(folder: PathLike) -> None:
    with reporting(folder):
        Path(folder).mkdir(parents=True, exist_ok=True)
    check_outputs([Path(folder, "frame.png")], [])


def save_stills(stills: Sequence[Still], folder: PathLike, inputs: Sequence[PathLike], prefix: str = "") -> None:
    for still in stills:
        for name, pixels in views(still).items():
            path = Path(folder, f"{prefix}frame{still.score.frame:06}_{name}.png")
            check_outputs([path], inputs)
            with replacing(path) as scratch:
                scratch.write_bytes(encode(pixels, "png"))
