"""A sound track as levels over time: about 3 MB an hour, whatever its codec and rate."""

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
FLOOR = -120.0
"""The lowest level that is stored, in dB of full scale."""
_STEP = 0.5
_WINDOW = np.hanning(256).astype(np.float32)
_BAND_EDGES = (2, 6, 11, 18, 28, 42, 62, 90, 124)
"""The edges of the bands, in bins of 31.25 Hz."""
BANDS = len(_BAND_EDGES) - 1


@dataclass(frozen=True, eq=False)
class Envelope:
    """A sound track's levels over time, from ``start`` to ``end`` in seconds after the stream's first picture.

    ``bands`` is the spectrum of all channels together, and ``levels`` has a column for each of ``channels``. Both
    hold the codes of `decibels`, and their row 0 is centred on ``start``.
    """

    channels: tuple[str, ...]
    start: float
    end: float
    bands: Array
    levels: Array

    def spectrum(self, times: Array) -> Array:
        """The level of each band at these times, in dB. It is interpolated, and `FLOOR` outside the track."""
        position = (times - self.start) / HOP
        before = np.floor(position).astype(int)
        share = (position - before).astype(np.float32)[:, None]
        return decibels(_rows(self.bands, before) * (1 - share) + _rows(self.bands, before + 1) * share)

    def loudness(self, times: Array) -> Array:
        """The level of each channel at these times, in dB."""
        return decibels(_rows(self.levels, np.rint((times - self.start) / BLOCK).astype(int)))


def _rows(table: Array, numbers: Array) -> Array:
    is_inside = (numbers >= 0) & (numbers < len(table))
    rows: Array = table.take(numbers, axis=0, mode="clip") * is_inside[:, None]
    return rows


def decibels(codes: Array) -> Array:
    levels: Array = codes.astype(np.float32) * _STEP + FLOOR
    return levels


def _codes(power: Array) -> bytes:
    levels = 10 * np.log10(np.maximum(power, 10 ** (FLOOR / 10)))
    return bytes(np.minimum(np.rint((levels - FLOOR) / _STEP), 255).astype(np.uint8))


class EnvelopeBuilder:
    """A builder of an `Envelope`'s arrays. It takes samples at `RATE`, with one column for each channel."""

    def __init__(self, channels: int) -> None:
        self._channels = channels
        # The first window is centred on the first sample.
        self._waiting = np.zeros((len(_WINDOW) // 2, channels), np.float32)
        self._bands, self._levels = bytearray(), bytearray()

    def add(self, samples: Array) -> None:
        hop, block = round(HOP * RATE), round(BLOCK * RATE)
        # A damaged stream may decode to anything.
        self._waiting = np.concatenate([self._waiting, np.clip(np.nan_to_num(samples), -8, 8)])
        length = (len(self._waiting) - len(_WINDOW)) // block * block
        if length <= 0:
            return
        channels = np.ascontiguousarray(self._waiting.T)
        spectra = np.fft.rfft(sliding_window_view(channels, len(_WINDOW), axis=1)[:, :length:hop] * _WINDOW)
        power = (spectra.real**2 + spectra.imag**2).sum(axis=0) * (2 / len(_WINDOW) / np.square(_WINDOW).sum())
        self._bands += _codes(np.add.reduceat(power, _BAND_EDGES, axis=1)[:, :BANDS])
        # The variance, since a channel that is stuck at some value is silent too.
        self._levels += _codes(channels[:, :length].reshape(self._channels, -1, block).var(axis=2).T)
        self._waiting = self._waiting[length:]

    def finish(self) -> tuple[Array, Array]:
        """Analyse the last samples, and return the bands and the levels."""
        self.add(np.zeros((len(_WINDOW) + round(BLOCK * RATE), self._channels), np.float32))
        bands, levels = np.frombuffer(self._bands, np.uint8), np.frombuffer(self._levels, np.uint8)
        return bands.reshape(-1, BANDS), levels.reshape(-1, self._channels)
