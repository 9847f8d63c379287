"""How many defects `check` finds at the right time, and how many it invents: the table of docs/measurements.md.

    python -m tests.benchmarks.findings WORK CLIP... [--only pictures sound] [--seed 1]

The files are made once, and kept in WORK. They need no survey, which has a benchmark of its own, so it is left out.
"""

import argparse
import os
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import yfq_av

from . import picture_findings, sound_findings
from .registration import prepare

FINDINGS = ("colour_mismatch", "local_damage", "audio_")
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


def run(case):
    """What became of a case, as words to count, and what was said."""
    result = yfq_av.check(case.reference, case.encode, threads=1, metadata=False, register="off").result
    found = {notice.code: notice for notice in result.warnings if notice.code.startswith(FINDINGS)}
    facts = ["not checked"] if found.pop("audio_not_checked", None) else []
    if case.code in found:
        (start, end), spans = case.when, found[case.code].spans
        is_inside = all(start - ON_TIME <= span.start and span.end <= end + ON_TIME for span in spans)
        facts += ["found"] if spans and is_inside else []
    facts += ["other finding"] if found.keys() - {case.code} else []
    offsets = [track.offset_ms for track in result.audio if track.offset_ms is not None]
    error = abs(offsets[0] - 1000 * case.offset) if offsets and case.offset is not None else 0
    return facts, error, [notice.message for notice in found.values()]


def main():
    parts = {"pictures": picture_cases, "sound": sound_cases}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("clips", type=Path, nargs="+")
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    arguments.work.mkdir(parents=True, exist_ok=True)
    os.environ |= {"SVT_LOG": "1", "OPENBLAS_NUM_THREADS": "1"}
    counts, worst_offset = defaultdict(Counter), 0
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        clips = sorted(arguments.clips)
        cases = [case for name in arguments.only for case in parts[name](pool, arguments.work, clips, arguments.seed)]
        for case, (facts, error, said) in zip(cases, pool.map(run, cases), strict=True):
            counts[case.code or "", case.kind].update(["cases", *facts])
            worst_offset = max(worst_offset, error)
            if "other finding" in facts or (case.code and "found" not in facts) or error > 10:
                print(case.encode.name, case.when, case.size, facts, f"offset error {error:.0f}", said, flush=True)
    columns = "cases", "found", "other finding", "not checked"
    print("| Code | Kind | Cases | Found at the right time | With another finding | Not checked |")
    for (code, kind), tally in sorted(counts.items()):
        print("| " + " | ".join([code, kind, *(str(tally[column]) for column in columns)]) + " |")
    print(f"The offset of the sound was at most {worst_offset:.1f} ms wrong.")


if __name__ == "__main__":
    main()
