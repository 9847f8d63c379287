"""Encodes that score well and play wrongly, and the legitimate processing that resembles each of them."""

import itertools

import av
import numpy as np
import pytest

import yfq_av
from yfq_av.conversions import Harmless
from yfq_av.media.conform.geometry import Orientation
from yfq_av.media.survey.cells import ToneCurve
from yfq_av.pipeline.findings import FINDINGS

from .support import QUICK, codes, ffmpeg, refusal, scene, tiered, write, yfq

LOSSY = f"-c:v libx264 -crf 22 {QUICK} -threads 1"
LOSSLESS = f"-c:v libx264 -qp 0 {QUICK}"
FIELDS = "-flags +ildct+ilme"
BT709 = "setparams=colorspace=bt709:color_primaries=bt709:color_trc=bt709:range=tv"
PQ = "setparams=colorspace=bt2020nc:color_primaries=bt2020:color_trc=smpte2084:range=tv"
UNTAGGED = "setparams=colorspace=unknown:color_primaries=unknown:color_trc=unknown"
TONE_MAP = "zscale=t=linear,format=gbrpf32le,zscale=p=709,tonemap=hable,zscale=t=709:m=709:r=tv,format=yuv420p"


@pytest.fixture(scope="module")
def title(tmp_path_factory):
    """Two seconds in colour, tagged BT.709."""
    folder = tmp_path_factory.mktemp("delivery")
    plain = write(folder / "a.mp4", scene(50, (256, 144)), 25, crf=0)
    return ffmpeg(plain, f"-vf vflip,hue=s=2.5,setsar=1,{BT709} {LOSSLESS}", folder / "r.mp4")


def master(title, tmp_path, filters, flags=LOSSLESS, name="r.mkv"):
    return ffmpeg(title, f"-vf {filters} {flags}", tmp_path / name)


def encoded(reference, tmp_path, filters, flags="", name="d.mp4"):
    return ffmpeg(reference, f"-vf {filters} {LOSSY} {flags}", tmp_path / name)


def found(verdict):
    return [code for code in codes(verdict.result) if code != "model_range"]


def fails(reference, encode, code, only_strictly=False, also=()):
    """The message of the finding that fails the pair. A rule of the finding's name allows it."""
    verdict = yfq_av.check(reference, encode, strict=only_strictly)
    assert ([outcome.rule for outcome in verdict.failures], found(verdict)) == ([f"{code}<=0"], [code, *also])
    assert yfq_av.check(reference, encode, () if only_strictly else f"{code}>=0").passed
    return verdict.failures[0].message


def passes(reference, encode, may=()):
    verdict = yfq_av.check(reference, encode, [f"{code}>=0" for code in may], strict=True)
    assert (verdict.passed, set(found(verdict)) - set(may)) == (True, set())
    return verdict


def mean_score(reference, encode):
    return yfq_av.compare(reference, encode).pooled["score"]["mean"]


# Tones and colours


@tiered(
    ("change", "words"),
    [("eq=gamma=1.15", "is brighter")],
    slow=[("eq=gamma=0.85", "is darker"), ("lutyuv=y=val+6", "is brighter"), ("eq=contrast=0.7", "has less contrast")],
)
def test_a_changed_tone_curve_fails(title, tmp_path, change, words):
    assert words in fails(title, encoded(title, tmp_path, change), "tone_mismatch")


def test_a_part_with_other_tones_is_placed(title, tmp_path):
    long = master(title, tmp_path, "tpad=stop=75:stop_mode=clone")
    [notice] = yfq_av.compare(long, encoded(long, tmp_path, "lutyuv=y=val-9:enable='between(t,1,3)'")).warnings
    [span] = notice.spans
    assert (notice.code, span.start, span.end) == (
        "tone_mismatch",
        pytest.approx(1, abs=0.35),
        pytest.approx(3, abs=0.35),
    )


@tiered(
    "change",
    ["unsharp=9:9:1.5"],
    slow=["hqdn3d=10:8:12:9", "gblur=2", "eq=gamma=1.02", "scale=out_range=pc", "scale=64:36"],
)
def test_sharpening_denoising_and_what_cannot_be_seen_keep_the_tones(title, tmp_path, change):
    passes(title, encoded(title, tmp_path, change), may=["local_damage"])


