import sys
from dataclasses import asdict
from typing import Annotated

import typer

from .console import show
from .shared import Json


def command(
    names: Annotated[list[str] | None, typer.Argument(metavar="[NAME]...", help="Only these.")] = None,
    as_json: Json = False,
) -> None:
    """List what can be measured: keys, ranges and directions."""
    from ..metrics import registry
    from ..pipeline.metric_set import MetricSet, is_available
    from ..pipeline.result import HEADER, jsonable
    from ..report import logs, terminal, wording

    metrics = [registry.select(name) for name in names] if names else registry.all_metrics()
    score = MetricSet((), "default").features[0]
    if as_json:
        facts = ("name", "summary", "options")
        entries = [
            {fact: getattr(metric, fact) for fact in facts}
            | {"available": is_available(metric), "features": [asdict(feature) for feature in metric.features]}
            for metric in metrics
        ]
        logs.write_json(jsonable({**HEADER, "score": asdict(score), "metrics": entries}), sys.stdout)
    else:
        lines = terminal.of_metrics(
            metrics, [metric.name for metric in metrics if not is_available(metric)], bool(names)
        )
        show(lines if names else [f"score, with {registry.DEFAULT}: {wording.way(score)}; {score.summary}", "", *lines])
