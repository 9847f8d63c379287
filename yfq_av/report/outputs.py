"""Which format a file name asks for, writing it, and reading a log back."""

import importlib
import json
from pathlib import Path
from typing import Any, TextIO

from ..errors import InputError, OptionError, OutputError
from ..files import PathLike, check_outputs, writing
from ..pipeline.result import SCHEMA, Result
from .logs import write_json

_FRAMES = {"jsonl": "logs.write_jsonl", "csv": "logs.write_csv", "log": "logs.write_metadata"}
# By the class of the thing to write. JSON is there for all; the other writers are imported when they are used.
_WRITERS = {
    "Result": _FRAMES | {"xml": "logs.write_xml", "html": "pages.write_result"},
    "Verdict": _FRAMES | {"xml": "junit.write_verdict", "html": "pages.write_verdict"},
    "Ladder": {"csv": "sheets.write_ladder", "html": "pages.write_ladder", "xml": "junit.write_ladder"},
    "Ladders": {"csv": "sheets.write_titles", "html": "pages.write_titles", "xml": "junit.write_titles"},
    "BatchResult": {"csv": "sheets.write_batch", "xml": "junit.write_batch", "html": "pages.write_batch"},
    "Tuning": {"html": "pages.write_tuning"},
    "Training": {"html": "pages.write_training"},
}


def format_of(path: PathLike) -> str:
    return Path(path).suffix.lower().removeprefix(".")


def check_format(kind: str, path: PathLike, name: str) -> None:
    """Raise unless a ``kind`` of report, such as ``"Ladder"``, can be written in the format of this name."""
    if name not in (known := ("json", *_WRITERS[kind])):
        raise OutputError(f"{path}: the extension picks the format; use one of .{', .'.join(known)}")


def write_document(report: Any, file: TextIO) -> None:
    """Write the JSON document of any report."""
    result = getattr(report, "result", report)
    if isinstance(result, Result):
        write_json(report.to_dict(frames=False), file, result)
    else:
        write_json(report.to_dict(), file)


def write_report(report: Any, path: PathLike, format: str | None = None) -> None:
    """Write what `compare`, `check`, `ladder`, `ladders`, `tune`, `batch` or `train` returned, as ``-o`` would.

    The extension picks the format, unless ``format`` names one. The file appears whole or not at all.
    """
    kind, name = type(report).__name__, format or format_of(path)
    if kind not in _WRITERS:
        raise OptionError(f"write_report takes a {', '.join(_WRITERS)}, not a {kind}")
    check_format(kind, path, name)
    check_outputs([path], _inputs(report))
    with writing(path) as file:
        if name == "json":
            write_document(report, file)
        else:
            module, function = _WRITERS[kind][name].split(".")
            writer = getattr(importlib.import_module(f"{__package__}.{module}"), function)
            writer(getattr(report, "result", report) if module == "logs" else report, file)


def _inputs(report: Any) -> list[str]:
    if source := getattr(report, "source", None):
        return [source.path]
    results = [getattr(part, "result", part) for part in getattr(report, "rungs", [report])]
    return [side.path for r in results if isinstance(r, Result) for side in (r.reference, r.distorted)]


def read_log(path: PathLike) -> Result:
    """Open the JSON log of a comparison or a check, from this release or an earlier one."""
    try:
        document = json.loads(Path(path).read_bytes())
        if document["schema"] > SCHEMA:
            raise InputError(f"{path}: has schema {document['schema']}; upgrade yfq to read it")
        return Result.from_dict(document)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path}: is not the JSON log of a yfq comparison") from error
