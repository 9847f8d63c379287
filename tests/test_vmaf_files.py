"""`-m vmaf:path=FILE`: libvmaf's model files, and the conversion that its HDR models ask for."""

import json

import av
import numpy as np
import pytest

import yfq_av
from yfq_av.kernels.scaling import ScalingFilter, scaled
from yfq_av.media.conform.display import DisplayConformer, display_size
from yfq_av.media.conform.geometry import Framing
from yfq_av.media.conform.recipe import plain_recipe
from yfq_av.media.pixels import planes_of, signal_of
from yfq_av.media.stream import DecodedFrame, StreamHeader
from yfq_av.picture import DisplayTarget

from .support import QUICK, decode, ffmpeg, refusal, scene, tiered, write, yfq

PQ_ICTCP = {"range": "limited", "primaries": "bt2020", "trc": "smpte2084", "matrix": "ictcp"}
TARGET = {"colorspace": PQ_ICTCP, "pixel_format": "420", "bit_depth": 16, "resolution": {"display": 240}}
TAGS = "setparams=range=tv:colorspace=bt2020nc:color_primaries=bt2020:chroma_location=left:color_trc="
LOSSLESS = "-c:v ffv1"


def model_file(path, **more):
    """A model whose score is a hundred times the detail that is kept."""
    machine = "svm_type nu_svr\nkernel_type linear\nnr_class 2\ntotal_sv 1\nrho 0\nSV\n100 1:1\n"
    model = {"model_type": "LIBSVMNUSVR", "norm_type": "none", "feature_names": ["VMAF_integer_feature_adm2_score"]}
    path.write_text(json.dumps({"model_dict": {**model, "model": machine, **more}}))
    return path


@pytest.fixture(scope="module")
def sdr(tmp_path_factory):
    folder = tmp_path_factory.mktemp("vmaf_files")
    return write(folder / "r.mp4", scene(6), crf=0), write(folder / "d.mp4", scene(6), crf=32)


def as_hdr(source, transfer="smpte2084"):
    flags = f"-vf format=yuv420p10le,{TAGS}{transfer} {LOSSLESS}"
    return ffmpeg(source, flags, source.with_name(f"{source.stem}_{transfer}.mkv"))


def vmaf(pair, model, **options):
    return yfq_av.compare(*pair, metrics=[f"vmaf:path={model}"], **options)


def test_a_file_s_name_stays_text_and_the_log_names_its_content(sdr, tmp_path, monkeypatch):
    plain = vmaf(sdr, model_file(tmp_path / "plain.json"))
    assert 70 < plain["vmaf"].min() <= plain["vmaf"].max() < 100
    (scratch := tmp_path / "a:b='c\\d").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    odd = vmaf(sdr, model_file(tmp_path / "m:name=x|version=y,[z];'é\\.json"))
    assert odd["vmaf"].tolist() == plain["vmaf"].tolist()
    [spec] = plain.options["metrics"]
    assert yfq_av.compare(*sdr, metrics=[spec])["vmaf"].tolist() == plain["vmaf"].tolist()
    model_file(tmp_path / "plain.json", score_clip=[0, 50])
    assert "is not the model that was asked for" in refusal("compare", *sdr, "-m", spec)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_model_may_have_been_saved_by_an_editor(sdr, tmp_path, encoding):
    (saved := tmp_path / "saved.json").write_text(model_file(tmp_path / "m.json").read_text(), encoding=encoding)
    assert vmaf(sdr, saved)["vmaf"].tolist() == vmaf(sdr, tmp_path / "m.json")["vmaf"].tolist()


def test_a_policy_s_model_file_lies_beside_it(sdr, tmp_path):
    model_file(tmp_path / "m.json")
    (policy := tmp_path / "policy.toml").write_text('metric = "vmaf:path=m.json"\nrequire = "vmaf.min>=70"')
    assert yfq_av.check(*sdr, policy=policy).passed


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"feature_names": 7}, "is not a model file of libvmaf"),
        ({"feature_names": ["VMAF_feature_nonesuch_score"]}, "cannot load the model file"),
        ({"conversion_target": {**TARGET, "pixel_format": "444"}}, "yfq converts only to"),
        ({"conversion_target": {**TARGET, "resolution": {"display": 10**6}}}, "yfq converts only to"),
    ],
)
def test_a_model_that_cannot_be_run_is_refused(sdr, tmp_path, changes, words):
    assert words in refusal("compare", *sdr, "-m", f"vmaf:path={model_file(tmp_path / 'm.json', **changes)}")


def test_a_missing_file_and_a_version_that_libvmaf_lacks_are_named(sdr):
    assert "nowhere.json: cannot be read" in refusal("compare", *sdr, "-m", "vmaf:path=nowhere.json")
    line = refusal("compare", *sdr, "-m", "vmaf:version=hdr_vmaf_v1.1.8_3d0h")
    assert "has no built-in model hdr_vmaf_v1.1.8_3d0h" in line
    assert "vmaf:path=FILE" in line


def converted(frame, size):
    header = StreamHeader("reference", "r", frame)
    recipe = plain_recipe(Framing.of(header), frame)
    conformer = DisplayConformer(header, recipe, signal_of(frame), None, size, 16)
    return conformer.picture(DecodedFrame(frame, 0, 0)).planes


