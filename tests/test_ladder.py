import csv
import json
import shutil

import av
import numpy as np
import pytest

import yfq_av

from .support import SAMPLES, ffmpeg, refusal, run_ffmpeg, scene, tiered, write, yfq

CODECS = {
    "libx264": ("mp4", (22, 27, 32, 37)),
    "libx265": ("mkv", (22, 27, 32, 37)),
    "libsvtav1": ("mkv", (38, 46, 54, 61)),
}
UNSURVEYED = ("--register", "off")
"""For tests of what is made of the scores. The survey would search every coarse rung for a shift, at a second each."""


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ladder")
    rungs = [
        write(folder / f"{c}_{crf}.{suffix}", scene(24), codec=c, crf=crf)
        for c, (suffix, rates) in CODECS.items()
        for crf in rates
    ]
    return write(folder / "reference.mp4", scene(24), crf=0), rungs


def curve(log, group, key):
    points = sorted(
        (e["bitrate_kbps"], e["pooled_metrics"][key]["mean"])
        for e in log["encodes"]
        if e["group"] == group and e["on_hull"]
    )
    return [rate for rate, _ in points], [quality for _, quality in points]


@pytest.mark.slow
@tiered(("key", "sign"), [("score", 1)], slow=[("psnr_hvs", 1), ("haar_detail", -1)])
def test_bd_rate_agrees_with_the_bjontegaard_package(files, key, sign):
    import bjontegaard  # It loads matplotlib, which would delay the start of every worker.

    log = json.loads(yfq("ladder", files[0], *files[1], "--by", key, *UNSURVEYED, "--json").stdout)
    assert [(entry["anchor"], entry["test"], entry["metric"]) for entry in log["bd_rate"]] == [
        ("h264", "hevc", key),
        ("h264", "av1", key),
    ]
    for entry in log["bd_rate"]:
        (rate_a, a), (rate_t, t) = (curve(log, entry[side], key) for side in ("anchor", "test"))
        points = rate_a, [sign * q for q in a], rate_t, [sign * q for q in t]
        options = {"method": "pchip", "require_matching_points": False, "min_overlap": 0}
        assert entry["percent"] == pytest.approx(bjontegaard.bd_rate(*points, **options), abs=0.01)
        assert entry["quality"] == pytest.approx(sign * bjontegaard.bd_psnr(*points, **options), rel=1e-6)


@pytest.mark.slow
def test_each_rung_equals_compare_however_many_and_however_they_differ(files, tmp_path):
    reference, rungs = files
    changes = ["scale=128:72", "trim=start_frame=9", "select=mod(n+1\\,12)", "format=yuv420p10le", "pad=192:144:0:18"]
    others = [
        ffmpeg(reference, f"-vf {change} -preset veryfast", tmp_path / f"{k}.mkv") for k, change in enumerate(changes)
    ]
    found = yfq_av.ladder(reference, [*others, *rungs])
    assert len(found.rungs) == 17
    for rung, path in zip(found.rungs, [*others, *rungs], strict=True):
        alone = yfq_av.compare(reference, path)
        assert (list(rung.result), rung.result.alignment, rung.result.distorted) == (
            list(alone),
            alone.alignment,
            alone.distorted,
        )


def test_but_for_the_survey_the_reference_is_decoded_once(files, monkeypatch):
    opened, real = [], av.open
    monkeypatch.setattr(av, "open", lambda name, *rest, **more: opened.append(str(name)) or real(name, *rest, **more))
    yfq_av.ladder(files[0], [rung for rung in files[1] if rung.stem[-2:] in ("22", "27", "38")], register="off")
    assert sum(name.endswith("reference.mp4") for name in opened) == 1


def test_bitrate_counts_video_packets_alone(files, tmp_path):
    reference, (rung, *_) = files
    run_ffmpeg(
        "-i",
        rung,
        "-f",
        "lavfi",
        "-i",
        "anoisesrc=d=5",
        "-c:v",
        "copy",
        "-c:a",
        "pcm_s16le",
        loud := tmp_path / "loud.mkv",
    )
    with av.open(rung) as container:
        expected = sum(packet.size for packet in container.demux()) * 8 / 1000 / 0.8
    assert [r.bitrate_kbps for r in yfq_av.ladder(reference, [rung, loud]).rungs] == pytest.approx(
        [expected] * 2, rel=2e-3
    )


def test_hull_dominated_rungs_crossover_and_target():
    # Under this model one rung sags below the hull without being dominated.
    paths = sorted(SAMPLES.glob("x264*"))
    found = yfq_av.ladder(SAMPLES / "reference.mp4", paths, model="yfq_v1", target=85, subsample=8)
    rungs = {rung.path.rpartition("x264_")[2][:-4]: rung for rung in found.rungs}
    assert [name for name, rung in rungs.items() if not rung.on_hull] == ["180p_crf23", "360p_crf37"]
    (a, low), (b, sagging), (c, high) = (
        (rungs[n].bitrate_kbps, rungs[n].quality) for n in ("180p_crf32", "360p_crf37", "360p_crf32")
    )
    assert low < sagging < np.interp(b, (a, c), (low, high))
    assert [name for name, rung in rungs.items() if rung.dominated] == ["180p_crf23"]
    assert found.cheapest() is rungs["360p_crf27"]
    [crossover] = found.crossovers
    assert (crossover.lower, crossover.higher) == ("320x180", "640x360")
    assert rungs["180p_crf32"].bitrate_kbps < crossover.bitrate_kbps < rungs["360p_crf32"].bitrate_kbps


@tiered(
    ("first", "second", "words"),
    [((22, 30), (24, 28, 32), "too few points")],
    slow=[((18, 20, 22), (36, 39, 42), "poor overlap"), ((1, 2, 3, 4), (2, 3, 4, 5), "saturated")],
)
def test_no_wild_bd_rate(files, tmp_path, first, second, words):
    rungs = [
        write(tmp_path / f"{name}{crf}.mp4", scene(24), crf=crf)
        for name, rates in (("a", first), ("b", second))
        for crf in rates
    ]
    arguments = ["ladder", files[0], *rungs, "--group", "A=a*", "--group", "B=b*", "--anchor", "B", *UNSURVEYED]
    [entry] = json.loads(yfq(*arguments, "--json").stdout)["bd_rate"]
    assert (entry["anchor"], entry["percent"]) == ("B", None)
    assert words in entry["reason"]
    assert words in yfq(*arguments).stdout


def test_a_target_respects_the_direction_and_names_stay_text(files, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = [shutil.copy(rung, f"=1+{k}[bold]\x1b[31m.mp4") for k, rung in enumerate(files[1][:4])]
    level = yfq_av.compare(files[0], names[1], register="off").pooled["y_funque_plus_ms_ssim"]["mean"]
    done = yfq(
        "ladder", files[0], *names, "--by", "y_funque_plus_ms_ssim", "--target", level, *UNSURVEYED, "-o", "t.csv"
    )
    assert r"=1+1[bold]\x1b[31m.mp4" in done.stdout.splitlines()[0]
    assert next(csv.DictReader((tmp_path / "t.csv").read_text().splitlines()))["path"] == r"'=1+0[bold]\x1b[31m.mp4"


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--anchor x264", "did you mean 'h264'"),
        ("--group a=zz*", "matches none"),
        ("--by y_funque_plus_mad", "neither"),
        ("no.mp4", "no such file"),
    ],
)
def test_mistakes_are_refused(files, flags, words):
    assert words in refusal("ladder", files[0], *files[1], *flags.split())
