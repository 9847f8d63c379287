import json
import re

import av
import numpy as np
import pytest

import yfq_av

from .support import refusal, run_ffmpeg, scene, write

ALL = ["psnr", "ssim", "xpsnr", "vmaf"]


@pytest.fixture(scope="module")
def pair(reference):
    return reference, write(reference.with_name("for_ffmpeg.mp4"), scene(60), crf=32)


@pytest.fixture(scope="module")
def result(pair):
    return yfq_av.compare(*pair, metrics=ALL)


@pytest.mark.parametrize(
    ("graph", "ours", "theirs"),
    [
        ("[1][0]psnr", "psnr_u", "psnr.psnr.u"),
        ("[1][0]psnr", "psnr", "psnr.psnr_avg"),
        ("[1][0]ssim", "ssim", "ssim.All"),
        ("[0][1]xpsnr", "xpsnr_y", "xpsnr.xpsnr.y"),
    ],
)
def test_values_are_those_of_the_ffmpeg_command(pair, result, graph, ours, theirs):
    done = run_ffmpeg("-i", pair[0], "-i", pair[1], "-lavfi", f"{graph},metadata=print:file=-", "-f", "null", "-")
    assert result[ours] == pytest.approx(
        [float(v) for v in re.findall(rf"lavfi\.{theirs}=(\S+)", done.stdout)], abs=1e-4
    )


def test_vmaf_in_chunks_equals_vmaf_in_one_run(pair, result, tmp_path):
    run_ffmpeg(
        "-i", pair[1], "-i", pair[0], "-lavfi", "libvmaf=log_path=v.json:log_fmt=json", "-f", "null", "-", cwd=tmp_path
    )
    frames = json.loads((tmp_path / "v.json").read_text())["frames"]
    assert result["vmaf"] == pytest.approx([frame["metrics"]["vmaf"] for frame in frames], abs=1e-3)


def test_subsampling_keeps_their_temporal_terms(pair, result):
    some = yfq_av.compare(*pair, metrics=ALL, subsample=5)
    for key in ("vmaf", "xpsnr_y", "psnr"):
        assert some[key].tolist() == result[key][some["frameNum"]].tolist()


def test_they_see_the_aligned_pairs(reference, tmp_path):
    copy = write(tmp_path / "gap.mkv", scene(60)[:20] + scene(60)[21:], crf=0)
    result = yfq_av.compare(reference, copy, metrics="psnr")
    assert np.isinf(result["psnr"]).all()
    assert result.to_dict()["frames"][0]["metrics"]["psnr"] is None


def test_a_build_without_the_filter_says_so(pair, monkeypatch):
    monkeypatch.setattr(av.filter, "filters_available", av.filter.filters_available - {"libvmaf"})
    assert "this FFmpeg build lacks" in refusal("compare", *pair, "-m", "vmaf")
