"""``--estimate``, on a title whose scenes differ in quality."""

import json
import math
import os
import re
import threading

import numpy as np
import pytest

import yfq_av

from .benchmarks.estimate import index_of, replay
from .support import codes, ffmpeg, refusal, scene, write, yfq

SIZE = (96, 54)


@pytest.fixture(scope="module")
def pictures():
    contrasts = np.random.RandomState(1).uniform(0.15, 1, 30)
    scenes = [(scene(100, SIZE, seed % 5, 1 + seed % 2), contrast) for seed, contrast in enumerate(contrasts)]
    return [np.full(SIZE[::-1], 16, np.uint8)] * 40 + [
        (16 + (luma - 16.0) * contrast).astype(np.uint8) for lumas, contrast in scenes for luma in lumas
    ]


@pytest.fixture(scope="module")
def title(tmp_path_factory, pictures):
    """The sizes of the packets decide which samples a seed draws, so the entropy coder is stated."""
    return write(tmp_path_factory.mktemp("estimate") / "title.mp4", pictures, crf=8, g="30", coder="cabac")


@pytest.fixture(scope="module")
def rung(title, pictures):
    return write(title.with_name("rung.mkv"), pictures, crf=28, g="48", coder="cabac")


@pytest.fixture(scope="module")
def whole(title, rung):
    return yfq_av.compare(title, rung)


@pytest.mark.slow
def test_its_frames_have_the_values_of_a_whole_run(title, rung, whole):
    result, scores = yfq_av.compare(title, rung, estimate=2, seed=1), list(whole)
    assert list(result) == [scores[frame] for frame in result["frameNum"]]
    found = result.estimate
    assert (found.key, found.frames, found.total_frames) == ("score", len(result), len(whole))
    assert found.frames < len(whole) / 4
    assert found.low < whole.pooled["score"]["mean"] < found.high <= found.mean + 2
    assert found.mean == pytest.approx(result.pooled["score"]["mean"])
    assert result.distorted.frames == whole.distorted.frames
    assert result.distorted.bitrate_kbps == pytest.approx(whole.distorted.bitrate_kbps, rel=1e-3)
    assert not result.warnings


@pytest.mark.slow
def test_a_seed_repeats_it_on_any_number_of_threads(title, rung):
    first = yfq_av.compare(title, rung, estimate=3)
    assert yfq_av.compare(title, rung, estimate=3, seed=first.estimate.seed, threads=1).estimate == first.estimate
    assert yfq_av.compare(title, rung, estimate=3, seed=first.estimate.seed + 1).estimate.mean != first.estimate.mean


@pytest.mark.slow
def test_the_interval_holds_the_mean_and_a_real_run_is_its_replay(title, rung, whole):
    indexes, truth = (index_of(title), index_of(rung)), whole.pooled["score"]["mean"]
    means, margins, _ = np.transpose([replay(whole["score"], indexes, 2, seed) for seed in range(200)])
    assert np.mean(np.abs(means - truth) <= margins) >= 0.93
    assert abs(means.mean() - truth) < 0.15
    real = yfq_av.compare(title, rung, estimate=2, seed=7).estimate
    assert (real.mean, real.mean - real.low) == pytest.approx((means[7], margins[7]))


@pytest.mark.slow
def test_it_claims_no_minimum_and_no_coverage(title, rung, tmp_path):
    files = [tmp_path / f"log.{kind}" for kind in ("json", "csv", "xml", "html", "jsonl")]
    done = yfq("compare", title, rung, "--estimate", 2, "--seed", 1, *(f"-o{path}" for path in files))
    assert re.fullmatch(r"score \d\d\.\d ± \d\.\d, from \d+ % of the frames", done.stdout.splitlines()[0])
    assert not re.search("worst|coverage 1", done.stdout)
    log = json.loads(files[0].read_text())
    assert log["estimate"].keys() >= {"key", "mean", "low", "high", "frames"}
    assert [name for name, value in log["pooled_metrics"]["score"].items() if value is not None] == ["mean"]
    assert log["alignment"]["coverage"] is None
    again = yfq_av.read_log(files[0])
    assert again.estimate.mean == log["estimate"]["mean"]
    assert math.isnan(again.pooled["score"]["min"])
    assert "% of the frames" in files[3].read_text(encoding="utf-8")


