"""Making real encoded files whose frames are known, and running the commands."""

import contextlib
import fcntl
import functools
import gc
import hashlib
import os
import shutil
import subprocess
import sys
import threading
from fractions import Fraction
from pathlib import Path

import av
import imageio_ffmpeg
import numpy as np
import pytest
from typer.testing import CliRunner

from yfq_av.cli import app

ROOT = Path(__file__).parent.parent
SAMPLES = ROOT / "samples"
YFQ = [sys.executable, "-m", "yfq_av"]
QUICK = "-preset veryfast -coder cavlc"
"""Flags that make libx264 quick to encode and to decode, for clips whose coding is beside the point."""
CLIP_STORE = "YFQ_TEST_CLIP_STORE"
"""The environment variable by which conftest.py tells every worker where the clips of this run are kept."""
_SINGLE_FILES = {".avi", ".h264", ".mkv", ".mov", ".mp4", ".nut", ".ts", ".webm"}
"""Suffixes of clips that are whole in one file, unlike playlists and sequences of images."""
_SETTINGS = {
    # On these noisy pictures CABAC would be most of the cost of a test: it takes up to six times as long to decode.
    "libx264": {"b_strategy": "0", "coder": "cavlc"},
    "libx265": {"x265-params": "log-level=none"},
    "libvpx-vp9": {"b": "0", "deadline": "realtime"},
}


def texture(height, width, seed, slope=1.1):
    """Seamless noise with the spectrum of a natural picture, and a deviation of 1."""
    frequency = np.hypot(np.fft.fftfreq(height)[:, None], np.fft.rfftfreq(width))
    spectrum = np.fft.rfft2(np.random.RandomState(seed).standard_normal((height, width)))
    field = np.fft.irfft2(spectrum / (frequency + 0.01) ** slope, (height, width))
    return (field - field.mean()) / field.std()


@functools.cache
def scene(count, size=(192, 108), seed=1, speed=1):
    """Luma planes, all different: two textures that slide across each other."""
    width, height = size
    back, front = texture(height, max(width, 1499), seed), texture(max(height, 701), width, seed + 1000)
    layers = ((np.roll(back, -speed * k, 1)[:, :width], np.roll(front, speed * k, 0)[:height]) for k in range(count))
    return [np.clip(126 + 32 * a + 18 * b, 20, 230).astype(np.uint8) for a, b in layers]


def to_frame(luma, pts=None, rate=30):
    """4:2:0, with chroma that follows the luma."""
    chroma = 128 + (luma[::2, ::2].astype(int) - 128) // 4
    planes = np.concatenate([luma.ravel(), chroma.ravel(), 256 - chroma[::-1].ravel()]).astype(np.uint8)
    frame = av.VideoFrame.from_ndarray(planes.reshape(-1, luma.shape[1]), format="yuv420p")
    if pts is not None:
        frame.pts, frame.time_base = pts, 1 / Fraction(rate)
    return frame


def _make_once(path, recipe, make):
    """Call ``make`` to write ``path``, unless a test in any worker has followed this recipe. Then copy its clip.

    Each test has a copy of its own, which it may damage.
    """
    store, suffix = os.environ.get(CLIP_STORE), Path(path).suffix
    if not store or suffix not in _SINGLE_FILES:
        make()
        return path
    stored = Path(store, hashlib.sha256(repr(recipe).encode()).hexdigest() + suffix)
    with stored.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if stored.exists():
            shutil.copyfile(stored, path)
        else:
            make()
            shutil.copyfile(path, stored)
    return path


