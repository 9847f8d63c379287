"""Step 1 of rebuilding the built-in models: make the sources, encode them, and measure VMAF.

    python -m tests.calibration.corpus CLIPS WORK

WORK gets one folder per source, with its encodes and their libvmaf logs. A rerun resumes.
"""

import argparse
import json
import multiprocessing
import os
import random
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path

import av

from yfq_av.media.filters import release

from .frames import FORMATS, LOSSLESS, even, filtered, read, resized, write
from .sources import sources

# For each codec: its encoder, fixed options, and CRFs from transparent to poor. Most land between VMAF 85 and 100.
CODECS = {
    "x264": ("libx264", {"preset": "faster"}, (16, 21, 25, 30, 37)),
    "x265": ("libx265", {"preset": "superfast", "x265-params": "log-level=none:pools=none"}, (16, 21, 26, 31, 38)),
    "vp9": ("libvpx-vp9", {"cpu-used": "6", "deadline": "realtime", "b": "0"}, (16, 28, 38, 48, 59)),
    "av1": ("libsvtav1", {"preset": "10", "svtav1-params": "lp=1"}, (16, 28, 39, 50, 60)),
}
SLOWER = {
    "x264": {"preset": "slow"},
    "x265": {"preset": "medium"},
    "vp9": {"cpu-used": "4", "deadline": "good"},
    "av1": {"preset": "7"},
}
SCALES = (Fraction(3, 4), Fraction(2, 3), Fraction(1, 2), Fraction(1, 3))
V1_MODELS = {"v1": "vmaf_v1.0.16_3d0h", "v1_phone": "vmaf_v1.0.16_5d0h", "v1_4k": "vmaf_v1.0.16_1d5h_2160"}
V1_STEP = 3
"""VMAF v1 is measured on every third frame, which falls on all the layers of a pyramid of B-frames."""
V1_LEAST_SIDE, CAMBI_LEAST_SIZE = 268, (216, 150)


@dataclass(frozen=True)
class Encode:
    codec: str
    size: tuple
    crf: int
    depth: int = 8
    options: dict = field(default_factory=dict)
    treatment: str = "plain"
    filters: tuple = ()

    @property
    def name(self):
        treatment = "" if self.treatment == "plain" else f"_{self.treatment}"
        return f"{self.codec}{treatment}_{self.size[1]}p_crf{self.crf}"


def _full(size, depth, chance):
    for (codec, (_, _, rates)), scale in zip(CODECS.items(), chance.sample(SCALES, 4), strict=True):
        rungs = [(size, crf) for crf in rates] + [(even(size, scale), crf) for crf in (rates[0] + 2, rates[3])]
        yield from (Encode(codec, rung, crf + chance.randint(-1, 2)) for rung, crf in rungs)


def _wide(size, depth, chance):
    for (codec, (_, _, rates)), scale in zip(CODECS.items(), chance.sample(SCALES, 4), strict=True):
        rungs = [(size, chance.choice(rates[:3])), (size, chance.choice(rates[3:]))]
        rungs.append((even(size, scale), chance.choice(rates[1:])))
        yield from (Encode(codec, rung, crf + chance.randint(-1, 2)) for rung, crf in rungs)


def _short(size, depth, chance):
    """Two encodes by each codec, one of them scaled. A 10-bit source also gets 8-bit encodes."""
    for (codec, (_, _, rates)), scale in zip(CODECS.items(), chance.sample(SCALES, 4), strict=True):
        for rung, crf in ((size, chance.choice(rates)), (even(size, scale), chance.choice(rates))):
            depths = [8] if codec == "vp9" else [depth, depth, depth, 8]  # The wheel's libvpx has 8 bits only.
            yield Encode(codec, rung, crf + chance.randint(-1, 2), chance.choice(depths))


def _slow(size, depth, chance):
    for codec, (_, _, rates) in CODECS.items():
        yield Encode(codec, size, chance.choice(rates[1:]), options=SLOWER[codec])


