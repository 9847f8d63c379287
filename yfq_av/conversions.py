"""What yfq does to make two videos fit, and what a gate makes of that.

The score goes by whatever makes the pictures fit, and a gate goes by what a player does. So no conversion can be
made without saying either why it is harmless, or which finding it is.
"""

import enum
from collections.abc import Iterable
from typing import NamedTuple

from .notices import Notice


class Harmless(enum.Enum):
    """Why a conversion is no finding."""

    AS_PLAYED = "a player does the same, by the tags or the timestamps"
    REQUESTED = "the user has asked for it"
    INVISIBLE = "a viewer would not see the difference"
    SCORED = "it is a part of the encoding, which the score judges"
    INVENTORIED = "it is usual in a rendition, and the inventory lists what it loses"


class Conversion(NamedTuple):
    """One conversion: its ``line`` in the log, and why it is harmless or else the finding that it is."""

    line: str
    judgement: Harmless | Notice


def findings_among(conversions: Iterable[Conversion]) -> list[Notice]:
    return [each.judgement for each in conversions if isinstance(each.judgement, Notice)]
