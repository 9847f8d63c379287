"""Step 1 of rebuilding the HDR models: make the sources, encode them, and measure HDR-VMAF.

    python -m tests.calibration.hdr_corpus CLIPS MODELS WORK

MODELS is a folder with Netflix's two model files. WORK is laid out as `corpus` lays it out, and a rerun resumes.
"""

import argparse
import random
from pathlib import Path

from yfq_av.media.conform.plan import MetricNeeds, Plan
from yfq_av.media.native import to_frame
from yfq_av.media.stream import DecodedFrame, StreamHeader
from yfq_av.media.survey.excerpts import Excerpts
from yfq_av.media.survey.survey import survey
from yfq_av.metrics.vmaf_file import read_vmaf_file
from yfq_av.options import Options

from .corpus import SCALES, V1_STEP, Encode, build_all, measure_vmaf, reference_of, write_encode, write_facts
from .frames import even, read
from .hdr_sources import hdr_sources

HDR_MODELS = {"hdr": "hdr_vmaf_v1.1.8_3d0h.json", "hdr_4k": "hdr_vmaf_v1.1.8_1d5h_2160.json"}
LEAST_LINES = {"hdr": 0, "hdr_4k": 1080}
"""A model's HDR-VMAF is measured on sources whose short side has at least so many pixels."""
CRFS = {"x264": (8, 22, 36), "x265": (8, 22, 36), "av1": (6, 30, 60)}
"""For each codec, the bounds of its good encodes and of its poor ones."""


def _plain(size, chance, is_short):
    """A good encode, a poor one and a scaled one by each codec. A short plan leaves out one of the three."""
    for (codec, (best, middle, worst)), scale in zip(CRFS.items(), chance.sample(SCALES, 3), strict=True):
        rungs = [(size, chance.randrange(best, middle)), (size, chance.randint(middle + 2, worst))]
        rungs.append((even(size, scale), chance.randint(best, (middle + worst) // 2)))
        yield from (Encode(codec, rung, crf, 10) for rung, crf in chance.sample(rungs, 2 if is_short else 3))


def _treated(size, chance):
    """One encode with damage that few encoders do by themselves."""
    sharpened, blurred = f"5:5:{chance.uniform(0.3, 1.5):.2f}", f"sigma={chance.uniform(1, 6):.2f}:planes=6"
    crf = chance.randint(12, 26)
    treatments = [
        Encode("x264", size, crf, 10, treatment="sharpened", filters=(("unsharp", sharpened),)),
        Encode("x264", size, crf, 10, treatment="chroma", filters=(("gblur", blurred),)),
        Encode("x264", size, crf, 10, treatment="chroma", filters=(("hue", f"s={chance.uniform(0.5, 0.9):.2f}"),)),
        Encode("x264", size, crf, 8, treatment="8bit"),
    ]
    return chance.choice(treatments)


def _converters(reference, distorted, model):
    """Each side's conversion to what the model takes, as ``-m vmaf:path=`` makes it."""
    sides = [StreamHeader(role, role, frame) for role, frame in (("reference", reference), ("distorted", distorted))]
    options = Options(register="off", stretch=True, deinterlace="off")
    registration = survey(*map(Excerpts, sides), options)
    return Plan(sides, registration, options, MetricNeeds(chroma=True, display=read_vmaf_file(model).target)).displayed


def _converted(converter, frames):
    return [to_frame(converter.picture(DecodedFrame(frame, 0, 0)), k, 8) for k, frame in enumerate(frames)]


def build(job):
    source, (models, work) = job
    folder, reference = reference_of(source, work)
    size, chance, converted = (reference[0].width, reference[0].height), random.Random(folder.name), {}
    encodes = [*_plain(size, chance, source.plan == "hdr short"), *([_treated(size, chance)] * (source.plan == "hdr"))]
    for encode in encodes:
        path = folder / f"{encode.name}.mkv"
        if not path.exists():
            write_encode(path, reference, encode)
        for name, file in HDR_MODELS.items():
            log = path.with_suffix(f".{name}.json")
            if min(size) >= LEAST_LINES[name] and not log.exists():
                distorted = list(read(path))
                for_reference, for_distorted = _converters(reference[0], distorted[0], models / file)
                converted[name] = converted.get(name) or _converted(for_reference, reference)
                sides = converted[name], _converted(for_distorted, distorted)
                measure_vmaf(*sides, model=f"path={models / file}:name={name}", n_subsample=V1_STEP, log_path=log)
    write_facts(folder, source, encodes)
    return folder.name


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("clips", "models", "work"):
        parser.add_argument(name, type=Path)
    arguments = parser.parse_args()
    build_all(build, [(source, (arguments.models, arguments.work)) for source in hdr_sources(arguments.clips)])


if __name__ == "__main__":
    main()
