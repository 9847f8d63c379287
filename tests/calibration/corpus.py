"""Step 1 of rebuilding the built-in model: cut sources from a folder of clips, encode them, and measure VMAF.

    python -m tests.calibration.corpus CLIPS WORK

WORK gets one folder per source, with its encodes and one libvmaf log for each. A rerun resumes.
"""

import argparse
import gc
import itertools
import multiprocessing
import os
import random
from fractions import Fraction
from pathlib import Path

import av

FRAMES = 16
# For each codec: its encoder, fixed options, and CRFs from transparent to poor. Most land between VMAF 85 and 100.
CODECS = {
    "x264": ("libx264", {"preset": "faster"}, (16, 21, 25, 30, 37)),
    "x265": ("libx265", {"preset": "superfast", "x265-params": "log-level=none:pools=none"}, (16, 21, 26, 31, 38)),
    "vp9": ("libvpx-vp9", {"cpu-used": "6", "deadline": "realtime", "b": "0"}, (16, 28, 38, 48, 59)),
    "av1": ("libsvtav1", {"preset": "10", "svtav1-params": "lp=1"}, (16, 28, 39, 50, 60)),
}
SCALES = (Fraction(3, 4), Fraction(2, 3), Fraction(1, 2), Fraction(1, 3))


def even(size, factor):
    return tuple(max(2 * round(extent * factor / 2), 64) for extent in size)


def cuts(width, height, length):
    """(name, first frame, frame step, crop, size) of each source. Scaling down hides a clip's own compression."""
    size = (width, height)
    step = 3 if length >= 6 * FRAMES else 2 if length >= 2 * FRAMES else 1
    late = max(length - step * FRAMES, 0)
    yield "whole", min(late, FRAMES), 1, size, even(size, min(1, 1080 / height))
    yield "small", late, step, size, even(size, min(Fraction(2, 3), 360 / height) if height < 1080 else 540 / height)
    if height >= 1080:
        half = even(size, Fraction(1, 2))
        yield "centre", late // 2, 1, half, even(half, 360 / half[1])
    if length > 1000:  # A film: its shots are as good as other scenes.
        for k in range(1, 5):
            yield f"shot{k}", k * length // 5, 1, size, even(size, Fraction(4, 5))


def read(path):
    with av.open(str(path)) as container:
        yield from container.decode(video=0)


def write(path, frames, size, encoder, options):
    scratch = path.with_suffix(".part")
    with av.open(str(scratch), "w", format="matroska") as container:
        stream = container.add_stream(encoder, rate=30, options=options)
        stream.width, stream.height = size
        stream.codec_context.thread_count = 1
        for number, frame in enumerate(frames):
            frame.pts, frame.time_base, frame.pict_type = number, Fraction(1, 30), 0
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    scratch.replace(path)


def resized(frames, size, flags, crop=None):
    graph = None
    for frame in frames:
        if graph is None:
            graph = av.filter.Graph()
            graph.threads = 1
            graph.link_nodes(
                graph.add_buffer(frame, time_base=Fraction(1, 1000)),
                graph.add("crop", "{}:{}".format(*crop or (frame.width, frame.height))),
                graph.add("scale", "{}:{}:flags={}:out_range=limited".format(*size, flags)),
                graph.add("format", "yuv420p"),
                graph.add("buffersink"),
            )
        graph.push(frame)
        yield graph.pull()


def measure_vmaf(reference, distorted, log):
    graph = av.filter.Graph()
    inputs = [graph.add_buffer(reference[0], time_base=Fraction(1, 30)) for _ in range(2)]
    vmaf = graph.add("libvmaf", log_path=str(log), log_fmt="json", model="version=vmaf_v0.6.1")
    for pad, source in enumerate(inputs):
        source.link_to(vmaf, 0, pad)
    vmaf.link_to(graph.add("buffersink"))
    for number, pair in enumerate([*zip(distorted, reference, strict=True), (None, None)]):
        for source, frame in zip(inputs, pair, strict=True):
            if frame:
                frame.pts, frame.colorspace, frame.color_range = number, 2, 0
            source.push(frame)
        try:
            while True:
                graph.pull()
        except (BlockingIOError, EOFError):
            pass


def build(job):
    clip, folder, first, step, crop, size = job
    folder.mkdir(parents=True, exist_ok=True)
    source = folder / "source.mkv"
    if not source.exists():
        frames = itertools.islice(read(clip), first, first + step * FRAMES, step)
        write(source, resized(frames, size, "lanczos", crop), size, "libx264", {"qp": "0", "preset": "ultrafast"})
    chance = random.Random(folder.name)
    for (codec, (encoder, options, rates)), scale in zip(CODECS.items(), chance.sample(SCALES, 4), strict=True):
        rungs = [(size, crf) for crf in rates] + [(even(size, scale), crf) for crf in (rates[0] + 2, rates[3])]
        for rung, crf in rungs:
            crf += chance.randint(-1, 2)
            encode = folder / f"{codec}_{rung[1]}p_crf{crf}.mkv"
            if not encode.with_suffix(".json").exists():
                write(encode, resized(read(source), rung, "bicubic"), rung, encoder, options | {"crf": str(crf)})
                measure_vmaf(list(read(source)), resized(read(encode), size, "bicubic"), encode.with_suffix(".json"))
                gc.collect()  # libvmaf writes its log when the graph is freed.
    return folder.name


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", type=Path)
    parser.add_argument("work", type=Path)
    arguments = parser.parse_args()
    os.environ["SVT_LOG"] = "1"
    jobs = []
    for clip in sorted(arguments.clips.iterdir()):
        with av.open(str(clip)) as container:
            stream = container.streams.video[0]
            shape = stream.width, stream.height, sum(packet.size > 0 for packet in container.demux(stream))
        jobs += [(clip, arguments.work / f"{clip.stem}.{name}", *cut) for name, *cut in cuts(*shape)]
    with multiprocessing.get_context("spawn").Pool(maxtasksperchild=1) as pool:
        for done, name in enumerate(pool.imap_unordered(build, jobs), start=1):
            print(f"{done}/{len(jobs)} {name}", flush=True)


if __name__ == "__main__":
    main()
