"""The sources of the HDR corpus: real PQ and HLG clips, and the scenes of the SDR corpus graded to HDR."""

import itertools
from functools import partial

from yfq_av.media.pixels import colour_of

from . import rendered, versions
from .frames import even, from_levels, read, to_levels
from .grading import draw_grade, graded, tagged
from .sources import KINDS, UHD, Source, chance_of, cut, mosaic, scene_clips

FRAMES, UHD_FRAMES = 13, 7
FULL_HD = (1920, 1080)
BY_ORIGIN = "HDR by origin"
HDR_CLIPS = (
    "hdr10_av1_mdcv_clli.mp4",
    "hdr10_av1_portrait.mp4",
    "hdr10_in_sdr_container.mp4",
    "hlg_1080p.mov",
    "rot90_dolbyvision_hlg.mov",
    "rot90_hlg_editlist.mp4",
)
GRADES = ("highlights", "dim", "wide colours", "HLG", "plain", "night", "highlights", "grainy", "HLG", "dim", "plain")
"""Each source draws one of these."""
OTHER_SIZES = ((1920, 800), (1280, 720), (2560, 1440), (1920, 804), (1600, 900))
OTHER_LARGE_SIZES = ((3840, 1600), (3200, 1800), (3840, 1608), (2880, 1620))
RENDERED = ((rendered.gradient, "gradients", 18), (rendered.title, "titles", 3), (rendered.lens_cap, "grainy", 3))


def _graded(frames, grade, chance, change=None):
    levels = [to_levels(frame) for frame in frames()]
    return [graded(planes, grade, chance) for planes in (change(levels, chance) if change else levels)]


def _retagged(frames, transfer):
    return [tagged(from_levels(to_levels(frame), 10), transfer) for frame in frames()]


def _drawn(draw, size, count, chance):
    return [from_levels(planes, 16) for planes in draw(size, count, chance)]


def _views(clip, number):
    """Each view's name, its plan of encodes, and the function that gives its 16-bit frames."""
    sizes = [(frame.width, frame.height) for frame in itertools.islice(read(clip), 200)]
    size, length = sizes[0], len(sizes)
    count, lines = min(FRAMES, length), min(size)
    whole, tile = even(size, min(1, 1080 / lines)), even(size, min(1, (540, 720)[number % 2] / lines))
    small = even(size, min(1, (540, 360, 432, 480)[number % 4] / lines))
    step = 2 if length >= 2 * count else 1
    yield "whole", "hdr", partial(cut, clip, min(length - count, FRAMES), 1, size, whole, count, 16)
    yield "small", "hdr short", partial(cut, clip, length - step * count, step, size, small, count, 16)
    for name, canvas in (("full_hd", FULL_HD), ("other", OTHER_SIZES[number % len(OTHER_SIZES)])):
        yield name, "hdr short", partial(mosaic, clip, size, length, tile, canvas, count)
    large_tile, few = even(size, min(1, 2160 / lines)), min(UHD_FRAMES, length)
    yield "uhd", "hdr short", partial(mosaic, clip, size, length, large_tile, UHD, few)
    if number % 2:
        canvas = OTHER_LARGE_SIZES[number // 2 % len(OTHER_LARGE_SIZES)]
        yield "large", "hdr short", partial(mosaic, clip, size, length, whole, canvas, few)


def hdr_sources(clips):
    """From the folders odd/, natural/ and varied/ of ``clips``. A scene has the name that it has in the SDR corpus."""
    for number, name in enumerate(HDR_CLIPS):
        clip = clips / "odd" / name
        transfer = colour_of(next(read(clip))).transfer
        for view, _, frames in _views(clip, number):
            yield Source(clip.stem, view, BY_ORIGIN, "hdr", partial(_retagged, frames, transfer), 10)
    for number, clip in enumerate(scene_clips(clips)):
        is_night = KINDS.get(clip.stem.split("_")[0]) == "night"
        for view, plan, frames in _views(clip, number):
            chance = chance_of(clip.stem, view)
            kind = str(chance.choice(GRADES))
            change = chance.choice([versions.letterboxed, versions.faded, None], p=[0.1, 0.05, 0.85])
            made = partial(_graded, frames, draw_grade(kind, chance), chance, change)
            yield Source(clip.stem, view, "night" if is_night and kind != "HLG" else kind, plan, made, 10)
    for draw, kind, count in RENDERED:
        for number in range(count):
            scene = f"{draw.__name__}{number}"
            size, chance = {0: (1280, 720), 1: UHD}.get(number % 4, FULL_HD), chance_of(scene, "hdr")
            frames = partial(_drawn, draw, size, UHD_FRAMES if size == UHD else FRAMES, chance)
            grade = draw_grade(("plain", "dim", "highlights", "plain", "HLG")[number % 5], chance)
            yield Source(scene, "rendered", kind, "hdr short", partial(_graded, frames, grade, chance), 10)
