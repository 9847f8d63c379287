"""Wrong colours, local damage and lost metadata: what a score of luma alone would pass."""

import json
from xml.etree import ElementTree

import numpy as np
import pytest

import yfq_av

from .support import QUICK, SAMPLES, codes, ffmpeg, refusal, run_ffmpeg, scene, texture, tiered, write, yfq

LOSSY = f"-c:v libx264 -crf 23 {QUICK} -threads 1"
ONE_SECOND = "enable='between(t,2,3)'"
BLOCK = f"drawbox=x=200:y=60:w=40:h=40:c=white:t=fill:{ONE_SECOND}"


@pytest.fixture(scope="module")
def title(tmp_path_factory):
    """Five seconds in colour."""
    folder = tmp_path_factory.mktemp("findings")
    return ffmpeg(
        write(folder / "a.mp4", scene(125, (320, 180)), 25, crf=0), f"-vf hue=s=2 -crf 6 {QUICK}", folder / "r.mp4"
    )


def finding(result, code):
    [notice] = [notice for notice in result.warnings if notice.code == code]
    return notice


def seconds(notice):
    [span] = notice.spans
    return span.start, span.end


def failures(verdict):
    return [outcome.rule for outcome in verdict.failures]


@tiered(
    ("change", "words"),
    [("shuffleplanes=0:2:1", "U and V are swapped")],
    slow=[
        ("hue=s=0", "it is grey"),
        ("hue=h=40", "turned by about 40 degrees"),
        ("geq='p(X,Y)':'if(gt(Y,H*0.9),0,p(X,Y))':'if(gt(Y,H*0.9),0,p(X,Y))'", "shows as green"),
        ("geq='p(X,Y)':'if(gt(X,W/2),128,p(X,Y))':'if(gt(X,W/2),128,p(X,Y))'", "it is grey"),
        ("lutyuv=v=val+20", "a cast"),
    ],
)
def test_a_second_of_wrong_colour_fails(title, tmp_path, change, words):
    verdict = yfq_av.check(title, ffmpeg(title, f"-vf {change}:{ONE_SECOND} {LOSSY}", tmp_path / "d.mp4"))
    assert (failures(verdict), codes(verdict.result)) == (["colour_mismatch<=0"], ["colour_mismatch"])
    notice = finding(verdict.result, "colour_mismatch")
    assert seconds(notice) == pytest.approx((2, 3), abs=0.21)
    assert words in notice.message
    assert verdict.failures[0].spans == notice.spans


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags",
    [
        "-pix_fmt gray -c:v ffv1",
        "-vf hue=s=0,scale=160:90 -pix_fmt nv12 -c:v rawvideo",
        f"-vf hue=s=0 -pix_fmt yuv444p10le {QUICK}",
    ],
)
def test_compare_and_ladder_see_a_grey_copy_in_any_format(title, tmp_path, flags):
    grey = ffmpeg(title, flags, tmp_path / "d.nut")
    assert "colour_mismatch" in codes(yfq_av.compare(title, grey, duration=1))
    assert "colour_mismatch" in codes(yfq_av.ladder(title, [grey], duration=1))


@pytest.mark.slow
def test_black_and_white_film_and_a_turned_crop_have_their_colours(title, tmp_path):
    film = ffmpeg(title, "-vf hue=s=0,noise=alls=6:allf=t -t 2 -crf 10 -preset ultrafast", tmp_path / "film.mp4")
    assert codes(yfq_av.compare(film, ffmpeg(film, f"-vf hue=s=0 {LOSSY}", tmp_path / "d.mp4"))) == []
    turned = ffmpeg(title, "-c copy -t 2", tmp_path / "turned.mp4", before="-display_rotation 90")
    encode = ffmpeg(turned, f"-vf crop=160:280:20:0 {LOSSY}", tmp_path / "e.mp4")
    assert codes(yfq_av.compare(turned, encode)) == ["picture_cropped"]


@pytest.fixture(scope="module")
def blocked(title):
    return ffmpeg(title, f"-vf {BLOCK} {LOSSY}", title.with_name("blocked.mp4"))


