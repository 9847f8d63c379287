"""Seeded planes of many sizes, depths and memory layouts, for the property tests."""

import av
import numpy as np
from hypothesis import strategies as st

from .support import texture


def planes(seed, height, width, depth, flat):
    """A reference, an encode, and the same two of the frame before. ``flat`` gives them black bars."""
    chance, peak, made = np.random.RandomState(seed), 2**depth - 1, []
    for k in range(2):
        clean = 0.5 + 0.25 * texture(height, width, seed + k, 0.8)
        for picture in (clean, 0.95 * clean + 0.03 * chance.standard_normal(clean.shape)):
            codes = np.clip(picture * peak, 0, peak).astype(np.uint8 if depth == 8 else np.uint16)
            if flat:
                codes[: height // 3] = codes[:, : width // 4] = peak // 16
            made.append(codes)
    return made


def laid_out(plane, layout):
    """The same values at other strides."""
    if layout == "padded":
        return np.pad(plane, ((0, 0), (3, 10)))[:, 3:-10]
    return {"plain": plane, "columns": np.asfortranarray(plane), "upwards": plane[::-1].copy()[::-1]}[layout]


def frame_of(yuv, depth):
    frame = av.VideoFrame(yuv[0].shape[1], yuv[0].shape[0], "yuv420p" if depth == 8 else f"yuv420p{depth}le")
    for target, plane in zip(frame.planes, yuv, strict=True):
        np.frombuffer(target, plane.dtype).reshape(target.height, -1)[:, : target.width] = plane
    return frame


def cases(least):
    return {
        "seed": st.integers(0, 10_000),
        "height": st.integers(least, 90),
        "width": st.integers(least, 290),
        "depth": st.sampled_from([8, 10, 12, 16]),
        "flat": st.booleans(),
    }


LAYOUTS = st.sampled_from(["plain", "padded", "columns", "upwards"])