def write(path, pictures, rate=30, ticks=None, codec="libx264", crf=26, **options):
    """Encode luma planes. ``ticks`` are the frames' times in frame intervals. A ``crf`` of 0 is lossless."""
    preset = {"preset": "10" if codec == "libsvtav1" else "superfast"} if "vp9" not in codec else {}
    settings = {"crf": str(crf), **preset, **_SETTINGS.get(codec, {}), **options}
    ticks = list(ticks or range(len(pictures)))

    def encode():
        with av.open(f"file:{path}", "w") as container:
            stream = container.add_stream(codec, rate=Fraction(rate), options=settings)
            stream.codec_context.height, stream.codec_context.width = pictures[0].shape
            stream.codec_context.thread_count = 1
            for tick, picture in zip(ticks, pictures, strict=True):
                container.mux(stream.encode(to_frame(picture, tick, rate)))
            container.mux(stream.encode())

    pixels = hashlib.sha256()
    for picture in pictures:
        pixels.update(picture.tobytes())
    return _make_once(path, (pixels.hexdigest(), pictures[0].shape, rate, ticks, codec, settings), encode)


def decode(path):
    with av.open(f"file:{path}") as container:
        return list(container.decode(video=0))


def luma_of(frame):
    return frame.to_ndarray()[: frame.height]


def run_ffmpeg(*arguments, **keywords):
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-nostdin", "-hide_banner", "-y", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=300, **keywords)


def ffmpeg(source, flags, target, before=""):
    """Transcode with the ffmpeg command. The flags are split at spaces."""

    def transcode():
        done = run_ffmpeg("-v", "error", *before.split(), "-i", f"file:{source}", *flags.split(), f"file:{target}")
        assert done.returncode == 0, done.stderr

    is_only_input = Path(source).suffix in _SINGLE_FILES and "-i" not in f"{before} {flags}".split()
    is_only_output = "%" not in Path(target).name
    if CLIP_STORE in os.environ and is_only_input and is_only_output:
        return _make_once(target, (hashlib.sha256(Path(source).read_bytes()).hexdigest(), before, flags), transcode)
    transcode()
    return target


def yfq(*arguments):
    """The command, in this process. An exception that escapes it is a failure."""
    return CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)


def refusal(*arguments):
    """The one line with which the command refuses a call."""
    done = yfq(*arguments)
    assert (done.exit_code, done.stdout) == (2, ""), done.output
    [line] = [line for line in done.stderr.splitlines() if "compiling" not in line]
    assert line.startswith("yfq: error: ")
    return line


def tiered(names, rows, slow, ids=None):
    """Like `pytest.mark.parametrize`, with further rows that only the second tier runs.

    Where several of these are stacked, the first tier runs the combinations in which no row is slow.
    """
    slow_rows = [pytest.param(*(row if isinstance(names, tuple) else [row]), marks=pytest.mark.slow) for row in slow]
    return pytest.mark.parametrize(names, [*rows, *slow_rows], ids=ids)


def clips(*folders):
    """Runs a test on every real clip of these folders."""
    data = os.environ.get("YFQ_TEST_DATA")
    if not data:
        return pytest.mark.parametrize("clip", [pytest.param(None, marks=pytest.mark.skip("YFQ_TEST_DATA is not set"))])
    paths = [path for folder in folders for path in sorted(Path(data, "clips", folder).iterdir())]
    return pytest.mark.parametrize("clip", paths, ids=lambda path: path.name)


def codes(result):
    return [notice.code for notice in result.warnings]


def events(result):
    return [(event.type, event.frame, event.count) for event in result.alignment.events]


def is_identical(result):
    return not result["y_funque_plus_ms_ssim"].any() and (result["score"] == 100).all()


@contextlib.contextmanager
def collector_busy():
    """Hold another thread inside a garbage collection. Meanwhile `gc.collect` returns at once, and frees nothing."""
    entered, released = threading.Event(), threading.Event()

    def hold(phase, info):
        if threading.current_thread() is thread:
            entered.set()
            released.wait()

    def collect():
        while not entered.is_set():
            gc.collect()

    thread = threading.Thread(target=collect, daemon=True)
    gc.callbacks.append(hold)
    try:
        thread.start()
        entered.wait()
        yield
    finally:
        released.set()
        thread.join()
        gc.callbacks.remove(hold)
