"""Model files: ours, and libvmaf's."""

import json

import numpy as np
import pytest

import yfq_av

from .support import refusal, yfq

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
        (OURS | {"trusted": {"psnr": [0, 1]}}, "psnr"),
        (OURS | {"display": "big"}, "display"),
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
