"""Crops, shifts, fields and levels that no header states. Where nothing was lost, the pair scores as identical."""

import json
import subprocess

import numpy as np
import pytest

import yfq_av

from .support import QUICK, YFQ, codes, decode, ffmpeg, is_identical, refusal, scene, tiered, write, yfq

LOSSLESS = "-c:v libx264 -qp 0 -preset ultrafast"
LOSSY = f"-c:v libx264 -crf 22 {QUICK} -threads 1"
INTERLACED = "-flags +ildct+ilme -c:v mpeg2video -q:v 2"
BLACK_OPENING = "fade=in:0:6,tpad=start=14"
SIZE = (320, 180)


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return write(tmp_path_factory.mktemp("registration") / "source.mp4", scene(24, SIZE), crf=0, g="8")


@pytest.fixture(scope="module")
def title(source):
    """Five seconds."""
    return write(source.with_name("title.mp4"), scene(150, SIZE), crf=8, g="30")


def exactly(filters):
    """In 4:4:4, so that an odd number is not rounded."""
    return f"format=yuv444p,{filters},format=yuv420p"


def rectangles(result):
    return str(result.geometry.reference), str(result.geometry.distorted)


def mean(result):
    return result.pooled["score"]["mean"]


def as_cut(reference, distorted):
    return mean(yfq_av.compare(reference, distorted, align="index", register="off", stretch=True, deinterlace="off"))


@pytest.mark.slow
@pytest.mark.parametrize("opening", ["null", BLACK_OPENING], ids=["lit", "black"])
@tiered("pad", ["324:240:2:30"], slow=["324:184:2:2", "330:186:8:2", "384:216:32:18", "320:200:0:7"])
def test_losing_only_black_is_a_conversion(source, tmp_path, pad, opening):
    picture = ffmpeg(source, f"-vf {opening} {LOSSLESS}", tmp_path / "picture.mkv")
    framed = ffmpeg(picture, f"-vf {exactly(f'pad={pad}')} {LOSSLESS}", tmp_path / "framed.mkv")
    inside = "320:180:" + pad.split(":", 2)[2]
    cropped, padded = yfq_av.compare(framed, picture), yfq_av.compare(picture, framed)
    assert (rectangles(cropped), rectangles(padded)) == ((inside, "320:180:0:0"), ("320:180:0:0", inside))
    assert (codes(cropped), codes(padded)) == ([], [])
    assert is_identical(cropped)
    assert is_identical(padded)


@tiered("crop", ["316:180:3:0"], slow=["320:176:0:2", "240:180:10:0", "200:120:100:50"])
def test_lost_picture_is_a_warning(source, tmp_path, crop):
    result = yfq_av.compare(source, ffmpeg(source, f"-vf {exactly(f'crop={crop}')} {LOSSLESS}", tmp_path / "d.mkv"))
    assert (rectangles(result)[0], codes(result)) == (crop, ["picture_cropped"])
    assert is_identical(result)


@tiered(
    ("crop", "size", "found"),
    [("320:136:0:22", "240:102", "picture_cropped")],
    slow=[
        ("304:172:8:4", "320:180", "picture_cropped"),
        ("300:180:20:0", "150:90", "picture_cropped"),
        ("320:180:0:0", "320:176", "stretched"),
        ("320:180:0:0", "240:180", "stretched"),
    ],
)
def test_a_scaled_encode_that_starts_late(source, tmp_path, crop, size, found):
    clean = ffmpeg(source, f"-vf crop={crop},trim=start_frame=5,setpts=PTS-STARTPTS {LOSSLESS}", tmp_path / "c.mkv")
    encode = ffmpeg(clean, f"-vf scale={size},setsar=1 {LOSSY}", tmp_path / "d.mp4")
    result = yfq_av.compare(source, encode)
    assert (rectangles(result)[0], sorted(codes(result))) == (crop, ["offset", found])
    assert mean(result) == as_cut(clean, encode)


@pytest.mark.slow
def test_an_anamorphic_picture_in_a_wider_canvas(source, tmp_path):
    anamorphic = ffmpeg(source, f"-vf setsar=4/3 {LOSSLESS}", tmp_path / "r.mkv")
    encode = ffmpeg(anamorphic, f"-vf scale=426:180,setsar=1,pad=426:240:0:30 {LOSSY}", tmp_path / "d.mp4")
    result = yfq_av.compare(anamorphic, encode)
    assert (rectangles(result), codes(result)) == (("320:180:0:0", "426:180:0:30"), [])


