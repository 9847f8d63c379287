"""How often a pair is registered rightly with no flags: the table of docs/measurements.md.

    python -m tests.benchmarks.registration WORK CLIP... [--cases 320] [--seed 1] [--only 7 12]

Each case draws a scene, a geometry, a treatment of fields, one of levels, an opening and a CRF. Beside the pair it
makes the one that is cut right by construction, with the ffmpeg command. The files are kept in WORK.
"""

import argparse
import json
import random
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import av

import yfq_av

from ..support import codes, ffmpeg

TOLERANCE = 1.0
CAUSES = {"misregistered", "unregistered", "deinterlacer_unsure", "misaligned", "unrelated", "poor_match", "refused"}
"""The warnings that tell a user not to trust the score."""
LOSSLESS = "-c:v libx264 -preset ultrafast -qp 0 -threads 1"
MASTER = "-c:v libx264 -preset veryfast -crf 12 -g 24 -threads 1"
GEOMETRIES = ["whole", "bars cropped", "edges cropped", "bars added", "picture cropped", "shift", "overscan", "stretch"]
FIELDS = {
    "woven": ("null", 25),
    "bwdif": ("bwdif=0", 25),
    "yadif": ("yadif=0", 25),
    "second field": ("bwdif=1,select='mod(n,2)'", 25),
    "field rate": ("bwdif=1", 50),
    "pulldown": ("fieldmatch,decimate", "24000/1001"),
    "pulldown, edited": ("fieldmatch,decimate", "24000/1001"),
}
"""What the encoder does to an interlaced reference, and the rate that results."""
LEVELS = ["range", "matrix", "retagged", "RGB"]
_LEAST_FRAMES_FOR_FIELDS = 40


@dataclass(frozen=True)
class Case:
    number: int
    scene: Path
    size: tuple[int, int]
    frames: int
    geometry: str
    scale: float
    fields: str
    levels: str
    opening: str
    crf: int
    seed: int

    @property
    def kinds(self):
        scaling = "unscaled" if self.scale == 1 else "scaled"
        return [
            f"geometry: {self.geometry}",
            f"size: {scaling}",
            f"fields: {self.fields}",
            f"levels: {self.levels}",
            f"opening: {self.opening}",
            "all",
        ]


def prepare(work, clip):
    """The clip's first frames, at most 640 or 960 pixels wide. Gives the file, its size and its length."""
    scene = work / f"{clip.stem}.mkv"
    if not scene.exists():
        longer = 960 if len(clip.stem) % 4 == 0 else 640
        scale = f"scale={longer}:{longer}:force_original_aspect_ratio=decrease:force_divisible_by=8:out_range=tv"
        plain = "format=yuv420p,setsar=1,setparams=colorspace=smpte170m:color_trc=bt709:color_primaries=bt709"
        ffmpeg(clip, f"-an -vf {scale},{plain},settb=1/25,setpts=N -r 25 -frames:v 80 {LOSSLESS}", scene)
    with av.open(str(scene)) as container:
        stream = container.streams.video[0]
        return scene, (stream.width, stream.height), sum(bool(packet.size) for packet in container.demux(stream))


def draw(number, seed, scenes):
    chance = random.Random(f"{seed} {number}")
    scene, size, frames = scenes[number % len(scenes)]
    has_fields = frames >= _LEAST_FRAMES_FOR_FIELDS and chance.random() < 0.4
    fields = chance.choice(list(FIELDS)) if has_fields else "progressive"
    levels = chance.choice(LEVELS[:-1] if has_fields else LEVELS) if chance.random() < 0.4 else "same"
    # Woven fields survive neither a change of height nor a move by one row.
    geometry = chance.choice(GEOMETRIES[:5] if fields == "woven" else GEOMETRIES)
    scale = 1 if fields == "woven" else chance.choice([1, 1, 1, 0.8, 2 / 3, 0.5])
    opening = chance.choice(["plain", "plain", "black", "late"])
    crf = chance.randint(20, 32)
    return Case(number, scene, size, frames, geometry, scale, fields, levels, opening, crf, chance.getrandbits(32))


