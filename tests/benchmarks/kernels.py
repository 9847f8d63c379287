"""CPU time per 1080p pair on one thread. The contenders take turns, so that a noisy machine treats all alike."""

import gc
import itertools
import statistics
import time
from fractions import Fraction

import av
import numpy as np

import yfq_av
from yfq_av.kernels import loading
from yfq_av.kernels.jit import Kernel
from yfq_av.kernels.processor import native_target, portable_target

from .material import RUNGS, rung

ROUNDS = 7
METRICS = ["y_funque_plus_paper", "worst_region", "funque", "3c_funque_plus", "fs_y_funque_plus", "fs_3c_funque_plus"]
METRICS += ["psnr_hvs", "haar_detail"]


def frames(path, count, step=1):
    with av.open(path) as container:
        container.streams.video[0].codec_context.thread_count = 1
        return list(itertools.islice(container.decode(video=0), 0, count * step, step))


def scoring(pairs, *metrics, **options):
    scorer = yfq_av.Scorer(*metrics, **options)
    return len(pairs), lambda: [scorer.score(x, y) for x, y in pairs]


def native(name, pairs):
    graph = av.filter.Graph()
    graph.threads = 1
    meter, sink, numbers = graph.add(name), graph.add("buffersink"), itertools.count()
    sources = [graph.add_buffer(pairs[0][0], time_base=Fraction(1, 30)) for _ in range(2)]
    for pad, source in enumerate(sources):
        source.link_to(meter, 0, pad)
    meter.link_to(sink)
    graph.configure()

    def run():
        for pair in pairs:
            number = next(numbers)
            for source, frame in zip(sources, pair[::-1], strict=True):
                frame.pts = number
                source.push(frame)
            graph.pull()

    return len(pairs), run


def portable(work):
    """The portable kernels against the processor's own: their time, and whether they give the same values."""
    pairs = list(zip(*(frames(path, 32, 8) for path in (work / "reference.mp4", rung(work, *RUNGS[0]))), strict=True))
    deep = [[frame.reformat(format="yuv420p10le") for frame in pair] for pair in pairs]
    targets, loaded = (native_target(), portable_target()), {}

    def timed(target, pairs, metrics, model):
        scorer = yfq_av.Scorer(metrics, model=model)
        loading.only_target = target
        for kernel in (each for each in gc.get_objects() if isinstance(each, Kernel)):
            kernel.loaded = loaded.setdefault((kernel, target), {})
        start = time.process_time()
        values = [scorer.score(x, y) for x, y in pairs]
        return (time.process_time() - start) / len(pairs) * 1000, values

    yield "", targets[0].cpu, targets[1].cpu, "ratio", "values"
    cases = {"the default": (pairs, (), "auto"), "the same, 10-bit": (deep, (), "auto"), "v1": (pairs, (), "v1")}
    for name, case in (cases | {"the other metrics": (pairs[::4], METRICS, "none")}).items():
        rounds = [[timed(target, *case) for target in targets] for _ in range(2 * ROUNDS + 2)][2:]
        times = (f"{statistics.median(turn[k][0] for turn in rounds):.2f} ms" for k in range(2))
        ratio = statistics.median(second[0] / first[0] for first, second in rounds)
        is_same = all(first[1] == second[1] for first, second in rounds)
        yield name, *times, f"{ratio:.2f}x", "the same" if is_same else "DIFFERENT"
    loading.only_target = None


def measure(work):
    paths = work / "reference.mp4", rung(work, *RUNGS[0])
    # 32 pairs from all the scenes are 200 MB: they do not stay in any cache.
    pairs = list(zip(*(frames(path, 32, 8) for path in paths), strict=True))
    deep = [[frame.reformat(format="yuv420p10le") for frame in pair] for pair in pairs]
    mapped = list(zip(frames(work / "hdr.mp4", 4), frames(paths[1], 4), strict=True))
    planes = [np.frombuffer(frame.planes[0], np.uint64) for pair in pairs for frame in pair]

    def decode():
        for path in paths:
            with av.open(path) as container:
                container.streams.video[0].codec_context.thread_count = 1
                sum(1 for _ in itertools.islice(container.decode(video=0), 120))

    contenders = {
        "libvmaf v0.6.1": native("libvmaf", pairs[::2]),
        "yfq: y_funque_plus and the score": scoring(pairs),
        "the same, 10-bit": scoring(deep),
        "the score v1": scoring(pairs, model="v1"),
        "the score yfq_v1": scoring(pairs, model="yfq_v1"),
        "y_funque_plus alone": scoring(pairs, model="none"),
        "reading both luma planes": (len(pairs), lambda: [np.bitwise_or.reduce(plane) for plane in planes]),
        "decoding both files": (120, decode),
        **{f"FFmpeg's {name}": native(name, pairs) for name in ("psnr", "ssim", "xpsnr")},
        **{name: scoring(pairs[::2], name) for name in METRICS},
        "cut_funque": scoring(mapped, "cut_funque"),
    }
    costs = {name: [] for name in contenders}
    for _ in range(ROUNDS + 1):
        for name, (count, run) in contenders.items():
            gc.collect()
            start = time.process_time()
            run()
            costs[name].append((time.process_time() - start) / count * 1000)
    yield "", "ms", "share of libvmaf"
    for name, times in costs.items():
        share = statistics.median(own / vmaf for own, vmaf in zip(times[1:], costs["libvmaf v0.6.1"][1:], strict=True))
        yield name, f"{statistics.median(times[1:]):.2f}", f"1/{1 / share:.1f}" if share < 1 else f"{share:.2f}"
