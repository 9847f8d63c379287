import sys
from dataclasses import asdict
from typing import Annotated

import typer

from .console import print_lines
from .shared import Json


def command(
    names: Annotated[list[str] | None, typer.Argument(metavar="[NAME]...", help="List only these metrics.")] = None,
    as_json: Json = False,
) -> None:
    """List the built-in models, and what can be measured: keys, ranges and directions.

    \b
    Example:
      yfq metrics psnr_hvs
    """
    from ..fusion.loading import BUILT_IN, built_in
    from ..metrics import registry
    from ..pipeline.metric_set import MetricSet, is_available
    from ..pipeline.result import HEADER, jsonable
    from ..report import logs, terminal

    metrics = [registry.select(name) for name in names] if names else registry.all_metrics()
    score = MetricSet((), "default").features[0]
    models = [built_in(name) for name in BUILT_IN]
    if as_json:
        facts = ("name", "summary", "options")
        entries = [
            {fact: getattr(metric, fact) for fact in facts}
            | {"available": is_available(metric), "features": [asdict(feature) for feature in metric.features]}
            for metric in metrics
        ]
        described = [
            model.describe() | {"follows": BUILT_IN[model.name], "features": list(model.features)} for model in models
        ]
        document = {**HEADER, "score": asdict(score), "models": described, "metrics": entries}
        logs.write_json(jsonable(document), sys.stdout)
    else:
        lines = terminal.metric_listing(
            metrics, [metric.name for metric in metrics if not is_available(metric)], bool(names)
        )
        print_lines(lines if names else [*terminal.model_listing(models), "", *lines])
