"""The command that `tune` prints is the encode that it predicted, and loses nothing without saying so."""

from pathlib import Path

import pytest

import yfq_av

from .support import QUICK, codes, ffmpeg, refusal, run_ffmpeg, scene, tiered, write
from .test_inventory import captioned, film, picture  # noqa: F401 - fixtures

COVER = "-f lavfi -i color=red:s=32x32:d=0.04"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return write(tmp_path_factory.mktemp("streams") / "clip.mp4", scene(30), crf=4)


def tuned(source, encoder="libx264", **keywords):
    """What `tune` finds, and the verdict on the encode that its command makes."""
    preset = {"libx264": "veryfast", "libx265": "ultrafast", "libsvtav1": "11"}[encoder]
    found = yfq_av.tune(source, encoder, 50, preset=preset, crf_range="22:22", cache=False, **keywords)
    done = run_ffmpeg(*found.ffmpeg[1:])
    assert done.returncode == 0, done.stderr
    verdict = yfq_av.check(source, found.ffmpeg[-1], archive=True)
    assert verdict.result.pooled["score"]["mean"] == pytest.approx(found.predicted.score, abs=0.5)
    return found, verdict


def assert_loses_nothing(source, **keywords):
    found, verdict = tuned(source, **keywords)
    assert (codes(found), verdict.failures) == ([], ())
    return found


def test_a_film_keeps_its_sound_subtitles_chapters_and_font(film):  # noqa: F811
    assert_loses_nothing(film)


@tiered(
    ("flags", "name"),
    [("-map 0:v -map 0:a -c:a:0 ac3 -c:a:1 pcm_bluray -ar 48000", "disc.m2ts")],
    slow=[
        ("-map 0:v -map 0:a -map 0:s:0 -c:a aac -c:s mov_text -timecode 01:00:00:00", "text.mov"),
        (f"{COVER} -map 0:v -map 1 -map 0:a:1 -c:v:1 png -disposition:v:1 attached_pic -c:a aac", "cover.mp4"),
        ("-map 0:v -map 0:v -map 0:a:1 -s:v:1 48x28 -c:a copy", "angles.mkv"),
    ],
)
def test_what_matroska_cannot_hold_is_converted_or_gets_another_container(film, flags, name):  # noqa: F811
    source = ffmpeg(film, flags.replace("-map 0:v", f"-c:v libx264 -crf 4 {QUICK} -map 0:v", 1), Path(name))
    assert assert_loses_nothing(source).ffmpeg[-1].endswith(".mp4" if "cover" in name else ".mkv")


def test_what_must_be_left_is_named(film):  # noqa: F811
    assert run_ffmpeg(*COVER.split(), "cover.png").returncode == 0
    source = ffmpeg(film, "-map 0 -c copy -attach cover.png -metadata:s:t:1 mimetype=image/png", Path("both.mkv"))
    found, verdict = tuned(source)
    assert [(each.code, each.message.split(": ")[-1]) for each in found.warnings] == [
        ("not_kept", "cover stream 6 (png)")
    ]
    assert [item.name for item in verdict.result.inventory if item.status == "lost"] == ["attachment cover.png"]


@pytest.mark.slow
@pytest.mark.parametrize("encoder", ["libx264", "libx265", "libsvtav1"])
def test_closed_captions_are_kept_where_the_encoder_can(picture, encoder):  # noqa: F811
    found, verdict = tuned(captioned(picture, Path("broadcast.mkv"), b"\xc8\xe9"), encoder)
    assert (codes(found), verdict.passed) == ((["not_kept"], False) if encoder == "libsvtav1" else ([], True))


@pytest.mark.slow
def test_dolby_vision_and_data_tracks_are_named(test_data):
    found, _ = tuned(test_data / "clips/odd/rot90_dolbyvision_hlg.mov", "libx265")
    assert set(codes(found)) == {"not_kept", "larger_than_source"}  # At this CRF the file grows.
    assert any("Dolby Vision" in notice.message for notice in found.warnings)


@tiered("keywords", [{"size": "96x54"}], slow=[{}, {"pix_fmt": "yuv420p"}])
def test_a_source_in_ictcp(clip, keywords):
    tags = "setparams=colorspace=ictcp:color_trc=smpte2084:color_primaries=bt2020"
    source = ffmpeg(clip, f"-vf format=yuv420p10le,{tags} -c:v ffv1", Path("ictcp.mkv"))
    assert "metadata_lost" not in codes(tuned(source, **keywords)[1].result)


@tiered("degrees", [30], slow=[60, 200])
def test_a_slanted_source_is_encoded_as_it_was_scored(clip, degrees):
    tuned(ffmpeg(clip, "-c copy", Path("slanted.mp4"), f"-display_rotation {degrees}"))


def test_a_variable_rate_with_no_index(clip):
    flags = f"-vf select=lt(mod(n\\,10)\\,6) -fps_mode passthrough -crf 4 {QUICK}"
    ffmpeg(clip, flags, Path("part.mkv"))
    Path("list.ffconcat").write_text("ffconcat version 1.0\nfile part.mkv\n")
    found, verdict = tuned("list.ffconcat")
    assert "passthrough" in found.ffmpeg
    assert verdict.result.distorted.bitrate_kbps == pytest.approx(found.predicted.bitrate_kbps, rel=0.1)


@pytest.mark.parametrize("option", ["x264opts=qp=10", "x264opts=ref=2:crf=9", "x264-params=qp_constant=3"])
def test_no_list_of_parameters_may_overrule_the_crf(clip, option):
    assert "would overrule the CRF" in refusal(
        "tune", clip, "--encoder", "x264", "--target", 80, "--encoder-option", option
    )