@tiered(
    ("x", "y", "words"),
    [(1, 0, "1 pixel right")],
    slow=[(0, -2, "2 pixels up"), (-7, 3, "7 pixels left and 3 pixels down")],
)
def test_a_shift_is_undone_and_named(source, tmp_path, x, y, words):
    moved = exactly(f"pad=352:212:{16 + x}:{16 + y},crop=320:180:16:16")
    result = yfq_av.compare(source, ffmpeg(source, f"-vf {moved} {LOSSLESS}", tmp_path / "d.mkv"))
    assert is_identical(result)
    assert words in next(notice.message for notice in result.warnings if notice.code == "shifted")


def test_a_late_start_in_a_pan_is_no_shift(tmp_path):
    [wide] = scene(1, (480, 180))
    pan = [wide[:, 2 * k : 2 * k + 320] for k in range(40)]
    result = yfq_av.compare(write(tmp_path / "r.mp4", pan, crf=0), write(tmp_path / "d.mp4", pan[3:]))
    assert (result.conversions, codes(result), result.alignment.offset_frames) == ((), ["offset"], 3)


def test_a_turned_picture_is_misregistered_and_fails_a_gate(source, tmp_path):
    verdict = yfq_av.check(source, ffmpeg(source, f"-vf rotate=PI/120 {LOSSY}", tmp_path / "d.mp4"), "score.mean>=0")
    assert "misregistered" in codes(verdict.result)
    assert [str(outcome.rule) for outcome in verdict.failures] == ["mismatched<=0"]


@pytest.mark.slow
@pytest.mark.parametrize("change", ["pad=324:180:2:0,crop=320:180:0:0", "crop=256:144,scale=320:180,setsar=1"])
def test_pictures_that_part_later_are_reported_with_the_time(title, tmp_path, change):
    graph = f"split[a][b];[b]{change}[c];[a][c]overlay=enable='gte(t,3)'"
    result = yfq_av.compare(title, ffmpeg(title, f"-vf {graph} {LOSSY}", tmp_path / "d.mp4"))
    [notice] = [notice for notice in result.warnings if notice.code == "misregistered"]
    [span] = notice.spans
    assert (span.start, span.end) == pytest.approx((3, 5), abs=0.4)
    assert "00:00:03" in notice.message
    assert rectangles(result) == ("320:180:0:0", "320:180:0:0")


@pytest.mark.slow
@tiered("crf", [33], slow=[36, 39, 42, 48])
@tiered("size", [(192, 108)], slow=[SIZE])
def test_heavy_compression_is_not_misregistration(tmp_path, size, crf):
    result = yfq_av.compare(
        write(tmp_path / "r.mp4", scene(24, size), crf=0), write(tmp_path / "d.mp4", scene(24, size), crf=crf)
    )
    assert result.conversions == ()
    assert not {"misregistered", "shifted", "picture_cropped"} & set(codes(result))


@pytest.mark.slow
def test_a_scaler_that_picks_the_nearest_sample_is_no_shift(title, tmp_path):
    result = yfq_av.compare(title, ffmpeg(title, f"-vf scale=160:90:flags=neighbor {LOSSY}", tmp_path / "d.mp4"))
    assert (result.conversions, codes(result)) == (("distorted: scaled 160x90 to 320x180 (bicubic)",), [])


@pytest.mark.slow
def test_bars_that_open_up_for_a_scene_lose_picture(title, tmp_path):
    bars = ",".join(f"drawbox=0:{y}:320:20:black:fill:enable='not(between(t,1.8,2.25))'" for y in (0, 160))
    reference = ffmpeg(title, f"-vf {bars} -g 1 {LOSSLESS}", tmp_path / "r.mkv")
    result = yfq_av.compare(reference, ffmpeg(reference, f"-vf crop=320:140 -g 1 {LOSSY}", tmp_path / "d.mp4"))
    [notice] = result.warnings
    assert (notice.code, rectangles(result)[0]) == ("picture_cropped", "320:140:0:20")
    assert notice.spans[0].start == pytest.approx(2, abs=0.25)


