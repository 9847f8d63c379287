"""The ``-i`` files of a filter graph, and the labels that name their streams."""

import contextlib
import re
from collections.abc import Sequence
from dataclasses import replace

import av

from ...files import PathLike
from ...media.conform.geometry import Framing
from ...media.graph.ends import upright_frames
from ...media.graph.syntax import Label, Script
from ...media.graph.wiring import Pad
from ...media.reading.background import Prefetch
from ...media.reading.decoder import decoder_threads
from ...media.reading.source import Source
from ...options import Options

_SPECIFIER = re.compile(r"(\d+)(?::[vV](?::(\d+))?|:(\d+))?")


class Input:
    """One video stream, decoded once for all the pads that read it."""

    def __init__(self, path: PathLike, options: Options) -> None:
        self.source = Source(path, "reference", options, decoder_threads(options.cores))
        side = self.source.header()
        self.rate = side.rate
        self.sample_aspect = side.sample_aspect ** (-1 if Framing.of(side).orientation.transpose else 1)
        self.facts = {"pixel_aspect": self.sample_aspect} | ({"frame_rate": self.rate} if self.rate else {})
        """What a buffer source should know and frames do not say."""
        self.pads: list[Pad] = []
        self.time, self.ended = 0.0, False
        self._frames = Prefetch(upright_frames(self.source, side), 3 if options.cores > 1 else 0)

    def read(self) -> av.VideoFrame | None:
        frame, self.time = next(self._frames, (None, self.time))
        self.ended = frame is None
        return frame

    def close(self) -> None:
        self._frames.close(self.source.close)


def open_inputs(
    script: Script,
    pads: dict[Pad, Label | None],
    paths: Sequence[PathLike],
    options: Options,
    stack: contextlib.ExitStack,
) -> list[Input]:
    """As in the ffmpeg command, a pad without a label takes the first input that is still unused."""
    opened: dict[tuple[int, int], Input] = {}

    def stream(file: int, number: int) -> Input:
        if (file, number) not in opened:
            opened[file, number] = Input(paths[file], replace(options, ref_stream=number))
            stack.callback(opened[file, number].close)
        return opened[file, number]

    for pad, label in pads.items():
        if label is None:
            unused = [file for file in range(len(paths)) if not ((file, 0) in opened and opened[file, 0].pads)]
            if not unused:
                raise script.error(pad.call.at, f"no -i input is left for input {pad.number + 1} of {pad.call.name}")
            stream(unused[0], 0).pads.append(pad)
            continue
        match = _SPECIFIER.fullmatch(label.name)
        if not match or int(match[1]) >= len(paths):
            raise script.error(
                label.at, f"[{label.name}] is neither a filter's unused output nor the video of an -i input"
            )
        file, number = int(match[1]), int(match[2] or 0)
        if match[3]:
            if int(match[3]) not in (indices := stream(file, 0).source.video_indices):
                raise script.error(label.at, f"stream {match[3]} of {paths[file]} is not a video stream")
            number = indices.index(int(match[3]))
        stream(file, number).pads.append(pad)
    return [each for each in opened.values() if each.pads]
