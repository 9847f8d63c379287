"""The built-in models."""

import json

import av
import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy.ndimage import gaussian_filter

import yfq_av

from .support import SAMPLES, codes, decode, ffmpeg, luma_of, refusal, scene, tiered, to_frame, write, yfq

FOLLOWS = {
    "yfq_v2": "vmaf_v0.6.1",
    "v1": "vmaf_v1.0.16_3d0h",
    "v1_phone": "vmaf_v1.0.16_5d0h",
    "v1_4k": "vmaf_v1.0.16_1d5h_2160",
}
every_model = pytest.mark.parametrize("model", [*FOLLOWS, "yfq_v1"])
PICTURE = luma_of(decode(SAMPLES / "reference.mp4")[0])
NOISE = np.random.RandomState(0).randint(0, 256, (2, *PICTURE.shape)).astype(np.uint8)
BLACK, WHITE = np.full_like(PICTURE, 16), np.full_like(PICTURE, 235)


SKY = np.tile(np.linspace(30, 55, PICTURE.shape[1]), (len(PICTURE), 1))


def scores(model, reference, distorted):
    frames = (to_frame(np.clip(side, 0, 255).round().astype(np.uint8)) for side in (reference, distorted))
    return yfq_av.Scorer(model=model, register="off").score(*frames)


@every_model
def test_identical_input_scores_100_at_any_motion(model):
    scorer, banded = yfq_av.Scorer(model=model), SKY.astype(np.uint8)
    for picture in (PICTURE, PICTURE, np.roll(PICTURE, 1, 1), np.roll(PICTURE, 40, 1), BLACK, WHITE, banded, *NOISE):
        assert scorer.score(to_frame(picture), to_frame(picture))["score"] == 100


@every_model
@pytest.mark.parametrize(
    "pair",
    [
        (PICTURE, BLACK),
        (PICTURE, NOISE[0]),
        (BLACK, PICTURE),
        (BLACK, WHITE),
        (BLACK, NOISE[0]),
        NOISE,
        (PICTURE, PICTURE[::-1]),
    ],
    ids=["black", "noise", "from black", "black and white", "black and noise", "two noises", "upside down"],
)
def test_garbage_scores_low_even_after_a_cut(model, pair):
    scorer = yfq_av.Scorer(model=model)
    scorer.score(to_frame(WHITE), to_frame(WHITE))
    assert 0 <= scores(model, *pair)["score"] <= scorer.score(*map(to_frame, pair))["score"] < 15


@pytest.mark.parametrize("model", FOLLOWS)
def test_noise_on_a_flat_picture_of_the_same_level_scores_low(model):
    assert scores(model, np.full_like(BLACK, 128), NOISE[0])["score"] < 15


@every_model
def test_more_noise_or_blur_scores_lower(model):
    grain = np.random.RandomState(1).standard_normal(PICTURE.shape)
    noisy = [scores(model, PICTURE, PICTURE + sigma * grain)["score"] for sigma in (1, 3, 9, 27, 81)]
    blurred = [scores(model, PICTURE, gaussian_filter(PICTURE, sigma))["score"] for sigma in (0.5, 1, 2, 4, 16)]
    assert (np.diff([noisy, blurred]) < 0).all()
    assert min(noisy[0], 100) > 90 > 25 > max(noisy[-1], blurred[-1])


@every_model
def test_sharpening_earns_nothing(model):
    soft = gaussian_filter(PICTURE.astype(float), 0.7)
    assert scores(model, PICTURE, PICTURE + (PICTURE - soft))["score"] < 100


@every_model
@given(st.lists(st.floats(0, 1), min_size=10, max_size=10), st.integers(0, 8), st.floats(0, 1))
def test_no_damage_ever_raises_the_score(model, values, which, more):
    model = yfq_av.load_model(model)
    better = dict(zip(model.features, values, strict=False))
    directions = {feature.key: feature.direction for features in yfq_av.list_metrics().values() for feature in features}
    damage = [key for key in model.features if directions[key] != "none"]
    key = damage[which % len(damage)]
    worse = better | {key: better[key] + (more if directions[key] == "lower" else -more)}
    assert 0 <= model.predict(worse)[0] <= model.predict(better)[0] <= 100


