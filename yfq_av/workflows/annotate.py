"""A copy of the encode that carries each frame's scores."""

import json
import math
from dataclasses import replace
from typing import Unpack

from ..errors import InputError
from ..files import PathLike, check_outputs
from ..keywords import CheckKeywords
from ..media.annotation.remux import Remux, read_payloads
from ..options import Options
from ..pipeline.comparison import compare
from ..pipeline.progress import Progress
from ..pipeline.result import FrameScore, Result

VERSION = 1


def annotate(
    reference: PathLike,
    distorted: PathLike,
    output: PathLike,
    *,
    text_track: bool = False,
    worst_frames: int = 0,
    progress: Progress | None = None,
    **options: Unpack[CheckKeywords],
) -> Result:
    """Score an encode, and copy it to ``output`` with the scores inside. Nothing is re-encoded.

    H.264 and HEVC get an SEI message in each frame. Other codecs get a timed text track, and with ``text_track``
    these do too. Earlier scores are replaced. The other arguments are those of `compare`, and so is the result.
    """
    check_outputs([output], [reference, distorted])
    settings = Options.for_entry_point("annotate", options)
    reading = Options(dist_stream=settings.dist_stream, raw_rate=settings.raw_rate)
    remux = Remux(distorted, output, reading, text_track)
    result = compare(reference, distorted, worst_frames=worst_frames, progress=progress, **options)
    scores, lead = list(result), result.lead.key

    def annotation(k: int) -> tuple[str, bytes]:
        payload = json.dumps({"yfq": VERSION, **scores[k].to_dict()}, separators=(",", ":")).encode()
        return f"frame {scores[k].frame}: {lead} {scores[k][lead]:.4g}", payload

    remux.write([(score.frame, score.pts) for score in scores], annotation)
    return replace(result, warnings=(*result.warnings, *remux.notices))


def read_annotations(path: PathLike) -> list[FrameScore]:
    """Return the scores that `annotate` stored in a file, in frame order. The list is empty if there are none."""
    scores = []
    for payload in read_payloads(path):
        try:
            entry = json.loads(payload)
            if entry["yfq"] != VERSION:
                raise InputError(f"{path}: its scores are of version {entry['yfq']!r}; upgrade yfq to read them")
            metrics = {key: math.nan if value is None else float(value) for key, value in entry["metrics"].items()}
            scores.append(FrameScore(int(entry["frameNum"]), int(entry["ref_frame"]), float(entry["time"]), metrics))
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(f"{path}: the scores stored in it are damaged") from error
    return sorted(scores, key=lambda score: (score.time, score.frame))
