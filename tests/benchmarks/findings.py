"""How many defects `check` finds at the right time, and how many it invents: the table of docs/measurements.md.

    python -m tests.benchmarks.findings WORK CLIP... [--only pictures sound delivery mixes] [--sealed] [--seed N]

The files are made once, and kept in WORK. The parts "delivery" and "mixes" use the clips that thresholds may be set on,
or with --sealed the other third and another seed. Whoever changes a threshold after seeing that part must give it a new
seed. The other parts use every clip, and leave out the survey, which has a benchmark of its own.
"""

import argparse
import os
import random
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import yfq_av

from . import delivery_findings, mix_findings, picture_findings, sound_findings
from .registration import prepare
from .transcodes import SEALED

FINDINGS = ("colour_mismatch", "tone_mismatch", "local_damage", "audio_")
OF_PLAYBACK = (
    *("colour_mismatch", "tone_mismatch", "orientation", "field_order", "audio_channels", "sample_aspect"),
    *("border_added", "speed_changed", "depth_reduced", "alpha_lost", "audio_missing"),
)
SEALED_SEED, MIXES = 5120, 20
ON_TIME = 0.6
"""Seconds by which a finding may reach beyond its defect. It must also cover a part of it."""


def picture_cases(pool, work, clips, seed):
    scenes = [scene for scene, *_ in pool.map(prepare, [work] * len(clips), clips)]
    jobs = [pool.submit(picture_findings.plain, work, scene) for scene in scenes]
    jobs += [pool.submit(picture_findings.plain, work, scene, True) for scene in scenes[::4]]
    jobs += [pool.submit(picture_findings.defects, work, scene, seed) for scene in scenes]
    return [case for job in jobs for case in job.result()]


def sound_cases(pool, work, clips, seed):
    sounds = sound_findings.sounds(work, clips)
    dubs = [samples for samples in sounds.values() if sound_findings.is_audible(samples)]
    jobs = []
    for k, (name, samples) in enumerate(sounds.items()):
        others = [dub for dub in dubs if dub.shape != samples.shape or (dub != samples).any()]
        jobs.append(pool.submit(sound_findings.cases, work, name, samples, others[k % len(others)], [seed, seed + 100]))
    return [case for job in jobs for case in job.result()]


def delivery_cases(pool, work, clips, seed):
    jobs = [pool.submit(delivery_findings.cases, work, clip, seed) for clip in clips]
    return [case for job in jobs for case in job.result()]


def mix_cases(pool, work, clips, seed):
    real = {name: samples for name, samples in sound_findings.sounds(work, clips).items() if name[-1].isdigit()}
    pieces, chance = mix_findings.pieces(real), random.Random(seed)
    jobs = [pool.submit(mix_findings.cases, work, f"mix{k}_{seed}", chance.sample(pieces, 4)) for k in range(MIXES)]
    return [case for job in jobs for case in job.result()]


def run_whole(case):
    """Do as `run` does, for a defect that lasts the whole clip. Any finding about sound counts against a good one."""
    try:
        warnings = yfq_av.check(case.reference, case.encode, threads=1, strict=True).result.warnings
    except yfq_av.InputError as error:
        return ["not checked"], 0, [str(error)]
    found = {notice.code for notice in warnings}
    others = {code for code in found - {case.code} if code in OF_PLAYBACK or (code[:6] == "audio_" and not case.code)}
    facts = ["found"] * (case.code in found) + ["other finding"] * bool(others)
    return facts, 0, [f"{notice.code}: {notice.message}" for notice in warnings]


def run(case):
    """What became of a case, as words to count, and what was said."""
    result = yfq_av.check(case.reference, case.encode, threads=1, metadata=False, register="off").result
    found = {notice.code: notice for notice in result.warnings if notice.code.startswith(FINDINGS)}
    facts = ["not checked"] if found.pop("audio_not_checked", None) else []
    if case.code in found:
        (start, end), spans = case.when, found[case.code].spans
        is_inside = all(start - ON_TIME <= span.start and span.end <= end + ON_TIME for span in spans)
        facts += ["found"] if spans and is_inside else []
    is_replaced = case.kind in ("silent", "dubbed")  # The reference's sound is then missing as well.
    facts += ["other finding"] if found.keys() - {case.code, is_replaced and "audio_missing"} else []
    offsets = [track.offset_ms for track in result.audio if track.offset_ms is not None]
    error = abs(offsets[0] - 1000 * case.offset) if offsets and case.offset is not None else 0
    return facts, error, [notice.message for notice in found.values()]


def main():
    parts = {"pictures": picture_cases, "sound": sound_cases, "delivery": delivery_cases, "mixes": mix_cases}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("clips", type=Path, nargs="+")
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--seed", type=int)
    parser.add_argument("--sealed", action="store_true")
    arguments = parser.parse_args()
    arguments.work.mkdir(parents=True, exist_ok=True)
    os.environ |= {"SVT_LOG": "1", "OPENBLAS_NUM_THREADS": "1"}
    counts, sizes, worst_offset = defaultdict(Counter), defaultdict(list), 0
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        jobs = []
        for name in arguments.only:
            is_whole, clips, seed = name in ("delivery", "mixes"), sorted(arguments.clips), arguments.seed or 1
            if is_whole:
                clips = [clip for clip in clips if (clip.stem in SEALED) == arguments.sealed]
                seed = arguments.seed or (SEALED_SEED if arguments.sealed else 1)
            cases = parts[name](pool, arguments.work, clips, seed)
            jobs += [(case, pool.submit(run_whole if is_whole else run, case)) for case in cases]
        for case, job in jobs:
            facts, error, said = job.result()
            sizes[case.code or "", case.kind] += [case.size] if "found" in facts and case.size[:1].isdigit() else []
            counts[case.code or "", case.kind].update(["cases", *facts])
            worst_offset = max(worst_offset, error)
            if "other finding" in facts or (case.code and "found" not in facts) or error > 10:
                print(case.encode.name, case.when, case.size, facts, f"offset error {error:.0f}", said, flush=True)
    columns = "cases", "found", "other finding", "not checked"
    print("| Code | Kind | Cases | Found at the right time | With another finding | Not checked | Smallest found |")
    for (code, kind), tally in sorted(counts.items()):
        smallest = min(sizes[code, kind], key=lambda size: float(size.split()[0].rstrip("%")), default="")
        print("| " + " | ".join([code, kind, *(str(tally[column]) for column in columns), smallest]) + " |")
    print(f"The offset of the sound was at most {worst_offset:.1f} ms wrong.")


if __name__ == "__main__":
    main()
