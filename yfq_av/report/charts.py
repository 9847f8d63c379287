"""Plotly figures, as the plain data that plotly.js draws."""

import html
import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from ..metrics.base import Feature
from ..notices import Span, count, printable, timecode
from ..pipeline.findings import FINDINGS
from ..pipeline.result import Result, jsonable
from ..workflows.ladder.naming import differing_words
from .wording import describe_direction

if TYPE_CHECKING:
    from ..workflows.ladder.analysis import Ladder, Rung
    from ..workflows.ladder.titles import Ladders, TitleLadder, TitleRung
    from ..workflows.train.run import Training
    from ..workflows.tune.result import Tuning

Figure: TypeAlias = dict[str, Any]
COLOURS = ("#2563eb", "#d97706", "#059669", "#9333ea", "#dc2626", "#0891b2", "#64748b", "#be185d")
_POINTS, _EVENTS = 1500, 300
_LABEL = 44
"""The most letters of a title's name on an axis."""
_SYMBOLS = {"dropped": "triangle-down", "duplicated": "diamond", "frozen": "square", "inserted": "cross"}


def _escape(text: str) -> str:
    """Escape a label, since Plotly reads a little HTML."""
    return html.escape(printable(text), quote=False)


def _axis(title: str, **more: Any) -> Figure:
    return {"title": {"text": title}, "gridcolor": "#eef0f4", "zeroline": False, "automargin": True, **more}


def _figure(traces: list[Figure], x: Figure, y: Figure, **more: Any) -> Figure:
    layout = {
        "margin": {"l": 60, "r": 16, "t": 30, "b": 44},
        "font": {"family": "system-ui, sans-serif", "color": "#334155"},
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
        "hovermode": "closest",
    }
    return dict(jsonable({"data": traces, "layout": {**layout, "xaxis": x, "yaxis": y, **more}}))


def _rounded(values: Any) -> list[float]:
    return [float(f"{value:.6g}") for value in values]


