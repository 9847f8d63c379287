"""Summing up: from the joined record of a comparison to its result. Nothing here reads a file or a frame."""

import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..kernels.path import TICK
from ..media.align.log import AlignmentRecord
from ..media.align.timing import Timing
from ..media.conform.geometry import Geometry
from ..media.conform.plan import Plan
from ..media.stream import StreamInfo
from ..notices import Notice
from ..options import Options
from .checks.metadata import metadata_notices
from .checks.registry import checks_left_out, findings
from .checks.sound import FileSound, SoundCheck, SoundReport
from .findings import SOUND
from .metric_set import MetricSet
from .pooling import pool
from .record import Ending, Record
from .result import Result
from .rows import PLACES

_SAME_SIZE = 0.1
"""A picture within this share of a model's screen is taken to fit it."""


@dataclass(frozen=True)
class ComparisonSetup:
    """What is known of a comparison before any frame is scored. ``names`` are the reference's and the encode's."""

    names: tuple[str, str]
    options: Options
    metric_set: MetricSet
    timing: Timing
    size: tuple[int, int]
    geometry: Geometry | None = None
    is_tone_mapped: bool = False
    conversions: Sequence[str] = ()
    notices: Sequence[Notice] = ()
    metadata_notices: Sequence[Notice] = ()
    checks_left_out: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, plan: Plan, options: Options, metric_set: MetricSet, timing: Timing) -> Self:
        names = plan.headers[0].name, plan.headers[1].name
        return cls(
            names,
            options,
            metric_set,
            timing,
            plan.size,
            plan.registration.geometry,
            is_tone_mapped=plan.tone_mapped,
            conversions=plan.conversions,
            notices=plan.notices,
            metadata_notices=metadata_notices(plan) if options.metadata else (),
            checks_left_out=checks_left_out(plan),
        )


@dataclass(frozen=True)
class InputReport:
    """What one input says of itself once it has been read. ``sound`` is None if its sound was not read."""

    info: StreamInfo
    conversions: Sequence[str] = ()
    notices: Sequence[Notice] = ()
    sound: FileSound | None = None


def summarise(setup: ComparisonSetup, record: Record, reference: InputReport, distorted: InputReport) -> Result:
    """Pool the scores, and word the findings."""
    options, metric_set, model = setup.options, setup.metric_set, setup.metric_set.model
    if not len(record.rows):
        raise InputError(f"{setup.names[1]}: no frame to score; {_why_no_frame(setup, distorted.info)}")
    columns = dict(zip((*PLACES, *metric_set.keys), map(np.array, record.rows.T), strict=True))
    reference_times, origins = columns.pop("reference_time"), columns.pop("origin")
    columns |= {key: columns[key].astype(np.int64) for key in ("frameNum", "ref_frame")}

    method = "offset" if options.align == "auto" and options.offset is not None else options.align
    mapping = _without_end_slack(record, setup.timing)
    warnings = [*reference.notices, *distorted.notices, *setup.notices]
    warnings += mapping.notices(method, *setup.names, comparable=not setup.is_tone_mapped)
    warnings += findings(record.evidence, setup.names, known={notice.code for notice in warnings})
    sound = SoundReport()
    if reference.sound and distorted.sound:
        by_the_clock = columns["time"] - origins
        is_padding, is_rounded = by_the_clock < -TICK, np.abs(by_the_clock - reference_times) > TICK
        goes_by_the_clock = is_padding | (is_rounded & (not _is_retimed(record, setup.timing, mapping)))
        clocks = columns["frameNum"], columns["time"], np.where(goes_by_the_clock, by_the_clock, reference_times)
        sound = SoundCheck(reference.sound, distorted.sound, *clocks, setup.timing.distorted_interval).run()
    aggregate, model_notices = _clip_score(metric_set, columns)
    rate_conversions = setup.timing.conversions(record.end.clock) if record.end else []
    return Result(
        reference.info,
        distorted.info,
        features=metric_set.features,
        lead=metric_set.feature(None),
        columns=columns,
        alignment=mapping.alignment(method),
        conversions=(*reference.conversions, *distorted.conversions, *setup.conversions, *rate_conversions),
        warnings=(*warnings, *setup.metadata_notices, *sound.notices, *model_notices),
        notes=_notes(setup),
        model=model.describe() if model else None,
        aggregate=aggregate,
        options=options.settings() | {"metrics": [metric.spec for metric in metric_set.metrics]},
        geometry=setup.geometry,
        audio=tuple(sound.tracks),
        not_checked=_not_checked(setup) | sound.not_checked,
    )


def _without_end_slack(record: Record, timing: Timing) -> AlignmentRecord:
    """The mapping, less a difference in length that a change of frame rate explains."""
    mapping = record.alignment
    if not isinstance(record.end, Ending):
        return mapping
    reference_slack, slack = timing.end_slack(record.end.clock)
    tail_missing = mapping.tail_missing if mapping.tail_missing * timing.reference_interval > reference_slack else 0
    after = mapping.after if mapping.after * timing.distorted_interval > slack else 0
    return replace(mapping, tail_missing=tail_missing, after=after)


def _is_retimed(record: Record, timing: Timing, mapping: AlignmentRecord) -> bool:
    """Whether the same frames have left the clock. The sound then belongs to each frame, and not to the clock."""
    if record.end is None or record.end.clock.by_index:
        return True
    is_converted = timing.is_converted(record.end.clock) or mapping != record.alignment
    return not is_converted and abs(record.end.clock.slip) > statistics.median(record.end.clock.steps) / 2


def _clip_score(metric_set: MetricSet, columns: Mapping[str, Array]) -> tuple[dict[str, float], list[Notice]]:
    """The score of a model that judges whole clips, and a warning if the features are outside a model's range."""
    if (model := metric_set.model) is None:
        return {}, []
    means = {key: pool(columns[key])["mean"] for key in model.features}
    aggregate = {"clip_score": model.predict(means).item()} if model.per_clip else {}
    if not (far := model.outside(means)):
        return aggregate, []
    message = f"the model {model.name} was not fitted to input like this ({', '.join(far[:3])} far out of range)"
    return aggregate, [Notice("model_range", f"{message}; read the score as rough")]


def _notes(setup: ComparisonSetup) -> tuple[str, ...]:
    model = setup.metric_set.model
    if model is None:
        return tuple(metric.note for metric in setup.metric_set.metrics if metric.note)
    if model.display is None or setup.options.size:
        return ()
    # A picture fills the screen one way, held as suits it.
    (width, height), (short, long) = setup.size, sorted(setup.size)
    factor = min(min(model.display) / short, max(model.display) / long)
    if abs(factor - 1) <= _SAME_SIZE:
        return ()
    shown = "x".join(str(2 * round(extent * factor / 2)) for extent in (width, height))
    return (f"scored at {width}x{height}; --size {shown} scores it as it would fill the model's screen",)


def _not_checked(setup: ComparisonSetup) -> dict[str, str]:
    reasons = dict(setup.checks_left_out)
    if not setup.options.audio:
        reasons |= dict.fromkeys((*SOUND, "audio_missing", "audio_not_checked"), "the sound was not read")
    if not setup.options.metadata:
        reasons["metadata_lost"] = "the metadata was not compared"
    return reasons


def _why_no_frame(setup: ComparisonSetup, distorted: StreamInfo) -> str:
    options = setup.options
    if options.start or options.duration:
        return f"--start and --duration select none of its {distorted.duration:.2f} s that the reference also has"
    return f"at --offset {options.offset} it does not overlap {setup.names[0]}"
