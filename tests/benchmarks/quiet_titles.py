"""References with sound, made of a real clip: as it is, and in the quiet forms that real libraries are full of."""

import random
import subprocess
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import av
import imageio_ffmpeg
import numpy as np

from ..sounds import music, save
from ..support import run_ffmpeg

RATES = ("1", "10", "25/2", "15", "24000/1001", "25", "30000/1001", "30", "60")
VARIABLE = ("jittered", "screen", "sagging")
QUIET = ("slowed", "held", "slides", "pointer", "on twos", "panned")
_MOST_FRAMES, _LEAST_FRAMES = 1500, 48
"""A clip with fewer frames than the second is not played in a loop, but panned over."""
_TIME_BASE = Fraction(1, 120_000)


@dataclass(frozen=True)
class Title:
    """A reference. Its picture starts ``lead`` seconds after its sound, and ends ``trail`` seconds before it.

    ``times`` are those of its frames and of its end, and ``motion`` is each frame's RMS change at 64x36.
    """

    path: Path
    kind: str
    rate: str
    lead: float
    trail: float
    times: np.ndarray
    motion: np.ndarray


class Footage:
    """A clip's frames in memory: upright, 8-bit 4:2:0, and ``longest`` pixels on their longer side."""

    def __init__(self, clip, longest):
        scale = f"scale={longest}:{longest}:force_original_aspect_ratio=decrease:force_divisible_by=4:out_range=tv"
        flags = f"-map 0:V:0 -frames:v {_MOST_FRAMES} -fps_mode passthrough -vf {scale},format=yuv420p -f nut"
        command = [imageio_ffmpeg.get_ffmpeg_exe(), "-v", "fatal", "-i", clip, *flags.split(), "-c:v", "rawvideo", "-"]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process, av.open(process.stdout) as container:
            frames = list(container.decode(video=0))
        self.width, self.height = frames[0].width, frames[0].height
        self.rate = min(max(len(frames) / max(frames[-1].time - frames[0].time, 0.1), 10), 60)
        self.frames = [frame.to_ndarray() for frame in frames]

    def at(self, position):
        """The picture at a position of the clip as it plays there and back. Between two frames it is a blend."""
        last = len(self.frames) - 1
        position = last - abs(position % (2 * last) - last)
        before, share = int(position), np.float32(position % 1)
        if not share:
            return self.frames[before].copy()
        return (self.frames[before] * (1 - share) + self.frames[before + 1] * share + 0.5).astype(np.uint8)


def _times(rate, seconds, chance):
    if rate in RATES:
        return np.arange(round(seconds * Fraction(rate)) + 1) / float(Fraction(rate))
    times = [0.0]
    while times[-1] < seconds:
        if rate == "jittered":
            step = chance.uniform(0.034, 0.042)
        elif rate == "screen":
            step = chance.choices([1, 2, 3, 12, 45], [60, 15, 10, 4, 1])[0] / 30
        else:
            step = 1 / (30, 24, 30, 15)[int(times[-1] / 3) % 4]
        times.append(times[-1] + step)
    return np.array(times)


def _active_seconds(times, chance):
    """For each time, the seconds so far in which something has moved. Short bursts follow long rests."""
    knots, active = [0.0], [0.0]
    while knots[-1] < times[-1]:
        rest, burst = chance.uniform(2, 12), chance.uniform(0.5, 2)
        knots += [knots[-1] + rest, knots[-1] + rest + burst]
        active += [active[-1], active[-1] + burst]
    return np.interp(times, knots, active)


def _shifted(picture, height, pixels):
    """Scroll the luma by any part of a pixel. The chroma is left grey."""
    whole, share = int(pixels), np.float32(pixels % 1)
    luma = np.roll(picture[:height], whole, 0) * (1 - share) + np.roll(picture[:height], whole + 1, 0) * share
    picture[:height], picture[height:] = luma + 0.5, 128
    return picture