def test_a_cut_does_not_excuse_its_damage():
    still, blurred = yfq_av.Scorer(), gaussian_filter(PICTURE, 1)
    for _ in range(2):
        still.score(WHITE, WHITE)
    assert still.score(PICTURE, blurred)["score"] == yfq_av.Scorer().score(PICTURE, blurred)["score"]


@tiered(("model", "limit"), [("yfq_v2", 3)], slow=[("v1", 3.5), ("v1_phone", 3.5), ("v1_4k", 3.5)])
def test_it_follows_vmaf_down_a_ladder_that_it_was_not_fitted_to(model, limit):
    # VMAF's phone model drops its chroma term under 540 lines.
    options = {"model": model, "subsample": 12, "duration": 2, "size": "960x540" if model == "v1_phone" else None}
    rungs, metric = sorted(SAMPLES.glob("x264_360p*")), f"vmaf:version={FOLLOWS[model]}"
    found = yfq_av.ladder(SAMPLES / "reference.mp4", rungs, metrics=metric, **options)
    ours, vmaf = (np.array([rung.result[key].mean() for rung in found.rungs]) for key in ("score", "vmaf"))
    assert (np.diff(ours) < 0).all()
    assert np.sqrt(np.mean((ours - vmaf) ** 2)) < limit


DARKNESS = {
    "fades": ("fade=in:0:12,fade=out:18:12", 23),
    "fade to white": ("fade=out:5:25:color=white", 26),
    "dim": ("lutyuv=y=16+(val-16)/5", 32),
    "fog": ("lutyuv=y=160+(val-16)/8", 28),
    "lens cap": ("lutyuv=y=20:u=128:v=128,noise=c0s=6:c0f=t,gblur=sigma=1.2", 30),
}


def dark_pair(kind, folder):
    graph, crf = DARKNESS[kind]
    flags = f"-frames:v 30 -vf {graph},format=yuv420p -c:v libx264 -preset ultrafast -qp 0"
    reference = ffmpeg(SAMPLES / "reference.mp4", flags, folder / "reference.mkv")
    return reference, ffmpeg(reference, f"-c:v libx264 -preset fast -crf {crf} -threads 1", folder / "encode.mkv")


@pytest.mark.slow
@pytest.mark.parametrize("kind", DARKNESS)
def test_it_follows_vmaf_where_there_is_little_to_see(kind, tmp_path):
    result = yfq_av.compare(*dark_pair(kind, tmp_path), metrics=["y_funque_plus", "vmaf"])
    assert result["score"].mean() == pytest.approx(result["vmaf"].mean(), abs=5)
    assert result["score"].min() == pytest.approx(result["vmaf"].min(), abs=10)
    assert "model_range" not in codes(result)


def test_the_old_model_warns_in_the_dark(tmp_path):
    assert "model_range" in codes(yfq_av.compare(*dark_pair("lens cap", tmp_path), model="yfq_v1"))


def test_the_old_model_and_its_keys_keep_their_values():
    """As release 0.1.0 gave them."""
    released = {
        "score": 68.8288255,
        "y_funque_plus_dlm": 0.809054424,
        "y_funque_plus_ms_ssim": 0.317161307,
        "y_funque_plus_mad": 0.0466509608,
        "fidelity_fine": 0.612085912,
        "fidelity_coarse": 0.948306715,
        "fidelity_vif": 0.942627043,
        "fidelity_error": 1.21051473,
        "fidelity_contrast": 23.9918308,
    }
    old, new = (yfq_av.Scorer(model=model) for model in ("yfq_v1", "default"))
    for picture in (np.roll(PICTURE, 3, 1), PICTURE):
        values, default = (scorer.score(picture, gaussian_filter(picture, 1)) for scorer in (old, new))
    assert values == pytest.approx(released, rel=1e-6)
    assert list(default)[: len(released)] == list(released)
    assert all(default[key] == values[key] for key in released if key != "score")


