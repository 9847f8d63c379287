"""What must be known of a libvmaf model file in order to run it. libvmaf reads the model itself."""

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import ModelError
from ..picture import DisplayTarget

_LARGEST = 16 << 20
_PQ_ICTCP = {"range": "limited", "primaries": "bt2020", "trc": "smpte2084", "matrix": "ictcp"}
_DEPTHS, _LINES = (10, 12, 16), range(240, 4321)
LEAST_FOR_CHROMA = 160
"""Pixels a side, after the model's own prescaling. On smaller pictures libvmaf's chroma feature crashes."""


@dataclass(frozen=True)
class VmafFile:
    """A model file's ``text``, and what its features need. ``least_size`` is in pixels a side."""

    text: bytes
    has_cambi: bool
    has_long_motion: bool
    least_size: int
    target: DisplayTarget | None

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.text).hexdigest()[:16]


def read_vmaf_file(path: str) -> VmafFile:
    try:
        with Path(path).open("rb") as file:
            data = file.read(_LARGEST)
    except (OSError, ValueError) as error:
        raise ModelError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from error
    try:
        document = json.loads(data)  # It takes a byte-order mark and UTF-16, which libvmaf does not.
        model = document.get("model_dict") or document["0"]["model_dict"]
        names, options = " ".join(model["feature_names"]).lower(), model.get("feature_opts_dicts") or []
        settings = {name: value for each in options for name, value in each.items()}
        least = LEAST_FOR_CHROMA / min(settings.get("speed_prescale", 1), 1) if "speed" in names else 0
        return VmafFile(
            data if data.lstrip().startswith(b"{") and b"\0" not in data else json.dumps(document).encode(),
            has_cambi="cambi" in names,
            has_long_motion=any(settings.get(name) for name in ("motion_five_frame_window", "motion_moving_average")),
            least_size=2 * math.ceil(least / 2),
            target=_target(path, model["conversion_target"]) if model.get("conversion_target") else None,
        )
    except (ValueError, KeyError, TypeError, AttributeError, ZeroDivisionError, RecursionError):
        advice = "yfq's own model files go to --model"
        raise ModelError(f"{path}: is not a model file of libvmaf in JSON; {advice}") from None


def _target(path: str, asked: Mapping[str, Any]) -> DisplayTarget:
    depth, resolution = asked.get("bit_depth"), asked.get("resolution") or {}
    lines = resolution.get("display")
    is_known = asked.get("colorspace") == _PQ_ICTCP and asked.get("pixel_format") == "420" and depth in _DEPTHS
    if not is_known or (resolution and (resolution.keys() != {"display"} or lines not in _LINES)):
        can = "only to limited-range PQ ICtCp in 4:2:0, at a display's size"
        raise ModelError(f"{path}: its conversion_target is {json.dumps(asked)}, and yfq converts {can}")
    return DisplayTarget(int(lines) if lines else None, int(depth or 0))
