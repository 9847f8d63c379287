"""Where in the title the survey looks."""

from collections.abc import Iterator, Sequence

import numpy as np

from .excerpts import Excerpts

_ROUNDS = ((0.1, 0.3, 0.5, 0.7, 0.9), (0.03, 0.2, 0.4, 0.6, 0.8, 0.97), tuple(k / 20 + 0.025 for k in range(20)))
"""Places, as shares of the title. A later round is for a title whose earlier places were black, flat or still."""
_FORWARD_STEP, _FORWARD_LIMIT = 0.4, 120.0
"""Seconds between the places of a stream that is read forwards, and how far it is read for a usable one."""
_NEAR_A_KEYFRAME = 12
"""Having to decode this few frames is no reason to prefer one place over another."""


def spread_places(reference: Excerpts, distorted: Excerpts) -> Iterator[float]:
    """Times of the encode, evenly over the title, each moved a little to where least must be decoded."""
    if reference.duration is None or distorted.duration is None:
        step = min(_FORWARD_STEP, (distorted.duration or np.inf) / 5) or _FORWARD_STEP
        yield from np.arange(0, _FORWARD_LIMIT, step).tolist()
        return
    duration = min(reference.duration, distorted.duration)
    keyframes = np.concatenate([distorted.keyframe_times, reference.keyframe_times])
    for shares in _ROUNDS:
        for share in shares:
            centre, leeway = share * duration, duration / len(shares) / 2
            near = keyframes[np.abs(keyframes - centre) < leeway]
            near = near[np.argsort(np.abs(near - centre))][:64].tolist()
            yield min([*near, centre], key=lambda time: _decoding_cost((reference, distorted), time))
    yield 0.0


def cheap_places(reference: Excerpts, distorted: Excerpts) -> Iterator[float]:
    """The first round of `spread_places`, but those that need long decoding come last, after the very start."""
    places = spread_places(reference, distorted)
    if reference.duration is None or distorted.duration is None:
        return places
    first_round = [next(places) for _ in _ROUNDS[0]]
    # From the middle outwards, since few are needed, and titles begin and end with credits.
    first_round = [*(first_round[k] for k in (2, 1, 3, 0, 4)), 0.0]
    sides = reference, distorted
    cheap = [time for time in first_round if _decoding_cost(sides, time) <= _NEAR_A_KEYFRAME]
    costly = sorted({*first_round} - {*cheap}, key=lambda time: _decoding_cost(sides, time))
    return iter(dict.fromkeys([*cheap, *costly]))


def _decoding_cost(sides: Sequence[Excerpts], time: float) -> float:
    return max(sum(side.cost(time, afresh=True) for side in sides), _NEAR_A_KEYFRAME)
