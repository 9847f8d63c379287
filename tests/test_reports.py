"""The HTML pages, in a real browser."""

import dataclasses
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest

import yfq_av

from .support import SAMPLES, decode, luma_of, scene, write, yfq

NAME = "<img src=x onerror=alert(1)><!--'\"&{{7*7}}.mp4"


@pytest.fixture
def browse(tmp_path):
    """Open a page, and return its document once the scripts have run. Any console message or request fails."""
    chromium = shutil.which("chromium") or pytest.skip("Chromium is not installed")

    def visit(page):
        flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
        flags += ["--disable-component-update", "--disable-sync", *["--no-sandbox"] * (os.geteuid() == 0)]
        flags += [
            f"--user-data-dir={tmp_path}/profile",
            f"--log-net-log={tmp_path}/net.json",
            "--enable-logging=stderr",
        ]
        flags += ["--host-resolver-rules=MAP * ~NOTFOUND", "--dump-dom", page.as_uri()]
        done = subprocess.run([chromium, *flags], capture_output=True, text=True, timeout=120, check=True)
        assert [line for line in done.stderr.splitlines() if ":CONSOLE" in line] == []
        requests = [event.get("params", {}) for event in json.loads((tmp_path / "net.json").read_text())["events"]]
        # The browser's own calls home have no origin; those of a local page have the origin "null".
        assert [request for request in requests if request.get("initiator", "not an origin") != "not an origin"] == []
        return re.sub(r"<script>.*?</script>", "", done.stdout, flags=re.DOTALL)

    return visit


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["<script>missing()</script>", '<img src="http://127.0.0.1:9/a.png">'])
def test_the_browser_check_notices_errors_and_requests(browse, tmp_path, fault):
    (page := tmp_path / "bad.html").write_text(fault)
    with pytest.raises(AssertionError):
        browse(page)


@pytest.mark.slow
@pytest.mark.parametrize(("command", "headline"), [("compare", "score "), ("check", "FAIL: 2 of 11 rules failed")])
def test_a_comparison_s_page(browse, reference, tmp_path, command, headline):
    encode = write(tmp_path / NAME, scene(60)[:20] + scene(60)[22:])
    yfq(command, reference, encode, "-o", page := tmp_path / "report.html")
    document = browse(page)
    assert f"<h1>{headline}" in document
    assert 'class="js-line"' in document
    assert 'data-unformatted="dropped"' in document
    assert document.count("<img ") == document.count('<img src="data:image/jpeg') >= 6
    assert "&lt;img src=x onerror" in document


@pytest.mark.slow
def test_a_ladder_s_page(browse, tmp_path):
    rungs = [shutil.copy(SAMPLES / "x264_180p_crf23.mp4", tmp_path / NAME), *SAMPLES.glob("*_360p_*")]
    group = "<a>b</a>=*180p*"
    yfq(
        "ladder",
        SAMPLES / "reference.mp4",
        *rungs,
        SAMPLES / "x264_180p_crf32.mp4",
        "--group",
        group,
        "--duration",
        0.3,
        "-o",
        tmp_path / "l.html",
    )
    document = browse(tmp_path / "l.html")
    assert "av1 against h264: BD-rate" in document
    assert document.count('class="js-line"') >= 2
    assert "&lt;a&gt;b&lt;/a&gt;</text>" in document


@pytest.mark.slow
def test_a_two_hour_film_makes_a_small_page_that_keeps_its_one_bad_frame(browse, reference, encode, tmp_path):
    short, count = yfq_av.compare(reference, encode), 2 * 3600 * 30
    columns = {key: np.resize(values, count) for key, values in short.columns.items()}
    columns |= {"frameNum": np.arange(count), "time": np.arange(count) / 30}
    columns["score"][123_457] = 12.3456
    yfq_av.write_report(short, tmp_path / "short.html")
    yfq_av.write_report(dataclasses.replace(short, columns=columns), page := tmp_path / "long.html")
    assert page.stat().st_size - (tmp_path / "short.html").stat().st_size < 200_000
    assert "12.3456" in page.read_text(encoding="utf-8")
    assert "worst frame 12.35 at 01:08:35.233" in browse(page)


def test_the_worst_frames_of_a_still_shot_are_shown_once(tmp_path):
    pictures = scene(1) * 45 + scene(1, seed=5) * 45
    pair = write(tmp_path / "r.mp4", pictures, crf=0), write(tmp_path / "d.mp4", pictures, crf=18)
    assert sorted(still.score.frame // 45 for still in yfq_av.compare(*pair, worst_frames=8).worst) == [0, 1]


def test_worst_frames_are_saved_with_a_map_of_the_damage(reference, tmp_path):
    pictures = [picture.copy() for picture in scene(60)]
    pictures[33][16:48, 128:160] = 128
    encode = write(tmp_path / "d.mp4", pictures, crf=14)
    yfq("compare", reference, encode, "--worst-frames", tmp_path / "worst")
    original, distorted, heat = (
        decode(tmp_path / f"worst/frame000033_{view}.png")[0] for view in ("reference", "distorted", "damage")
    )
    for saved, source in ((original, reference), (distorted, encode)):
        assert (
            np.abs(
                luma_of(saved.reformat(format="yuv420p", dst_colorspace="itu709", dst_color_range="MPEG"))
                - luma_of(decode(source)[33]).astype(int)
            ).mean()
            < 2
        )
    brightness = heat.to_ndarray().mean(axis=2)
    assert brightness[16:48, 128:160].mean() > 2 * brightness[60:, :100].mean()
