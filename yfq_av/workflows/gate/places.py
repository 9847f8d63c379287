"""The places in a title that a failed rule names."""

import numpy as np

from ...notices import Span
from ...pipeline.result import Result

_WORST_PLACES, _PLACE_SECONDS, _MOST_APART = 3, 1.0, 30.0
"""A failed average names so many places of this length. They are a tenth of the title apart, or so many seconds."""


def span_of_rows(result: Result, start: int, stop: int) -> Span:
    frames, times = result["frameNum"], result["time"]
    return Span(int(frames[start]), int(frames[stop - 1]), float(times[start]), float(times[stop - 1]))


def worst_places(result: Result, key: str, is_too_low: bool) -> dict[Span, float]:
    """The worst few seconds, each with its mean, the worst first. They lie apart, so that one scene is named once."""
    values, times = result[key], result["time"]
    stops = times.searchsorted(times + _PLACE_SECONDS - 1e-6)
    sums = np.concatenate([[0], np.nan_to_num(values, posinf=0, neginf=0).cumsum()])
    starts = np.arange(min(int(stops.searchsorted(len(times))) + 1, len(times)))
    means = (sums[stops[starts]] - sums[starts]) / (stops[starts] - starts)
    apart = max(min((times[-1] - times[0]) / 10, _MOST_APART), _PLACE_SECONDS)
    places: dict[Span, float] = {}
    for start in np.argsort(means if is_too_low else -means, kind="stable").tolist():
        if all(abs(times[start] - span.start) >= apart for span in places):
            places[span_of_rows(result, start, int(stops[start]))] = float(means[start])
            if len(places) == _WORST_PLACES:
                break
    return places
