import numpy as np
import pytest
from hypothesis import given, settings

import yfq_av

from . import twins
from .pictures import LAYOUTS, cases, frame_of, laid_out, planes
from .support import tiered

FORMS = ["y_funque_plus", "y_funque_plus_paper"]


@pytest.mark.parametrize(
    ("metric", "expected"),
    [
        ("y_funque_plus", [(0.0733072244, 0.9972564481, 0), (1.2604363511, 0.5155790727, 0.1199987075)]),
        ("y_funque_plus_paper", [(0.0448104099, 0.9957996196, 0), (0.7388627118, 0.4608874313, 0.1198988971)]),
    ],
)
def test_published_vectors(metric, expected):
    j, i = np.mgrid[:64, :64]
    references = [((37 * i + 53 * j + 11 * i * j + 5 * t * (i + j)) % 200 + 16).astype(np.uint8) for t in (0, 1)]
    distorted = (references[0] + (i + 2 * j) % 7 - 3).astype(np.uint8)
    scorer = yfq_av.Scorer(metric)
    for reference, values in zip(references, expected, strict=True):
        scores = scorer.score(reference, distorted)
        assert [scores[f"{metric}_{atom}"] for atom in ("ms_ssim", "dlm", "mad")] == pytest.approx(values, abs=5e-5)


@pytest.mark.parametrize("metric", FORMS)
@pytest.mark.parametrize("size", [(8, 8), (33, 65), (100, 100)])
def test_identical_planes_are_perfect(metric, size):
    plane = planes(3, *size, 8, False)[0]
    scores = yfq_av.Scorer(metric).score(plane, plane)
    assert scores[f"{metric}_ms_ssim"] == scores[f"{metric}_mad"] == 0
    assert scores[f"{metric}_dlm"] == pytest.approx(1, abs=1e-9)


def tolerance(metric, atom):
    if metric == "y_funque_plus":
        return {"abs": 5e-5}
    if atom == "dlm":
        return {"abs": 1e-3}
    return {"rel": 1e-3 if "rred" in atom or atom == "sai_diff" else 1e-4, "abs": 0}


def assert_matches_twin(metric, scores, pictures, depth):
    for feature in yfq_av.list_metrics()[metric]:
        atom = feature.key.removeprefix(f"{metric}_")
        assert scores[feature.key] == pytest.approx(
            twins.funque_atom(metric, atom, pictures, depth), **tolerance(metric, atom)
        ), atom


@pytest.mark.parametrize("metric", FORMS)
@settings(max_examples=80)
@given(**cases(8), layout=LAYOUTS)
def test_y_funque_plus_matches_its_definition(metric, seed, height, width, depth, flat, layout):
    x, y, old_x, old_y = pictures = planes(seed, height, width, depth, flat)
    scorer = yfq_av.Scorer(metric, bit_depth=depth, model="none")
    scorer.score(old_x, old_y)
    assert_matches_twin(metric, scorer.score(laid_out(x, layout), laid_out(y, layout)), [[p] for p in pictures], depth)


@tiered("metric", ["3c_funque_plus"], slow=["funque", "fs_y_funque_plus", "fs_3c_funque_plus"])
@settings(max_examples=25)
@given(**cases(24))
def test_the_larger_models_match_their_definitions(metric, seed, height, width, depth, flat):
    chroma = [planes(seed + k, -(-height // 2), -(-width // 2), depth, flat) for k in (5, 9)]
    pictures = list(zip(planes(seed, height, width, depth, flat), *chroma, strict=True))
    x, y, old_x, old_y = (frame_of(yuv, depth) for yuv in pictures)
    scorer = yfq_av.Scorer(metric)
    first = scorer.score(old_x, old_y)
    assert not any(value for key, value in first.items() if "rred" in key or "mad_dis" in key or "motion" in key)
    assert_matches_twin(metric, scorer.score(x, y), pictures, depth)


@pytest.mark.parametrize("size", [(16, 16), (96, 208), (160, 352)])
@pytest.mark.parametrize("flat", [False, True])
def test_fidelity_matches_its_definition(size, flat):
    x, y, *_ = planes(1, *size, 8, flat)
    assert list(yfq_av.Scorer("fidelity").score(x, y).values()) == pytest.approx(twins.fidelity(x, y), rel=1e-4)


@pytest.mark.parametrize("size", [(24, 24), (104, 216), (160, 392)])
@pytest.mark.parametrize("flat", [False, True])
def test_visibility_matches_its_definition(size, flat):
    x, y, *_ = planes(1, *size, 8, flat)
    values = list(yfq_av.Scorer("visibility").score(x, y).values())
    assert values[1:5] == pytest.approx(twins.visibility(x, y), rel=1e-4, abs=1e-6)


def test_only_the_three_channel_models_see_chroma_damage():
    luma, (u, v, *_) = planes(1, 64, 96, 8, False)[0], planes(2, 32, 48, 8, False)
    scorer = yfq_av.Scorer(["y_funque_plus", "3c_funque_plus"])
    scores = scorer.score(frame_of((luma, u, u), 8), frame_of((luma, v, v), 8))
    assert scores["score"] == 100
    assert min(scores["3c_funque_plus_mad_v"], scores["3c_funque_plus_edge_u"]) > 0


def test_every_metric_takes_its_smallest_picture():
    for metric in yfq_av.list_metrics().keys() - {"vmaf", "cambi", "ms_ssim", "ciede", "cut_funque"}:
        side = 16 if metric in ("ssim", "xpsnr") else 12 if metric == "haar_detail" else 8
        chroma = planes(2, side // 2, side // 2, 8, False)
        x, y = (frame_of((p, c, c), 8) for p, c in zip(planes(1, side, side, 8, False)[:2], chroma, strict=False))
        assert np.isfinite(list(yfq_av.Scorer(metric).score(x, y).values())).all(), metric
