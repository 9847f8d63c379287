import json
import subprocess
import sys

import numpy as np
import pytest

import yfq_av

from .support import refusal, scene, write, yfq

HEADER = ["content", "score", "y_funque_plus_dlm", "y_funque_plus_ms_ssim"]


def rows():
    chance = np.random.RandomState(0)
    damage = chance.uniform(0, 1, 60)
    values = np.column_stack([95 - 80 * damage**2, 1 - 0.3 * damage, damage]) + chance.normal(
        0, (2, 0.005, 0.03), (60, 3)
    )
    return [[f"scène {k % 10}", *(f"{value:.5f}" for value in row)] for k, row in enumerate(values)]


def as_text(table, separator=","):
    return "".join(separator.join(row) + "\n" for row in table)


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    (path := tmp_path_factory.mktemp("train") / "opinions.csv").write_text(as_text([HEADER, *rows()]), encoding="utf-8")
    return path


@pytest.mark.parametrize("regressor", ["svr", "linear", "forest"])
def test_a_saved_model_predicts_as_scikit_learn_does(table, tmp_path, regressor):
    training = yfq_av.train(table, regressor=regressor, splits=3)
    training.model.save(tmp_path / "m.json")
    features = np.vstack([training.features, np.random.RandomState(1).uniform((0.7, 0), (1, 1), (200, 2))])
    assert yfq_av.load_model(tmp_path / "m.json").predict(features) == pytest.approx(
        training.sklearn_predict(features), abs=1e-9
    )
    assert training.srocc > 0.9


@pytest.mark.slow
def test_no_content_is_on_both_sides_of_any_split_even_while_tuning(table, monkeypatch):
    from sklearn.svm import SVR

    # Each fit sees whole contents, so it sees a multiple of six rows.
    sizes, fit = set(), SVR.fit
    monkeypatch.setattr(SVR, "fit", lambda self, x, y: sizes.add(len(y)) or fit(self, x, y))
    training = yfq_av.train(table)
    assert len(training.splits) == 100
    for split in training.splits:
        assert (len(split.train), len(split.test), set(split.train) & set(split.test)) == (8, 2, set())
    assert sizes == {30, 36, 42, 48, 60}
    assert training.rmse == np.median([split.rmse for split in training.splits]) < 5


@pytest.mark.slow
def test_opinions_that_depend_only_on_content_cannot_be_learned(tmp_path):
    chance = np.random.RandomState(0)
    own = chance.uniform(0, 1, (20, 3))
    lines = [[str(k % 20), *map(str, own[k % 20] + chance.normal(0, 0.001, 3))] for k in range(100)]
    (tmp_path / "t.csv").write_text(as_text([HEADER, *lines]))
    assert yfq_av.train(tmp_path / "t.csv", splits=20).rmse > 0.2


SAVED = {
    "bom": lambda: as_text([HEADER, *rows()]).encode("utf-8-sig"),
    "utf-16 tabs": lambda: as_text([HEADER, *rows()], "\t").encode("utf-16"),
    "semicolons": lambda: as_text([HEADER, *rows()], ";").replace(".", ",").replace("\n", "\r\n").encode("cp1252"),
    "totals": lambda: as_text([HEADER, *rows(), ["Total", "4000", "50", "30"]]).encode(),
    "title": lambda: as_text(
        [["Study 4", "", "", ""], [""] * 4, [f" {h.upper()} " for h in HEADER], *rows(), [""] * 4, []]
    ).encode(),
}


@pytest.mark.parametrize("way", SAVED)
def test_tables_as_spreadsheets_save_them(table, tmp_path, way):
    (saved := tmp_path / table.name).write_bytes(SAVED[way]())
    assert yfq_av.train(saved, splits=2).to_dict() == yfq_av.train(table, splits=2).to_dict()


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ([["a", "b"], ["1", "2"]], "no header row"),
        ([HEADER, *rows()[:2]], "2 contents"),
        ([HEADER, *rows(), ["x", "n/a", "1", "1"]], "line 62: score is 'n/a'"),
        ([HEADER, *rows(), ["x", "50", "1", ""]], "line 62: y_funque_plus_ms_ssim is empty"),
        ([HEADER, *rows(), ["x", "50", "5", "1", "1"]], "more cells than the header"),
    ],
)
def test_a_bad_table_is_refused_by_line(tmp_path, lines, words):
    (tmp_path / "t.csv").write_text(as_text(lines), encoding="utf-8")
    assert words in refusal("train", tmp_path / "t.csv", "-o", tmp_path / "m.json")


@pytest.mark.slow
def test_from_videos_to_a_model_that_compare_applies(tmp_path):
    (tmp_path / "clips").mkdir()
    lines = [["Reference", "Distorted", "DMOS", "Content"]]
    for seed in range(4):
        write(tmp_path / f"clips/{seed}.mp4", scene(4, seed=seed), crf=0)
        for crf in (20, 30, 40):
            write(tmp_path / f"clips/{seed}_{crf}.mp4", scene(4, seed=seed), crf=crf)
            lines.append([f"clips/{seed}.mp4", f"clips\\{seed}_{crf}.mp4", str(crf + seed / 10), str(seed)])
    (table := tmp_path / "t.csv").write_text(as_text(lines))
    command = ["train", table, "-o", tmp_path / "m.json", "-m", "psnr_hvs:threshold=0.2", "--splits", 4]
    command += ["--workers", 1, "--register", "off"]  # Surveying the coarse encodes would take most of the time.
    assert "SROCC 1.0000" in yfq(*command).stdout
    cache = (tmp_path / "t.csv.yfq-state").read_text()
    assert (yfq(*command).exit_code, (tmp_path / "t.csv.yfq-state").read_text()) == (0, cache)
    assert "held out" in (tmp_path / "m.html").read_text(encoding="utf-8")

    arguments = [
        "compare",
        f"{tmp_path}/clips/0.mp4",
        f"{tmp_path}/clips/0_30.mp4",
        "--model",
        f"{tmp_path}/m.json",
        "--json",
    ]
    code = f"import sys; sys.modules['sklearn'] = None; from yfq_av.cli import app; app({arguments})"
    log = json.loads(subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout)
    assert (log["model"]["direction"], log["options"]["metrics"]) == ("lower", ["psnr_hvs:threshold=0.2:dc_weight=1.0"])
    assert log["aggregate_metrics"]["clip_score"] == pytest.approx(30, abs=2)
