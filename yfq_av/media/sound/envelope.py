"""A sound track as levels over time: about 3 MB an hour and 1 MB more for each channel, whatever its codec and rate."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...arrays import Array

RATE = 8000
"""Sound is analysed at this many samples a second. Every codec keeps what lies under 4 kHz, however starved it is."""
HOP = 0.01
"""The rows of `Envelope.bands` are this many seconds apart."""
BLOCK = 0.05
"""The rows of `Envelope.levels` are this many seconds apart."""
SPECTRUM_BLOCK = 0.1
"""The rows of `Envelope.spectra` are this many seconds apart."""
FLOOR = -120.0
"""The lowest level that is stored, in dB of full scale."""
_STEP = 0.5
_WINDOW = np.hanning(256).astype(np.float32)
_BAND_EDGES = (2, 6, 11, 18, 28, 42, 62, 90, 124)
"""The edges of the bands, in bins of 31.25 Hz."""
BANDS = len(_BAND_EDGES) - 1
_NARROW_EDGES = (1, 3, 5, 7, 9, 11, 13, 15, 18, 21, 24, 28, 32, 37, 42, 48, 55, 62, 70, 79, 89, 100, 112)
"""The edges of the bands in `Envelope.spectra`. They are narrow, so that in some of them one channel is alone."""
_NARROW_BANDS = len(_NARROW_EDGES) - 1


@dataclass(frozen=True, eq=False)
class Envelope:
    """A sound track's levels over time, from ``start`` to ``end`` in seconds after the stream's first picture.

    ``bands`` is the spectrum of all channels together, and ``levels`` has a column for each of ``channels``. Their
    row 0 is centred on ``start``. ``spectra`` has the bands of one channel after another, and its row 0 begins there.
    All hold the codes of `decibels`.
    """

    channels: tuple[str, ...]
    start: float
    end: float
    bands: Array
    levels: Array
    spectra: Array

    def spectrum(self, times: Array) -> Array:
        """The level of each band at these times, in dB. It is interpolated, and `FLOOR` outside the track."""
        position = (times - self.start) / HOP
        before = np.floor(position).astype(int)
        share = (position - before).astype(np.float32)[:, None]
        return decibels(_rows(self.bands, before) * (1 - share) + _rows(self.bands, before + 1) * share)

    def loudness(self, times: Array) -> Array:
        """The level of each channel at these times, in dB."""
        return decibels(_rows(self.levels, np.rint((times - self.start) / BLOCK).astype(int)))

    def powers(self, times: Array) -> Array:
        """The power around these times, as a table of channels by times by narrow bands."""
        position = (times - self.start) / SPECTRUM_BLOCK - 0.5
        before = np.floor(position).astype(int)
        share = (position - before).astype(np.float32)[:, None]
        powers = _POWERS[_rows(self.spectra, before)] * (1 - share) + _POWERS[_rows(self.spectra, before + 1)] * share
        return np.ascontiguousarray(powers.reshape(len(times), len(self.channels), _NARROW_BANDS).swapaxes(0, 1))

    def loudest_times(self, start: float, end: float, count: int) -> Array:
        """So many of the loudest moments of each channel, between two times."""
        times = np.arange(start, end, SPECTRUM_BLOCK)
        loudest: Array = times[
            np.argsort(_rows(self.levels, ((times - self.start) / BLOCK).astype(int)), axis=0)[-count:]
        ]
        return loudest.ravel()


def mixed(tracks: Sequence[Envelope], weights: Sequence[float]) -> Envelope:
    """The one channel that mono tracks add up to, at these weights of their powers. It has no ``spectra``."""
    start, end = min(track.start for track in tracks), max(track.end for track in tracks)

    def summed(tables: Sequence[Array], step: float) -> Array:
        rows = np.arange(round((end - start) / step) + 1)
        total = np.zeros((len(rows), tables[0].shape[1]), np.float32)
        for track, table, weight in zip(tracks, tables, weights, strict=True):
            total += weight * _POWERS[_rows(table, rows - round((track.start - start) / step))]
        return np.frombuffer(_codes(total), np.uint8).reshape(total.shape)

    bands, levels = summed([each.bands for each in tracks], HOP), summed([each.levels for each in tracks], BLOCK)
    return Envelope(("FC",), start, end, bands, levels, np.zeros((1, _NARROW_BANDS), np.uint8))


def _rows(table: Array, numbers: Array) -> Array:
    is_inside = (numbers >= 0) & (numbers < len(table))
    rows: Array = table.take(numbers, axis=0, mode="clip") * is_inside[:, None]
    return rows


def decibels(codes: Array) -> Array:
    levels: Array = codes.astype(np.float32) * _STEP + FLOOR
    return levels


_POWERS = 10 ** (decibels(np.arange(256)) / 10)
"""The power that each code stands for."""


def _codes(power: Array) -> bytes:
    levels = 10 * np.log10(np.maximum(power, 10 ** (FLOOR / 10)))
    return bytes(np.minimum(np.rint((levels - FLOOR) / _STEP), 255).astype(np.uint8))


class EnvelopeBuilder:
    """A builder of an `Envelope`'s arrays. It takes samples at `RATE`, with one column for each channel."""

    def __init__(self, channels: int) -> None:
        self._channels = channels
        # The first window is centred on the first sample.
        self._waiting = np.zeros((len(_WINDOW) // 2, channels), np.float32)
        self._bands, self._levels, self._spectra = bytearray(), bytearray(), bytearray()

    def add(self, samples: Array) -> None:
        hop, block, long_block = (round(seconds * RATE) for seconds in (HOP, BLOCK, SPECTRUM_BLOCK))
        # A damaged stream may decode to anything.
        self._waiting = np.concatenate([self._waiting, np.clip(np.nan_to_num(samples), -8, 8)])
        length = (len(self._waiting) - len(_WINDOW)) // long_block * long_block
        if length <= 0:
            return
        channels = np.ascontiguousarray(self._waiting.T)
        spectra = np.fft.rfft(sliding_window_view(channels, len(_WINDOW), axis=1)[:, :length:hop] * _WINDOW)
        powers, unit = spectra.real**2 + spectra.imag**2, 2 / len(_WINDOW) / np.square(_WINDOW).sum()
        self._bands += _codes(np.add.reduceat(powers.sum(axis=0) * unit, _BAND_EDGES, axis=1)[:, :BANDS])
        by_block = powers.reshape(self._channels, length // long_block, long_block // hop, -1).mean(axis=2) * unit
        self._spectra += _codes(np.add.reduceat(by_block, _NARROW_EDGES, axis=2)[..., :-1].swapaxes(0, 1))
        # The variance, since a channel that is stuck at some value is silent too.
        self._levels += _codes(channels[:, :length].reshape(self._channels, -1, block).var(axis=2).T)
        self._waiting = self._waiting[length:]

    def finish(self) -> tuple[Array, ...]:
        """Analyse the last samples, and return the bands, the levels and the spectra."""
        self.add(np.zeros((len(_WINDOW) + round(SPECTRUM_BLOCK * RATE), self._channels), np.float32))
        widths = BANDS, self._channels, self._channels * _NARROW_BANDS
        tables = zip((self._bands, self._levels, self._spectra), widths, strict=True)
        return tuple(np.frombuffer(codes, np.uint8).reshape(-1, width) for codes, width in tables)
