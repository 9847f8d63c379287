"""Whether the encode has the reference's sound: all of it, audible, and in time with the picture."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...arrays import Array, true_runs
from ...media.sound.envelope import Envelope, mixed
from ...media.sound.mixing import Mix, ReferenceSound, sample_times
from ...media.sound.placing import STEP, WINDOW, ClockMap, SoundOffsets, find_offsets
from ...media.sound.silence import audible_until, silences
from ...notices import Notice, Span, listed
from ..findings import ANY_SOUND, NOTHING_TO_JUDGE, SOUND
from ..result import AudioTrack
from .sound_content import SoundContent, TrackFate, missing_notices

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
_MINOR_SHARE = 0.25
"""A track that gives less of the mix than this share is not its source, though the two may rise and fall alike."""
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
    fates: list[TrackFate] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    not_checked: dict[str, str] = field(default_factory=dict)


class _TrackSource(NamedTuple):
    """The ``number`` of the reference's track that one of the encode was made from, its sound, and where that lies."""

    number: int
    original: Envelope
    placement: SoundOffsets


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
        start, end = self._mapping(np.array([self._mapping.start, self._mapping.end + self._interval])).tolist()
        heard = ReferenceSound(reference.tracks, sample_times(reference.tracks, start, end))
        traced = [
            self._trace(heard, number, sound) if sound and any(reference.tracks) else (None, None)
            for number, sound in enumerate(distorted.tracks)
        ]
        content = SoundContent(heard, [mix for _, mix in traced])
        report.fates = content.fates()
        report.notices += missing_notices(report.fates, reference.name, distorted.name, bool(distorted.tracks))
        for number, (source, _) in enumerate(traced if reference.tracks else ()):
            report.tracks.append(self._track(number, source, content.channel_faults(number)))
        if all(fate.is_silent for fate in report.fates):
            lack = "is silent" if reference.tracks else "has no sound"
            report.not_checked = dict.fromkeys(ANY_SOUND, f"{NOTHING_TO_JUDGE}the reference {lack}")
        elif not distorted.tracks:
            report.not_checked = dict.fromkeys(SOUND, "the encode has no sound")
        elif heard.is_too_short:
            reason = "the compared part is too short for its sound to be judged"
            self._mark_not_checked([*SOUND, "audio_missing"], reason, warn=False)
        return report

    def _track(self, number: int, traced: _TrackSource | None, channel_faults: Sequence[str]) -> AudioTrack:
        sound, originals = self._distorted.tracks[number], self._reference.tracks
        name = f"sound track {number}" if len(self._distorted.tracks) > 1 else "the sound"
        name += f" of {self._distorted.name}"
        if sound is None or traced is None:
            which = name if sound is None else f"the sound of {self._reference.name}"
            return AudioTrack(number, not_checked=self._mark_not_checked(SOUND, f"{which} cannot be decoded"))
        source, original, placement = traced
        if placement.placed_share < _PLACED and None in originals:
            reason = f"{name} may be a track of {self._reference.name} that cannot be decoded"
            return AudioTrack(number, not_checked=self._mark_not_checked(SOUND, reason))
        if channel_faults:
            message = f"{name} has wrong channels against {self._reference.name}: {'; '.join(channel_faults)}"
            self._report.notices.append(Notice("audio_channels", message))
        differs = self._check_likeness(name, placement, is_explained=bool(channel_faults))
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

    def _trace(self, heard: ReferenceSound, number: int, sound: Envelope) -> tuple[_TrackSource, Mix]:
        """What a track was made from. Placing it in time comes first, and the mix may then show a better source."""
        tracks, source = self._reference.tracks, self._likeliest_source(number, sound)
        placement = source.placement

        def times_of(reference_times: Array) -> Array:
            times = self._mapping.inverse(reference_times)
            return times + placement.offset_at(times + placement.offset_at(times))

        mix = Mix(heard, sound, times_of, is_placed=placement.placed_share >= _HARDLY_PLACED)
        main = max(range(len(tracks)), key=mix.share)
        merged = {
            t: mix.weight(c)
            for c in heard.powers
            if (t := tracks[c.track]) and len(t.channels) == 1 and mix.is_made_with(c)
        }
        if len(merged) > 1 and tracks[main] in merged:
            original = mixed(list(merged), list(merged.values()))
        elif (other := tracks[main]) and mix.share(source.number) < _MINOR_SHARE * mix.share(main):
            original = other
        else:
            return source, mix
        placed = self._with_drift(original, sound, find_offsets(original, sound, self._mapping))
        return _TrackSource(main, original, placed), mix

    def _likeliest_source(self, number: int, sound: Envelope) -> _TrackSource:
        """The track of the reference that rises and falls most like this one. Transcodes drop and reorder tracks."""
        tried = []
        for source, original in sorted(enumerate(self._reference.tracks), key=lambda track: track[0] != number):
            if original:
                tried.append((source, original, find_offsets(original, sound, self._mapping)))
                if tried[-1][2].placed_share > _SAME_TRACK:
                    break
        source, original, placement = max(tried, key=lambda each: int(each[2].is_placed.sum()))
        return _TrackSource(source, original, self._with_drift(original, sound, placement))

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

    def _check_likeness(self, name: str, placement: SoundOffsets, is_explained: bool) -> tuple[Span, ...]:
        times, is_placed = placement.times, placement.is_placed
        found = []
        for first, stop in true_runs(~is_placed):
            unlike = first + np.flatnonzero(placement.differs[first:stop])
            around = placement.offsets[max(first - 1, 0)], placement.offsets[min(stop, len(times) - 1)]
            is_slip = abs(around[0] - around[1]) > _LEAST_SLIP and (stop - first) * STEP < 2 * WINDOW
            if len(unlike) >= _LEAST_WINDOWS and not is_slip:
                found.append((times[unlike[0]] - STEP / 2, times[unlike[-1]] + STEP / 2))
        if (spans := self._spans(found)) and not is_explained:
            message = f"{name} is not that of {self._reference.name} at {listed(spans)}"
            self._report.notices.append(Notice("audio_differs", message, spans))
        return spans
