"""The Python interface and the logs."""

import csv
import json
import threading
from xml.etree import ElementTree

import numpy as np
import pytest

import yfq_av

from .support import decode, luma_of, scene, write, yfq


@pytest.fixture(scope="module")
def result(reference, encode):
    return yfq_av.compare(reference, encode)


def test_every_public_name_exists():
    assert all(getattr(yfq_av, name) for name in yfq_av.__all__)


def test_the_document(result, encode):
    log = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert (log["schema"], log["version"], log["model"]["direction"]) == (1, yfq_av.__version__, "higher")
    assert {"path": str(encode), "codec": "h264", "width": 192, "height": 108, "frames": 60}.items() <= log[
        "distorted"
    ].items()
    assert log["frames"][3]["frameNum"] == log["frames"][3]["ref_frame"] == 3
    assert log["frames"][3]["time"] == pytest.approx(0.1)
    values = np.array([frame["metrics"]["y_funque_plus_dlm"] for frame in log["frames"]])
    assert values.tolist() == result["y_funque_plus_dlm"].tolist()
    expected = {"min": values.min(), "max": values.max(), "mean": values.mean(), "std": values.std()}
    expected |= {f"p{k}": np.percentile(values, k) for k in (1, 5, 95, 99)} | {"median": np.median(values)}
    assert log["pooled_metrics"]["y_funque_plus_dlm"] == pytest.approx(
        expected | {"harmonic_mean": 1 / np.mean(1 / (values + 1)) - 1}
    )


@pytest.mark.slow
def test_results_are_bit_identical_for_any_threads(reference, tmp_path):
    small = write(tmp_path / "small.mp4", [picture[::2, ::2].copy() for picture in scene(60)])
    runs = [yfq_av.compare(reference, small, threads=n, metrics=["y_funque_plus", "3c_funque_plus"]) for n in (1, 2, 7)]
    assert list(runs[0]) == list(runs[1]) == list(runs[2])


def test_the_scorer_gives_the_same_on_frames_and_on_reused_arrays(reference, encode, result):
    on_frames, on_arrays, buffers = yfq_av.Scorer(), yfq_av.Scorer(), np.empty((2, 108, 192), np.uint8)
    for x, y, expected in zip(decode(reference), decode(encode), result, strict=True):
        buffers[:] = luma_of(x), luma_of(y)
        assert on_frames.score(x, y) == on_arrays.score(*buffers) == expected.metrics


@pytest.mark.parametrize(
    ("shape", "dtype", "words"),
    [
        ((7, 20), np.uint8, "too small"),
        ((16, 16, 3), np.uint8, "2-D"),
        ((16, 16), float, "uint8"),
        ((16, 16), np.uint16, "bit_depth"),
    ],
)
def test_the_scorer_refuses_what_it_cannot_read(shape, dtype, words):
    with pytest.raises(yfq_av.InputError, match=words):
        yfq_av.Scorer().score(np.zeros(shape, dtype), np.zeros(shape, dtype))


def test_the_iterator_streams_and_can_be_left(reference, encode, result):
    before = set(threading.enumerate())
    with yfq_av.iter_scores(reference, encode, threads=2) as scores:
        assert [next(scores), next(scores)] == list(result)[:2]
    for thread in set(threading.enumerate()) - before:
        thread.join(5)
        assert not thread.is_alive()


def test_a_mistyped_option_is_named(reference):
    with pytest.raises(yfq_av.OptionError, match="did you mean 'metrics'"):
        yfq_av.compare(reference, reference, metric="psnr")


@pytest.fixture(scope="module")
def logs(reference, encode, tmp_path_factory):
    paths = {kind: tmp_path_factory.mktemp("logs") / f"out.{kind}" for kind in ("json", "jsonl", "csv", "xml", "log")}
    done = yfq(
        "compare",
        reference,
        encode,
        "-m",
        "y_funque_plus",
        "-m",
        "3c_funque_plus",
        *(f"-o{path}" for path in paths.values()),
    )
    assert done.exit_code == 0
    return paths


def test_json_and_json_lines(logs, result):
    frames = json.loads(logs["json"].read_text())["frames"]
    assert [json.loads(line) for line in logs["jsonl"].read_text().splitlines()] == [
        {"schema": 1} | frame for frame in frames
    ]
    again = yfq_av.read_log(logs["json"])
    assert again["score"].tolist() == result["score"].tolist()
    assert again.to_dict() == json.loads(logs["json"].read_text())


def test_csv_and_xml_have_libvmaf_s_layout(logs, result):
    rows = list(csv.DictReader(logs["csv"].read_text().splitlines()))
    assert [(int(row["Frame"]), float(row["score"])) for row in rows] == list(enumerate(result["score"]))
    root = ElementTree.parse(logs["xml"]).getroot()
    assert root.tag == "VMAF"
    assert [float(frame.get("score")) for frame in root.findall("frames/frame")] == result["score"].tolist()
    assert float(root.find("pooled_metrics/metric[@name='score']").get("mean")) == result["score"].mean()


def test_the_metadata_log_is_what_ffmpeg_s_filter_prints(logs, reference, encode, tmp_path):
    graph = f"yfq=metric=y_funque_plus|3c_funque_plus,metadata=mode=print:file={tmp_path}/meta.txt"
    yfq_av.run_filter([encode, reference], graph)
    assert logs["log"].read_text() == (tmp_path / "meta.txt").read_text()
