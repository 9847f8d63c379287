"""Where the encode's sound is against the reference's, all through the title.

What is correlated is how each band's level rises and falls. That survives any codec, gain, equaliser and downmix.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...arrays import Array
from .envelope import BANDS, HOP, Envelope, decibels

REACH = 5.0
"""Sound is searched for up to this many seconds early or late."""
_STEP_HOPS, _WINDOW_STEPS = 20, 4
STEP = _STEP_HOPS * HOP
"""Windows begin this many seconds apart."""
WINDOW = _WINDOW_STEPS * STEP
_CHUNK = 100
"""This many windows are worked on at once."""
_SMOOTHED_FRAMES = 15

_RANGE, _MASKED = 50.0, 30.0
"""A codec may drop what is this many dB under the track's loud passages, or under the moment's loudest band."""
_QUIETEST = -75.0
_ONSET = 6.0
"""Rises of more dB than this count for no more: otherwise any one onset would match any other."""
_LEAST_CHANGE = 0.12
"""The mean rise and fall, in units of `_ONSET`, under which a sound is too steady to be placed."""

_NEAR = 3
"""The offset may move by this many hops from one window to the next, as in a drift."""
_CONFIRMS, _PROPOSES = 0.45, 0.5
"""The first correlation confirms the expected offset, and the second proposes another."""
_AS_GOOD = 0.15
"""The expected offset is kept unless another correlates better by this much. Music repeats itself."""
_EVIDENCE = 2.8
"""The sum of Fisher's z over the windows of a run, from which another offset is believed."""
_OTHER_LEVELS = 3.5
"""Sounds that do not correlate differ only if their spectra do by this many dB. Codecs swap noise for other noise."""