def _pictures(footage, kind, times, chance):
    start, height = chance.randrange(len(footage.frames)), footage.height
    stride = max(round(footage.rate * times[-1] / len(times)), 1)
    slowing, slide_seconds, pan_speed = chance.uniform(4, 16), chance.uniform(2, 6), chance.choice([0.5, 2, 8, 25])
    grain = np.random.RandomState(start).normal(0, chance.uniform(1, 4), (height + 199, footage.width + 199))
    active = _active_seconds(times, chance)
    for k, time in enumerate(times[:-1]):
        if kind == "plain":
            yield footage.at(start + k * stride)
        elif kind == "on twos":
            yield footage.at(start + k // 2 * 2 * stride)
        elif kind == "slowed":
            yield footage.at(start + time * footage.rate / slowing)
        elif kind == "slides":
            yield footage.at(start + int(time / slide_seconds) * 37)
        elif kind == "panned":
            yield _shifted(footage.at(start), height, time * pan_speed)
        elif kind == "held":
            picture = footage.at(start + round(active[k] * footage.rate))
            down, across = chance.randrange(199), chance.randrange(199)
            noise = grain[down : down + height, across : across + footage.width]
            picture[:height] = np.clip(picture[:height] + noise + 0.5, 0, 255)
            yield picture
        else:
            picture = footage.at(start)
            x, y = (int(n * (0.45 + 0.4 * np.sin(f * active[k]))) for n, f in ((footage.width, 1.3), (height, 0.9)))
            picture[y : y + 9, x : x + 6], picture[y + 1 : y + 8, x + 1 : x + 5] = 16, 235
            yield picture


def _write_video(path, footage, pictures, times, rate, black_seconds):
    """Returns each frame's motion. The title opens on so many seconds of black, and then fades in."""
    thumbnails = []
    with av.open(str(path), "w") as container:
        nominal = Fraction(rate if rate in RATES else 30)
        stream = container.add_stream("libx264", rate=nominal, options={"preset": "veryfast", "crf": "16"})
        stream.width, stream.height, stream.codec_context.time_base = footage.width, footage.height, _TIME_BASE
        stream.codec_context.thread_count = 1
        stamps = [round(time / _TIME_BASE) for time in times]
        durations = dict(zip(stamps, np.diff(stamps).tolist(), strict=False))

        def mux(packets):
            for packet in packets:
                packet.duration = durations[packet.pts]
                container.mux(packet)

        for picture, time, stamp in zip(pictures, times, stamps, strict=False):
            if black_seconds and time < black_seconds + 1:
                black = np.where(np.arange(len(picture)) < footage.height, 16.0, 128.0)[:, None]
                picture = (black + (picture - black) * max(time - black_seconds, 0)).astype(np.uint8)
            frame = av.VideoFrame.from_ndarray(picture, format="yuv420p")
            thumbnails.append(frame.reformat(64, 36, interpolation="AREA").to_ndarray()[:36].astype(float))
            frame.pts, frame.time_base = stamp, _TIME_BASE
            mux(stream.encode(frame))
        mux(stream.encode())
    return np.sqrt(np.square(np.diff(thumbnails, axis=0, prepend=thumbnails[:1])).mean(axis=(1, 2)))


def _seconds_of_sound_after_the_picture(path):
    """As the file says. A remux may give the last frame of a variable rate another duration."""
    ends = {"video": 0, "audio": 0}
    with av.open(str(path)) as container:
        for packet in container.demux():
            if packet.pts is not None:
                end = (packet.pts + packet.duration) * packet.time_base
                ends[packet.stream.type] = max(ends[packet.stream.type], end)
    return max(round(float(ends["audio"] - ends["video"]), 3), 0)


def make_title(stem, footage, kind, seconds):
    """The name of ``stem`` seeds all that is left to chance: the rate, the opening, the sound and the container."""
    chance = random.Random(stem.name)
    if kind in ("plain", "on twos") and len(footage.frames) < _LEAST_FRAMES:
        kind = "panned"
    rate = chance.choice([*RATES, *VARIABLE])
    times, video, sound = _times(rate, seconds, chance), stem.with_suffix(".video.mp4"), stem.with_suffix(".wav")
    black_seconds = chance.choice([0, 0, chance.uniform(0.2, 3)])
    motion = _write_video(video, footage, _pictures(footage, kind, times, chance), times, rate, black_seconds)
    lead, trail = chance.choice([0] * 6 + [0.042, 0.08, 0.5]), chance.choice([0] * 6 + [0.4, 1.5])
    save(sound, music(lead + times[-1] + trail, chance.randrange(1000)))
    suffix, codec = chance.choice([(".mp4", "aac"), (".mkv", "flac"), (".mkv", "aac")])
    path, codecs = stem.with_suffix(suffix), ["-c:v", "copy", "-c:a", codec, "-aac_coder", "fast"]
    run_ffmpeg("-itsoffset", lead, "-i", video, "-i", sound, *codecs, path, check=True)
    video.unlink()
    sound.unlink()
    return Title(path, kind, rate, lead, trail and _seconds_of_sound_after_the_picture(path), times, motion)