@tiered(
    ("made", "rate", "words"),
    [("bwdif=0", 25, "frame rate (bwdif)")],
    slow=[
        ("null", 25, "keeps both fields"),
        ("trim=start_frame=7", 25, "keeps both fields"),
        ("yadif=0", 25, "frame rate (yadif)"),
        ("bwdif=1,select='mod(n,2)'", 25, "bwdif, from the second field"),
        ("yadif=1", 50, "field rate (yadif)"),
    ],
)
def test_fields(title, tmp_path, made, rate, words):
    weave = f"trim=end_frame=48,{BLACK_OPENING},interlace=lowpass=0,setpts=N/25/TB"
    reference = ffmpeg(title, f"-vf {weave} -r 25 {INTERLACED}", tmp_path / "r.ts")
    clean = ffmpeg(reference, f"-vf {made},setfield=prog,setpts=N/{rate}/TB -r {rate} {LOSSLESS}", tmp_path / "c.mkv")
    result = yfq_av.compare(reference, encode := ffmpeg(clean, LOSSY, tmp_path / "d.mkv"))
    assert words in result.conversions[0]
    # Black frames are all alike, so those that are left out may have been any.
    assert set(codes(result)) <= ({"offset", "dropped_frames"} if "trim" in made else set())
    assert mean(result) == pytest.approx(as_cut(clean, encode), abs=0.2)


@pytest.mark.slow
def test_fields_that_no_flag_states(title, tmp_path):
    woven = ffmpeg(title, f"-vf trim=end_frame=48,interlace=lowpass=0,setfield=prog {LOSSLESS}", tmp_path / "r.mkv")
    result = yfq_av.compare(woven, ffmpeg(woven, f"-vf bwdif=0:tff {LOSSLESS}", tmp_path / "d.mkv"))
    assert result.conversions == ("reference: deinterlaced at frame rate (bwdif)",)


@tiered(
    ("edit", "flags"),
    [("setfield=tff", INTERLACED)],
    slow=[
        ("select='not(between(n,26,27))',setfield=tff", INTERLACED),
        ("setfield=prog", LOSSLESS),
        ("setfield=tff", "-pix_fmt yuv422p10le -flags +ildct+ilme -c:v prores"),
    ],
    ids=["plain", "edited", "unflagged", "10-bit"],
)
def test_a_pulldown_that_was_removed(title, tmp_path, edit, flags):
    pulldown = f"trim=end_frame=60,setpts=N*1001/24000/TB,fps=24000/1001,telecine=top:23,{edit},setpts=N*1001/30000/TB"
    reference = ffmpeg(title, f"-vf {pulldown} -r 30000/1001 {flags}", tmp_path / "r.mkv")
    clean = ffmpeg(
        reference, f"-vf format=yuv420p,fieldmatch=tff,decimate,setfield=prog {LOSSLESS}", tmp_path / "c.mkv"
    )
    result = yfq_av.compare(reference, encode := ffmpeg(clean, LOSSY, tmp_path / "d.mkv"))
    assert "3:2 pulldown removed" in result.conversions[0]
    assert (codes(result), mean(result)) == ([], pytest.approx(as_cut(clean, encode), abs=1))


@pytest.fixture(scope="module")
def vivid(source):
    """Saturated colour, after black."""
    colour = "lutyuv=u=128+(val-128)*4:v=128+(val-128)*4,setparams=colorspace=smpte170m:range=tv"
    return ffmpeg(source, f"-vf {colour},{BLACK_OPENING} {LOSSLESS}", source.with_name("vivid.mkv"))


@pytest.mark.slow
@pytest.mark.parametrize("matrix", ["bt601", "bt709"])
def test_an_rgb_master_that_opens_on_black(vivid, tmp_path, matrix):
    rgb = ffmpeg(vivid, "-vf format=bgr0 -c:v ffv1", tmp_path / "r.mkv")
    untagged = f"scale=out_color_matrix={matrix}:out_range=tv,format=yuv420p,setparams=colorspace=unknown"
    result = yfq_av.compare(rgb, ffmpeg(rgb, f"-vf {untagged} {LOSSY}", tmp_path / "d.mp4"))
    assert (f"to YUV ({matrix}, limited range)" in result.conversions[0], codes(result)) == (True, [])


@pytest.mark.parametrize(
    ("filters", "conversions"),
    [
        ("zscale=min=170m:m=709", ("distorted: converted bt709 matrix to bt601 matrix",)),
        ("setparams=colorspace=bt709", ()),
    ],
)
def test_a_matrix_is_converted_back_only_if_it_was_converted(vivid, tmp_path, filters, conversions):
    result = yfq_av.compare(vivid, ffmpeg(vivid, f"-vf {filters} {LOSSLESS}", tmp_path / "d.mp4"))
    assert result.conversions == conversions
    assert result["fidelity_error"].max() < 0.5


def test_a_range_that_belies_its_tag_is_scored_as_it_is_and_fails_a_gate(vivid, tmp_path):
    encode = ffmpeg(vivid, f"-vf scale=out_range=pc,setparams=range=tv {LOSSLESS}", tmp_path / "d.mp4")
    verdict = yfq_av.check(vivid, encode, "score.mean>=99")
    assert codes(verdict.result) == ["range_mismatch"]
    assert [str(outcome.rule) for outcome in verdict.failures] == ["mismatched<=0"]


