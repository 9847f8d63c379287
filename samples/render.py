"""Renders the reference and its ladder into this folder: python samples/render.py

The scene is fractal noise, whose spectrum is that of natural pictures: clouds, ridges that pan at different
speeds, a rippling lake, and a boat with hard edges.
"""

import os
from fractions import Fraction
from pathlib import Path

import av
import numpy as np

WIDTH, HEIGHT, FRAMES, RATE = 640, 360, 96, 24
SHORE, SPAN = 236, 1024
RUNGS = {
    ("x264", "libx264", ".mp4"): [(360, 22), (360, 27), (360, 32), (360, 37), (180, 23), (180, 32)],
    ("av1", "libsvtav1", ".mkv"): [(360, 32), (360, 43), (360, 53), (360, 61)],
}
chance = np.random.RandomState(7)
rows, columns = np.mgrid[:HEIGHT, :WIDTH].astype(float)


def noise(slope, stretch=1.0):
    """A seamless texture whose amplitude falls as frequency ** -slope."""
    frequency = np.hypot(np.fft.fftfreq(HEIGHT)[:, None], stretch * np.fft.rfftfreq(SPAN))
    field = np.fft.irfft2(np.fft.rfft2(chance.standard_normal((HEIGHT, SPAN))) / (frequency + 0.004) ** slope)
    return (field - field.mean()) / field.std()


def pan(layer, shift):
    whole, part = int(shift // 1), shift % 1
    layer = np.roll(layer, -whole, axis=1)
    return layer[:, :WIDTH] * (1 - part) + layer[:, 1 : WIDTH + 1] * part


def over(picture, colour, cover):
    cover = np.clip(cover, 0, 1)[..., None]
    return picture * (1 - cover) + np.asarray(colour) * cover


def ridge(top, relief, trees, colour, contrast):
    """RGB and cover, side by side in the last axis."""
    line = top + relief * noise(1.9)[0] + trees * np.abs(noise(0.5)[0])
    shade = 1 + contrast * (0.7 * np.gradient(noise(1.8), axis=1) * 5 + 0.5 * noise(0.9))
    cover = np.clip(np.arange(HEIGHT)[:, None] - line, 0, 1)
    return np.dstack([np.asarray(colour) * shade[..., None], cover])


def scene():
    clouds, waves, grain = noise(1.7, 2.5), noise(1.0, 6.0), noise(0.2)
    ridges = [
        (ridge(120, 26, 0, (128, 140, 166), 0.16), 0.35),
        (ridge(172, 14, -2, (72, 104, 92), 0.24), 0.9),
        (ridge(218, 6, -7, (46, 76, 38), 0.42), 1.8),
    ]
    for t in range(FRAMES):
        picture = over(np.full((HEIGHT, WIDTH, 3), (74.0, 128, 206)), (226, 222, 214), rows / 210)
        picture = over(picture, (250, 248, 244), pan(clouds, 0.6 * t) * 0.45)
        for layer, speed in ridges:
            moved = pan(layer, speed * t)
            picture = over(picture, moved[..., :3], moved[..., 3])
        ripple = pan(waves, 2.2 * t) * np.cos(t / 7) + pan(waves[::-1], 1.4 * t) * np.sin(t / 7)
        mirrored = np.clip(SHORE - 1.5 * (rows - SHORE) + ripple * (rows - SHORE) / 16, 0, SHORE - 1).astype(int)
        lake = picture[mirrored, columns.astype(int)] * 0.7 + (8, 22, 34) + 4 * ripple[..., None]
        picture = over(picture, lake, rows - SHORE)
        x, y = columns - 130 - 3.1 * t, rows - 300 - 2 * np.sin(t / 5)
        picture = over(picture, (150, 44, 36), np.minimum(np.minimum(y, 13 - y), 48 - y - np.abs(x)))
        sail = np.where(np.sin(y / 3) > 0.75, 200, 244)[..., None] * np.array([1, 0.98, 0.92]) - np.abs(x[..., None])
        picture = over(picture, sail, np.minimum(np.minimum(-y - 4, np.abs(x) - 1), (y + 92) * 0.42 - np.abs(x)))
        picture += 0.8 * pan(grain, chance.randint(SPAN))[..., None]
        yield av.VideoFrame.from_ndarray(np.clip(picture, 0, 255).astype(np.uint8), format="rgb24")


def write(path, frames, encoder, height, crf):
    with av.open(str(path), "w") as container:
        options = {"crf": str(crf), "preset": "slow" if encoder == "libx264" else "6"}
        stream = container.add_stream(encoder, rate=RATE, options=options)
        codec = stream.codec_context
        codec.width, codec.height = height * 16 // 9, height
        codec.colorspace = codec.color_trc = codec.color_primaries = codec.color_range = 1  # BT.709, limited
        for number, frame in enumerate(frames):
            colour = {"dst_colorspace": "itu709", "dst_color_range": "MPEG"} if frame.format.is_rgb else {}
            frame = frame.reformat(codec.width, height, "yuv420p", interpolation="BICUBIC", **colour)
            frame.pts, frame.time_base, frame.pict_type = number, Fraction(1, RATE), 0
            container.mux(stream.encode(frame))
        container.mux(stream.encode())


def main():
    os.environ["SVT_LOG"] = "1"
    reference = Path(__file__).with_name("reference.mp4")
    write(reference, scene(), "libx264", HEIGHT, 17)
    for (name, encoder, suffix), rungs in RUNGS.items():
        for height, crf in rungs:
            with av.open(str(reference)) as source:
                path = reference.with_name(f"{name}_{height}p_crf{crf}{suffix}")
                write(path, source.decode(video=0), encoder, height, crf)


if __name__ == "__main__":
    main()
