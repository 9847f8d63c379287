"""Which samples, or short runs of frames, are encoded. Every size and CRF gets the same ones, in the same order."""

import zlib

import numpy as np

from ...arrays import Array
from ...media.encoding.codecs import SampleLayout
from ...media.reading.index import FrameIndex
from ...pipeline.estimate.sampler import Sampler, clues
from .measurement import ProbeSpan

_MOSTLY_KEYFRAMES = 0.5


class TitleSamples:
    """The numbered samples that a title is divided into. ``weights`` are about in proportion to their costs in bits."""

    def __init__(self, index: FrameIndex, sample_layout: SampleLayout, seed: int) -> None:
        self._layout, self._frames = sample_layout, len(index)
        starts = np.arange(0, len(index), sample_layout.frames)
        usual, keys = clues(index, index.times[starts])
        sizes = index.sizes.astype(float)
        # One seed would draw the same places on every title's line, and so err the same way on all of them.
        seed = zlib.crc32(sizes.tobytes()) + (seed << 32)
        if len(index.keyframes) > _MOSTLY_KEYFRAMES * len(index):
            self._sampler = Sampler([usual], seed)
        else:
            # The first clue tells motion and grain, and the second tells one scene from another.
            self._sampler = Sampler([usual - keys, keys], seed)
            sizes[index.keyframes] = 0
        self.weights: Array = np.sqrt((np.add.reduceat(sizes, starts) + 1) * np.exp(keys))
        self._drawn: list[int] = []

    def __len__(self) -> int:
        return len(self.weights)

    def in_order(self, count: int) -> list[int]:
        """Return the first so many samples, in the order in which they were drawn."""
        self._drawn += self._sampler.draw(count)
        return self._drawn[:count]

    def first(self, count: int) -> list[int]:
        """Return the first so many samples, in their order on the sampler's line."""
        chosen = set(self.in_order(count))
        return [number for number in self._sampler.drawn if number in chosen]

    def span(self, number: int, more_lead_in: int = 0) -> ProbeSpan:
        start = number * self._layout.frames
        begin = max(start - self._layout.lead_in - more_lead_in, 0)
        return ProbeSpan(begin, start, min(start + self._layout.frames, self._frames))
