"""Summing up: from the joined record of a comparison to its result. Nothing here reads a file or a frame."""

import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ..arrays import Array
from ..conversions import Conversion, findings_among
from ..errors import InputError
from ..kernels.path import TICK
from ..media.align.log import AlignmentRecord
from ..media.align.timing import Timing
from ..media.conform.geometry import Framing
from ..media.conform.plan import Plan, Registration
from ..media.reading.contents import Contents
from ..media.stream import StreamInfo, size_ratio
from ..media.survey.fields import FILM_FRAMES
from ..notices import Notice
from ..options import Options
from .checks.metadata import metadata_notices, nothing_to_judge
from .checks.registry import checks_left_out, findings
from .checks.sound import FileSound, SoundCheck, SoundReport
from .checks.sound_content import fates_by_count
from .findings import ANY_SOUND, METADATA
from .inventory.listing import PictureFacts, inventory
from .metric_set import MetricSet
from .model_fit import screen_note, transfer_notices
from .pooling import pool
from .record import Ending, Record
from .result import InventoryItem, Result
from .rows import PLACES

_MUCH_LARGER = 1.5
_NO_SURVEY = "--register is off"
_FEW_FRAMES, _FEW_FRAMES_SHARE = 2, 0.005
"""Rounding a rate, as from 30 to 29.97, leaves out no more than so many frames and this share of them."""


@dataclass(frozen=True)
class ComparisonSetup:
    """What is known of a comparison before any frame is scored. ``names`` are the reference's and the encode's."""

    names: tuple[str, str]
    options: Options
    metric_set: MetricSet
    timing: Timing
    size: tuple[int, int]
    registration: Registration | None = None
    picture_sizes: tuple[tuple[int, int], ...] = ()
    is_tone_mapped: bool = False
    conversions: Sequence[Conversion] = ()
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
            plan.registration,
            tuple(Framing.of(header).size for header in plan.headers),
            is_tone_mapped=plan.tone_mapped,
            conversions=plan.conversions,
            notices=[*plan.notices, *transfer_notices(metric_set, plan.headers[0], plan.transfer)],
            metadata_notices=metadata_notices(plan) if options.metadata else (),
            checks_left_out=checks_left_out(plan) | (nothing_to_judge(plan) if options.metadata else {}),
        )


@dataclass(frozen=True)
class InputReport:
    """What one input says of itself once it has been read. Its ``sound`` and ``contents`` may not have been."""

    info: StreamInfo
    conversions: Sequence[Conversion] = ()
    notices: Sequence[Notice] = ()
    sound: FileSound | None = None
    contents: Contents | None = None


def summarise(setup: ComparisonSetup, record: Record, reference: InputReport, distorted: InputReport) -> Result:
    """Pool the scores, and word the findings."""
    options, metric_set = setup.options, setup.metric_set
    if not len(record.rows):
        raise InputError(f"{setup.names[1]}: no frame to score; {_why_no_frame(setup, distorted.info)}")
    columns = dict(zip((*PLACES, *metric_set.keys), map(np.array, record.rows.T), strict=True))
    reference_times, origins = columns.pop("reference_time"), columns.pop("origin")
    columns |= {key: columns[key].astype(np.int64) for key in ("frameNum", "ref_frame")}

    method = "offset" if options.align == "auto" and options.offset is not None else options.align
    mapping = _without_end_slack(record, setup.timing)
    conversions = [*reference.conversions, *distorted.conversions, *setup.conversions]
    if record.end:
        speed = setup.timing.speed(record.end.clock, columns["time"], reference_times, bool(mapping.events))
        conversions += setup.timing.conversions(record.end.clock, speed, setup.names)
    warnings = list(
        dict.fromkeys([*reference.notices, *distorted.notices, *setup.notices, *findings_among(conversions)])
    )
    warnings = [notice for notice in warnings if options.metadata or notice.code not in METADATA]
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
    return Result(
        reference.info,
        distorted.info,
        features=metric_set.features,
        lead=metric_set.feature(None),
        columns=columns,
        alignment=mapping.alignment(method),
        conversions=tuple(conversion.line for conversion in conversions),
        warnings=(*warnings, *setup.metadata_notices, *sound.notices, *model_notices),
        notes=(*_size_notes(setup, reference.info, distorted.info), *_notes(setup)),
        model=metric_set.describe_model(),
        aggregate=aggregate,
        options=options.settings() | {"metrics": metric_set.specs},
        geometry=setup.registration.geometry if setup.registration else None,
        audio=tuple(sound.tracks),
        not_checked=_not_checked(setup) | sound.not_checked,
        inventory=_inventory(setup, record, (reference, distorted), sound, (reference_times, columns["time"])),
    )


def _inventory(
    setup: ComparisonSetup, record: Record, sides: Sequence[InputReport], sound: SoundReport, times: tuple[Array, Array]
) -> tuple[InventoryItem, ...]:
    """``times`` are those of the pairs, in the reference and in the encode."""
    reference, distorted = (side.contents for side in sides)
    if not (setup.options.inventory and setup.registration and record.end and reference and distorted):
        return ()
    clock, fields = record.end.clock, setup.registration.deinterlacing[0]
    frames = (times[0][-1] - times[0][0]) / setup.timing.reference_interval
    repeats = frames * (1 - FILM_FRAMES) if fields and fields.filter == "fieldmatch" else 0
    picture = PictureFacts(
        setup.picture_sizes,
        setup.registration.geometry,
        tuple(side.info.frame_rate for side in sides),
        loses_frames=not clock.by_index and clock.converted - repeats > _FEW_FRAMES + _FEW_FRAMES_SHARE * frames,
        loses_fields=setup.registration.loses_fields,
    )
    fates = sound.fates or fates_by_count(len(reference.sound), len(distorted.sound))
    return inventory(picture, reference, distorted, fates, lambda time: float(np.interp(time, *times)))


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


def _size_notes(setup: ComparisonSetup, reference: StreamInfo, distorted: StreamInfo) -> list[str]:
    if not (ratio := size_ratio(reference, distorted)) or ratio < _MUCH_LARGER:
        return []
    sizes = f"{setup.names[1]} is much larger than its reference, at {ratio:.1f} times its size"
    return [f"{sizes}; the reference comes first, and swapped files score too high"]


def _notes(setup: ComparisonSetup) -> tuple[str, ...]:
    model = setup.metric_set.model
    if model is None:
        return tuple(metric.note for metric in setup.metric_set.metrics if metric.note)
    note = None if setup.options.size else screen_note(model, setup.size)
    return (note,) if note else ()


def _not_checked(setup: ComparisonSetup) -> dict[str, str]:
    reasons = dict(setup.checks_left_out)
    if not setup.options.audio:
        reasons |= dict.fromkeys(ANY_SOUND, "the sound was not read")
    if not setup.options.metadata:
        reasons |= dict.fromkeys(METADATA, "the metadata was not compared")
    elif setup.options.register == "off":
        reasons.setdefault("field_order", _NO_SURVEY)
    if setup.options.register == "off":
        reasons |= dict.fromkeys(("orientation", "border_added"), _NO_SURVEY)
    return reasons


def _why_no_frame(setup: ComparisonSetup, distorted: StreamInfo) -> str:
    options = setup.options
    if options.start or options.duration:
        return f"--start and --duration select none of its {distorted.duration:.2f} s that the reference also has"
    return f"at --offset {options.offset} it does not overlap {setup.names[0]}"