@pytest.mark.parametrize("transfer", ["smpte2084", "arib-std-b67"])
def test_the_conversion_is_that_of_zscale(sdr, tmp_path, transfer):
    source = as_hdr(sdr[0], transfer)
    flags = (
        f"-frames:v 1 -vf zscale=m=ictcp:t=smpte2084:npl=1000:agamma=0:c=left:f=bilinear,format=yuv420p16le {LOSSLESS}"
    )
    [expected] = decode(ffmpeg(source, flags, tmp_path / "ictcp.mkv"))
    for ours, theirs in zip(converted(decode(source)[0], (192, 108)), planes_of(expected, 3), strict=True):
        assert np.abs(ours.astype(int) - theirs).mean() < 16  # A quarter of a 10-bit code.


def test_sdr_white_is_shown_at_203_nits():
    white = av.VideoFrame.from_ndarray(
        np.vstack([np.full((16, 16), 235), np.full((8, 16), 128)]).astype(np.uint8), "yuv420p"
    )
    intensity, tritan, protan = converted(white, (32, 32))
    assert (intensity - 4096) / 56064 == pytest.approx(0.58, abs=0.001)  # BT.2408 gives 58 %.
    assert np.abs(np.array([tritan, protan], int) - 32768).max() <= 1


@pytest.mark.parametrize("kind", ScalingFilter)
@pytest.mark.parametrize("width", [13, 50, 120])
def test_scaling_keeps_a_ramp_in_its_place(kind, width):
    ramp = np.tile(np.arange(50, dtype=np.float32) + 0.5, (7, 1))
    inner = np.s_[:, width // 4 : -width // 4]
    expected = np.tile((np.arange(width) + 0.5) * 50 / width + 0.25, (3, 1))
    assert scaled(ramp, (width, 3), kind, 0.25)[inner] == pytest.approx(expected[inner], abs=0.05)


@pytest.mark.parametrize(
    ("size", "expected"),
    [
        ((1280, 534), (2588, 1080)),
        ((2160, 3840), (1080, 1920)),
        ((1441, 1080), (1441, 1080)),
        ((720, 480), (1620, 1080)),
    ],
)
def test_the_reference_s_short_side_fills_the_display(size, expected):
    assert display_size(None, size, DisplayTarget(1080, 16)) == expected


def test_a_scaled_rung_goes_straight_to_the_target_and_an_untagged_side_follows(sdr, tmp_path):
    model, reference = model_file(tmp_path / "m.json", conversion_target=TARGET), as_hdr(sdr[0], "arib-std-b67")
    rung = ffmpeg(reference, f"-vf scale=96:54 -crf 20 {QUICK}", tmp_path / "d.mp4")
    result = vmaf((reference, rung), model)
    assert "distorted: converted HLG at 1000 cd/m² to 426x240 PQ ICtCp (for vmaf)" in result.conversions
    bare = ffmpeg(reference, "-strict -1", tmp_path / "r.y4m")
    for other in (vmaf((reference, rung), model, scaler="neighbor"), vmaf((bare, rung), model)):
        assert other["vmaf"].tolist() == result["vmaf"].tolist()
    assert vmaf((reference, rung), model, subsample=2, threads=1)["vmaf"][0] == result["vmaf"][0]


@pytest.mark.conformance
@tiered("name", ["hdr_vmaf_v1.1.8_3d0h"], slow=["hdr_vmaf_v1.1.8_1d5h_2160"])
def test_hdr_vmaf_has_its_expected_scores(test_data, name):
    expected = json.loads((test_data / "hdr/expected.json").read_text())
    result = vmaf([test_data / expected[side] for side in ("reference", "distorted")], test_data / f"hdr/{name}.json")
    assert result["vmaf"].tolist() == pytest.approx(expected["scores"][name], abs=0.15)


@tiered("transfer", ["smpte2084"], slow=["arib-std-b67"])
def test_pictures_of_hdr_are_tone_mapped_and_the_summary_says_so(sdr, tmp_path, transfer):
    vivid = ffmpeg(
        sdr[0],
        f"-vf hue=s=3,setparams=colorspace=bt709:color_trc=bt709:color_primaries=bt709 {LOSSLESS}",
        tmp_path / "a.mkv",
    )
    grade = f"zscale=t={transfer}:p=2020:m=2020_ncl:npl=203:agamma=0,format=yuv420p10le"
    graded = ffmpeg(vivid, f"-vf {grade} {LOSSLESS}", tmp_path / "r.mkv")
    [original], [shown] = (yfq_av.compare(each, each, worst_frames=1).worst for each in (vivid, graded))
    saturations = [np.ptp(still.reference, axis=2).mean() for still in (original, shown)]
    assert saturations[1] > 0.75 * saturations[0]
    said = yfq("compare", graded, graded, "--worst-frames", tmp_path / "frames").stdout
    assert "are tone-mapped" in said
    assert f"yuv420p10le {'PQ' if transfer == 'smpte2084' else 'HLG'}, 6 frames" in said
    assert "tone-mapped" not in yfq("compare", graded, graded).stdout
