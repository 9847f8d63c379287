"""`tune` is held against whole encodes by the command that it proposes. test_tune_search.py tests the search."""

import functools
import itertools
import json
import os
import re
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import av
import imageio_ffmpeg
import numpy as np
import pytest

import yfq_av

from .support import YFQ, codes, ffmpeg, refusal, run_ffmpeg, scene, write, yfq

FFMPEG = imageio_ffmpeg.get_ffmpeg_exe()
TEMPLATE = f"{shlex.quote(FFMPEG)} -i {{input}} -c:v libx264 -preset veryfast -crf {{crf}} {{output}}"
FAST = {"libx264": "veryfast", "libx265": "ultrafast", "libsvtav1": "11", "libvpx-vp9": "5"}
X264 = "--encoder", "libx264", "--preset", "veryfast"


@pytest.fixture(autouse=True)
def folders(tmp_path, monkeypatch):
    """Encodes are written to the current folder, and probes to the user's cache. Kernels stay where they are."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("yfq_av.workflows.tune.run.user_cache", lambda: tmp_path / "cache")


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return write(tmp_path_factory.mktemp("clip") / "clip.mp4", scene(30), crf=4)


@pytest.fixture(scope="module")
def title(tmp_path_factory):
    """4,000 frames in scenes of their own speed and brightness. It opens on black."""
    chance, pictures = np.random.RandomState(1), [np.full((72, 128), 16, np.uint8)] * 60
    while len(pictures) < 4000:
        frames, gain = chance.randint(40, 300), chance.uniform(0.3, 1)
        shots = scene.__wrapped__(frames, (128, 72), len(pictures), chance.choice([0, 1, 1, 2]))
        pictures += [(16 + gain * (picture - 16.0)).astype(np.uint8) for picture in shots]
    return write(tmp_path_factory.mktemp("title") / "title.mkv", pictures[:4000], crf=10, g="100")


@pytest.fixture(scope="module")
def tiny_title(tmp_path_factory):
    """The least that is sampled: just over 2,000 very small frames, with keyframes that make seeking cheap."""
    pictures = [picture for seed in range(3) for picture in scene(67, (64, 48), seed)] * 10
    return write(tmp_path_factory.mktemp("title") / "tiny.mkv", pictures, crf=10, g="12")


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def tune(source, target, encoder="libx264", **keywords):
    return yfq_av.tune(source, encoder, target, preset=FAST[encoder], **keywords)


def encoded(source, command, **options):
    """The comparison of what a proposed command makes."""
    done = run_ffmpeg(*command[1:])
    assert done.returncode == 0, done.stderr
    return yfq_av.compare(source, command[-1], **options)


def assert_holds(source, setting, points=0.5, share=0.05, **options):
    result = encoded(source, setting.ffmpeg, **options)
    assert result.pooled["score"]["mean"] == pytest.approx(setting.predicted.score, abs=points)
    assert result.distorted.bitrate_kbps == pytest.approx(setting.predicted.bitrate_kbps, rel=share)
    return result


def test_a_short_clip_is_encoded_whole_and_gets_the_highest_crf_that_meets_the_target(clip):
    found = tune(clip, 85)
    assert found.met and found.seed is None and {probe.frames for probe in found.probes} == {30}
    assert 85 <= found.predicted.low == found.predicted.score == found.predicted.high < 85.7
    assert_holds(clip, found.best)
    higher = [str(found.crf + 1) if word == str(found.crf) else word for word in found.ffmpeg]
    assert encoded(clip, higher).pooled["score"]["mean"] < 85


@pytest.mark.slow
@pytest.mark.parametrize("encoder", ["libx265", "libsvtav1", "libvpx-vp9"])
def test_the_other_encoders(clip, encoder):
    found = tune(clip, 88, encoder)
    assert found.met and 88 <= found.predicted.score < 90
    assert isinstance(found.crf, int) or encoder == "libx265"
    if encoder in run_ffmpeg("-encoders").stdout:  # The command's encoder is of another version than PyAV's.
        assert_holds(clip, found.best, points=1.5, share=0.15)


def test_a_title_of_over_2000_frames_is_sampled(tiny_title):
    found = tune(tiny_title, 88, estimate=3, encoder_options={"g": 24})
    assert found.seed == 0 and sum(probe.frames for probe in found.probes) < 1000
    assert found.predicted.low < 88 <= found.predicted.score < found.predicted.high


@pytest.mark.slow
def test_a_long_title_is_predicted_from_samples(title):
    found = tune(title, 88)
    assert found.seed == 0 and sum(probe.frames for probe in found.probes) < 4000
    assert found.predicted.low < 88 <= found.predicted.score < found.predicted.high
    assert_holds(title, found.best, points=1, share=0.1)


@pytest.mark.slow
def test_keyframes_are_paid_for_as_often_as_the_whole_encode_has_them(title):
    assert_holds(title, tune(title, 88, encoder_options={"g": 24}).best, points=1, share=0.1)


@pytest.mark.slow
def test_a_percentile_of_a_long_title(title):
    found = tune(title, 80, by="score.p5")
    p5 = encoded(title, found.ffmpeg).pooled["score"]["p5"]
    assert found.seed == 0 and found.predicted.low < p5 < found.predicted.high < found.predicted.low + 8


@pytest.mark.parametrize(("by", "target"), [("psnr_y", 38), slow("y_funque_plus_ms_ssim", 0.15), slow("score.min", 75)])
def test_any_quality_axis(clip, by, target):
    found, (key, _, statistic) = tune(clip, target, by=by), by.partition(".")
    metrics = ["psnr", "y_funque_plus"]
    reached = encoded(clip, found.ffmpeg, metrics=metrics).pooled[key][statistic or "mean"]
    assert found.met and reached == pytest.approx(target, rel=0.03)


TAGS = "-vf setparams=color_primaries=bt2020:color_trc=arib-std-b67:colorspace=bt2020nc:range=tv"
SOURCES = {
    "ten bits, tagged": (f"-pix_fmt yuv420p10le {TAGS} -crf 4", "yuv420p10le"),
    "full range": ("-vf scale=out_range=pc -pix_fmt yuvj420p -crf 4", "yuvj420p"),
    "RGB": ("-c:v png", "yuv420p"),
    "odd size": ("-vf scale=191:107 -c:v ffv1", "yuv420p"),
    "variable rate": ("-vf setpts=(N+2*max(N-15\\,0))/30/TB -fps_mode passthrough -crf 4", "yuv420p"),
}


@pytest.fixture(scope="module")
def source_of(clip):
    return functools.cache(lambda kind: ffmpeg(clip, SOURCES[kind][0], clip.with_name(f"{kind}.mkv")))


QUICK_CASE = "ten bits, tagged", "128x72"


@pytest.mark.parametrize(
    ("kind", "size"),
    [case if case == QUICK_CASE else slow(*case) for case in itertools.product(SOURCES, [None, "128x72"])],
)
def test_the_encode_is_of_the_source_as_it_is(source_of, kind, size):
    source, (_, pix_fmt) = source_of(kind), SOURCES[kind]
    found = tune(source, 70, size=size, crf_range=(20, 40, 1))
    result = assert_holds(source, found.best, metadata=True)
    assert result.distorted.pix_fmt == pix_fmt and "metadata_lost" not in codes(result)
    assert result.distorted.duration == pytest.approx(result.reference.duration, abs=0.04)
    assert (found.model["name"] == "hdr") == ("tagged" in kind)


@pytest.mark.slow
def test_a_rotated_source_is_encoded_upright(clip):
    source = ffmpeg(clip, "-c copy", "phone.mp4", "-display_rotation 90")
    found = tune(source, 60, size="72x128")
    assert_holds(source, found.best)
    assert tune(source, 85).best.size == "108x192"


@pytest.mark.slow
def test_raw_video_and_a_raw_bitstream(clip):
    raw = {"raw_size": "192x108", "raw_rate": 30}
    assert_holds("raw.yuv", tune(ffmpeg(clip, "", "raw.yuv"), 85, **raw).best, **raw)
    assert_holds("raw.h264", tune(ffmpeg(clip, "-c copy", "raw.h264"), 85).best)


@pytest.mark.slow
def test_no_frame_is_lost_where_the_timestamps_are_all_the_same(clip):
    source = ffmpeg(clip, "-c:v libvpx-vp9 -deadline realtime -crf 10 -b:v 0", Path("stamps.ivf"))
    with source.open("r+b") as file:
        file.seek(32)
        while size := file.read(4):
            file.write(bytes(8))
            file.seek(int.from_bytes(size, "little"), os.SEEK_CUR)
    assert len(assert_holds(source, tune(source, 85).best)) == 30


@pytest.mark.slow
def test_a_depth_that_the_encoder_lacks_is_a_warning(clip):
    found = tune(ffmpeg(clip, "-pix_fmt yuv420p12le -c:v ffv1", "deep.mkv"), 85, crf_range="25:26")
    assert codes(found) == ["depth_reduced"] and "yuv420p10le" in found.ffmpeg


@pytest.mark.slow
def test_an_interlaced_source_is_a_warning_unless_the_user_s_command_sees_to_it(clip):
    source = ffmpeg(clip, "-vf interlace -flags +ilme+ildct -crf 4", "fields.mkv")
    assert codes(tune(source, 85, crf_range="25:26")) == ["not_deinterlaced"]
    found = yfq_av.tune(source, target=85, command=TEMPLATE.replace("-c:v", "-vf bwdif=0 -c:v"))
    assert "not_deinterlaced" not in codes(found)
    assert_holds(source, found.best)


def test_the_printed_command_is_safe_for_a_shell_and_keeps_the_sound(clip, tmp_path):
    name = "-it's $(touch hacked) a:b.mkv"
    run_ffmpeg("-i", clip, "-f", "lavfi", "-i", "sine=d=1", "-c:v", "copy", "-c:a", "aac", f"file:{name}", check=True)
    done = yfq("tune", *X264, "--encoder-option", "tune=film", "--target", 85, "--", name)
    answer, command, *_ = done.stdout.splitlines()
    figures = r"score 85\.\d\d, \d+ kb/s, [\d.]+ kB at 192x108, \d+% of the source's size"
    assert re.fullmatch(rf"libx264 CRF [\d.]+: {figures}", answer)
    assert "-preset veryfast -tune film" in command and done.stderr.count(" CRF ") >= 2
    subprocess.run(["bash", "-c", shlex.quote(FFMPEG) + command.removeprefix("ffmpeg")], check=True, input=b"")
    with av.open(f"file:{shlex.split(command)[-1]}") as made:
        assert [stream.type for stream in made.streams] == ["video", "audio"]
    assert not (tmp_path / "hacked").exists()


def test_a_black_clip_has_an_answer():
    assert tune(write("black.mp4", [np.full((72, 128), 16, np.uint8)] * 10), 93).met


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--encoder libx246", "unknown encoder 'libx246'"),
        ("", "name an --encoder"),
        ("--encoder libx264 --encoder-option tunes=film", "libx264 has no option 'tunes'"),
        ("--encoder libx264 --encoder-option x264-params=nonsense=1", "nonsense"),
        ("--encoder libx265 --encoder-option x265-params=nonsense=1", "nonsense"),
        ("--encoder libsvtav1 --encoder-option svtav1-params=nonsense=1", "nonsense"),
        ("--encoder libx264 --encoder-option x264-params=ref=2:qp=20", "cannot set qp"),
        ("--encoder libx264 --encoder-option film", "KEY=VALUE"),
        ("--encoder libx264 --preset sluggish", "sluggish"),
        ("--encoder libx264 --encoder libsvtav1 --preset slow", "libsvtav1 refuses"),
        ("--encoder libx264 --preset libx265=slow", "not among the encoders"),
        ("--encoder libsvtav1 --pix-fmt yuv444p", "libsvtav1 takes yuv420p, yuv420p10le"),
        ("--encoder libx264 --size 101x57", "needs even numbers"),
        ("--encoder libx264 --size 128x72 --size 96x54", "add --ladder"),
        ("--encoder libx264 --crf-range 20:70", "1 to 51"),
        ("--encoder libx264 --max-bitrate fast", "in kb/s"),
        ("--encoder libx264 --by y_funque_plus_ms_ssim.std", "not a level"),
        ("--encoder libx264 --ladder --step 0", "--step"),
        ("--encoder libx264 --target 101", "from 0 to 100"),
        ("--command 'true {input} {output}'", "lacks {crf}"),
        ("--command 'no-such-program {input} {output} {crf}'", "is not found"),
        ("--command 'cat {input} {crf} > {output}'", "no shell"),
        ("--command 'true {input} {output} {crf}' --ladder", "{width} and {height}"),
        ("--command 'true {input} {output} {crf}' --preset slow", "put it into the command"),
    ],
)
def test_a_bad_call_is_refused_before_any_work(clip, tmp_path, flags, said):
    assert said in refusal("tune", clip, "--target", 90, *shlex.split(flags))
    assert list(tmp_path.rglob("*.yfq-probes")) == []


def test_an_encoder_that_drops_frames_is_not_scored_on_the_rest(clip):
    starved = dict.fromkeys(("b", "minrate", "maxrate", "bufsize"), "5k") | {"drop-threshold": 90}
    with pytest.raises(yfq_av.OptionError, match="drops frames"):
        yfq_av.tune(clip, "libvpx-vp9", 80, preset="realtime", encoder_options=starved)


def test_a_pipe_is_refused():
    assert "must be a file" in refusal("tune", "-", *X264, "--target", 90)


def test_the_user_s_command_on_a_short_clip_even_if_it_crops_and_starts_late(clip):
    template = TEMPLATE.replace("-c:v", "-vf trim=start_frame=3,setpts=PTS-STARTPTS,crop=176:96 -c:v")
    found = yfq_av.tune(clip, target=85, command=template)
    assert found.met and found.ffmpeg[0] == FFMPEG and {"offset", "picture_cropped"} <= set(codes(found))
    assert encoded(clip, found.ffmpeg).pooled["score"]["mean"] == pytest.approx(found.predicted.score)


@pytest.mark.slow
def test_the_user_s_command_on_a_long_title(title):
    found = yfq_av.tune(title, target=88, command=TEMPLATE, estimate=2)
    assert found.seed == 0 and codes(found) == []
    assert_holds(title, found.best, points=2, share=0.1)


def test_a_failed_command_is_shown_with_its_last_lines(clip):
    done = yfq("tune", clip, "--target", 90, "--command", TEMPLATE.replace("libx264", "libx263"))
    assert (done.exit_code, done.stdout) == (2, "")
    assert "the command has ended with status" in done.stderr and "Unknown encoder 'libx263'" in done.stderr
    assert "has written nothing" in yfq("tune", clip, "--target", 90, "--command", "true {input} {output} {crf}").stderr


@pytest.mark.slow
def test_a_scale_that_runs_backwards_is_refused(clip):
    with pytest.raises(yfq_av.OptionError, match="the bitrate rises"):
        yfq_av.tune(clip, target=90, command=TEMPLATE.replace("-crf {crf}", "-b:v {crf}0k"))


@pytest.mark.slow
@pytest.mark.parametrize(("stop", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_an_interruption_leaves_no_files_and_no_encoder(tiny_title, tmp_path, stop, status):
    (scratch := tmp_path / "scratch").mkdir()
    hangs = "import os, pathlib, time; pathlib.Path('pid').write_text(str(os.getpid())); time.sleep(100)"
    template = shlex.join([sys.executable, "-c", hangs, "{input}", "{output}", "{crf}"])
    with subprocess.Popen(
        [*YFQ, "tune", tiny_title, "--target", "90", "--command", template, "--no-cache", "-o", "found.json"],
        env=os.environ | {"TMPDIR": str(scratch)},
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and not ((pid := tmp_path / "pid").exists() and pid.read_text()):
            time.sleep(0.05)
        held = sum(path.stat().st_size for path in scratch.rglob("*"))
        process.send_signal(stop)
        assert process.wait(30) == status
        assert 0 < held <= 1e6 * int(re.search(rb"at most (\d+) MB", process.stderr.read())[1])
    assert list(scratch.iterdir()) == [] and not (tmp_path / "found.json").exists()
    with pytest.raises(ProcessLookupError):
        os.kill(int(pid.read_text()), 0)


@pytest.mark.slow
def test_a_rerun_reuses_the_finished_probes(tiny_title, tmp_path):
    def interrupt(done, total):
        if done == total:
            raise KeyboardInterrupt

    def frames_encoded(source, **keywords):
        rounds = []
        found = tune(source, 88, estimate=3, progress=lambda *counts: rounds.append(counts), **keywords)
        return found, sum(total for done, total in rounds if done == total)

    with pytest.raises(KeyboardInterrupt):
        tune(tiny_title, 88, progress=interrupt)
    [journal] = tmp_path.rglob("*.yfq-probes")
    journal.write_bytes(journal.read_bytes() + b'\n{"key": "cut sh')
    (resumed, rest), (fresh, whole) = frames_encoded(tiny_title), frames_encoded(tiny_title, cache=False, threads=1)
    assert resumed == fresh and 0 < rest < whole
    assert frames_encoded(tiny_title) == (fresh, 0)


@pytest.mark.slow
def test_probes_are_not_reused_for_another_source_or_setting(clip, tmp_path):
    source = write(tmp_path / "source.mp4", scene(30), crf=4)
    first, tuned = tune(source, 85), tune(source, 85, encoder_options={"x264-params": "no-cabac=1"})
    write(source, scene(30, seed=2), crf=4)
    assert len({found.predicted.bitrate_kbps for found in (first, tuned, tune(source, 85))}) == 3


def test_a_small_ladder_of_two_encoders_with_its_page(clip, tmp_path):
    encoders = "--encoder", "libx264", "--encoder", "libx265", "--preset", "ultrafast", "--size", "128x72"
    search = "--target", 60, "--step", 25, "--rungs", 2, "--crf-range", "20:50:10"
    found = json.loads(yfq("tune", clip, *encoders, *search, "--json", "-o", "page.html").stdout)
    assert [rung["encoder"] for rung in found["rungs"]] == ["libx264", "libx264", "libx265", "libx265"]
    assert [(entry["anchor"], entry["test"]) for entry in found["bd_rate"]] == [("libx264", "libx265")]
    assert "libx265, the hull and its rungs" in (tmp_path / "page.html").read_text()


@pytest.mark.slow
def test_a_ladder_goes_down_the_hull_in_steps(tmp_path):
    source = write(tmp_path / "<b>&.mp4", scene(12, (384, 216)), crf=4)
    done = yfq(
        "tune", source, *X264, "--target", 90, "--ladder", "--step", 15, "--rungs", 5, "--json", "-o", "page.html"
    )
    rungs = json.loads(done.stdout)["rungs"]
    assert [rung["predicted"]["score"] for rung in rungs] == pytest.approx([91, 76, 61, 46, 31], abs=1)
    assert rungs[0]["width"] == 384 > rungs[-1]["width"]
    lowest = encoded(source, rungs[-1]["ffmpeg"])
    assert lowest.distorted.height == rungs[-1]["height"]
    assert lowest.distorted.bitrate_kbps < tune(source, 30).predicted.bitrate_kbps
    page = (tmp_path / "page.html").read_text()
    assert "the hull and its rungs" in page and "libx264, probes" in page and "<b>&" not in page


@pytest.mark.slow
def test_several_encoders_give_their_bd_rate(clip):
    encoders = "--encoder", "libx264", "--encoder", "libvpx-vp9", "--size", "192x108"
    presets = "--preset", "libx264=ultrafast", "--preset", "libvpx-vp9=4", "--encoder-option", "libx264:tune=fastdecode"
    found = json.loads(yfq("tune", clip, *encoders, *presets, "--target", 92, "--rungs", 4, "--json").stdout)
    [distance] = found["bd_rate"]
    assert (distance["anchor"], distance["test"], found["encoder"]) == ("libx264", "libvpx-vp9", "libvpx-vp9")
    made = [encoded(clip, rung["ffmpeg"]).distorted.path for rung in found["rungs"]]
    assert distance["percent"] == pytest.approx(yfq_av.ladder(clip, made).bd_rate[0].percent, abs=3)
