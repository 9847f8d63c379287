"""The ``yfq`` filter's arguments: libvmaf's, and the options of `QualityFilter`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...errors import OptionError
from ...fusion.loading import BUILT_IN, built_in
from ...fusion.model import Model
from ...media.graph.syntax import split_arguments
from ...options import OPTIONS
from ...options.kinds import parse_number

FORMATS = ("json", "jsonl", "csv", "xml", "log")
_BY_POSITION = ("log_path", "log_fmt")
_RENAMED = {"n_threads": "threads", "n_subsample": "subsample"}
# libvmaf's ways to pair and pad frames, and to pool its one printed number. yfq aligns by itself and logs every pool.
_WITHOUT_EFFECT = ("shortest", "repeatlast", "eof_action", "ts_sync_mode", "pool")
_FEATURES = {"psnr": "psnr", "float_ssim": "ssim", "psnr_hvs": "psnr_hvs", "float_ms_ssim": "ms_ssim", "ciede": "ciede"}


@dataclass
class NodeArguments:
    """The arguments of one ``yfq`` node: its log, and the keywords of its `QualityFilter`."""

    log_path: str | None
    log_fmt: str
    options: dict[str, Any]


def read_arguments(text: str) -> NodeArguments:
    given: dict[str, Any] = {}
    metrics: list[str] = []
    for place, (key, value) in enumerate(split_arguments(text)):
        if key is None and (place >= len(_BY_POSITION) or tuple(given) != _BY_POSITION[:place]):
            raise OptionError(f"{value!r} has no option name; a colon inside a value is written \\\\:")
        key = _RENAMED.get(key or "", key or _BY_POSITION[place])
        if key in ("metric", "metrics"):
            metrics += value.split("|")
        elif key in OPTIONS:
            given[key] = OPTIONS[key].kind.parse(value)
        elif key not in _WITHOUT_EFFECT:
            given[key] = parse_number(value) if key == "max_buffer" else value
    if "feature" in given:
        metrics = [*(metrics or ["y_funque_plus"]), *map(_feature, given.pop("feature").split("|"))]
    if metrics:
        given["metrics"] = metrics
    if "model" in given:
        given["model"] = _model(given["model"])
    path, kind = given.pop("log_path", None), given.pop("log_fmt", None)
    if kind not in (None, *FORMATS):
        raise OptionError(f"log_fmt is one of {', '.join(FORMATS)}, not {kind!r}")
    suffix = Path(path or "").suffix.lower().removeprefix(".")
    return NodeArguments(path or None, kind or (suffix if suffix in FORMATS else "xml"), given)


def _feature(text: str) -> str:
    if (name := text.removeprefix("name=")) not in _FEATURES:
        raise OptionError(f"libvmaf's feature {name!r} has no counterpart; use metric=, as `yfq metrics` lists them")
    return _FEATURES[name]


def _model(text: str) -> str | Model:
    """Read a model in libvmaf's ``version=`` and ``path=`` forms, or a plain name."""
    if not text.startswith("version="):
        return text.removeprefix("path=")
    version, *settings = text.removeprefix("version=").split(":")
    name = next((name for name, counterpart in BUILT_IN.items() if counterpart == version), None)
    if name is None:
        known = ", ".join(dict.fromkeys(BUILT_IN.values()))
        raise OptionError(f"the built-in scores follow {known}, not {version!r}; metric=vmaf runs VMAF itself")
    # Commands for VMAF v1 tell CAMBI the encode's size and depth. The built-in models need neither.
    if unknown := [setting for setting in settings if not setting.startswith("cambi.enc_")]:
        raise OptionError(f"the model's setting {unknown[0]!r} has no counterpart; metric=vmaf runs VMAF itself")
    return built_in(name)
