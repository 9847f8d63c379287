from ._version import __version__ as __version__
from .errors import (
    InputError as InputError,
    ModelError as ModelError,
    OptionError as OptionError,
    OutputError as OutputError,
    YfqError as YfqError,
)
from .fusion.loading import load_model as load_model
from .fusion.model import Model as Model
from .media.align.events import Alignment as Alignment, Event as Event
from .media.conform.geometry import Geometry as Geometry
from .media.stream import StreamInfo as StreamInfo
from .metrics.base import Feature as Feature
from .metrics.registry import list_metrics as list_metrics
from .notices import Notice as Notice
from .pipeline.comparison import Comparison as Comparison, compare as compare, iter_scores as iter_scores
from .pipeline.node import QualityFilter as QualityFilter
from .pipeline.result import (
    AudioTrack as AudioTrack,
    Estimate as Estimate,
    FrameScore as FrameScore,
    InventoryItem as InventoryItem,
    Result as Result,
    Still as Still,
)
from .pipeline.scorer import Scorer as Scorer
from .report.filter_logs import run_filter as run_filter
from .report.outputs import read_log as read_log, write_report as write_report
from .workflows.annotate import annotate as annotate, read_annotations as read_annotations
from .workflows.batch.run import BatchResult as BatchResult, batch as batch
from .workflows.gate.verdict import Verdict as Verdict, check as check
from .workflows.ladder.run import Ladder as Ladder, ladder as ladder
from .workflows.ladder.run_titles import Ladders as Ladders, ladders as ladders
from .workflows.train.run import Training as Training, train as train
from .workflows.tune.run import Tuning as Tuning, tune as tune