def _even(length):
    return 2 * round(length / 2)


def _crop(width, height, x, y):
    return f"crop={width}:{height}:{x}:{y}:exact=1"


def _geometry(case):
    """Filters: for the reference, from it to the encode, and from each of the two to the area that both show."""
    chance, (width, height) = random.Random(case.seed), case.size
    step = 4 if case.fields != "progressive" else 2

    def scaled(across, down):
        return _even(across * case.scale), _even(down * case.scale)

    def scale(across, down):
        return "scale={}:{},setsar=1".format(*scaled(across, down))

    def margins(most):
        while not any(drawn := [step * chance.randint(0, most // step) * chance.randint(0, 1) for _ in range(4)]):
            pass
        return drawn

    if case.geometry in ("bars cropped", "edges cropped"):
        left, right, top, bottom = margins(8 if case.geometry == "edges cropped" else 72)
        crop = _crop(width, height, left, top)
        pad = f"pad={width + left + right}:{height + top + bottom}:{left}:{top}"
        return pad, f"{crop},{scale(width, height)}", crop, "null"
    if case.geometry == "bars added":
        (left, right, top, bottom), (across, down) = margins(56), scaled(width, height)
        pad = f"pad={across + left + right}:{down + top + bottom}:{left}:{top}"
        return "null", f"{scale(width, height)},{pad}", "null", _crop(across, down, left, top)
    if case.geometry == "picture cropped":
        left, right, top, bottom = margins(chance.choice([8, 48]))
        kept = width - left - right, height - top - bottom
        return "null", f"{_crop(*kept, left, top)},{scale(*kept)}", _crop(*kept, left, top), "null"
    if case.geometry == "overscan":
        share = chance.uniform(0.01, 0.05)
        x, y = _even(width * share), _even(height * share)
        crop = _crop(width - 2 * x, height - 2 * y, x, y)
        return "null", f"{crop},{scale(width, height)}", crop, "null"
    if case.geometry == "stretch":
        return "null", scale(width, height * chance.choice([0.8, 0.9, 0.97, 1.1])), "null", "null"
    if case.geometry == "shift":
        return "null", *_shift(case, chance, scale(width, height))
    return "null", scale(width, height), "null", "null"


def _shift(case, chance, scale):
    """Where the encode is scaled, the shift is a whole number of pixels on both sides."""
    width, height = case.size
    unit = {1: 1, 0.8: 5, 2 / 3: 3, 0.5: 2}[case.scale]
    x, y = unit * chance.choice([-2, -1, 1, 2]), unit * chance.choice([-1, 0, 0, 1])
    moved = f"format=yuv444p,pad={width + 32}:{height + 32}:{16 + x}:{16 + y},{_crop(width, height, 16, 16)}"
    across, down = _even(width * case.scale) / width, _even(height * case.scale) / height
    own = [round(value) for value in (abs(x) * across, abs(y) * down, max(x, 0) * across, max(y, 0) * down)]
    return (
        f"{moved},{scale},format=yuv420p",
        "format=yuv444p," + _crop(width - abs(x), height - abs(y), max(-x, 0), max(-y, 0)),
        "format=yuv444p," + _crop(f"iw-{own[0]}", f"ih-{own[1]}", *own[2:]),
    )


def _levels(case):
    """Filters: from the reference to YUV, from there to the encode, and from the encode back."""
    if case.levels == "RGB":
        matrix = random.Random(case.seed).choice(["bt601", "bt709"])
        yuv = f"scale=out_color_matrix={matrix}:out_range=tv,format=yuv420p,setparams=colorspace=unknown"
        return yuv, "null", "null"
    return "null", *{
        "same": ("null", "null"),
        "range": ("scale=out_range=pc", "scale=out_range=tv,format=yuv420p"),
        "matrix": ("zscale=min=170m:m=709", "zscale=min=709:m=170m"),
        "retagged": ("setparams=colorspace=bt709", "setparams=colorspace=smpte170m"),
    }[case.levels]


def _reference(case, framing, folder):
    opening = "fade=in:0:10,tpad=start=12" if case.opening == "black" else "null"
    rate, weave, flags = 25, "null", MASTER
    if case.fields.startswith("pulldown"):
        # An edit after the pulldown takes out frames, and with them a part of the cycle.
        edit = ",select='not(between(n,26,27))'" if case.fields.endswith("edited") else ""
        rate, weave = "30000/1001", f"telecine=top:23{edit},setfield=tff"
    elif case.fields != "progressive":
        weave = "interlace=lowpass=0"
    if case.fields != "progressive":
        flags += " -flags +ildct+ilme"
    if case.levels == "RGB":
        weave, flags = "format=bgr0", "-c:v utvideo -threads 1"
    filters = f"{opening},{framing},{weave},settb=1/({rate}),setpts=N"
    return ffmpeg(case.scene, f"-vf {filters} -r {rate} {flags}", folder / "reference.mkv")


def make(case, folder):
    """Writes the pair, and gives the score of the one that is cut right."""
    folder.mkdir(exist_ok=True)
    framing, reframe, common, own_common = _geometry(case)
    to_yuv, convert, convert_back = _levels(case)
    reference = _reference(case, framing, folder)
    fields, rate = FIELDS.get(case.fields, ("null", 25))
    late = min(case.frames // 5, 13) if case.opening == "late" else 0
    shown = f"{fields},setfield=prog,trim=start_frame={late},settb=1/({rate}),setpts=N,{to_yuv}"
    x264 = f"-c:v libx264 -preset veryfast -crf {case.crf} -threads 1"
    encode = ffmpeg(reference, f"-vf {shown},{reframe},{convert} -r {rate} {x264}", folder / "encode.mp4")
    clean = [
        ffmpeg(reference, f"-vf {shown},{common} -r {rate} {LOSSLESS}", folder / "clean_reference.mkv"),
        ffmpeg(encode, f"-vf {convert_back},{own_common} {LOSSLESS}", folder / "clean_encode.mkv"),
    ]
    right = yfq_av.compare(*clean, align="index", register="off", stretch=True, deinterlace="off", threads=1)
    for path in clean:
        path.unlink()
    return right.pooled["score"]["mean"]


def run(work, case):
    """The error of the score, the warnings, and what was done."""
    folder = work / f"{case.seed:08x}"
    if not (note := folder / "right.json").exists():
        note.write_text(json.dumps(make(case, folder)))
    try:
        result = yfq_av.compare(folder / "reference.mkv", folder / "encode.mp4", threads=1)
    except yfq_av.YfqError as error:
        return float("inf"), ["refused"], [str(error)]
    return result.pooled["score"]["mean"] - json.loads(note.read_text()), codes(result), result.conversions


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("clips", type=Path, nargs="+")
    parser.add_argument("--cases", type=int, default=320)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", type=int, nargs="+", help="the numbers of the cases to run")
    arguments = parser.parse_args()
    arguments.work.mkdir(parents=True, exist_ok=True)
    counts = defaultdict(lambda: defaultdict(int))
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        scenes = list(pool.map(partial(prepare, arguments.work), sorted(arguments.clips)))
        cases = [draw(number, arguments.seed, scenes) for number in arguments.only or range(arguments.cases)]
        outcomes = pool.map(partial(run, arguments.work), cases)
        for case, (error, warnings, conversions) in zip(cases, outcomes, strict=True):
            is_right, is_warned = abs(error) <= TOLERANCE, bool(CAUSES & set(warnings))
            for kind in case.kinds:
                counts[kind][is_right, is_warned] += 1
            if not is_right or is_warned:
                print(
                    f"{error:+.1f} {case.seed:08x} {case}\n  {_geometry(case)}\n  {warnings} {conversions}", flush=True
                )
    print("| Kind | Cases | Within 1 point | Wrong, with a warning | Wrong, with none | Right, with a warning |")
    for kind, tally in sorted(counts.items()):
        right = tally[True, False] + tally[True, True]
        cells = kind, sum(tally.values()), right, tally[False, True], tally[False, False], tally[True, True]
        print("| " + " | ".join(map(str, cells)) + " |")


if __name__ == "__main__":
    main()
