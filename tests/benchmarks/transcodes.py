"""How often `check` fails a good transcode, and how often it passes a freeze or a cut of half a second.

    python -m tests.benchmarks.transcodes CLIPS WORK [--sealed] [--seed N]

Without --sealed it uses the clips that thresholds may be set on. With it, it uses the other third, and another seed.
Whoever changes a threshold after seeing that part must give it a new seed. The files are kept in WORK.
"""

import argparse
import gc
import itertools
import multiprocessing
import os
import pickle
import random
from collections import Counter, defaultdict
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np

import yfq_av
from yfq_av.pipeline.findings import FINDINGS

from ..support import run_ffmpeg
from .quiet_titles import QUIET, RATES, Footage, make_title

SEALED = {
    "bed_720p",
    "bottles",
    "bunny_opening",
    "cups_720p",
    "dog_720p",
    "editlist_bframes",
    "flat_shapes",
    "game_ss14_map",
    "hdr10_av1_portrait",
    "headphones_1440x1080",
    "juggle_720p",
    "rot90_dolbyvision_hlg",
    "sar_2x1",
    "screen_blender",
    "stream_360p",
    "talk_outdoor",
    "white_flower_720p",
}
"""A third of the clips, drawn at random from those of each folder that had not shown a fault."""
SEED, SEALED_SEED = 1, 8846
SECONDS, QUIET_TITLES, TRANSCODES = 20, 3, 3
SLIP_SECONDS, SLIP_CRFS = 0.5, (23, 33, 42)
MOVING = 1.0
"""A scene moves if at least every other frame differs from the one before by this RMS, in levels, at 64x36."""
_CRFS = (20, 23, 26, 30, 33, 38, 42)


@dataclass(frozen=True)
class Transcode:
    """An encode of a title. ``slip`` is "freeze", "cut" or None, and lies at the time ``at``."""

    reference: Path
    encode: Path
    kind: str
    changes_rate: bool
    crf: int
    seconds: float
    flags: str
    slip: str | None = None
    at: float = 0.0
    has_lost_frames: bool = False


def _has_lost_frames(title, shown, rate):
    """Whether FFmpeg left out a frame that lasts a whole tick of the new rate, or frames that last two together."""
    durations, tick = np.diff(title.times), float(1 / Fraction(rate)) * 0.9995
    gaps = [durations[before + 1 : after] for before, after in itertools.pairwise(shown)]
    return any(gap.max() >= tick or gap.sum() >= 2 * tick for gap in gaps if len(gap))


def _slip_filters(slip, at):
    """The filters for the picture and the sound. A cut takes both, so that the sound does not give it away."""
    keep, closing = f"select='not(between(t,{at},{at + SLIP_SECONDS}))'", f"setpts='PTS-gt(T,{at})*{SLIP_SECONDS}/TB'"
    return ([keep], []) if slip == "freeze" else ([keep, closing], [f"a{keep}", f"a{closing}"])


def transcode(title, stem, slip=None, at=0.0, crf=None):
    chance = random.Random(stem.name)
    others = RATES[1:] if slip else RATES  # Half a second is less than a frame at the lowest rate.
    rate = chance.choice([title.rate, chance.choice(others), chance.choice(others)])
    crf = crf or chance.choice(_CRFS)
    picture, sound = _slip_filters(slip, round(title.lead + at, 3)) if slip else ([], [])
    flags = f"-c:v libx264 -preset veryfast -threads 1 -crf {crf} -g {chance.choice([30, 60, 250, 250])}"
    if rate not in RATES:
        flags += f" -fps_mode passthrough -enc_time_base:v {chance.choice(['demux', '1/60'])}"
    elif (how := chance.choices(["-r", "fps", "framerate"], [5, 5, 1])[0]) == "-r":
        flags += f" -fps_mode cfr -r {rate}"
    else:
        picture.append(f"{'fps' if slip else how}={rate}")
    if title.trail and rate in RATES and not slip:
        picture.append(f"tpad=stop_mode=clone:stop_duration={title.trail}")
    picture.append(chance.choice(["null", "null", "scale=trunc(iw/3)*2:-2"]))
    suffix = chance.choice([".mp4", ".mkv", ".ts"])
    may_copy = title.path.suffix == ".mp4" and not sound
    flags += f" -vf {','.join(picture)} -af {','.join(sound)}" if sound else f" -vf {','.join(picture)}"
    flags += " -c:a copy" if may_copy else " -c:a aac -aac_coder fast"
    encode, log = stem.with_suffix(suffix), stem.with_suffix(".frames")
    stats = "-stats_enc_pre:v", log, "-stats_enc_pre_fmt:v", "{ni}"
    run_ffmpeg("-threads", 1, "-i", title.path, *flags.split(), *stats, encode, check=True)
    shown = [number for number in map(int, log.read_text().split()) if number >= 0]
    is_lossy = not slip and _has_lost_frames(title, shown, rate if rate in RATES else 60)
    facts = title.kind, rate != title.rate, crf, title.times[-1], f"{title.rate} lead {title.lead} {flags}"
    return Transcode(title.path, encode, *facts, slip, at, is_lossy)