def timeline(result: Result, feature: Feature, limits: list[float]) -> Figure:
    """Chart a feature over time. A long clip shows each span's mean and range, so that one bad frame still shows."""
    values, times = result[feature.key], result["time"]
    starts = np.arange(0, len(values), step := -(-len(values) // _POINTS))
    lengths = np.diff(starts, append=len(values))
    x, traces = np.round(times[starts], 3).tolist(), list[Figure]()
    if step > 1:
        band = {"x": x, "mode": "lines", "line": {"width": 0}, "name": f"range of {step} frames", "hoverinfo": "y"}
        traces.append(band | {"y": _rounded(np.fmax.reduceat(values, starts)), "showlegend": False})
        traces.append(
            band | {"y": _rounded(np.fmin.reduceat(values, starts)), "fill": "tonexty", "fillcolor": "#2563eb55"}
        )
    labels = [f"{timecode(times[k])}, frame {result['frameNum'][k]}" for k in starts]
    line = {
        "x": x,
        "y": _rounded(np.add.reduceat(values, starts) / lengths),
        "text": labels,
        "hoverinfo": "y+text",
        "mode": "lines" if len(x) > 1 else "markers",
        "line": {"color": COLOURS[0], "width": 1.6},
        "name": feature.key,
    }
    traces.append(line)
    events = sorted(result.alignment.events, key=lambda event: -event.count)[:_EVENTS]
    for kind, symbol in _SYMBOLS.items():
        if found := [event for event in events if event.type == kind]:
            at = [event.time for event in found]
            text = [f"{count(event.count, 'frame')} {kind} at {timecode(event.time)}" for event in found]
            marks = {
                "mode": "markers",
                "marker": {"symbol": symbol, "size": 11, "color": "#dc2626"},
                "hoverinfo": "text",
            }
            traces.append({"x": at, "y": [0.96] * len(at), "yaxis": "y2", "text": text, "name": kind, **marks})
    dotted = {"type": "line", "line": {"color": "#dc2626", "width": 1, "dash": "dot"}}
    shapes = [dotted | {"x0": e.time, "x1": e.time, "yref": "paper", "y0": 0, "y1": 0.96} for e in events[:40]]
    shapes += [dotted | {"xref": "paper", "x0": 0, "x1": 1, "y0": limit, "y1": limit} for limit in limits]
    marks_of_findings, bands = _finding_marks(result)
    traces, shapes = traces + marks_of_findings, shapes + bands
    overlay = {"overlaying": "y", "range": [0, 1], "visible": False, "fixedrange": True}
    y = _axis(f"{feature.key} ({describe_direction(feature)})")
    return _figure(traces, _axis("seconds"), y, shapes=shapes, yaxis2=overlay, showlegend=len(traces) > 1)


def _finding_marks(result: Result) -> tuple[list[Figure], list[Figure]]:
    """Return a row of marks for each code, which lead to its frame, and a band over each span."""
    spans: dict[str, list[Span]] = {}
    whole = Span(int(result["frameNum"][0]), int(result["frameNum"][-1]), result["time"][0], result["time"][-1])
    for notice in result.warnings:
        if notice.spans or notice.code in FINDINGS:
            spans.setdefault(notice.code, []).extend(notice.spans or [whole])
    traces, bands = [], []
    for row, (code, found) in enumerate(spans.items()):
        colour, found = COLOURS[1 + row % (len(COLOURS) - 1)], found[:_EVENTS]
        # None breaks the line between two spans.
        times = [time for span in found for time in (span.start, span.end, None)]
        trace: Figure = {"x": times, "y": [0.04 + 0.06 * row] * len(times), "yaxis": "y2", "name": code, "meta": code}
        trace |= {"text": [f"{code} at {span}" for span in found for _ in range(3)], "hoverinfo": "text"}
        traces.append(trace | {"mode": "lines+markers", "line": {"color": colour, "width": 5}, "marker": {"size": 9}})
        band = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "fillcolor": f"{colour}22", "line": {"width": 0}}
        bands += [band | {"x0": span.start, "x1": span.end, "layer": "below"} for span in found[:40] if span != whole]
    return traces, bands


class _ChartPoint(NamedTuple):
    """A point of a rate-quality chart. ``hover`` are the lines that the pointer shows."""

    bitrate_kbps: float
    quality: float
    label: str
    hover: tuple[str, ...]


def _points_trace(marks: Sequence[_ChartPoint], group: str, name: str, colour: str, is_hull: bool) -> Figure:
    """Return the trace of some points. The points of a hull are filled, and joined by a line."""
    return {
        "x": [mark.bitrate_kbps for mark in marks],
        "y": [mark.quality for mark in marks],
        "legendgroup": group,
        "name": _escape(name),
        "hovertext": ["<br>".join(map(_escape, mark.hover)) for mark in marks],
        "hoverinfo": "x+y+text",
        "text": [mark.label for mark in marks],
        "textfont": {"size": 10, "color": colour},
        "textposition": "top left" if is_hull else "bottom right",
        "cliponaxis": False,
        "marker": {"size": 9, "color": colour, "symbol": "circle" if is_hull else "circle-open"},
        "mode": "lines+markers+text" if is_hull else "markers+text",
        "line": {"color": colour},
    }


def _rate_quality(traces: list[Figure], feature: Feature, statistic: str, target: float | None) -> Figure:
    line = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": target, "y1": target}
    shapes = [] if target is None else [line | {"line": {"color": "#64748b", "width": 1, "dash": "dot"}}]
    y = _axis(f"{feature.key}.{statistic} ({describe_direction(feature)})")
    x = _axis("video bitrate, kb/s", type="log", dtick="D2", minorloglabels="complete")
    return _figure(traces, x, y, shapes=shapes, showlegend=True)


def _group_traces(
    groups: Mapping[str, Sequence["Rung | TitleRung"]], colours: Mapping[str, str], short: Callable[[str], str] = str
) -> list[Figure]:
    """Each point is labelled by what tells it from the rest of its group: its name's own words, or else its size."""
    traces = []
    for group, rungs in groups.items():
        sizes = [rung.size for rung in rungs]
        labels = differing_words([rung.path for rung in rungs])
        if len(set(sizes)) == len(sizes) > 1 or (not any(labels) and len(set(sizes)) > 1):
            labels = [f"{size.partition('x')[2]}p" for size in sizes]
        for on_hull in (True, False):
            marks = [
                _ChartPoint(rung.bitrate_kbps, rung.quality, _escape(label), (short(rung.path), rung.size))
                for rung, label in zip(rungs, labels, strict=True)
                if rung.on_hull == on_hull
            ]
            if marks:
                name = group if on_hull else f"{group}, off the hull"
                traces.append(_points_trace(marks, group, name, colours[group], on_hull))
    return traces


def _colours(names: Iterable[str]) -> dict[str, str]:
    return dict(zip(dict.fromkeys(names), itertools.cycle(COLOURS), strict=False))


def rate_quality(ladder: "Ladder", short: Callable[[str], str]) -> Figure:
    traces = _group_traces(ladder.groups, _colours(ladder.groups), short)
    return _rate_quality(traces, ladder.feature, ladder.statistic, ladder.target)


def title_curves(found: "Ladders", title: "TitleLadder") -> Figure:
    groups = {rung.group: [each for each in title.encodes if each.group == rung.group] for rung in title.encodes}
    return _rate_quality(_group_traces(groups, _colours(found.groups)), found.feature, found.statistic, None)


def bd_rates_by_title(found: "Ladders", names: Sequence[str]) -> Figure:
    """A bar for each title, the worst on top, in a colour for each of these ``names``. Dotted lines are the means."""
    titles = sorted(found.titles, key=lambda title: title.bd_rate[0].percent or 0)
    places, traces, shapes = list(range(len(titles))), [], []
    colours = _colours(names if len(names) >= len(found.groups) else found.groups)
    for place, (name, mean) in enumerate(zip(names, found.bd_rate, strict=True)):
        bars = {"type": "bar", "orientation": "h", "marker": {"color": colours[name]}, "hoverinfo": "x+name"}
        traces.append(
            bars | {"x": [title.bd_rate[place].percent for title in titles], "y": places, "name": _escape(name)}
        )
        line = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "line": {"color": colours[name], "dash": "dot"}}
        shapes += [] if mean.percent is None else [line | {"x0": mean.percent, "x1": mean.percent}]
    x = _axis(_escape(f"BD-rate against {found.anchor}, in percent"), zeroline=True, hoverformat="+.2f")
    labels = [_escape(title.name if len(title.name) <= _LABEL else f"\u2026{title.name[-_LABEL:]}") for title in titles]
    y = _axis("", tickvals=places, ticktext=labels, range=[-0.5, len(titles) - 0.5])
    return _figure(traces, x, y, shapes=shapes, showlegend=True)