class ClockMap:
    """The map from the distorted side's clock to the reference's, as the pictures have it."""

    def __init__(self, times: Array, reference_times: Array) -> None:
        self.start, self.end = float(times[0]), float(times[-1])
        # A frame that is shown again says nothing new, and a change of rate moves each by part of a frame.
        is_new = np.diff(reference_times, prepend=-np.inf) > 0
        self._times = times[is_new]
        leads = np.pad((reference_times - times)[is_new].astype(np.float32), _SMOOTHED_FRAMES // 2, mode="edge")
        parts = np.array_split(sliding_window_view(leads, _SMOOTHED_FRAMES), len(leads) // 10_000 + 1)
        self._leads = np.concatenate([np.median(part, axis=1) for part in parts])

    @property
    def speed(self) -> float:
        """The seconds of the reference that pass in one of the encode, on average."""
        return 1 + float(self._leads[-1] - self._leads[0]) / max(self.end - self.start, WINDOW)

    def __call__(self, times: Array) -> Array:
        mapped: Array = times + self._leads[np.maximum(self._times.searchsorted(times, "right") - 1, 0)]
        return mapped

    def inverse(self, reference_times: Array) -> Array:
        """When the encode shows these times of the reference."""
        shown = np.maximum.accumulate(self._times + self._leads)
        times: Array = reference_times - self._leads[np.maximum(shown.searchsorted(reference_times, "right") - 1, 0)]
        return times


@dataclass(frozen=True, eq=False)
class SoundOffsets:
    """Where the distorted sound lies, window by window. ``offsets`` are the seconds that it is late, or NaN."""

    times: Array
    offsets: Array
    is_audible: Array
    """Whether the window is audible on both sides."""
    differs: Array

    @property
    def is_placed(self) -> Array:
        placed: Array = ~np.isnan(self.offsets)
        return placed

    @property
    def placed_share(self) -> float:
        return float(self.is_placed.sum() / max(self.is_audible.sum(), 1))

    def offset_at(self, times: Array) -> Array:
        placed = self.is_placed
        return np.interp(times, self.times[placed], self.offsets[placed]) if placed.any() else np.zeros(len(times))


class _SoundWindow(NamedTuple):
    """A window of distorted sound, against the reference from `REACH` late to `REACH` early."""

    correlations: Array | None  # A steady sound has none.
    spectrum: Array
    reference_spectra: Array
    is_audible: bool


class _CorrelationPeak(NamedTuple):
    """A peak of correlation: its index among a window's correlations, its offset in seconds, and its height."""

    position: int
    offset: float
    correlation: float


def find_offsets(reference: Envelope, distorted: Envelope, mapping: ClockMap, speed: float = 1.0) -> SoundOffsets:
    """Place the sound, which is taken to run at ``speed`` times that of the picture.

    A drift of some percent blurs each window, so that such a sound is found only at about its own speed.
    """

    def picture_times(times: Array) -> Array:
        """When the picture is shown that belongs to the sound of these times."""
        return times + (speed - 1) * (times - mapping.start)

    count = max(int((mapping.end - mapping.start - WINDOW) / STEP) + 2, 1)
    times = mapping.start + WINDOW / 2 + STEP * np.arange(count)
    offsets, is_audible, is_unlike = np.full(count, np.nan), np.zeros(count, bool), np.zeros(count, bool)
    in_sync = accepted = round(REACH / HOP)
    proposed: list[tuple[int, _CorrelationPeak]] = []
    for k, window in enumerate(
        _windows(reference, distorted, lambda t: mapping(picture_times(t)), mapping.start, count)
    ):
        is_audible[k] = window.is_audible
        is_unlike[k] = window.is_audible and _level_difference(window, accepted) > _OTHER_LEVELS
        if window.correlations is None:
            continue
        expected = [accepted, *(peak.position for _, peak in proposed[-1:]), in_sync]
        if (peak := _choose_peak(window.correlations, expected)) is None:
            proposed = []
        elif abs(peak.position - accepted) <= _NEAR or abs(peak.position - in_sync) <= _NEAR:
            offsets[k], accepted, proposed = peak.offset, peak.position, []
        else:
            goes_on = bool(proposed) and abs(peak.position - proposed[-1][1].position) <= _NEAR
            proposed = [*proposed, (k, peak)] if goes_on else [(k, peak)]
            if sum(np.arctanh(min(each.correlation, 0.95)) for _, each in proposed) > _EVIDENCE:
                for number, each in proposed:
                    offsets[number] = each.offset
                accepted, proposed = peak.position, []
    offsets += times - offsets - picture_times(times - offsets)
    return SoundOffsets(times, offsets, is_audible, is_unlike & np.isnan(offsets))


def _choose_peak(correlations: Array, expected: list[int]) -> _CorrelationPeak | None:
    best = _peak(correlations, int(correlations.argmax()))
    for position in expected:
        first = max(position - _NEAR, 0)
        near = _peak(correlations, first + int(correlations[first : position + _NEAR + 1].argmax()))
        if near.correlation >= max(_CONFIRMS, best.correlation - _AS_GOOD):
            return near
    return best if best.correlation >= _PROPOSES else None


def _peak(correlations: Array, position: int) -> _CorrelationPeak:
    """The peak at a position. A parabola through three values places it between two hops."""
    before, at, after = correlations.take([position - 1, position, position + 1], mode="clip").tolist()
    curvature = before - 2 * at + after
    between = min(max((before - after) / (2 * curvature), -0.5), 0.5) if curvature < 0 else 0.0
    return _CorrelationPeak(position, REACH - (position + between) * HOP, at)


def _level_difference(window: _SoundWindow, position: int) -> float:
    """The spread, in dB, of the spectra's difference over twentieths of a second. A plain gain adds nothing to it."""
    difference = window.spectrum - window.reference_spectra[position : position + len(window.spectrum)]
    return float(difference.reshape(-1, 5, BANDS).mean(axis=1).std())


def _floor(envelope: Envelope) -> float:
    loudest = envelope.bands[::5].max(axis=1)
    return max(float(decibels(np.quantile(loudest, [0.99], method="higher"))[0]) - _RANGE, _QUIETEST - _MASKED)


def _audible_part(spectrum: Array, floor: float) -> Array:
    levels: Array = np.maximum(spectrum, np.maximum(spectrum.max(axis=1, keepdims=True) - _MASKED, floor))
    return levels


def _windows(
    reference: Envelope, distorted: Envelope, mapping: Callable[[Array], Array], start: float, count: int
) -> Iterator[_SoundWindow]:
    reach, length = round(REACH / HOP), _WINDOW_STEPS * _STEP_HOPS
    floors = _floor(reference), _floor(distorted)
    for first in range(0, count, _CHUNK):
        windows = min(_CHUNK, count - first)
        hops = (windows + _WINDOW_STEPS - 1) * _STEP_HOPS
        times = start + first * STEP + HOP * np.arange(-reach - 1, hops + reach + 1)
        reference_levels = _audible_part(reference.spectrum(mapping(times)), floors[0])
        distorted_levels = _audible_part(distorted.spectrum(times[reach:-reach]), floors[1])
        rises = [np.tanh((each[2:] - each[:-2]) / _ONSET) for each in (reference_levels, distorted_levels)]
        products = _products(*rises)
        reference_energy, distorted_energy = (_window_energies(each, length) for each in rises)
        least_energy = _LEAST_CHANGE**2 * length * BANDS
        for k in range(windows):
            at = k * _STEP_HOPS
            energies = reference_energy[at : at + 2 * reach + 1]
            spectrum = distorted_levels[at + 1 : at + 1 + length]
            spectra = reference_levels[at + 1 : at + 1 + length + 2 * reach]
            is_audible = _is_audible(spectrum, floors[1]) and _is_audible(spectra[reach:-reach], floors[0])
            correlations = None
            if distorted_energy[at] > least_energy and spectrum.max() > _QUIETEST:
                scales = np.sqrt(distorted_energy[at] * np.maximum(energies, least_energy))
                correlations = products[k : k + _WINDOW_STEPS].sum(axis=0) / scales
            yield _SoundWindow(correlations, spectrum, spectra, is_audible)


def _is_audible(spectrum: Array, floor: float) -> bool:
    """Whether there is sound for most of the window."""
    loudest = spectrum.max(axis=1)
    return bool(np.mean(loudest > max(floor + _ONSET, _QUIETEST)) > 0.5)


def _products(reference: Array, distorted: Array) -> Array:
    """Multiply each step of the distorted sound by the reference at each offset."""
    steps, reach = len(distorted) // _STEP_HOPS, len(reference) - len(distorted)
    shifted = np.ascontiguousarray(sliding_window_view(reference.ravel(), _STEP_HOPS * BANDS)[::BANDS])
    by_step = enumerate(distorted.reshape(steps, -1))
    return np.array([shifted[k * _STEP_HOPS :][: reach + 1] @ step for k, step in by_step])


def _window_energies(rises: Array, length: int) -> Array:
    sums = np.concatenate([[0], np.square(rises).sum(axis=1).cumsum(dtype=float)])
    energies: Array = sums[length:] - sums[:-length]
    return energies
