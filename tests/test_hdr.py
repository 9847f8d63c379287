"""The built-in scores for HDR: when they are chosen, what they give, and the warning where a model does not suit."""

import csv
import json
import pickle
import struct

import av
import numpy as np
import pytest

import yfq_av
from yfq_av.fusion.loading import built_in_for_hdr
from yfq_av.media.stream import StreamHeader
from yfq_av.pipeline.metric_set import MetricSet
from yfq_av.pipeline.model_fit import transfer_notices

from .calibration.grading import Grade, graded, tagged
from .support import QUICK, SAMPLES, codes, decode, ffmpeg, run_ffmpeg, texture, tiered, yfq
from .test_vmaf_files import TARGET, model_file

SDR = "setparams=range=tv:colorspace=bt709:color_trc=bt709:color_primaries=bt709"
GRADE = "zscale=t={}:p=2020:m=2020_ncl:npl={}:agamma=0,format=yuv420p10le"
LOSSLESS = "-c:v ffv1"
DISPLAY = "master-display=G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50):max-cll=812,305"


def graded_pair(folder, transfer, nits):
    flags = f"-frames:v 8 -an -vf {SDR},{GRADE.format(transfer, nits)} {LOSSLESS}"
    reference = ffmpeg(SAMPLES / "reference.mp4", flags, folder / f"{transfer}.mkv")
    return reference, ffmpeg(reference, f"-c:v libx264 {QUICK} -crf 22", folder / f"{transfer}.mp4")


@pytest.fixture(scope="module")
def pq(tmp_path_factory):
    return graded_pair(tmp_path_factory.mktemp("pq"), "smpte2084", 203)


@pytest.fixture(scope="module")
def hlg(tmp_path_factory):
    return graded_pair(tmp_path_factory.mktemp("hlg"), "arib-std-b67", 203)


def converted(pair, filters, folder):
    return [ffmpeg(path, f"-vf {filters} {LOSSLESS}", folder / f"{k}.mkv") for k, path in enumerate(pair)]


def mean(pair, **options):
    return yfq_av.compare(*pair, **options).pooled["score"]["mean"]


@pytest.mark.parametrize(
    ("size", "name"),
    [
        *((size, "hdr") for size in [(640, 360), (1920, 800), (1080, 1920), (2048, 1080), (2560, 1440)]),
        *((size, "hdr_4k") for size in [(3840, 2160), (2160, 3840), (3840, 1392), (2880, 2160), (7680, 4320)]),
    ],
)
def test_the_model_is_that_of_the_nearer_screen(size, name):
    assert built_in_for_hdr(size).name == name


def test_a_pq_pair_gets_the_hdr_model_and_keeps_all_that_sdr_has(pq, tmp_path):
    result, before = yfq_av.compare(*pq), yfq_av.compare(*pq, model="yfq_v2")
    as_sdr = yfq_av.compare(*converted(pq, "setparams=color_trc=bt709", tmp_path))
    assert (result.model["name"], codes(result), codes(before)) == ("hdr", [], ["model_transfer"])
    assert "yfq_v2 is for SDR, and this pair is PQ; --model hdr" in before.warnings[0].message
    assert before["score"].tolist() == as_sdr["score"].tolist()
    assert (result["score"] < before["score"]).all()
    keys = [feature.key for feature in as_sdr.features]
    assert [feature.key for feature in result.features][: len(keys)] == keys
    assert all(result[key].tolist() == as_sdr[key].tolist() for key in keys[1:])
    assert "reason" not in as_sdr.model
    lines = yfq("compare", *pq).stdout.splitlines()
    assert lines[2].startswith("model hdr, since the pair is PQ and the reference is 640x360: ")
    assert sum("yuv420p10le PQ" in line for line in lines) == 2


