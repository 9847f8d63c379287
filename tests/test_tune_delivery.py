"""`tune` for delivery: segments of HLS and DASH, a limit on the size, and a screen."""

import itertools
from pathlib import Path

import av
import numpy as np
import pytest

import yfq_av

from .sounds import music, save
from .support import QUICK, codes, ffmpeg, refusal, run_ffmpeg, scene, tiered, write, yfq

PRESETS = {"libx264": "veryfast", "libx265": "ultrafast", "libsvtav1": "11", "libvpx-vp9": "5"}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    """It has cuts, at which encoders would put keyframes of their own."""
    pictures = [picture for seed in range(3) for picture in scene(22, (128, 72), seed)]
    return write(tmp_path_factory.mktemp("delivery") / "clip.mp4", pictures, crf=4)


def tune(source, target, encoder="libx264", **keywords):
    return yfq_av.tune(source, encoder, target, preset=PRESETS[encoder], cache=False, **keywords)


def encode(setting):
    done = run_ffmpeg(*setting.ffmpeg[1:])
    assert done.returncode == 0, done.stderr
    return setting.ffmpeg[-1]


def keyframe_times(path):
    with av.open(str(path)) as container:
        times = sorted((float(p.pts * p.time_base), p.is_keyframe) for p in container.demux(video=0) if p.size)
    return [round(time - times[0][0], 2) for time, is_key in times if is_key]


@tiered(("encoder", "is_variable"), [("libx264", False)], slow=[*itertools.product(PRESETS, (False, True))][1:])
def test_segments_begin_at_fixed_times_and_the_rate_is_capped(clip, encoder, is_variable):
    sparse = f"-vf select=lt(mod(n\\,15)\\,9)+gt(n\\,30) -fps_mode passthrough -crf 4 {QUICK}"
    source = ffmpeg(clip, sparse, Path("variable.mp4")) if is_variable else clip
    found = tune(source, 70, encoder, segment=0.5)
    assert keyframe_times(path := encode(found.best)) == [0, 0.5, 1, 1.5, 2]
    cap = float(found.ffmpeg[found.ffmpeg.index("-maxrate") + 1].removesuffix("k"))
    least = 1 if encoder == "libvpx-vp9" else 1.5  # libvpx takes the cap as a bitrate, and spends up to it.
    assert least < cap / found.predicted.bitrate_kbps < 2.7
    points = 0.5 if encoder == "libx264" else 2  # The command has other builds of the encoders.
    assert yfq_av.compare(source, path).pooled["score"]["mean"] == pytest.approx(found.predicted.score, abs=points)


@pytest.mark.slow
def test_the_rungs_of_a_sampled_title_are_in_step_as_hls_and_score_as_predicted():
    chance, pictures = np.random.RandomState(2), []
    while len(pictures) < 3000:
        shots = scene.__wrapped__(chance.randint(60, 300), (192, 108), len(pictures), chance.choice([0, 1, 1, 3]))
        gain = chance.uniform(0.3, 1)
        pictures += [(16 + gain * (picture - 16.0)).astype(np.uint8) for picture in shots]
    title = write(Path("title.mkv").absolute(), pictures, crf=10, g="100")
    found = tune(title, 85, segment=2, ladder=True, rungs=3, step=10)
    inputs = [word for rung in found.rungs for word in ("-i", encode(rung))]
    flags = "-map 0 -map 1 -map 2 -c copy -b:v 1M -hls_time 2 -hls_playlist_type vod -master_pl_name m.m3u8"
    run_ffmpeg(*inputs, *flags.split(), "-var_stream_map", "v:0 v:1 v:2", "v%v.m3u8", check=True)
    assert [keyframe_times(f"v{k}.m3u8") for k in range(3)] == [list(range(0, -(-len(pictures) // 30), 2))] * 3
    for rung, setting in zip(yfq_av.ladder(title, ["m.m3u8"]).rungs, found.rungs, strict=True):
        assert setting.predicted.low <= rung.quality <= setting.predicted.high


def test_the_answer_gives_the_share_of_the_source_s_size_and_a_limit_holds(clip):
    run_ffmpeg("-i", clip, "-i", save(Path("a.wav"), music(2)), "-crf", 24, *QUICK.split(), "film.mkv", check=True)
    grown = tune("film.mkv", 99)
    assert (grown.best.size_ratio > 1, codes(grown)) == (True, ["larger_than_source"])
    capped = tune("film.mkv", 99, max_size="80%")
    assert (capped.reason, codes(capped)) == ("it needs more than 80% of the source's size", [])
    assert 0.75 < capped.best.size_ratio <= 0.8
    assert Path(encode(capped.best)).stat().st_size / Path("film.mkv").stat().st_size == pytest.approx(
        capped.best.size_ratio, abs=0.02
    )
    words = "tune", "film.mkv", "--encoder", "x264", "--preset", "veryfast", "--target", 99, "--no-cache"
    assert f"{capped.best.size_ratio:.0%} of the source's size" in yfq(*words, "--max-size", 80, "-q").stdout
    assert "the sound and the other streams alone are" in refusal(*words, "--max-size", 5)


def test_the_frames_that_a_trimmed_source_hides_are_no_part_of_the_encode_s_size(tmp_path):
    whole = write(tmp_path / "whole.mp4", scene(100, (192, 108)), crf=4, g="250")
    found = tune(trimmed := ffmpeg(whole, "-c copy", tmp_path / "trimmed.mp4", "-ss 2"), 90)
    true_ratio = Path(encode(found.best)).stat().st_size / trimmed.stat().st_size
    assert found.best.size_ratio == pytest.approx(true_ratio, abs=0.05)


def test_a_display_gives_the_score_of_a_comparison_at_its_size(clip):
    found = tune(clip, 70, display="400x400")
    assert "compare and check need --size 400x224" in found.notes[0]
    shown = yfq_av.compare(clip, encode(found.best), size="400x224").pooled["score"]["mean"]
    assert shown == pytest.approx(found.predicted.score, abs=0.5)
    assert found.crf < tune(clip, 70).crf


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--segment 0", "--segment is a number of seconds"),
        ("--segment 2 --encoder-option g=10", "cannot set g"),
        ("--segment 2 --encoder-option x264-params=ref=2:keyint=9", "cannot set keyint"),
        ("--max-size half", "--max-size is a percentage"),
        ("--display 1080p", "--display is WIDTHxHEIGHT"),
    ],
)
def test_what_cannot_be_done_is_refused(clip, flags, words):
    assert words in refusal("tune", clip, "--encoder", "x264", "--target", 80, *flags.split())