def test_a_logo_is_no_part_of_the_tone_curve():
    reference = np.linspace(16, 235, 384).reshape(16, 24)
    with_logo = reference.copy()
    with_logo[2:6, 2:8] = 235
    assert ToneCurve.between(reference, with_logo).shift == 0
    assert ToneCurve.between(reference, with_logo + 7).shift == pytest.approx(7)


@tiered(
    ("source", "change", "words"),
    [
        ("null", "scale=out_color_matrix=bt601,{tags}", "was converted from BT.709 to BT.601"),
        ("format=gbrp", "scale=out_color_matrix=bt601,format=yuv420p,{tags}", "is tagged BT.709, but is BT.601"),
    ],
    slow=[("null", "scale=in_color_matrix=bt601:out_color_matrix=bt709,{tags}", "from BT.601 to BT.709")],
)
def test_a_matrix_that_the_tags_do_not_state_fails(title, tmp_path, source, change, words):
    reference = master(title, tmp_path, source, "-c:v utvideo")
    assert words in fails(reference, encoded(reference, tmp_path, change.format(tags=BT709)), "colour_mismatch")


def test_a_new_matrix_tag_with_no_conversion_fails_unless_the_picture_is_grey(title, tmp_path):
    retag = "setparams=colorspace=smpte170m"
    result = yfq_av.check(title, encoded(title, tmp_path, retag)).result
    assert "the matrix tag is BT.601, not BT.709" in result.warnings[-1].message
    assert "was not converted" in fails(
        title, encoded(title, tmp_path, retag), "colour_mismatch", also=["metadata_lost"]
    )
    grey = master(title, tmp_path, "hue=s=0")
    passes(grey, encoded(grey, tmp_path, retag), may=["metadata_lost"])


@tiered("change", ["zscale=m=170m"], slow=["scale=out_color_matrix=bt601", "zscale=m=2020_ncl"])
def test_a_matrix_that_is_converted_and_tagged_passes(title, tmp_path, change):
    passes(title, encoded(title, tmp_path, change))


def test_an_untagged_matrix_contradicts_nothing(title, tmp_path):
    bare = master(title, tmp_path, UNTAGGED)
    passes(bare, encoded(bare, tmp_path, "setparams=colorspace=smpte170m"))
    passes(title, encoded(title, tmp_path, f"scale=out_color_matrix=bt601,{UNTAGGED}"), may=["metadata_lost"])


# Geometry


@tiered("turn", ["transpose=1", "hflip"], slow=["vflip", "hflip,vflip", "transpose=0", "transpose=2", "transpose=3"])
def test_a_turned_encode_fails_and_is_scored_upright(title, tmp_path, turn):
    encode = master(title, tmp_path, turn)
    assert "turned or mirrored" in fails(title, encode, "orientation")
    assert mean_score(title, encode) == 100


@tiered("degrees", [90], slow=[180, 270])
def test_a_rotation_that_is_lost_or_applied_twice_fails(title, tmp_path, degrees):
    turn = f"-display_rotation {degrees}"
    phone = ffmpeg(title, "-c copy", tmp_path / "phone.mp4", before=turn)
    fails(phone, title, "orientation")
    upright = encoded(phone, tmp_path, "null")
    passes(phone, upright)
    fails(phone, ffmpeg(upright, "-c copy", tmp_path / "twice.mp4", before=turn), "orientation")


def test_two_turns_make_one():
    turns, plane = (
        [Orientation(*each) for each in itertools.product((False, True), repeat=3)],
        np.arange(6).reshape(2, 3),
    )
    for first, second in itertools.product(turns, turns):
        assert first.then(second).apply(plane).tolist() == second.apply(first.apply(plane)).tolist()


def test_a_lost_widescreen_flag_fails_strictly(title, tmp_path):
    dvd = master(title, tmp_path, "setsar=64/45")
    fails(dvd, encoded(dvd, tmp_path, "setsar=1"), "sample_aspect", only_strictly=True)
    passes(dvd, encoded(dvd, tmp_path, "setsar=16/11"))
    passes(ffmpeg(dvd, "-vf setsar=0", tmp_path / "bare.y4m"), encoded(dvd, tmp_path, "null"))


