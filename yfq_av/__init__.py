"""Full-reference video quality at the speed of decoding.

The names in ``__all__`` are the public interface; the submodules are not. Each is imported on first use.
"""

import importlib
from typing import TYPE_CHECKING, Any

from ._version import __version__
from .errors import InputError, ModelError, OptionError, OutputError, YfqError

if TYPE_CHECKING:
    from .fusion.loading import load_model
    from .fusion.model import Model
    from .media.align.events import Alignment, Event
    from .media.conform.geometry import Geometry
    from .media.stream import StreamInfo
    from .metrics.base import Feature
    from .metrics.registry import list_metrics
    from .notices import Notice
    from .pipeline.comparison import Comparison, compare, iter_scores
    from .pipeline.node import QualityFilter
    from .pipeline.result import AudioTrack, Estimate, FrameScore, Result, Still
    from .pipeline.scorer import Scorer
    from .report.filter_logs import run_filter
    from .report.outputs import read_log, write_report
    from .workflows.annotate import annotate, read_annotations
    from .workflows.batch.run import BatchResult, batch
    from .workflows.gate.verdict import Verdict, check
    from .workflows.ladder.run import Ladder, ladder
    from .workflows.train.run import Training, train
    from .workflows.tune.run import Tuning, tune

_HOMES = {
    "fusion.loading": "load_model",
    "fusion.model": "Model",
    "media.align.events": "Alignment Event",
    "media.conform.geometry": "Geometry",
    "media.stream": "StreamInfo",
    "metrics.base": "Feature",
    "metrics.registry": "list_metrics",
    "notices": "Notice",
    "pipeline.comparison": "Comparison compare iter_scores",
    "pipeline.node": "QualityFilter",
    "pipeline.result": "AudioTrack Estimate FrameScore Result Still",
    "pipeline.scorer": "Scorer",
    "report.filter_logs": "run_filter",
    "report.outputs": "read_log write_report",
    "workflows.annotate": "annotate read_annotations",
    "workflows.batch.run": "BatchResult batch",
    "workflows.gate.verdict": "Verdict check",
    "workflows.ladder.run": "Ladder ladder",
    "workflows.train.run": "Training train",
    "workflows.tune.run": "Tuning tune",
}

__all__ = [
    "Alignment",
    "AudioTrack",
    "BatchResult",
    "Comparison",
    "Estimate",
    "Event",
    "Feature",
    "FrameScore",
    "Geometry",
    "InputError",
    "Ladder",
    "Model",
    "ModelError",
    "Notice",
    "OptionError",
    "OutputError",
    "QualityFilter",
    "Result",
    "Scorer",
    "Still",
    "StreamInfo",
    "Training",
    "Tuning",
    "Verdict",
    "YfqError",
    "__version__",
    "annotate",
    "batch",
    "check",
    "compare",
    "iter_scores",
    "ladder",
    "list_metrics",
    "load_model",
    "read_annotations",
    "read_log",
    "run_filter",
    "train",
    "tune",
    "write_report",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            globals()[name] = getattr(importlib.import_module(f"{__name__}.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
