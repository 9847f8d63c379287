"""A command's output files: checked before the work, and written during and after it."""

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ..files import PathLike, check_outputs, open_text, reporting
from ..pipeline.result import FrameScore, Still
from ..report.logs import json_line
from ..report.outputs import check_format, format_of, write_report


class ReportFiles:
    """The output files of a command. ``kind`` is the report's class, and ``folder`` is that of ``--worst-frames``."""

    def __init__(
        self,
        kind: str,
        paths: Sequence[str] | None,
        inputs: Iterable[PathLike | None],
        options: Mapping[str, Any],
        folder: str | None = None,
    ) -> None:
        self._paths, self._folder = list(paths or ()), folder
        self._inputs = [
            path for path in (*inputs, options.get("model")) if path and isinstance(path, str | os.PathLike)
        ]
        check_outputs(self._paths, self._inputs)
        for path in self._paths:
            check_format(kind, path, format_of(path))
        if folder is not None:
            from ..report.pictures import prepare_folder

            prepare_folder(folder)
        self.streams = "jsonl" in map(format_of, self._paths)
        self.shows_pictures = folder is not None or "html" in map(format_of, self._paths)

    def stream_scores(self, scores: Iterable[FrameScore]) -> None:
        """Append to the JSON Lines logs as frames finish. These logs alone are not written atomically."""
        streamed = [path for path in self._paths if format_of(path) == "jsonl"]
        self._paths = [path for path in self._paths if path not in streamed]
        with reporting(", ".join(streamed) or "the scores"), ExitStack() as stack:
            files = [stack.enter_context(open_text(Path(path))) for path in streamed]
            for score in scores if files else ():
                for file in files:
                    print(json_line(score), end="", file=file, flush=True)

    def write(self, report: object) -> None:
        for path in self._paths:
            write_report(report, path)

    def save_stills(self, stills: Sequence[Still], prefix: str = "") -> None:
        if self._folder is not None:
            from ..report.pictures import save_stills

            save_stills(stills, self._folder, self._inputs, prefix)
