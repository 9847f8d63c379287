"""What a sound track of the encode was mixed from.

Sounds that are not alike add up in power. So the track's power, in cells of a tenth of a second and a narrow band, is
fitted as a weighted sum of the powers of all the reference's channels. The fit minimises the Itakura-Saito divergence,
in which a quiet cell counts as much as a loud one (Févotte, Bertin and Durrieu, 2009).
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from .envelope import SPECTRUM_BLOCK, Envelope
from .silence import AUDIBLE
from .speakers import LOW_FREQUENCY, rightful_outputs, speakers

_EVEN_BLOCKS, _LOUD_BLOCKS = 2000, 30
"""A long title is sampled at so many even places, and at so many of the loudest of each channel."""
_ITERATIONS = 80
_OUTLIER = 3.0
"""A cell that is louder than so many times the fit pulls no harder. It may hold a sound that the reference lacks."""
_LEAST_BLOCKS = 3
"""A sound must last so many blocks to count."""
# These are powers, and ratios of powers.
_AUDIBLE, _AUDIBLE_CELL = 10 ** (AUDIBLE / 10), 10**-6.5
"""Of a channel, as for silence, and of one of its bands."""
_MASKED, _RANGE, _QUIETEST = 1e-3, 1e-5, 1e-11
"""A codec may drop or add what is this far under the moment's loudest band, or under the track's loud passages."""
_ABSENT = 0.028
"""An input with this share of the main inputs' weight is left out. A mix for dialogue keeps more of the rest."""
_MAIN_SHARE = 0.05
_USUAL_WEIGHT = 0.5
"""A channel is missed in a cell if, at the weight that a downmix gives the surrounds, it alone would be louder than
both the track and its fit. A copy of a channel that is there is not."""
_TRACK_MISSED, _TRACK_MISSED_SHARE = 8.0, 0.02
"""A whole track is missed where it would be so many times louder, and must be so in this share of its blocks."""
_EXPLAINED = 2.0
"""The mix explains a track if half of its cells are within so many dB of the fit."""
_SOLO, _ELSEWHERE, _MOSTLY, _PLAYED = 2.5, 1.6, 0.7, 0.1
"""Take the cells where a channel has the first of these times the power of those that another speaker should play. It
comes from that speaker if it is the second times louder there than in its own, in the third share of the cells. Cells
do not count where neither speaker has the last share of its power: codecs keep only the bass of the LFE."""
_SAME_CHANNEL = 0.02
"""Two channels are copies if their powers differ by this share."""


class Channel(NamedTuple):
    """A channel of the reference, by the number of its track and its own."""

    track: int
    number: int


def sample_times(tracks: Sequence[Envelope | None], start: float, end: float) -> Array:
    """The times of the reference at which mixes are judged."""
    step = max((end - start) / _EVEN_BLOCKS, SPECTRUM_BLOCK)
    times = [np.arange(start + SPECTRUM_BLOCK, end - SPECTRUM_BLOCK, step)]
    if step > SPECTRUM_BLOCK:
        times += [track.loudest_times(start, end, _LOUD_BLOCKS) for track in tracks if track]
    return np.unique(np.concatenate(times))


class ReferenceSound:
    """The power of each audible channel of the reference at some ``times``, as a table of times by bands."""

    def __init__(self, tracks: Sequence[Envelope | None], times: Array) -> None:
        self.tracks, self.times = tracks, times
        self.powers: dict[Channel, Array] = {}
        for number, track in enumerate(tracks):
            for k, powers in enumerate(track.powers(times) if track else ()):
                if np.count_nonzero(powers.sum(axis=1) > _AUDIBLE) >= _LEAST_BLOCKS:
                    self.powers[Channel(number, k)] = powers

    @property
    def is_too_short(self) -> bool:
        """Whether there are too few times for any sound to count as audible."""
        return len(self.times) < _LEAST_BLOCKS

    def audible(self, track: int) -> list[Channel]:
        return [channel for channel in self.powers if channel.track == track]

    def names(self, track: int) -> tuple[str, ...]:
        envelope = self.tracks[track]
        return envelope.channels if envelope else ()

    def main(self, track: int) -> list[Channel]:
        """The audible channels but the low-frequency effects, which a downmix leaves out."""
        return [channel for channel in self.audible(track) if self.names(track)[channel.number] not in LOW_FREQUENCY]

    def distinct(self, channels: Sequence[Channel]) -> int:
        """How many of these channels are not copies of another, as the two of mono sound in a stereo track are."""
        powers = [self.powers[channel] for channel in channels]
        return sum(
            all(np.abs(this - other).sum() > _SAME_CHANNEL * this.sum() for other in powers[:k])
            for k, this in enumerate(powers)
        )