@pytest.mark.parametrize("side", [0, 1])
def test_a_side_with_no_tag_follows_the_other(hlg, tmp_path, side):
    pair = list(hlg)
    [pair[side]] = converted([pair[side]], "setparams=color_trc=unknown", tmp_path)
    assert decode(pair[side])[0].color_trc == 2
    assert yfq_av.compare(*pair)["score"].tolist() == yfq_av.compare(*hlg)["score"].tolist()


def test_a_tone_mapped_encode_keeps_the_sdr_model_and_its_own_warning(pq):
    result = yfq_av.compare(pq[0], SAMPLES / "reference.mp4", duration=0.3)
    assert result.model["name"] == "yfq_v2"
    assert "transfer_mismatch" in codes(result)
    assert "model_transfer" not in codes(result)


def test_hlg_is_scored_as_pq_at_1000_nits_and_the_log_says_so(hlg, tmp_path):
    result = yfq_av.compare(*hlg)
    as_pq = converted(hlg, "zscale=t=smpte2084:npl=1000:agamma=0", tmp_path)
    assert result.pooled["score"]["mean"] == pytest.approx(mean(as_pq), abs=1.5)
    assert "both: HLG is scored as PQ at 1000 cd/m²" in result.to_dict()["conversions"]


@tiered(
    "filters",
    ["scale=1920:1080:flags=bicubic"],
    slow=["zscale=r=pc", "format=yuv444p12le", "zscale=m=ictcp,setparams=colorspace=ictcp", "transpose"],
)
def test_the_same_pictures_in_another_form_score_about_the_same(pq, tmp_path, filters):
    assert mean(converted(pq, filters, tmp_path)) == pytest.approx(mean(pq), abs=1.5)


def test_a_model_for_the_other_range_is_named_and_fails_no_gate(pq, tmp_path):
    sdr = SAMPLES / "reference.mp4", SAMPLES / "x264_360p_crf27.mp4"
    hdr_file = f"vmaf:path={model_file(tmp_path / 'hdr.json', conversion_target=TARGET)}"

    def messages(pair, **options):
        result = yfq_av.compare(*pair, duration=0.1, **options)
        return [notice.message for notice in result.warnings if notice.code == "model_transfer"]

    assert messages(sdr, model="hdr") == ["the model hdr is for HDR, and this pair is SDR; --model yfq_v2 suits it"]
    assert "vmaf_v0.6.1 is for SDR, and this pair is PQ" in messages(pq, metrics="vmaf")[0]
    assert "hdr.json is for HDR, and this pair is SDR" in messages(sdr, metrics=hdr_file)[0]
    assert messages(pq, metrics=hdr_file) == messages(pq, metrics="psnr") == messages(sdr, metrics="vmaf") == []
    assert yfq_av.check(*pq, strict=True, model="v1").passed


def test_dolby_vision_with_no_base_layer_is_not_taken_for_sdr():
    reference = StreamHeader("reference", "p5.mp4", av.VideoFrame(64, 64, "yuv420p10le"), has_dolby_vision=True)
    [notice] = transfer_notices(MetricSet((), "auto"), reference, "sdr")
    assert notice.code == "model_transfer"
    assert notice.message.startswith("p5.mp4 is Dolby Vision with no HDR10, HLG or SDR base layer")


@pytest.mark.slow
def test_dolby_vision_is_scored_by_its_base_layer(test_data, tmp_path):
    clip = test_data / "clips/odd/rot90_dolbyvision_hlg.mov"
    result = yfq_av.compare(clip, ffmpeg(clip, f"-an {LOSSLESS}", tmp_path / "base.mkv"))
    assert result.model["name"] == "hdr"
    assert result["score"].min() > 99
    assert "reference: Dolby Vision is scored by its HLG base layer" in result.conversions


