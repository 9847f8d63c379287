"""The engine for one distorted stream: align, score, and gather. Files, ladders and the filter node all drive it."""

import math
import time
from array import array
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..kernels.layout import Array
from ..media.align.aligner import PAUSE, Aligner, FramePair
from ..media.align.far_search import Searchable
from ..media.align.state import AlignerState
from ..media.align.track import Track
from ..media.conform.plan import Plan
from ..media.stream import StreamInfo
from ..notices import Notice
from ..options import Options
from .checks.bars import BarsCheck
from .checks.base import Check
from .checks.colour import ColourCheck
from .checks.local import LEAST_SIZE, LocalDamageCheck
from .checks.metadata import metadata_notices
from .checks.registration import RegistrationCheck
from .checks.sound import FileSound, SoundCheck, SoundReport
from .findings import SOUND
from .metric_set import MetricSet
from .pooling import pool
from .result import Result
from .rows import PLACES, Scored
from .scoring import ScoringPool, ScoringQueue

_GOLDEN = (math.sqrt(5) - 1) / 2
_NEARBY = 64
"""Frames that may be decoded again to take up a state."""
_SAME_SIZE = 0.1
"""A picture within this share of a model's screen is taken to fit it."""


def _is_sampled(number: int, stride: int) -> bool:
    """One frame of every ``stride``, at a place that never falls into step with a GOP."""
    block, place = divmod(number, stride)
    return place == int(block * _GOLDEN % 1 * stride)


def _checks(plan: Plan) -> list[Check]:
    reference, distorted = (header.name for header in plan.headers)
    is_scaled = any(framing.size != plan.size for framing in plan.registration.framings)
    checks: list[Check] = [RegistrationCheck(reference, distorted, is_scaled)]
    if bars := plan.registration.cropped_bars:
        checks.append(BarsCheck(plan.headers[0], distorted, bars))
    if not _why_no_picture_checks(plan):
        checks += [ColourCheck(plan), LocalDamageCheck(distorted)]
    return checks


def _why_no_picture_checks(plan: Plan) -> str | None:
    if plan.transfers_differ:
        return "the transfer functions differ"
    return "the picture is too small" if min(plan.size) < LEAST_SIZE else None


@dataclass(frozen=True)
class PairingState:
    """All that the next frames' results depend on.

    ``recent`` are the positions of the pairs that temporal atoms read, and ``memories`` those of the checks.
    """

    aligner: AlignerState
    recent: tuple[tuple[int, int], ...] = ()
    candidates: int = 0
    last_time: float | None = None
    memories: tuple[Any, ...] = ()

    def is_equivalent(self, other: "PairingState") -> bool:
        return self.aligner.is_equivalent(other.aligner) and replace(self, aligner=other.aligner) == other


