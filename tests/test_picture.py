"""Geometry, levels and formats. A copy that loses nothing scores as identical."""

import av
import numpy as np
import pytest

import yfq_av

from .support import QUICK, codes, decode, ffmpeg, is_identical, refusal, scene, tiered, to_frame, write

LOSSLESS = "-c:v libx264 -qp 0 -preset ultrafast"
BT709 = "setparams=range=tv:colorspace=bt709:color_trc=bt709:color_primaries=bt709"


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return write(tmp_path_factory.mktemp("picture") / "source.mp4", scene(10), crf=0)


def said(result, words):
    return any(words in line for line in result.conversions)


def identical_both_ways(first, second, **options):
    results = yfq_av.compare(first, second, **options), yfq_av.compare(second, first, **options)
    for result in results:
        assert is_identical(result), result.conversions
        assert len(result) == result.reference.frames
    return results[0]


def test_equal_formats_are_not_converted(reference, encode):
    assert yfq_av.compare(reference, encode).conversions == ()


@tiered("degrees", [90], slow=[0, 180, 270])
@pytest.mark.parametrize("mirror", ["", "-display_hflip"])
def test_rotation_and_mirroring(source, tmp_path, degrees, mirror):
    flagged = ffmpeg(source, "-c copy", tmp_path / "flagged.mp4", before=f"-display_rotation {degrees} {mirror}")
    result = identical_both_ways(flagged, ffmpeg(flagged, LOSSLESS, tmp_path / "turned.mkv"))
    assert said(result, "display matrix") == bool(degrees or mirror)


def test_sample_aspect(source, tmp_path):
    anamorphic = ffmpeg(source, "-vf scale=96:108,setsar=2 -crf 10", tmp_path / "narrow.mp4")
    result = yfq_av.compare(source, anamorphic)
    assert (result.conversions, codes(result)) == (("distorted: scaled 96x108 to 192x108 (bicubic)",), [])
    assert codes(yfq_av.compare(source, ffmpeg(source, f"-vf setsar=2 {LOSSLESS}", tmp_path / "wide.mp4"))) == [
        "sample_aspect"
    ]


@pytest.mark.parametrize("container", ["matroska", "mp4"])
def test_container_crop(source, tmp_path, container):
    framed = ffmpeg(
        source, f"-vf pad=240:128:8:4:white {LOSSLESS} -metadata:s:v title={'x' * 40}", tmp_path / "framed.mkv"
    )
    # The ffmpeg command cannot write a crop, so the track's title makes room for Matroska's PixelCrop elements.
    data = framed.read_bytes().replace(b"\x53\x6e\xa8" + b"x" * 40, b"\x53\x6e\x98" + b"x" * 24)
    size_at = data.index(b"\xb0\x81\xf0\xba\x81\x80") - 1
    crop = bytes.fromhex("54cc8108 54bb8104 54dd8128 54aa8110")
    framed.write_bytes(data[:size_at] + bytes([data[size_at] + 16]) + crop + data[size_at + 1 :])
    cropped = ffmpeg(framed, f"-c copy -f {container}", tmp_path / "cropped")
    assert said(identical_both_ways(source, cropped), "192:108:8:4 (container crop)")


@pytest.mark.slow
@pytest.mark.parametrize("rows", [1088, 1082])
def test_codec_padding(tmp_path, rows):
    source = write(tmp_path / "r.mp4", scene(2, (1920, 1080)), crf=0, preset="ultrafast")
    padded = ffmpeg(source, f"-vf pad=1920:{rows},fillborders=bottom={rows - 1080} {LOSSLESS}", tmp_path / "d.mp4")
    assert said(identical_both_ways(source, padded), "codec padding")


@pytest.mark.slow
def test_a_picture_that_was_scaled_to_1088_rows_is_not_cropped(tmp_path):
    source = write(tmp_path / "r.mp4", scene(2, (1920, 1080)), crf=30, preset="ultrafast")
    result = yfq_av.compare(source, ffmpeg(source, f"-vf scale=1920:1088 {LOSSLESS}", tmp_path / "d.mp4"))
    assert result.conversions == ("distorted: scaled 1920x1088 to 1920x1080 (bicubic)",)


