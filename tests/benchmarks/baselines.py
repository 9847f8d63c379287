"""Programs to run beside the command: python baselines.py NAME FILE..."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor

import av


def frames(path, threads):
    with av.open(path) as container:
        codec = container.streams.video[0].codec_context
        codec.thread_type, codec.thread_count = "AUTO", threads
        yield from container.decode(video=0)


def decode(*paths):
    """All at once, each with frame threads."""
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda path: sum(1 for _ in frames(path, 2)), paths))


def decode_and_scale(*paths):
    """One thread for each file, on every core. Like the ladder it keeps them all busy, which slows each."""

    def scale(path):
        scaler = av.video.reformatter.VideoReformatter()
        for frame in frames(path, 1):
            scaler.reformat(frame, 1920, 1080, interpolation="BICUBIC", threads=1)

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(scale, paths))


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