def test_local_damage_warns_with_its_time_and_place(title, blocked):
    verdict = yfq_av.check(title, blocked, worst_frames=1)
    notice = finding(verdict.result, "local_damage")
    assert (verdict.passed, seconds(notice)) == (True, pytest.approx((2, 3)))
    assert "x=224, y=80" in notice.message
    still = verdict.result.finding_stills["local_damage"]
    assert still.distorted[65:95, 205:235].min() > 220 > still.reference[65:95, 205:235].mean()


@pytest.mark.slow
def test_one_damaged_frame_is_found(title, tmp_path):
    encode = ffmpeg(title, f"-vf {BLOCK.replace('between(t,2,3)', 'eq(n,33)')} {LOSSY}", tmp_path / "d.mp4")
    [span] = finding(yfq_av.compare(title, encode), "local_damage").spans
    assert (span.frame, span.last_frame) == (33, 33)


@tiered("crf", [23], slow=[35, 48])
def test_credits_on_black_are_no_local_damage(tmp_path, crf):
    page = np.full((500, 640), 16, np.uint8)
    for top in range(20, 480, 120):
        page[top : top + 12, 250:390] = np.where(texture(12, 140, top, 0.5) > 0.2, 235, 16)
    pictures = [page[2 * k : 2 * k + 360] for k in range(30)]
    result = yfq_av.compare(write(tmp_path / "r.mp4", pictures, crf=0), write(tmp_path / "d.mp4", pictures, crf=crf))
    assert "local_damage" not in codes(result)


@pytest.mark.slow
def test_strict_and_rules_decide_what_may_be_intended(title, blocked, tmp_path):
    (policy := tmp_path / "policy.toml").write_text("strict = true")
    assert failures(yfq_av.check(title, blocked, strict=True)) == ["local_damage<=0"]
    assert yfq("check", title, blocked, "--policy", policy).exit_code == 1
    assert yfq_av.check(title, blocked, policy=policy, strict=False)
    assert yfq_av.check(title, blocked, "local_damage<=1", strict=True)
    assert not yfq_av.check(title, blocked, "local_damage<=0")
    assert "did you mean 'colour_mismatch'" in refusal("check", title, blocked, "--require", "color_mismatch<=0")


@pytest.mark.slow
def test_strict_fails_a_crop_also_in_a_batch(title, tmp_path):
    encode = ffmpeg(title, f"-vf crop=320:172 {LOSSY}", tmp_path / "d.mp4")
    (manifest := tmp_path / "m.csv").write_text(f"reference,distorted\n{title},{encode}\n")
    assert yfq_av.check(title, encode)
    [row] = json.loads(yfq("batch", manifest, "--strict", "--json").stdout)["rows"]
    assert [rule["rule"] for rule in row["rules"] if not rule["passed"]] == ["picture_cropped<=0"]


def test_a_finding_s_times_are_in_every_output(title, blocked, tmp_path):
    outputs = [word for name in ("log.json", "junit.xml", "page.html") for word in ("-o", tmp_path / name)]
    done = yfq("check", title, blocked, *outputs)
    answer, *warnings = done.stdout.splitlines()[:3]
    junit = ElementTree.parse(tmp_path / "junit.xml").findtext("testsuite/system-err")
    assert answer.startswith("PASS")
    for text in (" ".join(warnings), done.stderr, junit, (tmp_path / "page.html").read_text(encoding="utf-8")):
        assert "00:00:02.000-00:00:03.000 (frames 50-75)" in text
    assert seconds(finding(yfq_av.read_log(tmp_path / "log.json"), "local_damage")) == (2, 3)


def test_the_terminal_keeps_the_score_s_features_for_verbose(reference, encode):
    assert "y_funque_plus_dlm" not in yfq("compare", reference, encode).stdout
    for flags in (["-v"], ["-m", "y_funque_plus"], ["--model", "none"]):
        assert "y_funque_plus_dlm" in yfq("compare", reference, encode, *flags).stdout


def test_a_ladder_leaves_out_the_shared_folder(tmp_path):
    rungs = sorted(SAMPLES.glob("x264_180p*"))
    done = yfq("ladder", SAMPLES / "reference.mp4", *rungs, "--duration", 0.2, "--target", 1, "-o", tmp_path / "l.html")
    for text in (done.stdout, (tmp_path / "l.html").read_text(encoding="utf-8")):
        assert (rungs[0].name in text, str(SAMPLES) in text) == (True, False)