def test_a_change_of_size(reference, tmp_path):
    parts = [
        ffmpeg(reference, f"-vf trim=start_frame={a}:end_frame={a + 30},scale={size} -crf 14", tmp_path / f"{a}.h264")
        for a, size in ((0, "192:108"), (30, "128:72"))
    ]
    (joined := tmp_path / "d.h264").write_bytes(b"".join(part.read_bytes() for part in parts))
    result = yfq_av.compare(reference, joined)
    assert (result["ref_frame"].tolist(), codes(result)) == (list(range(60)), ["format_change"])
    assert result["score"].min() > 60


@tiered("pad", ["192:144:0:18"], slow=["256:108:32:0", "192:140:0:6"])
def test_black_bars(source, tmp_path, pad):
    assert said(
        identical_both_ways(source, ffmpeg(source, f"-vf pad={pad} {LOSSLESS}", tmp_path / "d.mp4")), "black bars"
    )


@pytest.mark.slow
def test_black_bars_on_a_scaled_encode_that_fades_in(reference, tmp_path):
    faded = ffmpeg(reference, f"-vf fade=in:10:20 {LOSSLESS}", tmp_path / "r.mp4")
    result = yfq_av.compare(faded, ffmpeg(faded, "-vf scale=128:72,pad=128:96:0:12 -crf 20", tmp_path / "d.mp4"))
    assert said(result, "128:72:0:12 (black bars)")


def test_crops_and_a_stretch_on_request(source, tmp_path):
    narrow = ffmpeg(source, f"-vf crop=144:108:10:0 {LOSSLESS}", tmp_path / "d.mp4")
    message = refusal("compare", source, narrow, "--register", "off")
    assert all(flag in message for flag in ("--crop-ref", "--crop-dist", "--stretch"))
    assert is_identical(yfq_av.compare(source, narrow, crop_ref="144:108:10:0"))
    assert is_identical(yfq_av.compare(narrow, source, crop_dist=(144, 108, 10, 0)))
    assert said(yfq_av.compare(source, narrow, stretch=True), "stretched")
    assert "does not fit" in refusal("compare", source, narrow, "--crop-ref", "400:400")


@tiered("scaler", ["bicubic"], slow=["lanczos", "bilinear"])
@pytest.mark.parametrize("tags", ["null", BT709])
def test_scaling_is_libavfilter_s_whether_or_not_chroma_is_read(source, tmp_path, scaler, tags):
    small = ffmpeg(source, f"-vf scale=128:72,{tags} -crf 20", tmp_path / "d.mp4")
    scorer, expected = yfq_av.Scorer(), []
    for original, frame in zip(decode(source), decode(small), strict=True):
        scaled = frame.reformat(192, 108, interpolation=scaler.upper())
        expected.append(scorer.score(original.to_ndarray()[:108], scaled.to_ndarray()[:108])["score"])
    for metrics in (["y_funque_plus"], ["y_funque_plus", "psnr"]):
        assert yfq_av.compare(source, small, scaler=scaler, metrics=metrics)["score"].tolist() == expected


def test_a_display_size_scales_both_sides(source):
    result = yfq_av.compare(source, source, size="384x216")
    assert result.conversions == tuple(
        f"{side}: scaled 192x108 to 384x216 (bicubic)" for side in ("reference", "distorted")
    )


@tiered(
    "pixels", ["yuv420p10le", "nv12"], slow=["yuv420p12le", "yuv444p16le", "yuv422p", "yuv444p", "p010le", "uyvy422"]
)
def test_depths_and_layouts(source, tmp_path, pixels):
    copy = ffmpeg(source, f"-vf scale=out_range=tv,format={pixels} -f rawvideo", tmp_path / "d.yuv")
    result = identical_both_ways(source, copy, raw_size="192x108", raw_format=pixels)
    assert said(result, "promoted 8-bit") == pixels.endswith("le")


def test_the_deeper_side_keeps_its_precision(source, tmp_path):
    deep = ffmpeg(source, "-vf format=yuv420p10le,lut=y=val+1 -c:v ffv1", tmp_path / "d.mkv")
    assert yfq_av.compare(source, deep)["fidelity_error"] == pytest.approx(255 / 1023, rel=1e-3)


