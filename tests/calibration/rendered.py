"""Scenes that no camera made. Each gives frames as lists of planes in 8-bit levels."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from .versions import BLACK, NEUTRAL, WHITE, grain, towards

_LETTERS = list("eeeettaaooiinnsshrdlcumwfgypbvk")


def _grey(luma):
    return [luma, *np.full((2, luma.shape[0] // 2, luma.shape[1] // 2), NEUTRAL, np.float32)]


def _words(chance, count):
    return " ".join("".join(chance.choice(_LETTERS, chance.integers(2, 10))) for _ in range(count)).title()


def gradient(size, count, chance):
    """A sky or a vignette that drifts, with or without dither."""
    width, height = size
    rows, columns = np.mgrid[:height, :width].astype(np.float32) / width
    low = chance.choice([18, 24, 40, 90, 150])
    span, dither = chance.choice([12, 25, 50, 80]), chance.choice([0, 0.4, 0.6, 1])
    centre, drift = chance.uniform(-0.3, 1, 2), chance.uniform(-0.002, 0.002, 2)
    tints, clouds = chance.uniform(-0.4, 0.4, 2), grain(chance, (height, width), chance.choice([0, 0.03]), width / 40)
    frames = []
    for number in range(count):
        top, left = centre + number * drift
        ramp = span * (np.exp(-2 * ((rows - top) ** 2 + (columns - left) ** 2)) + clouds)
        planes = [low + ramp, *(NEUTRAL + tint * ramp[::2, ::2] for tint in tints)]
        frames.append([plane + grain(chance, plane.shape, dither, 0) for plane in planes])
    return frames


def lens_cap(size, count, chance):
    level, deviation, coarseness = chance.uniform(17, 30), chance.uniform(0.5, 3), chance.uniform(0, 1.5)
    return [_grey(level + grain(chance, size[::-1], deviation, coarseness)) for _ in range(count)]


def title(size, count, chance):
    """Light words on black: a card that fades in, or credits that roll."""
    width, height = size
    speed = chance.choice([0, 2, 3])
    letters = int(height * (chance.uniform(0.025, 0.05) if speed else chance.uniform(0.06, 0.14)))
    card = Image.new("L", (width, height + speed * count), BLACK)
    for top in range(0, card.height, 2 * letters) if speed else [height // 2]:
        words, font = _words(chance, chance.integers(1, 4)), ImageFont.load_default(letters)
        ImageDraw.Draw(card).text((width // 2, top), words, WHITE, font, anchor="mm")
    luma = np.asarray(card, np.float32)
    gains = np.ones(count) if speed else np.minimum(np.arange(count) / (0.7 * count), 1)
    return [towards(_grey(luma[speed * k : speed * k + height]), BLACK, gain) for k, gain in enumerate(gains)]


def slides(size, count, chance):
    """Still pages of text and bar charts, with a cut between them."""
    width, height = size
    paper, ink = [((235, 128, 128), (30, 128, 128)), ((45, 145, 120), (225, 128, 128))][chance.integers(2)]
    frames = []
    for _ in range(2):
        page = Image.new("YCbCr", size, paper)
        pen, letters = ImageDraw.Draw(page), int(height * chance.uniform(0.02, 0.05))
        pen.text((width // 16, height // 16), _words(chance, 3), ink, ImageFont.load_default(2 * letters))
        for top in range(height // 4, height * 7 // 8, 2 * letters):
            pen.text((width // 16, top), _words(chance, 5), ink, ImageFont.load_default(letters))
        for left in range(width * 5 // 8, width * 15 // 16, width // 16):
            bar = (left, height * chance.uniform(0.3, 0.8), left + width // 24, height * 7 // 8)
            pen.rectangle(bar, tuple(int(level) for level in chance.integers(70, 190, 3)))
        luma, *chroma = page.split()
        planes = [np.asarray(plane, np.float32) for plane in (luma, *(plane.reduce(2) for plane in chroma))]
        frames += [planes] * (count // 2)
    return frames
