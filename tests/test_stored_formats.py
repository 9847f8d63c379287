"""Files that each release stored. They are never regenerated: every later release must open them."""

import csv
import json
import shutil
from pathlib import Path

import pytest

import yfq_av
from yfq_av.workflows.journal import Journal
from yfq_av.workflows.tune.measurement import Measurement, ProbeCache

from .support import codes, scene, write, yfq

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


@pytest.mark.parametrize(
    ("release", "status", "dropped"), [("v1", "ok", 1), ("0.2.0", "failed", 0), ("0.3.0", "passed", 0)]
)
def test_a_batch_state(tmp_path, monkeypatch, release, status, dropped):
    # Its key covers where the files were and when they changed, which a checkout cannot repeat.
    monkeypatch.setattr("yfq_av.workflows.batch.state.fingerprint", lambda job: "stored")
    (tmp_path / "m.csv").write_text("reference,distorted\na.mp4,b.mp4\n")
    state = shutil.copy(STORED / f"batch_{release}.yfq-state", tmp_path)
    found = yfq_av.batch(tmp_path / "m.csv", state=state, strict=status != "ok" or None)
    assert (found.resumed, found.rows[0].status, found.rows[0].alignment["dropped"]) == (1, status, dropped)


def test_the_log_of_a_check_with_its_geometry_sound_and_findings():
    result = yfq_av.read_log(STORED / "check_0.2.0.json")
    assert (result.geometry.reference, result.audio[0].offset_ms) == ((176, 96, 8, 6), 0.3)
    assert codes(result) == ["picture_cropped", "colour_mismatch", "model_range"]
    assert result.warnings[1].spans[0].frame == 0 and list(result.model["display"]) == [1920, 1080]


def test_the_log_of_a_check_of_hdr_with_its_inventory():
    result = yfq_av.read_log(STORED / "check_0.3.0.json")
    assert (result.model["name"], result.reference.transfer, result.reference.size_bytes) == ("hdr", "pq", 33868)
    assert [item.kind for item in result.inventory if item.status == "lost"] == ["subtitles"]
    assert codes(result) == ["not_carried"] and result.size_ratio == pytest.approx(0.4002, abs=1e-4)


def test_the_log_of_an_estimate():
    result = yfq_av.read_log(STORED / "estimate_0.2.0.json")
    assert (len(result), result.estimate.total_frames, result.estimate.seed) == (320, 1500, 1)
    assert result.estimate.mean == pytest.approx(31.3107) == result.pooled["psnr"]["mean"]


def test_a_model_with_a_display_and_trusted_ranges():
    model = yfq_av.load_model(STORED / "model_decay_0.2.0.json")
    values = dict.fromkeys(model.features, 0.01) | dict.fromkeys(model.features[:4], 0.9)
    assert model.predict({key: [value] for key, value in values.items()}) == pytest.approx([72.738206])
    assert model.display == (1920, 1080)


def test_a_model_for_hdr():
    model = yfq_av.load_model(STORED / "model_hdr_0.3.0.json")
    values = dict.fromkeys(model.features, 0.01) | dict.fromkeys(model.features[:4], 0.9)
    assert model.predict({key: [value] for key, value in values.items()}) == pytest.approx([72.627512])
    assert model.dynamic_range == "hdr"


def test_a_policy_for_an_archive(reference, encode):
    verdict = yfq_av.check(reference, encode, policy=STORED / "policy_0.3.0.toml")
    assert verdict.passed and "not_carried<=0" in {outcome.rule for outcome in verdict.outcomes}


def test_a_policy(reference, encode):
    verdict = yfq_av.check(reference, encode, policy=STORED / "policy_0.2.0.toml")
    assert verdict.passed and verdict.result.model["name"] == "v1"
    assert {"score.mean>=50", "local_damage<=0"} <= {outcome.rule for outcome in verdict.outcomes}


@pytest.mark.parametrize("release", ["v1", "0.2.0", "0.3.0"])
def test_a_batch_state_is_written_as_it_was(tmp_path, release):
    stored = Journal(STORED / f"batch_{release}.yfq-state", "state", 1)
    Journal(tmp_path / "again", "state", 1).append(stored.read(lambda entry: {"outcome": entry["outcome"]}))
    assert (tmp_path / "again").read_text() == stored.path.read_text()


def test_the_probes_of_a_search(tmp_path):
    # Their keys and the file's name cover the source's place and date, so a search cannot be resumed from them.
    stored = Journal(STORED / "probes_0.2.0.yfq-probes", "probes", 1)
    measurements = stored.read(Measurement.from_dict)
    first, *others = measurements.values()
    assert (len(others), len(first.values), first.sizes[:2], first.intra) == (7, 12, [5897, 2446], [0])
    cache = ProbeCache(tmp_path, "a source")
    for key, measurement in measurements.items():
        cache.add(key, measurement)
    assert [path.read_text() for path in tmp_path.iterdir()] == [stored.path.read_text()]


def _keys(value, path=""):
    if isinstance(value, dict):
        return {key for name, part in value.items() for key in (f"{path}/{name}", *_keys(part, f"{path}/{name}"))}
    return {key for part in value for key in _keys(part, path)} if isinstance(value, list) else set()


def stored_keys(name):
    return _keys(json.loads((STORED / name).read_text()))


@pytest.mark.parametrize(
    ("release", "options"), [("0.2.0", {"ladder": True, "rungs": 1, "size": "192x108"}), ("0.3.0", {"segment": 2})]
)
def test_a_tuning_has_the_keys_that_it_had(reference, release, options):
    found = yfq_av.tune(reference, "libx264", 90, preset="veryfast", cache=False, **options)
    assert stored_keys(f"tuning_{release}.json") <= _keys(found.to_dict())


def test_a_ladder_has_the_keys_that_it_had(reference, encode):
    stored, now = json.loads((STORED / "ladder_0.2.0.json").read_text()), yfq_av.ladder(reference, [encode]).to_dict()
    assert stored.keys() <= now.keys() and stored["encodes"][0].keys() <= now["encodes"][0].keys()


@pytest.fixture
def library(tmp_path, monkeypatch):
    """One title in ``sources``, and four encodes of it in each of ``x264`` and ``x265``."""
    monkeypatch.chdir(tmp_path)
    for folder in ("sources", "x264", "x265"):
        (tmp_path / folder).mkdir()
    write(tmp_path / "sources/one.mp4", scene(8), crf=0)
    for crf in (22, 28, 34, 40):
        write(tmp_path / f"x264/one_{crf}.mp4", scene(8), crf=crf)
        write(tmp_path / f"x265/one_{crf}.mp4", scene(8), crf=crf, codec="libx265")
    return tmp_path


@pytest.mark.slow
def test_ladders_with_rules_have_the_keys_that_they_had(library):
    rule, encodes = "bd_rate<=500", sorted(library.glob("x26?/*"))
    for name, inputs in (("ladder", ["sources/one.mp4", *encodes]), ("titles", ["sources", "x264", "x265"])):
        now = json.loads(yfq("ladder", *inputs, "--require", rule, "--json").stdout)
        assert stored_keys(f"{name}_0.3.0.json") <= _keys(now)


def test_a_batch_has_the_keys_and_the_columns_that_it_had(library):
    found = yfq_av.batch("sources", encodes="x264", archive=True, workers=1)
    yfq_av.write_report(found, "now.csv")
    assert stored_keys("batch_0.3.0.json") <= _keys(found.to_dict())
    stored, now = (
        next(csv.reader(path.read_text().splitlines())) for path in (STORED / "batch_0.3.0.csv", library / "now.csv")
    )
    assert set(stored) <= set(now)