def test_grey(source, tmp_path):
    assert is_identical(yfq_av.compare(source, ffmpeg(source, "-vf extractplanes=y -c:v ffv1", tmp_path / "d.mkv")))


@tiered("tags", [BT709], slow=["null"])
@tiered("pixels", ["bgr0"], slow=["gbrp10le"])
def test_rgb(source, tmp_path, pixels, tags):
    rgb = ffmpeg(source, f"-vf format={pixels} -c:v ffv1", tmp_path / "rgb.mkv")
    assert is_identical(yfq_av.compare(rgb, rgb))
    matrix = "bt601" if tags == "null" else "bt709"
    result = yfq_av.compare(
        rgb, ffmpeg(rgb, f"-vf scale=out_color_matrix={matrix},format=yuv420p,{tags} {LOSSLESS}", tmp_path / "d.mp4")
    )
    assert said(result, f"to YUV ({matrix}, limited range)")
    assert result["fidelity_error"].max() < 0.5


@pytest.mark.parametrize("tags", ["null", BT709])
def test_full_against_limited_range(source, tmp_path, tags):
    limited = ffmpeg(source, f"-vf {tags} {LOSSLESS}", tmp_path / "limited.mp4")
    full = ffmpeg(limited, f"-vf scale=out_range=pc {LOSSLESS}", tmp_path / "full.mp4")
    assert said(identical_both_ways(limited, full), "converted full range to limited range")


def test_an_unspecified_tag_causes_no_conversion(source, tmp_path):
    for k, tags in enumerate((BT709, "setparams=range=pc", "setparams=colorspace=bt470bg")):
        assert (
            identical_both_ways(source, ffmpeg(source, f"-vf {tags} {LOSSLESS}", tmp_path / f"{k}.mp4")).conversions
            == ()
        )


@pytest.fixture(scope="module")
def interlaced(reference):
    return ffmpeg(
        reference,
        f"-vf tinterlace=interleave_top,setfield=tff -flags +ildct+ilme -crf 4 {QUICK}",
        reference.with_name("i.mp4"),
    )


@tiered(("mode", "shown"), [("frame", np.arange(30))], slow=[("field", np.arange(60) // 2)])
def test_an_interlaced_reference(interlaced, tmp_path, mode, shown):
    encode = ffmpeg(interlaced, f"-vf bwdif=send_{mode} -crf 18", tmp_path / "d.mp4")
    result = yfq_av.compare(interlaced, encode)
    assert result.conversions == (f"reference: deinterlaced at {mode} rate (bwdif)",)
    assert (result["ref_frame"].tolist(), codes(result)) == (shown.tolist(), [])
    assert result["score"].min() > 90
    assert yfq_av.compare(interlaced, encode, deinterlace="off")["score"].mean() < 80


@tiered(("first", "second"), [("smpte2084", "bt709")], slow=[("smpte2084", "arib-std-b67"), ("bt709", "arib-std-b67")])
def test_different_transfers_warn(source, tmp_path, first, second):
    pair = [
        ffmpeg(source, f"-vf setparams=color_trc={name} -crf 18", tmp_path / f"{name}.mp4") for name in (first, second)
    ]
    [notice] = yfq_av.compare(*pair).warnings
    assert (notice.code, "cut_funque" in notice.message) == ("transfer_mismatch", second == "bt709")
    assert codes(yfq_av.compare(pair[0], pair[0])) == []


def test_film_grain_can_be_left_out(source, tmp_path):
    grainy = ffmpeg(
        source, "-c:v libaom-av1 -cpu-used 8 -usage realtime -aom-params film-grain-test=2", tmp_path / "d.mkv"
    )
    on, off = (yfq_av.compare(source, grainy, film_grain=switch) for switch in (True, False))
    assert (on.to_dict()["options"]["film_grain"], off.to_dict()["options"]["film_grain"]) == (True, False)
    assert off["fidelity_error"].mean() < on["fidelity_error"].mean()


def test_the_scorer_converts_frames_as_compare_does():
    frame = to_frame(scene(1)[0])
    for other in (frame.reformat(format="yuv420p10le"), frame.reformat(format="nv12"), frame):
        assert isinstance(other, av.VideoFrame)
        assert yfq_av.Scorer().score(frame, other)["score"] == 100
