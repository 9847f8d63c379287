"""Against the authors' own values. The cases are named here, so that a missing file is a failure."""

import json

import numpy as np
import pytest

import yfq_av

from .support import tiered
from .test_funque import tolerance
from .twins import TRANSFORMS

pytestmark = pytest.mark.conformance
CLIPS = ["sdr8", "sdr10", "letterbox"]


def load(test_data, name, clip):
    features = json.loads((test_data / f"conformance/expected/{name}.{clip}.json").read_text())["features"]
    return [test_data / f"conformance/clips/{clip}_{side}.mkv" for side in ("ref", "dist")], features


@tiered("clip", CLIPS[:1], slow=CLIPS[1:])
@tiered("metric", ["y_funque_plus"], slow=[*(name for name in TRANSFORMS if name != "y_funque_plus"), "psnr_hvs"])
def test_per_frame_values(test_data, metric, clip):
    pair, expected = load(test_data, metric, clip)
    result = yfq_av.compare(*pair, metrics=[metric], model="none")
    assert set(result.keys()) == set(expected)
    for key, values in expected.items():
        allowed = {"abs": 1e-3} if metric == "psnr_hvs" else tolerance(metric, key.removeprefix(f"{metric}_"))
        assert result[key].tolist() == pytest.approx(values, **allowed), key


@pytest.mark.slow
@pytest.mark.parametrize("clip", CLIPS)
def test_the_authors_model(test_data, clip):
    pair, expected = load(test_data, "funque_release", clip)
    path = test_data / "models/funque_release.json"
    assert yfq_av.load_model(path).predict(load(test_data, "funque", clip)[1]) == pytest.approx(
        expected["score"], abs=0.05
    )
    result = yfq_av.compare(*pair, model=path)
    assert result["score"] == pytest.approx(expected["score"], abs=0.05)
    assert result.lead.direction == "lower"


def allowed_error(name, want):
    if "ssim" in name:
        return 1e-3 * (1 - want) + 1e-7
    rules = [("glob_ggd", 1e-2, 0), ("glob_aggdmu", 0, 1e-4), ("glob_kld", 2e-2, 2e-4), ("kld_prod", 1e-1, 0)]
    rules += [("kld", 1e-2, 0), ("dlm", 5e-3, 0), ("_temp", 5e-3, 0), ("", 1e-3, 0)]
    return next(relative * np.abs(want) + absolute for part, relative, absolute in rules if part in name)


@pytest.mark.slow
@pytest.mark.parametrize("clip", ["hdr_pq", "hdr_hlg"])
def test_cut_funque(test_data, clip):
    pair, expected = load(test_data, "cut_funque", clip)
    result = yfq_av.compare(*pair, metrics="cut_funque")
    assert list(result.keys()) == [f"cut_funque_{name}" for name in expected]
    for name, values in expected.items():
        assert (np.abs(result[f"cut_funque_{name}"] - values) <= allowed_error(name, np.array(values))).all(), name
