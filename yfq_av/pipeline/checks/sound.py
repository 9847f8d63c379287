"""Whether the encode has the reference's sound: all of it, audible, and in time with the picture."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...arrays import Array, true_runs
from ...media.sound.envelope import Envelope
from ...media.sound.placing import STEP, WINDOW, ClockMap, SoundOffsets, find_offsets
from ...media.sound.silence import audible_until, silences
from ...notices import Notice, Span, count, listed
from ..findings import SOUND
from ..result import AudioTrack

_EARLY, _LATE = -0.045, 0.125
"""Seconds, from which viewers notice (ITU-R BT.1359)."""
_PRIMING = 0.025
"""Seconds. Some containers count the samples with which an encoder of sound begins as a part of the file."""
_LEAST_SLIP = 0.015
"""Seconds. A window across a larger change of the offset matches neither side of it."""
_ENDS_APART = 0.5
_LONGEST_PAUSE = 5.0
_LEAST_WINDOWS = 2
_PLACED, _SAME_TRACK = 0.25, 0.8
"""Shares of the audible windows: from which a track counts as placed, and as that track without trying the others."""
_HARDLY_PLACED = 0.5
"""With a smaller share placed, the sound may be drifting."""
_DRIFTS, _SAME_SPEED = (24 / 25, 25 / 24), 0.01
"""The speeds between film and PAL. A sound within the second figure of a speed is found at that speed."""
_BRIDGED = 2.0
"""Seconds. Findings of one kind that are closer are one."""

Seconds = tuple[float, float]


@dataclass(frozen=True)
class FileSound:
    """One file's tracks. ``picture_end`` is in seconds, and None unless the file was read to its end.

    The picture starts ``lead`` seconds after the file does.
    """

    name: str
    tracks: Sequence[Envelope | None]
    picture_end: float | None
    lead: float = 0.0


@dataclass
class SoundReport:
    """What the sound check has found, and what it could not check."""

    tracks: list[AudioTrack] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    not_checked: dict[str, str] = field(default_factory=dict)


class SoundCheck:
    """A check of the sound, given the scored ``frames``, their ``times``, and the times of what they show.

    ``interval`` is the time between two frames of the encode.
    """

    def __init__(
        self,
        reference: FileSound,
        distorted: FileSound,
        frames: Array,
        times: Array,
        reference_times: Array,
        interval: float,
    ) -> None:
        self._reference, self._distorted, self._interval = reference, distorted, interval
        self._frames, self._times, self._mapping = frames, times, ClockMap(times, reference_times)
        self._report = SoundReport()

    def run(self) -> SoundReport:
        reference, distorted, report = self._reference, self._distorted, self._report
        if len(distorted.tracks) < len(reference.tracks):
            has = count(len(distorted.tracks), "sound track") if distorted.tracks else "no sound"
            message = f"{distorted.name} has {has}, and {reference.name} has {count(len(reference.tracks), 'track')}"
            report.notices.append(Notice("audio_missing", message))
            if not distorted.tracks:
                report.not_checked = dict.fromkeys(SOUND, "the encode has no sound")
        for number in range(len(distorted.tracks)) if reference.tracks else ():
            report.tracks.append(self._track(number))
        return report

    def _track(self, number: int) -> AudioTrack:
        sound, originals = self._distorted.tracks[number], self._reference.tracks
        name = f"sound track {number}" if len(self._distorted.tracks) > 1 else "the sound"
        name += f" of {self._distorted.name}"
        if sound is None or not any(originals):
            which = name if sound is None else f"the sound of {self._reference.name}"
            return AudioTrack(number, not_checked=self._mark_not_checked(SOUND, f"{which} cannot be decoded"))
        source, original, placement = self._original(number, sound)
        if placement.placed_share < _PLACED and None in originals:
            reason = f"{name} may be a track of {self._reference.name} that cannot be decoded"
            return AudioTrack(number, not_checked=self._mark_not_checked(SOUND, reason))
        differs = self._check_likeness(name, placement)
        self._check_silence(name, original, sound, placement, differs)
        self._check_length(name, original, sound, placement)
        self._check_sync(name, placement)
        if placement.placed_share >= _PLACED:
            offsets = 1000 * placement.offsets[placement.is_placed]
            least, usual, most = (np.quantile(offsets, [0, 0.5, 1]).round(1) + 0.0).tolist()
            return AudioTrack(number, source, usual, least, most)
        if differs:
            reason = f"{name} is too unlike the reference's to be placed"
            self._mark_not_checked(["audio_sync"], reason, warn=False)
        else:
            # Silence for silence leaves no doubt to warn of, and silence for sound has its own finding.
            is_heard = min(audible_until(original), audible_until(sound)) > -np.inf
            reason = f"{name} is too quiet or too steady to be placed"
            self._mark_not_checked(["audio_sync", "audio_differs"], reason, warn=is_heard)
        return AudioTrack(number, source, not_checked=reason)

    def _original(self, number: int, sound: Envelope) -> tuple[int, Envelope, SoundOffsets]:
        """The track of the reference that this one was made from. Transcodes drop and reorder tracks."""
        tried = []
        for source, original in sorted(enumerate(self._reference.tracks), key=lambda track: track[0] != number):
            if original:
                tried.append((source, original, find_offsets(original, sound, self._mapping)))
                if tried[-1][2].placed_share > _SAME_TRACK:
                    break
        source, original, placement = max(tried, key=lambda each: int(each[2].is_placed.sum()))
        return source, original, self._with_drift(original, sound, placement)

    def _with_drift(self, original: Envelope, sound: Envelope, placement: SoundOffsets) -> SoundOffsets:
        """A clearly better placement at another speed than the picture's, or else this one."""
        if placement.placed_share >= _HARDLY_PLACED:
            return placement
        speeds = list(_DRIFTS)
        if all(abs(speed * self._mapping.speed - 1) > _SAME_SPEED for speed in (1, *speeds)):
            speeds.append(1 / self._mapping.speed)  # Only the picture was retimed.
        for speed in speeds:
            drifting = find_offsets(original, sound, self._mapping, speed)
            # Other music at a slightly other tempo fits too, but now at one bar and now at another.
            steady = (drifting.offsets + (speed - 1) * drifting.times)[drifting.is_placed]
            is_one_drift = (np.abs(np.diff(steady)) < _LATE).all()
            if is_one_drift and drifting.placed_share > max(_HARDLY_PLACED, 2 * placement.placed_share):
                return drifting
        return placement

    def _mark_not_checked(self, codes: Sequence[str], reason: str, warn: bool = True) -> str:
        self._report.not_checked |= dict.fromkeys(codes, reason)
        if warn:
            self._report.notices.append(Notice("audio_not_checked", f"not checked: {reason}"))
        return reason

    def _spans(self, found: Sequence[Seconds]) -> tuple[Span, ...]:
        """Spans of these seconds. Their frames are the nearest that were scored: sound may outlast the picture."""
        merged: list[Seconds] = []
        for start, end in found:
            if merged and start - merged[-1][1] < _BRIDGED:
                start = merged.pop()[0]
            merged.append((max(start, 0.0), end))
        frames = self._frames.take(self._times.searchsorted(np.reshape(merged, (-1, 2))), mode="clip").tolist()
        return tuple(
            Span(first, last, round(float(start), 3), round(float(end), 3))
            for (first, last), (start, end) in zip(frames, merged, strict=True)
        )

    def _check_silence(
        self, name: str, original: Envelope, sound: Envelope, placement: SoundOffsets, differs: Sequence[Span]
    ) -> None:
        def is_pause(start: float, end: float) -> bool:
            """Whether it is a pause in a dub, which pauses in other places."""
            is_in_a_dub = any(span.start - WINDOW < end and start < span.end + WINDOW for span in differs)
            return is_in_a_dub and end - start < _LONGEST_PAUSE

        def source_times(times: Array) -> Array:
            return self._mapping(times - placement.offset_at(times))

        # Masters keep each channel as a track of its own, and which went where is not known.
        is_one_of_many = len(original.channels) == 1 < len(self._reference.tracks)
        found = silences(original, sound, self._mapping.start, min(self._mapping.end, sound.end), source_times)
        for channel, seconds in found.items():
            seconds = [each for each in seconds if not is_pause(*each)]
            if seconds and (channel is None or not is_one_of_many):
                spans, what = self._spans(seconds), name if channel is None else f"channel {channel} of {name}"
                message = f"{what} is silent at {listed(spans)}, where that of {self._reference.name} is not"
                self._report.notices.append(Notice("audio_silent", message, spans))

    def _check_length(self, name: str, original: Envelope, sound: Envelope, placement: SoundOffsets) -> None:
        reference_end, distorted_end = self._reference.picture_end, self._distorted.picture_end
        if reference_end is None or distorted_end is None:
            self._mark_not_checked(["audio_length"], "the files were not read to their ends", warn=False)
            return
        # All on the encode's clock. Sound that is out of sync ends out of sync too, which is no second finding.
        last = np.array([self._mapping.end])
        lead, offset = float((self._mapping(last) - last)[0]), float(placement.offset_at(last)[0])
        due = audible_until(original) - lead
        if reference_end - lead > distorted_end + _ENDS_APART:  # The picture was cut too.
            due = min(due, distorted_end)
        is_padded = audible_until(sound) < original.end - lead + _ENDS_APART
        latest = max(original.end - lead, distorted_end if is_padded else 0)
        if distorted_end > reference_end - lead + _ENDS_APART:  # More picture may have more sound.
            latest = max(latest, distorted_end)
        if due - sound.end + min(offset, 0) > _ENDS_APART:
            spans, how = self._spans([(sound.end, due)]), f"{due - sound.end:.1f} s before"
        elif sound.end - latest - max(offset, 0) > _ENDS_APART:
            spans, how = self._spans([(latest, sound.end)]), f"{sound.end - latest:.1f} s after"
        else:
            return
        message = f"{name} ends {how} that of {self._reference.name}, at {listed(spans)}"
        self._report.notices.append(Notice("audio_length", message, spans))

    def _rounding(self, times: Array) -> Array:
        """How late the sound is at these times only because the picture's start was rounded to a whole frame."""
        by_the_containers = self._reference.lead - self._distorted.lead + self._mapping(times) - times
        rounding: Array = by_the_containers * (np.abs(by_the_containers) < self._interval / 2 + _PRIMING)
        return rounding

    def _check_sync(self, name: str, placement: SoundOffsets) -> None:
        times, offsets = placement.times[placement.is_placed], placement.offsets[placement.is_placed]
        rounding = self._rounding(times)
        is_off = (offsets < _EARLY + np.minimum(rounding, 0)) | (offsets > _LATE + np.maximum(rounding, 0))
        runs = [(a, b) for a, b in true_runs(is_off) if b - a >= _LEAST_WINDOWS]
        if not runs:
            return
        spans = self._spans([(times[a] - STEP / 2, times[b - 1] + STEP / 2) for a, b in runs])
        wrong = np.concatenate([offsets[a:b] for a, b in runs])
        usual, worst = float(np.median(wrong)), float(wrong[np.abs(wrong).argmax()])
        limit, offset = ("up to ", worst) if abs(worst - usual) > 0.02 else ("", usual)
        how = f"{limit}{abs(offset) * 1000:.0f} ms {'late' if offset > 0 else 'early'}"
        self._report.notices.append(Notice("audio_sync", f"{name} is {how} at {listed(spans)}", spans))

    def _check_likeness(self, name: str, placement: SoundOffsets) -> tuple[Span, ...]:
        times, is_placed = placement.times, placement.is_placed
        found = []
        for first, stop in true_runs(~is_placed):
            unlike = first + np.flatnonzero(placement.differs[first:stop])
            around = placement.offsets[max(first - 1, 0)], placement.offsets[min(stop, len(times) - 1)]
            is_slip = abs(around[0] - around[1]) > _LEAST_SLIP and (stop - first) * STEP < 2 * WINDOW
            if len(unlike) >= _LEAST_WINDOWS and not is_slip:
                found.append((times[unlike[0]] - STEP / 2, times[unlike[-1]] + STEP / 2))
        if spans := self._spans(found):
            message = f"{name} is not that of {self._reference.name} at {listed(spans)}"
            self._report.notices.append(Notice("audio_differs", message, spans))
        return spans
