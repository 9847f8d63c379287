"""Per-frame logs. The JSON, CSV and XML have libvmaf's layouts; ``.log`` is that of FFmpeg's metadata filter."""

import json
from collections.abc import Iterable, Mapping
from typing import Any, TextIO

from ..media.tagging import PREFIX
from ..pipeline.result import HEADER, SCHEMA, FrameScore, Result


def write_json(document: Mapping[str, Any], file: TextIO, frames: Iterable[FrameScore] | None = None) -> None:
    """Write a JSON document. ``frames`` go in one to a line, without ever being held all together."""
    text = json.dumps(document if frames is None else {**document, "frames": []}, indent=1, allow_nan=False)
    if frames is not None:
        file.write(text.removesuffix("]\n}"))
        for k, score in enumerate(frames):
            file.write(f"{',' * bool(k)}\n  {json.dumps(score.to_dict())}")
        text = "\n ]\n}"
    file.write(text + "\n")


def json_line(score: FrameScore) -> str:
    return json.dumps({"schema": SCHEMA, **score.to_dict()}) + "\n"


def write_jsonl(result: Result, file: TextIO) -> None:
    file.writelines(map(json_line, result))


def write_csv(result: Result, file: TextIO) -> None:
    file.write(",".join(["Frame", *result.keys(), "ref_frame", "time"]) + "\n")
    for score in result:
        file.write(",".join(map(repr, [score.frame, *score.metrics.values(), score.ref_frame, score.time])) + "\n")


def _attributes(values: Mapping[str, object]) -> str:
    """Format yfq's keys and numbers, which need no escaping, as attributes. An XML name cannot begin with a digit."""
    return " ".join(f'{"_" * key[0].isdigit()}{key}="{value}"' for key, value in values.items())


def write_xml(result: Result, file: TextIO) -> None:
    width, height = result.options.get("size") or (result.reference.width, result.reference.height)
    file.write(f'<VMAF {_attributes(HEADER)}>\n  <params qualityWidth="{width}" qualityHeight="{height}" />\n')
    file.write(f'  <fyi fps="{result.fps:.2f}" />\n  <frames>\n')
    for score in result:
        values = {"frameNum": score.frame, **score.metrics, "ref_frame": score.ref_frame, "time": score.time}
        file.write(f"    <frame {_attributes(values)} />\n")
    file.write("  </frames>\n  <pooled_metrics>\n")
    file.writelines(f"    <metric {_attributes({'name': key, **pooled})} />\n" for key, pooled in result.pooled.items())
    file.write(f"  </pooled_metrics>\n  <aggregate_metrics {_attributes(result.aggregate)} />\n</VMAF>\n")


def write_metadata(result: Result, file: TextIO) -> None:
    for score in result:
        seconds = f"{score.time:.6f}".rstrip("0").rstrip(".")
        file.write(f"frame:{score.frame:<4} pts:{'NOPTS' if score.pts is None else score.pts:<7} pts_time:{seconds}\n")
        file.writelines(f"{PREFIX}{key}={value!r}\n" for key, value in score.metrics.items())
