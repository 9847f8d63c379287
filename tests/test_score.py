"""The built-in model, and model files."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter

import yfq_av

from .support import SAMPLES, codes, decode, luma_of, refusal, scene, write, yfq

PICTURE = luma_of(decode(SAMPLES / "reference.mp4")[0])
NOISE = np.random.RandomState(0).randint(0, 256, (2, *PICTURE.shape)).astype(np.uint8)
BLACK, WHITE = np.full_like(PICTURE, 16), np.full_like(PICTURE, 235)


def score(reference, distorted):
    return yfq_av.Scorer().score(reference, distorted)["score"]


def test_identical_input_scores_100_at_any_motion():
    scorer = yfq_av.Scorer()
    for picture in (PICTURE, PICTURE, np.roll(PICTURE, 1, 1), np.roll(PICTURE, 40, 1), BLACK, WHITE, *NOISE):
        assert scorer.score(picture, picture)["score"] == 100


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
def test_garbage_scores_low_even_after_a_cut(pair):
    scorer = yfq_av.Scorer()
    scorer.score(WHITE, WHITE)
    assert 0 <= score(*pair) <= scorer.score(*pair)["score"] < 15


def test_more_noise_or_blur_scores_lower():
    grain = np.random.RandomState(1).standard_normal(PICTURE.shape)
    noisy = [
        score(PICTURE, (PICTURE + sigma * grain).clip(0, 255).round().astype(np.uint8)) for sigma in (1, 3, 9, 27, 81)
    ]
    blurred = [score(PICTURE, gaussian_filter(PICTURE, sigma)) for sigma in (0.5, 1, 2, 4, 16)]
    assert (np.diff([noisy, blurred]) < 0).all()
    assert min(noisy[0], 100) > 90 > 25 > max(noisy[-1], blurred[-1])


@given(st.lists(st.floats(0, 1), min_size=8, max_size=8), st.integers(0, 5), st.floats(0, 1))
def test_no_damage_ever_raises_the_score(values, which, more):
    model = yfq_av.load_model()
    better = dict(zip(model.features, values, strict=True))
    directions = {feature.key: feature.direction for features in yfq_av.list_metrics().values() for feature in features}
    key = model.features[which]
    worse = better | {key: better[key] + (more if directions[key] == "lower" else -more)}
    assert 0 <= model.predict(worse)[0] <= model.predict(better)[0] <= 100


def test_it_follows_vmaf_down_a_ladder_that_it_was_not_fitted_to():
    rungs = sorted(SAMPLES.glob("x264_360p*"))
    found = yfq_av.ladder(SAMPLES / "reference.mp4", rungs, metrics=["y_funque_plus", "vmaf"], subsample=12)
    ours, vmaf = (np.array([rung.result[key].mean() for rung in found.rungs]) for key in ("score", "vmaf"))
    assert (np.diff(ours) < 0).all()
    assert np.sqrt(np.mean((ours - vmaf) ** 2)) < 3


def test_input_far_outside_the_fitted_range_warns(reference, tmp_path):
    assert "model_range" in codes(yfq_av.compare(reference, write(tmp_path / "d.mp4", [255 - p for p in scene(60)])))


LIBVMAF = {
    "model_type": "LIBSVMNUSVR",
    "feature_names": ["FUNQUE_feature_dlm_score", "FUNQUE_feature_wd_essim_score"],
    "norm_type": "linear_rescale",
    "slopes": [0.01, 2, 3],
    "intercepts": [0.1, -1, 0.5],
    "score_clip": [0, 100],
    "model": "svm_type nu_svr\nkernel_type rbf\ngamma 0.5\nnr_class 2\ntotal_sv 2\nrho -0.9\nSV\n"
    "-0.5 1:1 2:0.5 \n0.25 2:2 \n",
}


def test_a_libvmaf_model_brings_in_its_metric_and_direction(reference, encode, tmp_path):
    (path := tmp_path / "m.json").write_text(json.dumps({"model_dict": LIBVMAF}), encoding="utf-16")
    result = yfq_av.compare(reference, encode, model=path)
    u, v = 2 * result["funque_dlm"] - 1, 3 * result["funque_ssim"] + 0.5
    raw = -0.5 * np.exp(-0.5 * ((u - 1) ** 2 + (v - 0.5) ** 2)) + 0.25 * np.exp(-0.5 * (u**2 + (v - 2) ** 2)) + 0.9
    assert result["score"] == pytest.approx((raw - 0.1) / 0.01)
    assert "(lower is better)" in yfq("compare", reference, encode, "--model", path, "-q").stdout


OURS = yfq_av.load_model().to_dict()


@pytest.mark.parametrize(
    ("document", "words"),
    [
        ("{", "not a JSON"),
        ([], "neither"),
        (OURS | {"version": 2}, "upgrade"),
        (OURS | {"slopes": [1]}, "slopes"),
        (OURS | {"direction": "up"}, "direction"),
        (OURS | {"regressor": {"type": "pickle"}}, "pickle"),
        (OURS | {"regressor": {"type": "rbf"}}, "support_vectors"),
        (OURS | {"features": ["sharpness", *OURS["features"][1:]]}, "unknown features: sharpness"),
        ({"model_dict": LIBVMAF | {"model": "svm_type nu_svr"}}, "libsvm"),
        ({"model_dict": LIBVMAF | {"slopes": [1, "x", 3]}}, "slopes"),
        ({"model_dict": LIBVMAF | {"feature_names": ["VMAF_integer_feature_adm2_score"] * 2}}, "-m vmaf"),
    ],
)
def test_a_bad_model_is_refused(reference, tmp_path, document, words):
    (path := tmp_path / "m.json").write_text(document if isinstance(document, str) else json.dumps(document))
    assert words in refusal("compare", reference, reference, "--model", path)
