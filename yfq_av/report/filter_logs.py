"""A filter graph, with the logs that its nodes ask for."""

from collections.abc import Sequence
from typing import Unpack

from ..files import PathLike
from ..keywords import FilterKeywords
from ..options import Options
from ..pipeline.progress import Progress
from ..pipeline.result import Result
from ..workflows.filtering.runner import GraphRequest, run_graph
from .outputs import write_report


def run_filter(
    inputs: Sequence[PathLike],
    graph: str,
    output: PathLike | None = None,
    *,
    maps: Sequence[str] = (),
    codec: str | None = None,
    progress: Progress | None = None,
    **options: Unpack[FilterKeywords],
) -> list[Result]:
    """Run FFmpeg filtergraph text in which ``yfq`` is one more filter. Returns each such node's result.

    The frames that leave the graph are encoded to ``output`` with ``codec``, or without one discarded. ``maps``
    are the labels of outputs, as ffmpeg's ``-map``. ``options`` are those of `compare`: the ones about reading files
    apply to ``inputs``, and ``metrics``, ``model`` and ``threads`` are the nodes' defaults.

    Examples
    --------
    >>> [result] = run_filter(["samples/x264_360p_crf22.mp4", "samples/reference.mp4"], "[0:v][1:v]yfq")
    >>> len(result)
    96
    """
    settings = Options.for_entry_point("filter", options)
    nodes = run_graph(GraphRequest(inputs, graph, output, maps, codec, settings), progress)
    for arguments, result in nodes:
        if arguments.log_path:
            write_report(result, arguments.log_path, arguments.log_fmt)
    return [result for _, result in nodes]