@pytest.fixture(scope="module")
def thin_bars(source):
    """A reference and its encode, which both open on black."""
    picture = ffmpeg(source, f"-vf {BLACK_OPENING} {LOSSLESS}", source.with_name("picture.mkv"))
    return ffmpeg(picture, f"-vf pad=324:184:2:2 {LOSSLESS}", source.with_name("thin_bars.mkv")), picture


@pytest.mark.slow
@pytest.mark.parametrize("side", [0, 1])
def test_a_pipe_is_surveyed_past_its_black_opening(thin_bars, side):
    names = ["-" if k == side else path for k, path in enumerate(thin_bars)]
    done = subprocess.run([*YFQ, "compare", *names, "--json"], input=thin_bars[side].read_bytes(), capture_output=True)
    log = json.loads(done.stdout)
    assert log["geometry"]["reference"] == {"width": 320, "height": 180, "x": 2, "y": 2}
    assert (len(log["frames"]), log["pooled_metrics"]["score"]["min"]) == (38, 100)


def through_the_node(reference, distorted):
    node = yfq_av.QualityFilter(output=False)
    for pair in zip(decode(distorted), decode(reference), strict=True):
        node.push(*pair)
    return node.result()


def test_the_node_registers_what_it_has_seen(thin_bars):
    result = through_the_node(*thin_bars)
    assert (rectangles(result)[0], codes(result), is_identical(result)) == ("320:180:2:2", [], True)


@pytest.mark.slow
def test_the_node_warns_of_fields(title, tmp_path):
    reference = ffmpeg(title, f"-vf trim=end_frame=48,interlace=lowpass=0 {INTERLACED}", tmp_path / "r.mkv")
    [notice] = through_the_node(reference, ffmpeg(reference, f"-vf bwdif=0 {LOSSY}", tmp_path / "d.mkv")).warnings
    assert (notice.code, "put bwdif before it" in notice.message) == ("misregistered", True)


@pytest.mark.slow
def test_the_options_overrule(thin_bars):
    as_stated = yfq_av.compare(*thin_bars, register="off")
    assert as_stated.conversions == yfq_av.compare(*thin_bars, stretch=True).conversions[-1:]
    assert (rectangles(as_stated)[0], "misregistered" in codes(as_stated)) == ("324:184:0:0", True)
    assert rectangles(yfq_av.compare(*thin_bars, crop_ref="320:180:0:0"))[0] == "320:180:0:0"


@pytest.mark.slow
def test_another_shape_is_refused_if_no_crop_explains_it(source, tmp_path):
    message = refusal("compare", source, write(tmp_path / "d.mp4", scene(24, (240, 180), seed=7)))
    assert all(flag in message for flag in ("--crop-ref", "--crop-dist", "--stretch"))


@pytest.mark.slow
def test_pictures_with_no_detail(tmp_path):
    night = write(tmp_path / "r.mp4", [np.full(SIZE[::-1], 21, np.uint8)] * 8, crf=0)
    boxed = yfq_av.compare(night, ffmpeg(night, f"-vf pad=320:240:0:30 {LOSSLESS}", tmp_path / "boxed.mp4"))
    assert (rectangles(boxed)[1], codes(boxed)) == ("320:180:0:30", [])
    cut = yfq_av.check(night, ffmpeg(night, f"-vf crop=320:140 {LOSSLESS}", tmp_path / "cut.mp4"))
    assert (codes(cut.result), cut.passed) == (["unregistered"], False)


def test_the_log_keeps_the_geometry(thin_bars, tmp_path):
    yfq("compare", *thin_bars, "-o", tmp_path / "log.json")
    assert rectangles(yfq_av.read_log(tmp_path / "log.json")) == ("320:180:2:2", "320:180:0:0")


@pytest.mark.slow
def test_a_ladder_registers_each_rung(source, tmp_path):
    filters = {"whole": "null", "boxed": "pad=320:240:0:30", "cut": "crop=320:160"}
    rungs = [ffmpeg(source, f"-vf {each} {LOSSY}", tmp_path / f"{name}.mp4") for name, each in filters.items()]
    assert codes(yfq_av.ladder(source, rungs[:2])) == []
    found = yfq_av.ladder(source, rungs)
    assert codes(found) == ["areas_differ", "picture_cropped"]
    for rung in found.rungs:
        assert np.array_equal(rung.result["score"], yfq_av.compare(source, rung.path)["score"])
