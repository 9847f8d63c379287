import contextlib
import itertools
import json
import re

import av
import numpy as np
import pytest

import yfq_av
from yfq_av.media import libvmaf, native

from .support import SAMPLES, collector_busy, ffmpeg, refusal, run_ffmpeg, scene, tiered, write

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


def test_ms_ssim_and_ciede_are_those_of_the_ffmpeg_command(tmp_path):
    files = SAMPLES / "reference.mp4", SAMPLES / "x264_360p_crf32.mp4"
    graph = "libvmaf=log_path=v.json:log_fmt=json:feature='name=float_ms_ssim|name=ciede'"
    run_ffmpeg("-t", 0.2, "-i", files[1], "-t", 0.2, "-i", files[0], "-lavfi", graph, "-f", "null", "-", cwd=tmp_path)
    frames = [frame["metrics"] for frame in json.loads((tmp_path / "v.json").read_text())["frames"]]
    result = yfq_av.compare(*files, metrics=["ms_ssim", "ciede"], duration=0.2)
    assert result["ms_ssim"] == pytest.approx([frame["float_ms_ssim"] for frame in frames], abs=1e-5)
    assert result["ms_ssim_db"] == pytest.approx(-10 * np.log10(1 - result["ms_ssim"]), abs=0.01)
    assert result["ciede"] == pytest.approx([frame["ciede2000"] for frame in frames], abs=1e-3)


def test_vmaf_in_chunks_equals_vmaf_in_one_run(pair, result, tmp_path):
    run_ffmpeg(
        "-i", pair[1], "-i", pair[0], "-lavfi", "libvmaf=log_path=v.json:log_fmt=json", "-f", "null", "-", cwd=tmp_path
    )
    frames = json.loads((tmp_path / "v.json").read_text())["frames"]
    assert result["vmaf"] == pytest.approx([frame["metrics"]["vmaf"] for frame in frames], abs=1e-3)


@pytest.mark.slow
@tiered("busy_from", [1], slow=[0, 3])
def test_vmaf_is_the_same_while_another_thread_collects_garbage(pair, result, monkeypatch, busy_from):
    """``busy_from`` is a chunk. The first has no log to read, and a later one could read that of the one before."""
    chunks, real = itertools.count(), native.new_graph
    with contextlib.ExitStack() as stack:

        def new_graph():
            if next(chunks) == busy_from:
                stack.enter_context(collector_busy())
            return real()

        monkeypatch.setattr(libvmaf, "_CHUNK", 16)
        monkeypatch.setattr(native, "new_graph", new_graph)
        assert yfq_av.compare(*pair, metrics="vmaf")["vmaf"].tolist() == result["vmaf"].tolist()
    assert next(chunks) > busy_from


@pytest.mark.slow
def test_a_chunk_that_leaves_no_log_is_an_error(pair, monkeypatch):
    chunks, real, kept = itertools.count(), native.new_graph, []

    def new_graph():
        graph = real()
        if next(chunks) == 1:
            kept.append(graph)  # It is not freed, so it writes nothing.
        return graph

    monkeypatch.setattr(native, "new_graph", new_graph)
    assert "libvmaf left no readable log" in refusal("compare", *pair, "-m", "vmaf")


def test_subsampling_keeps_their_temporal_terms(pair, result):
    some = yfq_av.compare(*pair, metrics=ALL, subsample=5)
    for key in ("vmaf", "xpsnr_y", "psnr"):
        assert some[key].tolist() == result[key][some["frameNum"]].tolist()


def test_they_see_the_aligned_pairs(reference, tmp_path):
    copy = write(tmp_path / "gap.mkv", scene(60)[:20] + scene(60)[21:], crf=0)
    result = yfq_av.compare(reference, copy, metrics="psnr")
    assert np.isinf(result["psnr"]).all()
    assert result.to_dict()["frames"][0]["metrics"]["psnr"] is None


@pytest.fixture(scope="module")
def gradient(tmp_path_factory):
    """A dithered ramp in 10 bits."""
    ramp = "nullsrc=s=640x360:d=0.12,format=yuv420p10le,geq='200+X/8+4*random(0)':512:512"
    run_ffmpeg("-f", "lavfi", "-i", ramp, "-c:v", "ffv1", path := tmp_path_factory.mktemp("ramp") / "r.mkv", check=True)
    return path


def test_cambi_sees_banding(gradient, tmp_path):
    banded = ffmpeg(gradient, "-pix_fmt yuv420p -crf 30", tmp_path / "d.mp4")
    smooth, rough = (yfq_av.compare(gradient, path, metrics="cambi")["cambi"].mean() for path in (gradient, banded))
    assert smooth < 1 < 5 < rough
    assert not yfq_av.check(gradient, banded, "cambi.max<=5")


@tiered(
    ("metric", "size", "told"),
    [("cambi", "320x180", "name=cambi:enc_width=320:enc_height=180:enc_bitdepth=8")],
    slow=[
        ("cambi", "256x144", "name=cambi:enc_width=267:enc_height=150:enc_bitdepth=8"),
        ("vmaf:version=vmaf_v1.0.16_3d0h", "320x180", "cambi.enc_width=320:cambi.enc_height=180:cambi.enc_bitdepth=8"),
    ],
)
def test_libvmaf_is_told_the_encode_s_own_size_and_depth(gradient, tmp_path, monkeypatch, metric, size, told):
    given, real = [], native.add_filter
    monkeypatch.setattr(native, "add_filter", lambda graph, step: given.append(str(step)) or real(graph, step))
    result = yfq_av.compare(
        gradient, ffmpeg(gradient, f"-pix_fmt yuv420p -s {size}", tmp_path / "d.mp4"), metrics=metric
    )
    assert told in given[0]
    assert np.isfinite(result[result.lead.key]).all()


@pytest.mark.slow
@pytest.mark.parametrize("version", ["vmaf_v1.0.16_3d0h", "vmaf_v1.0.16_hfr_3d0h"])
def test_vmaf_v1_keeps_its_motion_across_chunks(monkeypatch, version):
    files, options = (
        (SAMPLES / "reference.mp4", SAMPLES / "x264_180p_crf32.mp4"),
        {"metrics": f"vmaf:version={version}"},
    )
    whole = yfq_av.compare(*files, duration=0.8, **options)["vmaf"]
    monkeypatch.setattr(libvmaf, "_CHUNK", 8)
    assert yfq_av.compare(*files, duration=0.8, **options)["vmaf"].tolist() == whole.tolist()


@tiered("metric", ["cambi", "ms_ssim"], slow=["vmaf:version=vmaf_v1.0.16_5d0h"])
def test_a_picture_that_is_too_small_for_libvmaf_is_refused(pair, metric):
    assert "too small" in refusal("compare", *pair, "-m", metric)


def test_a_build_without_the_filter_says_so(pair, monkeypatch):
    monkeypatch.setattr(av.filter, "filters_available", av.filter.filters_available - {"libvmaf"})
    assert "this FFmpeg build lacks" in refusal("compare", *pair, "-m", "vmaf")
