"""Whether each track and each channel of the reference's sound is in the encode, and in the right speaker."""

from collections.abc import Sequence
from typing import NamedTuple

from ...media.sound.mixing import Channel, Mix, ReferenceSound
from ...media.sound.speakers import speakers, worded_speaker
from ...notices import Notice, count


class TrackFate(NamedTuple):
    """What became of a sound track of the reference.

    ``carriers`` are the encode's tracks that have its sound. It is None if that cannot be told, since a track was not
    decoded or too little was compared. ``keeps_channels`` says that they have room for all the channels that differ.
    """

    carriers: tuple[int, ...] | None
    is_silent: bool = False
    keeps_channels: bool = True

    @property
    def is_lost(self) -> bool:
        return self.carriers == () and not self.is_silent


def fates_by_count(reference_tracks: int, distorted_tracks: int) -> list[TrackFate]:
    """What can be said of sound that was not read."""
    return [TrackFate(None if number < distorted_tracks else ()) for number in range(reference_tracks)]


class SoundContent:
    """The reference's sound against the ``mixes`` of the encode's tracks, of which one that was not decoded is None."""

    def __init__(self, reference: ReferenceSound, mixes: Sequence[Mix | None]) -> None:
        self._reference, self._mixes = reference, mixes
        self._decoded = {number: mix for number, mix in enumerate(mixes) if mix}
        self._absent = {mix: self._absent_from(mix) for mix in self._decoded.values()}

    def _inputs(self, mix: Mix) -> list[Channel]:
        """The audible channels that a track should have: those of its source, or of the mono tracks that it merges."""
        reference = self._reference
        source = max(range(len(reference.tracks)), key=mix.share)
        if not mix.share(source):
            return []
        if len(reference.names(source)) > 1:
            return reference.audible(source)
        return [each for each in reference.powers if len(reference.names(each.track)) == 1 and mix.is_made_with(each)]

    def _absent_from(self, mix: Mix) -> list[Channel]:
        """A track with fewer channels than its source may leave out the low-frequency effects."""
        inputs = self._inputs(mix)
        is_downmix = bool(inputs) and len(mix.sound.channels) < len(self._reference.names(inputs[0].track))
        return [
            each
            for each in inputs
            if mix.lacks(each) and not (is_downmix and each not in self._reference.main(each.track))
        ]

    def _left_out(self, mix: Mix) -> list[Channel]:
        """The absent channels, less those that are in other parts of a source that was split into several tracks."""
        parts = [other for other, absent in self._absent.items() if absent]
        return [channel for channel in self._absent[mix] if not any(part.is_made_with(channel) for part in parts)]

    def fates(self) -> list[TrackFate]:
        reference, fates = self._reference, []
        if reference.is_too_short:
            return [TrackFate(None if self._mixes else ())] * len(reference.tracks)
        # A track that was not decoded, on either side, may be the counterpart of any that is not accounted for.
        undecoded = len(self._mixes) - len(self._decoded)
        unexplained = sum(not mix.is_explained for mix in self._decoded.values())
        for number, track in enumerate(reference.tracks):
            if track and not reference.audible(number):
                fates.append(TrackFate((), is_silent=True))
            elif track and (carriers := [k for k, mix in self._decoded.items() if mix.has_track(number)]):
                carriers.sort(key=lambda k: (-round(self._decoded[k].share(number), 1), k != number))
                fates.append(TrackFate(tuple(carriers), keeps_channels=self._keeps_channels(number, carriers)))
            elif not track and unexplained:
                unexplained -= 1
                fates.append(TrackFate(None))
            else:
                fates.append(TrackFate(None if undecoded > 0 else ()))
                undecoded -= 1
        return fates

    def _keeps_channels(self, track: int, carriers: Sequence[int]) -> bool:
        reference, mixes = self._reference, [self._decoded[k] for k in carriers]
        own = reference.audible(track)
        whole = [mix for mix in mixes if not self._absent[mix]]
        for mix in whole:
            is_merged = len(reference.names(track)) == 1 and own[0] in self._inputs(mix)
            if len(mix.sound.channels) >= reference.distinct(self._inputs(mix) if is_merged else own):
                return True
        parts = [mix for mix in mixes if mix not in whole and not self._left_out(mix)]
        return sum(len(mix.sound.channels) for mix in parts) >= reference.distinct(own)

    def channel_faults(self, number: int) -> list[str]:
        """Word the channels that a track of the encode lacks, and those that it plays from a wrong speaker."""
        if (mix := self._mixes[number]) is None or not (inputs := self._inputs(mix)):
            return []
        # Unnamed channels may be several programmes, and mono tracks do not say which speaker they are for.
        names = speakers(self._reference.names(inputs[0].track))
        if names is None or (len(names) == 1 and len(self._reference.tracks) > 1):
            return []
        faults, left_out = [], self._left_out(mix)
        for channel in inputs:
            name = worded_speaker(names[channel.number])
            if channel in left_out:
                faults.append(f"the {name} channel is absent")
            elif not mix.lacks(channel) and (speaker := mix.wrong_speaker(channel)):
                faults.append(f"the {name} channel comes from the {worded_speaker(speaker)} speaker")
        return faults


def missing_notices(fates: Sequence[TrackFate], reference: str, distorted: str, has_sound: bool) -> list[Notice]:
    if not (lost := [str(number) for number, fate in enumerate(fates) if fate.is_lost]):
        return []
    if not has_sound:
        return [Notice("audio_missing", f"{distorted} has no sound, and {reference} has {count(len(fates), 'track')}")]
    which = f" of track{'s' * (len(lost) > 1)} {', '.join(lost)}" if len(fates) > 1 else ""
    return [Notice("audio_missing", f"the sound{which} of {reference} is in no track of {distorted}")]
