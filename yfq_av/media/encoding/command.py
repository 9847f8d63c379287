"""The user's own encoder: a template of a command, the lossless files that it is given, and running it."""

import contextlib
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Future
from pathlib import Path
from typing import IO

import av

from ...cleanup import finally_calling
from ...errors import CommandError, OptionError, OutputError
from ..reading.background import in_background
from ..stream import DecodedFrame
from .codecs import formats_of
from .preparation import Preparation, even_size

_PLACEHOLDER = re.compile(r"\{(input|output|crf|width|height)\}")
_SHELL_WORDS = ("|", "||", "&&", ";", "&", ">", ">>", "<", "2>", "2>&1")
_DYING = 1.0
"""The seconds for which a command that has been killed is waited for."""
_LAST_LINES, _TAIL_BYTES = 10, 8192
_LOSSLESS = {"libx264": {"qp": "0", "preset": "ultrafast"}, "ffv1": {}}
"""The lossless encoders and their options. x264 is several times faster, and FFV1 has more formats."""


class CommandTemplate:
    """The user's command. Its placeholders are filled after it is split into words, so that a name stays one word."""

    def __init__(self, template: str | Sequence[str]) -> None:
        self.words = _split(template) if isinstance(template, str) else [os.fspath(word) for word in template]
        self.placeholders = {name for word in self.words for name in _PLACEHOLDER.findall(word)}
        if lacking := [f"{{{name}}}" for name in ("input", "output", "crf") if name not in self.placeholders]:
            example = "ffmpeg -i {input} -c:v hevc_nvenc -cq {crf} {output}"
            raise OptionError(f"--command lacks {' and '.join(lacking)}; an example is {example!r}")
        if shell_words := [word for word in self.words if word in _SHELL_WORDS]:
            raise OptionError(f"--command is run with no shell, so {shell_words[0]!r} does nothing; put it in a script")
        if (program := shutil.which(self.words[0])) is None:
            raise OptionError(f"--command: the program {self.words[0]!r} is not found, or cannot be run")
        self.files = [Path(program), *(Path(word) for word in self.words[1:] if os.path.isfile(word))]  # noqa: PTH113
        """The program, and the scripts and settings that it is given."""

    def filled(self, values: Mapping[str, object]) -> list[str]:
        return [_PLACEHOLDER.sub(lambda match: str(values[match[1]]), word) for word in self.words]


def _split(template: str) -> list[str]:
    try:
        return shlex.split(template.replace("\\", "\\\\") if sys.platform == "win32" else template)
    except ValueError as error:
        raise OptionError(f"--command cannot be split into words: {error}") from None


def run(words: Sequence[str], folder: Path) -> Path:
    """Run a command, and give the file that it writes into this empty folder. The command never outlives the call."""
    with tempfile.TemporaryFile() as printed:
        try:
            status = _run_to_its_end(words, printed)
        except OSError as error:
            raise OptionError(f"--command: {words[0]!r} cannot be run: {error.strerror}") from error
        written = [path for path in folder.iterdir() if path.is_file() and path.stat().st_size]
        if status == 0 and written:
            return min(written, key=lambda path: (len(path.name), path.name))
        printed.seek(max(printed.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
        lines = [line for line in printed.read().decode(errors="replace").splitlines() if line.strip()][-_LAST_LINES:]
    what = f"has ended with status {status}" if status else "has written nothing to {output}"
    raise CommandError("\n".join([f"the command {what}: {shlex.join(words)}", *(f"  {line}" for line in lines)]))


def _run_to_its_end(words: Sequence[str], printed: IO[bytes]) -> int:
    """Give a command's status. It starts on a thread, since a signal that broke `Popen` off would leave it running."""
    started: Future[subprocess.Popen[bytes]] = Future()

    def start() -> "subprocess.Popen[bytes]":
        return subprocess.Popen(
            words, stdin=subprocess.DEVNULL, stdout=printed, stderr=subprocess.STDOUT, start_new_session=True
        )

    def stop() -> None:
        if not started.cancel() and not started.exception():
            _kill(started.result())

    with finally_calling(stop):
        return in_background(start, started).result().wait()


def _kill(process: "subprocess.Popen[bytes]") -> None:
    """Kill a command with its children, since it may be a script."""
    with contextlib.suppress(OSError):
        if sys.platform == "win32":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGKILL)
    with contextlib.suppress(subprocess.TimeoutExpired):
        process.wait(_DYING)


def _takes(codec: str, preparation: Preparation) -> bool:
    """Whether this lossless encoder can hold the frames. Only FFV1 keeps any size, and the order of fields."""
    is_even = even_size(preparation.size, preparation.pix_fmt) == preparation.size
    is_plain = is_even and not preparation.header.first.interlaced_frame
    return preparation.pix_fmt in formats_of(codec) and (is_plain or codec == "ffv1")


def write_lossless(path: Path, preparation: Preparation, frames: Iterable[DecodedFrame]) -> None:
    """Write the frames without loss, as Y4M or as Matroska by the suffix."""
    codec = next(name for name in _LOSSLESS if _takes(name, preparation))
    codec = "rawvideo" if path.suffix == ".y4m" else codec
    try:
        with av.open(f"file:{path}", "w", container_options={"strict": "-1"}) as container:
            stream = container.add_stream(codec, rate=preparation.rate, options=_LOSSLESS.get(codec))
            assert isinstance(stream, av.VideoStream)
            preparation.configure(stream.codec_context)
            stream.time_base = preparation.time_base
            for _, frame, _ in preparation.timed(frames):
                container.mux(stream.encode(frame))
            container.mux(stream.encode())
    except (av.FFmpegError, OSError) as error:
        raise OutputError(f"{path}: cannot be written: {error.strerror}; TMPDIR chooses another place") from error


def packets_of(path: Path) -> list[tuple[int, bool]]:
    """The size of each frame, and whether it is a keyframe. They are in the order of display, if that is known."""
    with av.open(f"file:{path}") as container:
        packets = [(p.pts, p.size, p.is_keyframe) for p in container.demux(video=0) if p.size and not p.is_discard]
    if all(pts is not None for pts, _, _ in packets):
        packets.sort()
    return [(size, is_key) for _, size, is_key in packets]