HDR10 = "setparams=range=tv:colorspace=bt2020nc:color_trc=smpte2084:color_primaries=bt2020"
DISPLAY = "master-display=G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L({},50)"


def hdr(source, path, parameters, tags=HDR10):
    flags = "-frames:v 4 -an -pix_fmt yuv420p10le -c:v libx265 -preset ultrafast -crf 10"
    return ffmpeg(source, f"-vf {tags} {flags} -x265-params log-level=none:{parameters}", path)


@tiered(
    ("parameters", "words"),
    [(f"{DISPLAY.format(10000000)}:max-cll=1000,400", None), ("max-cll=1000,400", "the mastering display is dropped")],
    slow=[
        (f"{DISPLAY.format(40000000)}:max-cll=1000,400", "the mastering display is changed"),
        (f"{DISPLAY.format(10000000)}:max-cll=600,400", "is MaxCLL 600, MaxFALL 400, not MaxCLL 1000, MaxFALL 400"),
        (DISPLAY.format(10000000), "the content light level (MaxCLL 1000, MaxFALL 400) is dropped"),
    ],
)
def test_hdr10_metadata(title, tmp_path, parameters, words):
    master = hdr(title, tmp_path / "r.mp4", f"{DISPLAY.format(10000000)}:max-cll=1000,400")
    verdict = yfq_av.check(master, hdr(title, tmp_path / "d.mkv", parameters), strict=True)
    assert failures(verdict) == (["metadata_lost<=0"] if words else [])
    assert not words or verdict.failures[0].message.endswith(words)


@tiered(
    ("filters", "words"),
    [("setparams=color_primaries=unknown", "the primaries tag (BT.709) is dropped")],
    slow=[
        ("null", None),
        ("setparams=color_trc=smpte170m", None),
        ("setparams=color_primaries=bt470bg", "the primaries tag is BT.601 625, not BT.709"),
        ("zscale=min=709:m=170m", None),
    ],
)
def test_colour_tags(title, tmp_path, filters, words):
    tags = "setparams=range=tv:colorspace=bt709:color_trc=bt709:color_primaries=bt709"
    master = ffmpeg(title, f"-t 1 -vf {tags} -crf 8 {QUICK}", tmp_path / "r.mp4")
    encode = ffmpeg(master, f"-vf {filters} -crf 12 {QUICK}", tmp_path / "d.mp4")
    verdict = yfq_av.check(master, encode)
    assert (verdict.passed, codes(verdict.result)) == (True, ["metadata_lost"] if words else [])
    assert not words or words in finding(verdict.result, "metadata_lost").message
    assert codes(yfq_av.compare(master, encode)) == []


@pytest.mark.conformance
@pytest.mark.slow
@pytest.mark.parametrize("name", ["odd/rot90_dolbyvision_hlg.mov", "natural/mural_1080p60.mp4"])
def test_dolby_vision(test_data, tmp_path, name):
    clip, copy = test_data / "clips" / name, tmp_path / "copy.mkv"
    encode = ffmpeg(clip, "-t 0.2 -an -vf scale=iw/4:ih/4 -preset ultrafast", tmp_path / "d.mp4")
    assert "Dolby Vision" in finding(yfq_av.compare(clip, encode, metadata=True, duration=0.1), "metadata_lost").message
    run_ffmpeg("-i", clip, "-t", 0.2, "-an", "-c", "copy", copy, check=True)
    assert "metadata_lost" not in codes(yfq_av.compare(clip, copy, metadata=True, duration=0.1, stretch=True))


@pytest.mark.slow
def test_across_a_tone_map_the_colours_are_not_checked(title, tmp_path):
    sdr = ffmpeg(title, "-c copy -bsf:v h264_metadata=transfer_characteristics=1", tmp_path / "d.mp4")
    verdict = yfq_av.check(hdr(title, tmp_path / "r.mp4", "max-cll=1,1"), sdr, duration=0.1)
    assert verdict.not_checked["colour_mismatch<=0"] == "the transfer functions differ"
    assert "colour_mismatch<=0" not in [outcome.rule for outcome in verdict.outcomes]