@pytest.mark.slow
def test_rungs_share_their_stretches(title, rung, tmp_path):
    small = ffmpeg(title, "-vf scale=80:46 -crf 22 -g 25", tmp_path / "small.mp4")
    slow = ffmpeg(title, "-r 24 -crf 24 -g 24", tmp_path / "slow.mp4")
    found = yfq_av.ladder(title, [rung, small, slow], estimate=3, seed=2)
    first, second, third = (each.result for each in found.rungs)
    assert first["frameNum"].tolist() == second["frameNum"].tolist()
    assert third.estimate.stretches == first.estimate.stretches
    times = third["time"][third["time"] <= first["time"][-1]]  # The converter has added frames at the end.
    assert np.abs(times[:, None] - first["time"]).min(axis=1).max() < 0.04
    for each in found.rungs[1:]:
        scores = list(yfq_av.compare(title, each.path))
        assert list(each.result) == [scores[frame] for frame in each.result["frameNum"]]
    assert all(entry["estimate"]["mean"] == pytest.approx(entry["quality"]) for entry in found.to_dict()["encodes"])
    assert "±" in yfq("ladder", title, rung, small, "--estimate", 3, "-o", tmp_path / "page.html").stdout


@pytest.mark.slow
def test_a_late_start_is_followed_and_reported(title, pictures, tmp_path):
    late = write(tmp_path / "late.mp4", pictures[60:], g="30")
    result = yfq_av.compare(title, late, estimate=3, seed=1)
    assert result.estimate
    assert set(result["ref_frame"] - result["frameNum"]) == {60}
    assert codes(result) == ["offset"]


@pytest.mark.slow
def test_wrong_colours_are_still_seen(title, tmp_path):
    result = yfq_av.compare(title, ffmpeg(title, "-vf hue=h=120:s=3 -g 30", tmp_path / "e.mp4"), estimate=3, seed=1)
    assert result.estimate
    assert codes(result) == ["colour_mismatch"]


@pytest.mark.slow
def test_a_part_of_the_title(title, rung):
    result = yfq_av.compare(title, rung, estimate=3, seed=1, start=20, duration=70)
    assert result.estimate.total_frames == 2100
    assert 20 <= result["time"].min() < result["time"].max() < 90


@pytest.mark.slow
@pytest.mark.parametrize(
    ("edit", "why"),
    [
        (lambda frames: [*frames[:900], *frames[901:]], "has slipped"),
        (lambda frames: [*frames[:900], *frames[901:2000], *frames[1999:]], "has slipped at"),
        (lambda frames: [*frames[:900], *frames[940:2000], *[frames[1999]] * 40, *frames[2000:]], "at 00:0"),
    ],
    ids=["a drop", "a drop that a repeat makes up for", "a long one"],
)
def test_a_slip_falls_back_to_a_whole_run(title, pictures, tmp_path, edit, why):
    encode = write(tmp_path / "e.mp4", edit(pictures), g="30")
    result = yfq_av.compare(title, encode, estimate=3, seed=1)
    assert result.estimate is None
    assert why in result.notes[0]
    assert "dropped_frames" in codes(result)
    assert result["frameNum"].tolist() == list(range(result.distorted.frames))


@pytest.mark.slow
def test_so_do_a_short_clip_and_a_pipe(title, rung, whole, reference, encode, tmp_path):
    done = yfq("compare", reference, encode, "--estimate", 1)
    assert "not an estimate, but a whole run: the clip is so short" in done.stdout
    os.mkfifo(fifo := tmp_path / "fifo")
    threading.Thread(target=fifo.write_bytes, args=[rung.read_bytes()], daemon=True).start()
    result = yfq_av.compare(title, fifo, estimate=1)
    assert (result.estimate, list(result)) == (None, list(whole))
    assert "is a pipe" in result.notes[0]


def test_what_cannot_be_estimated_is_refused(reference, encode, tmp_path):
    assert "claims no minimum" in refusal("check", reference, encode, "--estimate", 1)
    (policy := tmp_path / "policy.toml").write_text("estimate = 1")
    assert "claims no minimum" in refusal("check", reference, encode, "--policy", policy)
    assert "of the mean" in refusal("ladder", reference, encode, "--estimate", 1, "--by", "score.p5")
    assert "--subsample" in refusal("compare", reference, encode, "--estimate", 1, "--subsample", 2)
    assert "above 0" in refusal("compare", reference, encode, "--estimate", 0)
    assert "--estimate" in refusal("compare", reference, encode, "--seed", 1)
    with pytest.raises(yfq_av.OptionError, match="annotate"):
        yfq_av.annotate(reference, encode, tmp_path / "out.mkv", estimate=1)


@pytest.mark.slow
def test_every_thread_knows_the_title_s_first_frame(title, rung):
    """Cut-FUNQUE holds each frame against it."""
    options = {"metrics": "cut_funque:ref_transfer=pq", "size": "128x128", "estimate": 1000, "seed": 1, "duration": 60}
    alone, together = (yfq_av.compare(title, rung, threads=threads, **options) for threads in (1, 2))
    assert alone.estimate
    assert alone.to_dict()["frames"] == together.to_dict()["frames"]