def test_every_way_in_gives_the_same_scores(pq, tmp_path):
    expected = yfq_av.compare(*pq)["score"].tolist()
    frames = [decode(path) for path in pq]
    scorer = yfq_av.Scorer()
    assert [scorer.score(*pair)["score"] for pair in zip(*frames, strict=True)] == expected
    assert "hdr_colour" in scorer.keys
    scorer.reset()
    assert "hdr_colour" not in scorer.keys
    with yfq_av.QualityFilter() as node:
        for reference, distorted in zip(*frames, strict=True):
            node.push(distorted, reference)
        assert node.result()["score"].tolist() == expected
    sampled = yfq_av.compare(*pq, subsample=3, threads=1)
    assert sampled["score"].tolist() == [expected[k] for k in sampled["frameNum"]]
    assert yfq_av.compare(*pq, metrics="psnr", model="default")["score"].tolist() == expected
    assert yfq_av.check(*pq, "score>=1", metrics="psnr").result["score"].tolist() == expected
    assert yfq_av.ladder(pq[0], [pq[1]]).rungs[0].result["score"].tolist() == expected
    chosen = MetricSet((), "auto").for_pair(StreamHeader("reference", "r", frames[0][0]), "pq")
    assert pickle.loads(pickle.dumps(chosen)).describe_model() == chosen.describe_model()


def test_a_batch_may_mix_sdr_and_hdr_and_names_each_row_s_model(pq, reference, encode, tmp_path):
    (manifest := tmp_path / "pairs.csv").write_text(f"reference,distorted\n{reference},{encode}\n{pq[0]},{pq[1]}\n")
    for resumed in (0, 2):
        done = yfq("batch", manifest, "--workers", 1, "-o", tmp_path / "rows.csv", "-o", tmp_path / "rows.json")
        document = json.loads((tmp_path / "rows.json").read_text())
        rows = list(csv.DictReader((tmp_path / "rows.csv").read_text(encoding="utf-8-sig").splitlines()))
        assert document["resumed"] == resumed
        assert [row["model"]["name"] for row in document["rows"]] == [row["model"] for row in rows] == ["yfq_v2", "hdr"]
        assert [bool(row["hdr_colour"]) for row in rows] == [False, True]
        assert float(rows[1]["score"]) == pytest.approx(mean(pq))
        assert [line.split()[3] for line in done.stdout.splitlines()[3:6]] == ["model", "hdr", "yfq_v2"]


def test_a_ladder_with_sdr_and_hdr_renditions_scores_each_by_its_own_model(pq, tmp_path):
    sdr = ffmpeg(SAMPLES / "reference.mp4", f"-frames:v 8 -an -vf {SDR} {QUICK}", tmp_path / "sdr.mp4")
    said = yfq("ladder", pq[0], sdr, pq[1]).stdout
    assert "model yfq_v2:" in said
    assert "model hdr, since" in said
    assert f"{mean(pq):.2f}" in said