def _treated(size, depth, chance):
    """Damage that VMAF v1 judges differently from v0.6.1."""
    treatments = [
        ("sharpened", ("unsharp", f"5:5:{chance.uniform(0.3, 1.5):.2f}")),
        ("sharpened", ("cas", f"{chance.uniform(0.2, 0.9):.2f}")),
        ("chroma", ("gblur", f"sigma={chance.uniform(1, 6):.2f}:planes=6")),
        ("chroma", ("hue", f"s={chance.uniform(0.3, 0.9):.2f}")),
    ]
    for (treatment, step), crf in zip(treatments, chance.sample(range(18, 32), 4), strict=True):
        yield Encode("x264", size, crf, treatment=treatment, filters=(step,))
    starved = {"x264-params": "chroma-qp-offset=12:psy=0"}
    yield Encode("x264", size, chance.randint(32, 34), options=starved, treatment="chroma")


PLANS = {"full": _full, "wide": _wide, "short": _short, "slow": _slow, "treated": _treated}


def measure_vmaf(reference, distorted, **options):
    graph = av.filter.Graph()
    inputs = [graph.add_buffer(reference[0], time_base=Fraction(1, 30)) for _ in range(2)]
    vmaf = graph.add("libvmaf", log_fmt="json", **{name: str(value) for name, value in options.items()})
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
    release(graph)  # libvmaf writes its log only now.


def measure_v1(reference, distorted, encode, log):
    """At 10 bits, with CAMBI told of the encode's own size and depth, as Netflix advises."""
    factor = max(1, *(least / extent for least, extent in zip(CAMBI_LEAST_SIZE, encode.size, strict=True)))
    width, height = (-int(-extent * factor // 1) for extent in encode.size)
    facts = f"cambi.enc_width={width}:cambi.enc_height={height}:cambi.enc_bitdepth={encode.depth}"
    models = "|".join(f"version={version}:name={name}:{facts}" for name, version in V1_MODELS.items())
    deep = [list(filtered(side, ("format", FORMATS[10]))) for side in (reference, distorted)]
    measure_vmaf(*deep, model=models, n_subsample=V1_STEP, log_path=log)


def reference_of(source, work):
    """The source's folder and its frames, which are made if they are not there yet."""
    (folder := work / f"{source.scene}.{source.name}").mkdir(parents=True, exist_ok=True)
    if not (lossless := folder / "source.mkv").exists():
        write(lossless, source.frames(), "libx264", LOSSLESS)
    return folder, list(read(lossless))


def write_encode(path, reference, encode):
    encoder, options, _ = CODECS[encode.codec]
    frames = filtered(resized(reference, encode.size, "bicubic", encode.depth), *encode.filters)
    write(path, frames, encoder, options | encode.options | {"crf": str(encode.crf)})


def write_facts(folder, source, encodes):
    facts = {"scene": source.scene, "kind": source.kind, "plan": source.plan}
    (folder / "facts.json").write_text(json.dumps(facts | {"encodes": {e.name: e.treatment for e in encodes}}))


def build(job):
    source, work = job
    folder, reference = reference_of(source, work)
    size = reference[0].width, reference[0].height
    encodes = list(PLANS[source.plan](size, source.depth, random.Random(folder.name)))
    for encode in encodes:
        path = folder / f"{encode.name}.mkv"
        if path.with_suffix(".v0.json").exists():
            continue
        write_encode(path, reference, encode)
        distorted = list(resized(read(path), size, "bicubic", source.depth))
        if min(size) >= V1_LEAST_SIDE:
            measure_v1(reference, distorted, encode, path.with_suffix(".v1.json"))
        measure_vmaf(reference, distorted, model="version=vmaf_v0.6.1", log_path=path.with_suffix(".v0.json"))
    write_facts(folder, source, encodes)
    return folder.name


def build_all(build, jobs):
    os.environ["SVT_LOG"] = "1"
    with multiprocessing.get_context("spawn").Pool(maxtasksperchild=4) as pool:
        for done, name in enumerate(pool.imap_unordered(build, jobs), start=1):
            print(f"{done}/{len(jobs)} {name}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", type=Path)
    parser.add_argument("work", type=Path)
    arguments = parser.parse_args()
    build_all(build, [(source, arguments.work) for source in sources(arguments.clips)])


if __name__ == "__main__":
    main()