class Pairing:
    def __init__(
        self,
        tracks: tuple[Track, Track],
        plan: Plan,
        metric_set: MetricSet,
        options: Options,
        threads: ScoringPool,
        files: Searchable = (None, None),
    ) -> None:
        self._ref, self._dist = tracks
        self.plan, self._metric_set, self._options = plan, metric_set, options
        self.aligner = Aligner(*tracks, options, files)
        self._checks = _checks(plan)
        self.queue = ScoringQueue(metric_set, plan, 1 / self._dist.interval, threads, self._checks)
        self._rows = array("d")
        self._recent: deque[tuple[int, int]] = deque(maxlen=metric_set.history)
        self._candidates = 0
        """The pairs that ``subsample`` has had to choose from."""
        self._began = time.perf_counter()
        self.ended = False

    @property
    def position(self) -> int:
        """The first reference position that may still be needed."""
        return self.aligner.position

    def step(self, may_score: bool = True) -> tuple[FramePair, bool] | None:
        """Deal with one distorted frame, and say whether it will have a score. None at the end."""
        match = self.aligner.next()
        if match is None:
            return None
        if match is PAUSE:
            return match, False
        d, r, wanted = match
        if r is None:
            wanted = False
        else:
            if wanted and self._options.subsample > 1:
                wanted = _is_sampled(self._candidates, self._options.subsample)
                self._candidates += 1
            self.add(d, r, wanted := wanted and may_score)
        self._dist.release(d + 1)
        return match, wanted

    def add(self, d: int, r: int, wanted: bool) -> None:
        self._recent.append((d, r))
        self.queue.add(self._ref.frame(r), self._dist.frame(d), wanted)

    def advance(self, frames: int, may_score: bool = True) -> None:
        """Up to so many steps. It stops early where the reference must be let go of, and once it has `ended`."""
        for _ in range(frames):
            step = self.step(may_score)
            self.ended = step is None or self.aligner.past_end
            if step is None or self.ended or step[0] is PAUSE:
                return

    def state(self) -> PairingState | None:
        """None where the aligner has none, or the pairs before are far back. It waits for the threads that score."""
        state = self.aligner.state()
        if state is None or any(max(state.distorted - d, state.reference - r) > _NEARBY for d, r in self._recent):
            return None
        self.queue.catch_up()
        memories = tuple(check.memory for check in self._checks)
        return PairingState(state, tuple(self._recent), self._candidates, self.queue.last_time, memories)

    def restart(self, candidates: int = 0) -> None:
        """After a seek."""
        self.queue.restart()
        self._recent.clear()
        self._candidates, self.ended = candidates, False

    def restore(self, state: PairingState) -> None:
        """The tracks must have been moved to before its pairs."""
        self.restart(state.candidates)
        self.aligner.restore(state.aligner)
        if not (self._ref.has(state.aligner.reference) and self._dist.has(state.aligner.distorted)):
            raise InputError(f"frames of {self._ref.name} or {self._dist.name} are gone on a second reading")
        for d, r in state.recent:
            self.add(d, r, False)
        self._dist.release(state.aligner.distorted + 1)
        self.queue.last_time = state.last_time
        for check, memory in zip(self._checks, state.memories, strict=True):
            check.memory = memory

    def results(self, wait: bool = False) -> Iterator[Scored]:
        return map(self.keep, self.queue.results(wait))

    def keep(self, scored: Scored) -> Scored:
        self._rows.frombytes(scored.rows.tobytes())
        return scored

    @property
    def rows(self) -> Array:
        """All that was scored. It is a view, and must be let go of before any more is."""
        return np.frombuffer(self._rows).reshape(-1, len(PLACES) + len(self._metric_set.keys))

    def result(
        self,
        infos: Sequence[StreamInfo],
        conversions: Sequence[str],
        notices: Sequence[Notice],
        heard: Sequence[FileSound] = (),
    ) -> Result:
        """Once the aligner is closed. The arguments are what the inputs have to say, the reference first."""
        metric_set, log, model = self._metric_set, self.aligner.log, self._metric_set.model
        columns = dict(zip((*PLACES, *metric_set.keys), map(np.array, self.rows.T), strict=True))
        reference_times = columns.pop("reference_time")
        columns |= {key: columns[key].astype(np.int64) for key in ("frameNum", "ref_frame")}
        if not len(columns["time"]):
            raise InputError(f"{self._dist.name}: no frame to score; {self._why_nothing(infos[1])}")
        warnings = [
            *notices,
            *self.plan.notices,
            *log.notices(self._ref.name, self._dist.name, not self.plan.tone_mapped),
        ]
        warnings += self._findings({notice.code for notice in warnings})
        sound = SoundReport()
        if heard:
            clocks = columns["frameNum"], columns["time"], reference_times
            sound = SoundCheck(heard[0], heard[1], *clocks).run()
        warnings += sound.notices
        aggregate = {}
        if model:
            means = {key: pool(columns[key])["mean"] for key in model.features}
            if model.per_clip:
                aggregate["clip_score"] = model.predict(means).item()
            if far := model.outside(means):
                message = (
                    f"the model {model.name} was not fitted to input like this ({', '.join(far[:3])} far out of range)"
                )
                warnings.append(Notice("model_range", f"{message}; read the score as rough"))
        return Result(
            infos[0],
            infos[1],
            features=metric_set.features,
            lead=metric_set.feature(None),
            columns=columns,
            alignment=log.alignment(),
            conversions=(*conversions, *self.plan.conversions, *self.aligner.timeline.conversions()),
            warnings=tuple(warnings),
            notes=self._notes(),
            model=model.describe() if model else None,
            aggregate=aggregate,
            options=self._options.settings() | {"metrics": [metric.spec for metric in metric_set.metrics]},
            geometry=self.plan.registration.geometry,
            audio=tuple(sound.tracks),
            not_checked=self._not_checked() | sound.not_checked,
            fps=len(columns["time"]) / (time.perf_counter() - self._began),
        )

    def _notes(self) -> tuple[str, ...]:
        model = self._metric_set.model
        if model is None:
            return tuple(metric.note for metric in self._metric_set.metrics if metric.note)
        if model.display is None or self._options.size:
            return ()
        # A picture fills the screen one way, held as suits it.
        (width, height), (short, long) = self.plan.size, sorted(self.plan.size)
        factor = min(min(model.display) / short, max(model.display) / long)
        if abs(factor - 1) <= _SAME_SIZE:
            return ()
        shown = "x".join(str(2 * round(extent * factor / 2)) for extent in (width, height))
        return (f"scored at {width}x{height}; --size {shown} scores it as it would fill the model's screen",)

    def _findings(self, known: set[str]) -> list[Notice]:
        """Those of the checks, but for what a ``known`` warning already says or explains."""
        found = [notice for check in self._checks for notice in check.notices()]
        if known & {"misaligned", "unrelated"}:
            known |= {"misregistered", "local_damage"}
        if any(notice.code == "misregistered" for notice in found):
            known |= {"local_damage"}
        found = [notice for notice in found if notice.code not in known]
        return found + (metadata_notices(self.plan) if self._options.metadata else [])

    def _not_checked(self) -> dict[str, str]:
        reasons: dict[str, str] = {}
        if reason := _why_no_picture_checks(self.plan):
            reasons |= dict.fromkeys(("colour_mismatch", "local_damage"), reason)
        if not self._options.audio:
            reasons |= dict.fromkeys((*SOUND, "audio_missing", "audio_not_checked"), "the sound was not read")
        if not self._options.metadata:
            reasons["metadata_lost"] = "the metadata was not compared"
        return reasons

    def _why_nothing(self, distorted: StreamInfo) -> str:
        options = self._options
        if options.start or options.duration:
            return f"--start and --duration select none of its {distorted.duration:.2f} s that the reference also has"
        return f"at --offset {options.offset} it does not overlap {self._ref.name}"