def pictures(size, transfer="pq", **grade):
    width, height = size
    luma = 120 + 35 * texture(height, width, 1)
    chroma = [128 + 12 * texture(height // 2, width // 2, seed) for seed in (2, 3)]
    return graded([luma, *chroma], Grade(200, 600, transfer=transfer, **grade), np.random.default_rng(0))


def changed(frame, change):
    """A frame whose planes have gone through a function of a plane and its index."""
    made = tagged(av.VideoFrame(frame.width, frame.height, frame.format.name), "pq")
    made.color_trc = frame.color_trc
    for k, (old, new) in enumerate(zip(frame.planes, made.planes, strict=True)):
        source, target = (np.frombuffer(each, np.uint16).reshape(each.height, -1) for each in (old, new))
        target[:, : new.width] = np.clip(change(source[:, : old.width].astype(float), k), 0, 1023)
    return made


def score(reference, distorted, model):
    return yfq_av.Scorer(model=model, register="off").score(reference, distorted)["score"]


def noise(plane, deviation):
    return deviation * np.random.default_rng(1).standard_normal(plane.shape)


def blocks(plane, side):
    rows, columns = (np.arange(extent) // side * side for extent in plane.shape)
    return plane[rows][:, columns]


DAMAGE = {
    "noise": lambda amount: lambda plane, k: plane + noise(plane, 2 * amount),
    "blocks": lambda amount: lambda plane, k: blocks(plane, amount + 1),
    "pale colours": lambda amount: lambda plane, k: 512 + (plane - 512) / (1 + amount / 8) if k else plane,
    "a tint": lambda amount: lambda plane, k: plane + 4 * amount * (k == 1),
    "brightness": lambda amount: lambda plane, k: plane + 8 * amount * (k == 0),
}


@tiered(("model", "transfer"), [("hdr", "pq")], slow=[("hdr", "hlg"), ("hdr_4k", "pq")])
@pytest.mark.parametrize("damage", DAMAGE)
def test_more_damage_never_scores_higher(model, transfer, damage):
    reference = pictures((640, 360), transfer)
    scores = [score(reference, changed(reference, DAMAGE[damage](amount)), model) for amount in (0, 1, 2, 4, 8, 16)]
    assert scores[0] == 100
    assert (np.diff(scores) < 0).all(), scores


@pytest.mark.parametrize("model", ["hdr", "hdr_4k"])
@pytest.mark.parametrize(
    "garbage",
    [
        lambda plane, k: 512 + noise(plane, 300),
        lambda plane, k: plane[::-1],
        lambda plane, k: 0 * plane + 512 * bool(k),
    ],
    ids=["noise", "another picture", "black"],
)
def test_garbage_tends_to_0(model, garbage):
    reference = pictures((640, 360))
    assert score(reference, changed(reference, garbage), model) < 2


@tiered("size", [(8, 8), (2000, 16), (1920, 1080)], slow=[(18, 1002), (1082, 1918), (4096, 2160)])
def test_identical_frames_of_any_shape_score_100_even_if_black(size):
    reference = pictures(size)
    for frame in (reference, changed(reference, lambda plane, k: 0 * plane + (512 if k else 64))):
        assert score(frame, frame, "auto") == 100


@pytest.mark.conformance
@pytest.mark.parametrize(("model", "name"), [("hdr", "3d0h"), ("hdr_4k", "1d5h_2160")])
def test_the_models_are_near_hdr_vmaf_on_a_pair_that_is_not_in_their_corpus(test_data, model, name):
    expected = json.loads((test_data / "hdr/expected.json").read_text())
    pair = [test_data / expected[side] for side in ("reference", "distorted")]
    assert mean(pair, model=model) == pytest.approx(np.mean(expected["scores"][f"hdr_vmaf_v1.1.8_{name}"]), abs=3.5)


@tiered(("encoder", "preset"), [("libx264", "veryfast")], slow=[("libx265", "ultrafast"), ("libsvtav1", "11")])
def test_tune_meets_its_target_on_this_scale_and_keeps_hdr10_s_metadata(pq, tmp_path, monkeypatch, encoder, preset):
    monkeypatch.chdir(tmp_path)
    flags = f"-c:v libx265 -preset ultrafast -crf 6 -x265-params log-level=none:{DISPLAY}"
    source = ffmpeg(pq[0], flags, tmp_path / "source.mp4")
    found = yfq_av.tune(source, encoder, 85, preset=preset, cache=False)
    assert (found.met, found.model["name"]) == (True, "hdr")
    assert any("812,305" in word and "display=G(" in word for word in found.ffmpeg)
    assert run_ffmpeg(*found.ffmpeg[1:]).returncode == 0
    has_grown = (tmp_path / found.ffmpeg[-1]).stat().st_size > source.stat().st_size
    assert codes(found) == (["larger_than_source"] if has_grown else [])
    verdict = yfq_av.check(source, found.ffmpeg[-1], "score>=84.5", strict=True)
    assert verdict.passed, verdict.failures
    assert struct.unpack_from("=2I", bytes(decode(found.ffmpeg[-1])[0].side_data["CONTENT_LIGHT_LEVEL"])) == (812, 305)
