"""Cases for `colour_mismatch` and `local_damage`: plain transcodes of real scenes, and seeded defects in them."""

import random

import av
import numpy as np

from ..support import decode
from .cases import Case

RATE = 25
ENCODERS = {
    "libx264": ({"preset": "veryfast"}, (20, 32, 45)),
    "libx265": ({"preset": "superfast", "x265-params": "log-level=none:pools=none"}, (22, 34, 45)),
    "libvpx-vp9": ({"b": "0", "deadline": "realtime", "cpu-used": "7"}, (28, 48, 63)),
    "libsvtav1": ({"preset": "11", "svtav1-params": "lp=1"}, (30, 50, 63)),
}
"""Each with its CRFs from good to starved. The last is encoded at half the size."""
_VISIBLE = {"colour_mismatch": 3.0, "local_damage": 20.0}
"""The root mean square change, in levels, under which a draw is no defect: grey made grey, or black put on black."""


def _planes(scene):
    for frame in decode(scene):
        flat, area = frame.to_ndarray().ravel(), frame.width * frame.height
        chroma = flat[area:].reshape(2, frame.height // 2, frame.width // 2)
        yield flat[:area].reshape(frame.height, frame.width).copy(), chroma.astype(float) - 128


def _encode(path, pictures, codec="libx264", crf=26, divisor=1):
    with av.open(str(path), "w") as container:
        stream = container.add_stream(codec, rate=RATE, options={"crf": str(crf), **ENCODERS[codec][0]})
        stream.height, stream.width = (extent // divisor for extent in pictures[0][0].shape)
        stream.codec_context.thread_count = 1
        for number, (luma, chroma) in enumerate(pictures):
            flat = np.concatenate([luma.ravel(), np.clip(chroma + 128.5, 0, 255).astype(np.uint8).ravel()])
            frame = av.VideoFrame.from_ndarray(flat.reshape(-1, luma.shape[1]), format="yuv420p")
            frame = frame.reformat(stream.width, stream.height, interpolation="BICUBIC")
            frame.pts = number
            container.mux(stream.encode(frame))
        container.mux(stream.encode())


def plain(work, scene, is_monochrome=False):
    name, reference = scene.stem + "_monochrome" * is_monochrome, scene
    paths = {
        (codec, crf): work / f"{name}_{codec}_{crf}.mkv"
        for codec, (_, crfs) in ENCODERS.items()
        for crf in (crfs[1:2] if is_monochrome else crfs)
    }
    if is_monochrome:
        reference = work / f"{name}.mkv"
    if not all(path.exists() for path in paths.values()):
        pictures = list(_planes(scene))
        if is_monochrome:
            # As a scan of black-and-white film is: with a faint cast and some noise in its chroma.
            noise = np.random.RandomState(1)
            pictures = [(luma, 0.7 + noise.standard_normal(chroma.shape)) for luma, chroma in pictures]
            _encode(reference, pictures, crf=8)
        for (codec, crf), path in paths.items():
            _encode(path, pictures, codec, crf, 2 if crf == ENCODERS[codec][1][-1] else 1)
    kind = "plain, black and white" if is_monochrome else "plain, {}"
    return [Case(kind.format(codec), reference, path) for (codec, _), path in paths.items()]


def _turned(chroma, degrees):
    turned = (chroma[0] + 1j * chroma[1]) * np.exp(1j * np.radians(degrees))
    return np.array([turned.real, turned.imag])


def _colour_defect(kind, chance, height, width):
    """The part of the chroma that changes, and how."""
    band = round(height / 2 * chance.uniform(0.05, 0.3))
    degrees = chance.choice([-1, 1]) * chance.uniform(25, 180)
    return {
        "grey": (np.s_[:], np.zeros_like),
        "half grey": (np.s_[:, :, : width // 4], np.zeros_like),
        "U and V swapped": (np.s_[:], lambda chroma: chroma[::-1]),
        "hue shifted": (np.s_[:], lambda chroma: _turned(chroma, degrees)),
        "green band": (np.s_[:, -band:], lambda chroma: np.full_like(chroma, -128)),
    }[kind]


def _local_defect(kind, chance, height, width):
    """The part of the luma that changes, and how."""
    noise = np.random.RandomState(chance.getrandbits(32))
    tall, wide = (chance.randint(16, 24), width // 2) if kind == "caption" else (chance.randint(32, 64),) * 2
    top, left = chance.randint(0, height - tall), chance.randint(0, width - wide)

    def cells(size):
        return noise.rand(tall, wide).repeat(size, 0).repeat(size, 1)[:tall, :wide]

    level, strokes, blocks = chance.randint(16, 235), cells(2) < 0.4, cells(8)
    return np.s_[top : top + tall, left : left + wide], {
        "block": lambda luma: np.full_like(luma, level),
        "logo": lambda luma: np.where(blocks < 0.6, 0.4 * luma + 0.6 * 235, luma),
        "caption": lambda luma: np.where(strokes, 235, luma),
        "corruption": lambda luma: np.clip(luma + 160 * (blocks - 0.5), 0, 255),
    }[kind]


KINDS = dict.fromkeys(["grey", "half grey", "U and V swapped", "hue shifted", "green band"], "colour_mismatch")
KINDS |= dict.fromkeys(["block", "logo", "caption", "corruption"], "local_damage")


def defects(work, scene, seed):
    """One second of each kind, in a scene of two seconds or more."""
    originals, cases = list(_planes(scene)), []
    for kind, code in KINDS.items() if len(originals) >= 2 * RATE else ():
        chance = random.Random(f"{seed} {scene.stem} {kind}")
        first, plane = chance.randint(0, len(originals) - RATE), int(code == "colour_mismatch")
        part, change = (_colour_defect if plane else _local_defect)(kind, chance, *originals[0][0].shape)
        pictures, changes = list(originals), []
        for k in range(first, first + RATE):
            pictures[k] = [each.copy() for each in originals[k]]
            before = originals[k][plane][part].astype(float)
            pictures[k][plane][part] = change(before)
            changes.append(np.square(pictures[k][plane][part] - before).mean() * (2 if plane else 1))
        if np.sqrt(min(changes)) >= _VISIBLE[code]:
            if not (path := work / f"{scene.stem}_{kind.replace(' ', '_')}_{seed}.mkv").exists():
                _encode(path, pictures, crf=chance.randint(20, 32))
            size = f"{np.sqrt(np.mean(changes)):.0f} levels"
            cases.append(Case(kind, scene, path, code, (first / RATE, first / RATE + 1), size))
    return cases