def test_v1_sees_banding_that_the_default_does_not():
    dithered = SKY + np.random.RandomState(2).standard_normal(SKY.shape) * 0.6
    again = SKY + np.random.RandomState(3).standard_normal(SKY.shape) * 0.6
    assert scores("v1", dithered, SKY)["banding"] > 0.1 > 0.01 > scores("v1", dithered, again)["banding"]
    assert scores("v1", dithered, SKY)["score"] < scores("v1", dithered, again)["score"] - 5
    assert scores("yfq_v2", dithered, SKY)["score"] > scores("yfq_v2", dithered, again)["score"] - 5
    assert scores("v1", dithered + 150, SKY + 150)["banding"] == 0


@pytest.mark.parametrize("layout", ["yuv420p", "yuv444p10le"])
def test_v1_sees_colour_that_the_default_does_not(layout):
    frame = decode(SAMPLES / "reference.mp4")[0]
    planes = frame.to_ndarray().copy()
    planes[frame.height :] = 128
    pair = [side.reformat(format=layout) for side in (frame, av.VideoFrame.from_ndarray(planes, format="yuv420p"))]
    assert yfq_av.Scorer(register="off").score(*pair)["score"] == 100
    assert yfq_av.Scorer(model="v1", register="off").score(*pair)["score"] < 80


@every_model
def test_a_slide_show_is_no_surprise(model, tmp_path):
    dots = (np.random.RandomState(seed).rand(18, 32) < 0.4 for seed in range(8))
    slides = [np.where(np.kron(page, np.ones((12, 12))), 16, 235).astype(np.uint8) for page in dots for _ in range(2)]
    paths = (write(tmp_path / f"{crf}.mp4", slides, crf=crf) for crf in (0, 28))
    assert codes(yfq_av.compare(*paths, model=model)) == []


@pytest.mark.slow
def test_input_far_outside_the_fitted_range_warns(reference, tmp_path):
    assert "model_range" in codes(yfq_av.compare(reference, write(tmp_path / "d.mp4", [255 - p for p in scene(60)])))


def test_a_model_names_its_screen_and_scales_only_when_asked(reference, encode):
    plain = yfq_av.compare(reference, encode, model="v1_4k", duration=0.2)
    assert (plain.model["display"], plain.conversions) == ([3840, 2160], ())
    assert "--size 3840x2160" in plain.notes[0]
    assert yfq_av.compare(reference, encode, model="v1", duration=0.2, size="1920x1080").notes == ()
    assert "--size 1920x1080" in yfq("compare", reference, encode, "--model", "v1_phone").stdout


def test_the_models_are_listed():
    listed = json.loads(yfq("metrics", "--json").stdout)["models"]
    assert {model["name"]: model["follows"] for model in listed} == FOLLOWS | {
        "yfq_v1": "vmaf_v0.6.1",
        "hdr": "hdr_vmaf_v1.1.8_3d0h",
        "hdr_4k": "hdr_vmaf_v1.1.8_1d5h_2160",
    }
    assert all(f" {model['name']} " in yfq("metrics").stdout for model in listed)


@pytest.mark.parametrize("model", FOLLOWS)
def test_libvmafs_names_pick_them_in_a_graph(model, reference, encode, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    graph = f"[0:v][1:v]yfq=log_path=log.json:model='version={FOLLOWS[model]}\\:cambi.enc_width=192'"
    assert yfq("filter", "-i", encode, "-i", reference, "-lavfi", graph).exit_code == 0
    assert yfq_av.read_log("log.json").model["name"] == model


@pytest.mark.slow
def test_a_name_works_in_a_policy_and_a_batch(reference, encode, tmp_path):
    (policy := tmp_path / "p.toml").write_text('model = "v1_phone"\nrequire = ["score.mean>=50"]\n')
    assert (
        json.loads(yfq("check", reference, encode, "--policy", policy, "--json").stdout)["model"]["name"] == "v1_phone"
    )
    (manifest := tmp_path / "m.csv").write_text(f"reference,distorted\n{reference},{encode}\n")
    assert yfq_av.batch(manifest, policy=policy, workers=1).model["name"] == "v1_phone"


def test_a_file_keeps_its_place_before_a_built_in_name(reference, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yfq_av.load_model("yfq_v1").save("v1")
    assert yfq_av.load_model("v1").name == "yfq_v1"
    assert "v1_phone, v1_4k" in refusal("compare", reference, reference, "--model", "phone")