def probes_and_rungs(tuning: "Tuning") -> Figure:
    """Chart a tuning. The probes of each size lie on a dotted line, and the rungs on the hull of those."""
    traces: list[Figure] = []
    encoders = _colours(probe.encoder for probe in tuning.probes)
    sizes = sorted({(probe.width, probe.height) for probe in tuning.probes}, reverse=True)
    size_colours = dict(zip(sizes, itertools.cycle(COLOURS[len(encoders) % len(COLOURS) :]), strict=False))
    for (encoder, colour), dash in zip(encoders.items(), itertools.cycle(("dot", "dash", "dashdot")), strict=False):
        probes = sorted((probe for probe in tuning.probes if probe.encoder == encoder), key=lambda probe: probe.crf)
        for size in sizes:
            name, own = "{}x{}".format(*size), size_colours[size] if len(sizes) > 1 else colour
            at_this_size = [probe for probe in probes if (probe.width, probe.height) == size]
            marks = [_ChartPoint(each.bitrate_kbps, each.score, "", (name, f"CRF {each.crf}")) for each in at_this_size]
            faint = {"mode": "lines+markers", "opacity": 0.7, "line": {"color": own, "width": 1, "dash": dash}}
            if marks:
                traces.append(_points_trace(marks, encoder, f"{encoder}, probes at {name}", own, is_hull=False) | faint)
        marks = [
            _ChartPoint(
                rung.predicted.bitrate_kbps, rung.predicted.score, f"{rung.height}p", (rung.size, f"CRF {rung.crf}")
            )
            for rung in tuning.rungs or [tuning.best]
            if rung.encoder == encoder
        ]
        name = f"{encoder}, {'the hull and its rungs' if tuning.rungs else 'the answer'}"
        traces.append(_points_trace(marks, encoder, name, colour, is_hull=True))
    return _rate_quality(traces, tuning.feature, tuning.statistic, tuning.target)


def scatter(training: "Training") -> Figure:
    ends = [float(training.opinions.min()), float(training.opinions.max())]
    labels = [_escape(f"{name} ({content})") for name, content in zip(training.names, training.contents, strict=True)]
    points = {"x": training.opinions.tolist(), "y": training.held_out.tolist(), "text": labels, "hoverinfo": "x+y+text"}
    traces: list[Figure] = [
        {"x": ends, "y": ends, "mode": "lines", "line": {"color": "#94a3b8", "width": 1}, "hoverinfo": "skip"},
        points | {"mode": "markers", "marker": {"color": COLOURS[0], "opacity": 0.7}},
    ]
    return _figure(traces, _axis("the table's score"), _axis("mean prediction while held out"), showlegend=False)