def _moving_times(title):
    """The times from which the scene moves for as long as a slip lasts, and a little on both sides."""
    times, moves = title.times, np.maximum(title.motion[1:], title.motion[:-1]) >= MOVING
    firsts, stops = times.searchsorted(times - 0.1), times.searchsorted(times + SLIP_SECONDS + 0.1)
    spans = zip(times, firsts, stops, strict=True)
    return [time for time, a, b in spans if 1 < time < times[-1] - 2 and b - a >= 6 and moves[a:b].all()]


def make(job):
    """All the transcodes of one clip."""
    clip, work, seed = job
    name = f"{clip.stem}_{seed}"
    if (listing := work / f"{name}.pickle").exists():
        return pickle.loads(listing.read_bytes())
    chance = random.Random(name)
    footage, made = Footage(clip, chance.choice([416, 480, 640])), []
    for number, kind in enumerate(["plain", *chance.sample(QUIET, QUIET_TITLES)]):
        title = make_title(work / f"{name}_{number}", footage, kind, SECONDS * (2 if clip.parent.name == "long" else 1))
        made += [transcode(title, work / f"{name}_{number}_good{k}") for k in range(TRANSCODES)]
        for crf in SLIP_CRFS if (times := _moving_times(title)) else ():
            for slip in ("freeze", "cut") if kind == "plain" else [chance.choice(["freeze", "cut"])]:
                made.append(transcode(title, work / f"{name}_{number}_{slip}{crf}", slip, chance.choice(times), crf))
    listing.write_bytes(pickle.dumps(made))
    return made


def judge(case):
    """Whether it fails by default and with --strict, whether a slip is reported, and the warnings."""
    verdict = yfq_av.check(case.reference, case.encode, threads=1)
    gc.collect()
    notices = verdict.result.warnings
    fails_strictly = not verdict.passed or any(notice.code in FINDINGS for notice in notices)
    return not verdict.passed, fails_strictly, bool(verdict.result.alignment.events), [n.message for n in notices]


def report(cases, outcomes):
    good, slips = defaultdict(Counter), defaultdict(Counter)
    for case, (fails, fails_strictly, has_event, said) in zip(cases, outcomes, strict=True):
        if not fails if case.slip else fails_strictly:
            print(case.encode.name, case.kind, case.flags, said, flush=True)
        rate = "changed" if case.changes_rate else "unchanged"
        if case.slip:
            slips[case.slip, case.crf, rate].update(cases=1, fails=fails, event=has_event)
        for group in () if case.slip else ("all", f"rate {rate}", case.kind):
            good[group].update(cases=1, seconds=case.seconds, fails=fails, strict=fails_strictly)
    print("| Good transcodes | Cases | Minutes | Fail | Fail with --strict |")
    for group, n in sorted(good.items()):
        print(f"| {group} | {n['cases']} | {n['seconds'] / 60:.0f} | {n['fails']} | {n['strict']} |")
    print("| Slip | CRF | Rate | Cases | Fail | With an event |")
    for (slip, crf, rate), n in sorted(slips.items()):
        print(f"| {slip} | {crf} | {rate} | {n['cases']} | {n['fails']} | {n['event']} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--sealed", action="store_true")
    parser.add_argument("--seed", type=int)
    arguments = parser.parse_args()
    arguments.work.mkdir(parents=True, exist_ok=True)
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    seed = arguments.seed or (SEALED_SEED if arguments.sealed else SEED)
    clips = [clip for clip in sorted(arguments.clips.glob("*/*")) if (clip.stem in SEALED) == arguments.sealed]
    with multiprocessing.get_context("spawn").Pool() as pool:
        made = [case for cases in pool.imap(make, [(clip, arguments.work, seed) for clip in clips]) for case in cases]
        cases = [case for case in made if not case.has_lost_frames]
        print(f"{len(made) - len(cases)} transcodes are left out, because FFmpeg lost frames in them.")
        report(cases, pool.imap(judge, cases))


if __name__ == "__main__":
    main()