class Mix:
    """The fit of one track of the encode. ``times_of`` takes the reference's times to those of this track.

    With ``is_placed``, the track is already known to follow the reference's rises and falls.
    """

    def __init__(
        self, reference: ReferenceSound, sound: Envelope, times_of: Callable[[Array], Array], is_placed: bool
    ) -> None:
        self._reference, self.sound = reference, sound
        times = times_of(reference.times)
        rows = (times > sound.start + SPECTRUM_BLOCK) & (times < sound.end - SPECTRUM_BLOCK)
        self._inputs = {channel: powers[rows] for channel, powers in reference.powers.items()}
        self._outputs = sound.powers(times[rows])
        total = self._outputs.sum(axis=0)
        self._weights, self._shares = dict[Channel, float](), dict[Channel, float]()
        self._gain, self.is_explained = 0.0, False
        if not self._inputs or np.count_nonzero(total.sum(axis=1) > _QUIETEST / _RANGE**0.5) < _LEAST_BLOCKS:
            return
        loudest = total.max(axis=1, keepdims=True)
        self._floor = np.maximum(_MASKED * loudest, max(_RANGE * float(np.quantile(loudest, 0.99)), _QUIETEST))
        self._total = total + self._floor
        self._fit(is_placed)

    def _fit(self, is_placed: bool) -> None:
        inputs, total = np.array([powers.ravel() for powers in self._inputs.values()]), self._total.ravel()
        floor = np.broadcast_to(self._floor, self._total.shape).ravel()
        weights = np.full(len(inputs), total.sum() / inputs.sum(), np.float32)
        for _ in range(_ITERATIONS):
            inverse = 1 / (weights @ inputs + floor)
            weights *= (inputs @ (np.minimum(total * inverse, _OUTLIER) * inverse)) / (inputs @ inverse)
        fitted, is_heard = weights @ inputs + floor, total > 10 * floor
        self._louder_of_both = np.maximum(fitted, total).reshape(self._total.shape)
        shares = weights * (inputs @ (is_heard / fitted)) / max(is_heard.sum(), 1)
        self._weights, self._shares = (
            dict(zip(self._inputs, each.tolist(), strict=True)) for each in (weights, shares)
        )
        # The low-frequency effects fill so few cells that their weight may be anything.
        shares *= [channel in self._reference.main(channel.track) for channel in self._inputs]
        self._gain = float(weights[shares >= min(_MAIN_SHARE, shares.max())].max())
        errors = np.abs(10 * np.log10(total / fitted))[is_heard]
        self.is_explained = is_placed or (len(errors) > 0 and bool(np.median(errors) < _EXPLAINED))

    def share(self, track: int) -> float:
        """How much of the sound comes from a track of the reference, from 0 to 1."""
        return (
            sum(share for channel, share in self._shares.items() if channel.track == track) if self.is_explained else 0
        )

    def weight(self, channel: Channel) -> float:
        """The weight of a channel, where that of the main ones is 1."""
        return self._weights[channel] / self._gain if self.is_explained and self._gain else 0.0

    def is_made_with(self, channel: Channel) -> bool:
        return self.weight(channel) >= _ABSENT

    def has_track(self, track: int) -> bool:
        """Whether it has the sound of a track, which it may have from another track that sounds the same."""
        channels = self._reference.main(track) or self._reference.audible(track)
        if not self.is_explained or any(map(self.is_made_with, channels)):
            return self.is_explained
        powers = np.sum([self._inputs[channel] for channel in channels], axis=0)
        is_missed = (powers * (self._total.sum() / powers.sum()) > _TRACK_MISSED * self._total) & (
            powers > _AUDIBLE_CELL
        )
        audible_blocks = np.count_nonzero(powers.sum(axis=1) > _AUDIBLE)
        return bool(_blocks(is_missed) < max(_LEAST_BLOCKS, _TRACK_MISSED_SHARE * audible_blocks))

    def lacks(self, channel: Channel) -> bool:
        """Whether a channel is left out, and would be heard if it were not."""
        if not self.is_explained or self.is_made_with(channel):
            return False
        # Of two channels that sound alike, the fit may give one the weight of both.
        others = [self.weight(each) for each in self._reference.main(channel.track) if self.is_made_with(each)]
        powers, weight = self._inputs[channel], min([_USUAL_WEIGHT, *others])
        is_missed = (weight * self._gain * powers > self._louder_of_both) & (powers > _AUDIBLE_CELL)
        return _blocks(is_missed) >= _LEAST_BLOCKS

    def wrong_speaker(self, channel: Channel) -> str | None:
        """The speaker that plays a channel, if that is not one that should."""
        inputs, outputs = speakers(self._reference.names(channel.track)), speakers(self.sound.channels)
        if not (inputs and outputs and self.is_explained):
            return None
        channels = self._reference.audible(channel.track)
        rightful = {each: rightful_outputs(inputs[each.number], inputs, outputs) for each in channels}
        own, in_its_own = self._inputs[channel], self._outputs[rightful[channel]].max(axis=0, initial=0)
        votes = {}
        for k in set(range(len(outputs))) - set(rightful[channel]):
            rivals = sum(self._inputs[each] for each in channels if k in rightful[each])
            is_played = np.maximum(self._outputs[k], in_its_own) > np.maximum(_PLAYED * self._gain * own, self._floor)
            is_solo = (own > _SOLO * rivals) & (own > _AUDIBLE_CELL) & is_played
            is_elsewhere = is_solo & (self._outputs[k] > _ELSEWHERE * in_its_own)
            if _blocks(is_elsewhere) >= _LEAST_BLOCKS and is_elsewhere.sum() >= _MOSTLY * is_solo.sum():
                votes[outputs[k]] = float(
                    np.median(np.abs(np.log(self._outputs[k] / (self._gain * own))[is_elsewhere]))
                )
        return min(votes, key=votes.__getitem__, default=None) if rightful[channel] else None


def _blocks(cells: Array) -> int:
    """How many blocks have some of these cells."""
    return int(np.count_nonzero(cells.any(axis=1)))