@tiered(
    ("padding", "words"),
    [("pad=iw:ih+8:0:0:0x008700", "8 rows at the bottom")],
    slow=[
        ("pad=iw+32:ih:16:0:white", "16 columns at the left, 16 columns at the right"),
        ("pad=iw:ih+8,geq='if(gt(Y,143),0,p(X,Y))':'if(gt(Y,71),0,p(X,Y))':'if(gt(Y,71),0,p(X,Y))'", "8 rows"),
    ],
)
def test_a_border_that_is_not_black_fails_strictly(title, tmp_path, padding, words):
    assert words in fails(title, encoded(title, tmp_path, padding), "border_added", only_strictly=True)


def test_black_bars_pass(title, tmp_path):
    passes(title, encoded(title, tmp_path, "pad=iw:ih+48:0:24"))


# Fields and speed


@tiered("order", ["tff"], slow=["bff"])
def test_kept_fields_must_be_flagged_in_their_order(title, tmp_path, order):
    other = {"tff": "bff", "bff": "tff"}[order]
    woven = master(title, tmp_path, f"interlace={order}:lowpass=0", f"{FIELDS} -c:v mpeg2video -q:v 2")
    assert "motion will jerk" in fails(woven, encoded(woven, tmp_path, f"setfield={other}", FIELDS), "field_order")
    assert "will show combs" in fails(woven, encoded(woven, tmp_path, "setfield=prog"), "field_order")
    passes(woven, encoded(woven, tmp_path, "null", FIELDS))


def test_a_wrong_flag_may_be_kept_or_mended_and_a_film_needs_none(title, tmp_path):
    wrong = master(title, tmp_path, "interlace=tff:lowpass=0,setfield=bff", f"{FIELDS} -c:v mpeg2video -q:v 2")
    passes(wrong, encoded(wrong, tmp_path, "null", FIELDS))
    passes(wrong, encoded(wrong, tmp_path, "setfield=tff", FIELDS))
    film = master(title, tmp_path, "setfield=tff", f"{FIELDS} -c:v mpeg2video -q:v 2", "film.mkv")
    passes(film, encoded(film, tmp_path, "setfield=prog"))


@tiered(("rate", "words"), [(50, "2.000 times")], slow=[(24, "0.960 times"), (10, "0.400 times")])
def test_the_same_frames_at_another_speed_fail_strictly(title, tmp_path, rate, words):
    encode = encoded(title, tmp_path, f"settb=1/{rate},setpts=N", f"-fps_mode passthrough -enc_time_base 1/{rate}")
    assert words in fails(title, encode, "speed_changed", only_strictly=True)
    assert codes(yfq_av.compare(title, encode)) == []
    assert yfq_av.check(title, encode, strict=True, align="index").passed


def test_a_speed_of_1000_to_1001_and_a_converted_rate_pass(title, tmp_path):
    passes(title, encoded(title, tmp_path, "settb=1001/25000,setpts=N", "-r 25000/1001"))
    passes(title, encoded(title, tmp_path, "fps=24"))


# HDR and transparency


@pytest.fixture(scope="module")
def hdr(title):
    return ffmpeg(title, f"-vf format=yuv420p10le,{PQ} -frames:v 20 {LOSSLESS}", title.with_name("hdr.mkv"))


def test_hdr_in_eight_bits_fails_strictly(title, hdr, tmp_path):
    fails(hdr, encoded(hdr, tmp_path, "format=yuv420p"), "depth_reduced", only_strictly=True)
    deep = master(title, tmp_path, "format=yuv420p10le")
    passes(deep, encoded(deep, tmp_path, "format=yuv420p"))


def test_a_side_with_no_transfer_tag_follows_the_other(hdr, tmp_path):
    bare = ffmpeg(hdr, "-strict -1", tmp_path / "r.y4m")
    assert "colour_mismatch" not in passes(bare, encoded(hdr, tmp_path, "null")).result.not_checked
    fails(bare, encoded(hdr, tmp_path, "hue=s=0"), "colour_mismatch")
    fails(hdr, encoded(hdr, tmp_path, UNTAGGED), "metadata_lost", only_strictly=True)


@tiered("tags", [UNTAGGED], slow=["null"])
def test_a_tone_mapped_encode_is_that_and_nothing_else(hdr, tmp_path, tags):
    result = yfq_av.check(hdr, encoded(hdr, tmp_path, f"{TONE_MAP},{tags}")).result
    assert set(codes(result)) - {"model_range"} == {"transfer_mismatch", "metadata_lost"}


