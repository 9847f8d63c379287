"""Which speakers of an encode may play a channel of the reference. Channels go by FFmpeg's names."""

from collections.abc import Sequence

LOW_FREQUENCY = ("LFE", "LFE2")
_LEFT = ("FL", "SL", "BL", "FLC", "DL", "WL", "SDL", "TFL", "TBL", "TSL")
_RIGHT = ("FR", "SR", "BR", "FRC", "DR", "WR", "SDR", "TFR", "TBR", "TSR")
_CENTRE = ("FC", "BC", "TC", "TFC", "TBC")
_SAME_PLACE = {"SL": "BL", "SR": "BR", "DL": "FL", "DR": "FR"}
"""Codecs disagree on whether the surrounds of 5.1 are at the side or the back."""
_WORDS = {"FL": "left", "FR": "right", "FC": "centre", "BL": "back left", "BR": "back right", "BC": "back centre"}
_WORDS |= {"SL": "side left", "SR": "side right"}


def speakers(channels: Sequence[str]) -> tuple[str, ...] | None:
    """The speaker of each channel, or None if they have no places. Players take two unnamed channels for stereo."""
    if all(name in (*_LEFT, *_RIGHT, *_CENTRE, *LOW_FREQUENCY) for name in channels):
        return tuple(channels)
    return {1: ("FC",), 2: ("FL", "FR")}.get(len(channels))


def worded_speaker(name: str) -> str:
    return _WORDS.get(name, name)


def rightful_outputs(name: str, inputs: Sequence[str], outputs: Sequence[str]) -> list[int]:
    """The ``outputs`` in which the input of this name may be loudest.

    It keeps its speaker if there is one, unless an upmix spreads it. Otherwise it keeps to its side, or the middle.
    """
    own = [k for k, output in enumerate(outputs) if _SAME_PLACE.get(output, output) == _SAME_PLACE.get(name, name)]
    if own and len(outputs) <= len(inputs):
        return own
    wrong = (*LOW_FREQUENCY, *(_RIGHT if name in _LEFT else _LEFT if name in _RIGHT else ()))
    return [k for k, output in enumerate(outputs) if output not in wrong or name in LOW_FREQUENCY]
