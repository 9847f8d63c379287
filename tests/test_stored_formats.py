"""Files that version 1 of each format stored. They are never regenerated: every later release must open them."""

import shutil
from pathlib import Path

import pytest

import yfq_av

STORED = Path(__file__).with_name("stored")
# By scikit-learn, when the models were trained.
PREDICTIONS = {"svr": [20.780793, 44.110164], "linear": [21.889601, 39.517332], "forest": [21.23, 41.72]}


def test_a_json_log():
    result = yfq_av.read_log(STORED / "log_v1.json")
    assert (len(result), result.lead.key, result.alignment.events[0].type) == (11, "score", "dropped")
    assert result["ref_frame"].tolist() == [0, 1, 2, 3, 4, 6, 7, 8, 9, 10, 11]


@pytest.mark.parametrize("name", ["sei_v1.mp4", "text_v1.webm", "text_v1.mp4"])
def test_an_annotated_video(name):
    scores = yfq_av.read_annotations(STORED / name)
    assert [(score.frame, score.ref_frame, score["score"]) for score in scores] == [(k, k, 100) for k in range(3)]


@pytest.mark.parametrize("kind", ["svr", "linear", "forest"])
def test_a_trained_model(kind):
    model = yfq_av.load_model(STORED / f"model_{kind}_v1.json")
    assert model.predict({"y_funque_plus_dlm": [0.75, 0.95]}) == pytest.approx(PREDICTIONS[kind])


def test_a_batch_state(tmp_path, monkeypatch):
    # Its key covers where the files were and when they changed, which a checkout cannot repeat.
    monkeypatch.setattr("yfq_av.workflows.batch.state.fingerprint", lambda job: "stored")
    (tmp_path / "m.csv").write_text("reference,distorted\na.mp4,b.mp4\n")
    found = yfq_av.batch(tmp_path / "m.csv", state=shutil.copy(STORED / "batch_v1.yfq-state", tmp_path))
    assert (found.resumed, found.rows[0].status, found.rows[0].alignment["dropped"]) == (1, "ok", 1)