@tiered(
    "coding",
    ["-c:v ffvhuff"],
    slow=[
        "-c:v png -pix_fmt rgba",
        "-c:v prores_ks -pix_fmt yuva444p10le",
        "-c:v libvpx-vp9 -deadline realtime -crf 8",
    ],
)
def test_transparency_that_is_used_must_be_kept(title, tmp_path, coding):
    hole = "format=yuva420p,drawbox=20:20:30:30:black@0:fill:replace=1"
    cut_out = master(title, tmp_path, hole, f"-frames:v 10 {coding}")
    fails(
        cut_out,
        encoded(cut_out, tmp_path, f"scale=out_color_matrix=bt709,format=yuv420p,{BT709}"),
        "alpha_lost",
        only_strictly=True,
    )
    passes(cut_out, ffmpeg(cut_out, "-c copy", tmp_path / "copy.mkv"))


def test_an_alpha_plane_that_is_opaque_may_go(title, tmp_path):
    opaque = master(title, tmp_path, "format=yuva420p", "-frames:v 10 -c:v ffvhuff")
    passes(opaque, encoded(opaque, tmp_path, "format=yuv420p"))


# What a gate says


def test_each_conversion_is_harmless_or_a_finding_that_fails_a_gate(title, tmp_path):
    encode = encoded(title, tmp_path, "hflip,scale=128:72,pad=128:88:0:8,format=yuv420p10le")
    with yfq_av.iter_scores(title, encode) as comparison:
        conversions = comparison._run.session.pairings[0].setup.conversions
        warnings = comparison.result().warnings
    findings = [each.judgement for each in conversions if not isinstance(each.judgement, Harmless)]
    assert [notice.code for notice in findings] == ["orientation"]
    assert len(conversions) == 4
    assert all(notice in warnings and notice.code in FINDINGS for notice in findings)


def test_a_rule_with_nothing_to_judge_is_not_listed_as_passed(title):
    verdict = yfq_av.check(title, title, strict=True)
    needless = {f"{code}<=0" for code in ("audio_sync", "audio_missing", "field_order", "alpha_lost", "depth_reduced")}
    assert needless <= verdict.not_checked.keys() - {outcome.rule for outcome in verdict.outcomes}
    first, *lines = yfq("check", title, title).stdout.splitlines()
    assert first == f"PASS: {len(yfq_av.check(title, title).outcomes)} rules passed"
    assert [line.split(":")[0] for line in lines if "audio_sync" in line] == ["nothing to judge"]


def test_rules_on_size_and_a_note_on_swapped_files(title, tmp_path):
    small = encoded(title, tmp_path, "null")
    ratio, result = small.stat().st_size / title.stat().st_size, yfq_av.compare(title, small)
    assert result.size_ratio == result.to_dict()["size_ratio"] == ratio
    rules = [f"size_ratio<={ratio * 101}%", f"size_ratio<={ratio * 0.99}", "bitrate_kbps<=100000", "bitrate_kbps<=1"]
    assert [outcome.rule for outcome in yfq_av.check(title, small, rules).failures] == rules[1::2]
    assert not any("larger" in note for note in result.notes)
    assert "the reference comes first" in yfq("compare", small, title).stdout


def test_a_failed_mean_names_its_worst_places(title, tmp_path):
    long = master(title, tmp_path, "loop=4:50,setpts=N/25/TB")
    encode = encoded(long, tmp_path, "gblur=0.6:enable='mod(n,2)',gblur=2:enable='between(t,6,7)'")
    [failure] = yfq_av.check(long, encode, "score.mean>=99").failures
    assert (len(failure.spans), failure.spans[0].start) == (3, pytest.approx(6, abs=0.05))
    assert "more" not in failure.message


def test_an_animated_webp_is_scored_or_named_and_not_called_damaged(title, tmp_path):
    webp = ffmpeg(title, "-frames:v 5 -c:v libwebp_anim", tmp_path / "d.webp")
    if "webp_anim" in av.codecs_available:  # It came with PyAV 19.
        assert len(yfq_av.compare(title, webp)) == 5
    else:
        assert refusal("compare", title, webp).endswith("is animated WebP, which this FFmpeg build cannot decode")
