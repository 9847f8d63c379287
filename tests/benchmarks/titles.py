"""Long titles of varied scenes, cut together from short real clips.

A scene is a clip played forwards and backwards, with a framing, a pan, a brightness and grain of its own. So no two
scenes are the same pictures, though a title has only a dozen subjects. It opens and ends on black.
"""

import random
import subprocess

import imageio_ffmpeg

from ..support import ffmpeg

RATE = 25
_SUBJECTS = 12
_BLACK_SECONDS = 3


def _loop(work, clip, size):
    """Up to four seconds of the clip, there and back."""
    path = work / f"{clip.stem}_{size[1]}p.loop.mp4"
    if not path.exists():
        fitted = "scale={0}:{1}:force_original_aspect_ratio=increase:out_range=tv,crop={0}:{1}".format(*size)
        both_ways = f"fps={RATE},trim=end=4,{fitted},format=yuv420p,setsar=1,split[a][b];[b]reverse[c];[a][c]concat"
        ffmpeg(clip, f"-an -lavfi {both_ways} -c:v libx264 -preset ultrafast -crf 12", path)
    return path


def _scene_filters(rng, size, seconds):
    zoom, across, down, pan = rng.uniform(0.6, 0.95), rng.random(), rng.random(), rng.choice((0, 0, 1))
    x = f"(iw-ow)*({across:.3f}+{pan}*({1 - 2 * across:.3f})*t/{seconds:.2f})"
    filters = [f"crop=iw*{zoom:.3f}:ih*{zoom:.3f}:{x}:(ih-oh)*{down:.3f}", "scale={}:{}:flags=bilinear".format(*size)]
    chances = {
        "hflip": 0.5,
        f"lutyuv=y=16+(val-16)*{rng.uniform(0.15, 0.5):.2f}": 0.25,
        f"noise=c0s={rng.randint(2, 6)}:c0f=t": 0.15,
        "fade=in:d=1": 0.08,
    }
    return ",".join(filters + [name for name, chance in chances.items() if rng.random() < chance])


def make_title(path, clips, minutes, size, seed):
    """A near-lossless H.264 master, with x264's own keyframes."""
    if path.exists():
        return path
    rng, program = random.Random(seed), [imageio_ffmpeg.get_ffmpeg_exe(), "-v", "error", "-y"]
    loop_size = (1280, 720) if size[1] > 360 else (640, 360)
    loops = [_loop(path.parent, clip, loop_size) for clip in rng.sample(sorted(clips), min(_SUBJECTS, len(clips)))]
    black = ["-f", "lavfi", "-i", "color=black:{}x{}:r={}".format(*size, RATE)], _BLACK_SECONDS * RATE
    scenes, left, usual_seconds = [black], round(minutes * 60 * RATE) - 2 * black[1], rng.uniform(4, 10)
    while left:
        frames = min(max(round(rng.lognormvariate(0, 0.7) * usual_seconds * RATE), RATE), left)
        filters = _scene_filters(rng, size, frames / RATE)
        scenes.append((["-stream_loop", "-1", "-i", rng.choice(loops), "-vf", filters], frames))
        left -= frames
    raw, scratch = ["-f", "rawvideo", "-pix_fmt", "yuv420p"], path.with_suffix(".part" + path.suffix)
    encode = [*program, *raw, "-s", "{}x{}".format(*size), "-r", str(RATE), "-i", "-"]
    with subprocess.Popen([*encode, "-preset", "veryfast", "-crf", "15", scratch], stdin=subprocess.PIPE) as encoder:
        for arguments, frames in [*scenes, black]:
            scene = [*program, "-nostdin", *arguments, "-frames:v", str(frames), *raw, "-"]
            subprocess.run(scene, stdout=encoder.stdin, check=True)
    assert encoder.returncode == 0
    return scratch.rename(path)


def make_titles(work, clips):
    """By number: one of 20 minutes at 360p, and four of 10 minutes at 234p."""
    work.mkdir(parents=True, exist_ok=True)
    shapes = {1: (20, (640, 360))} | dict.fromkeys((2, 3, 4, 5), (10, (416, 234)))
    return {k: make_title(work / f"title{k}.mp4", clips, *shape, seed=k) for k, shape in shapes.items()}


def make_unseen_titles(work, clips):
    """Five more of 10 minutes at 234p. They are for judging a method, and must not be used to choose one."""
    work.mkdir(parents=True, exist_ok=True)
    return {k: make_title(work / f"title{k}.mp4", clips, 10, (416, 234), seed=k) for k in range(6, 11)}
