"""``--split`` and ``--start`` against whole runs."""

import contextlib
import json
import os
import pickle
import threading
import time

import numpy as np
import psutil
import pytest
from hypothesis import given, settings, strategies as st

import yfq_av
from yfq_av.media.reading.decoder import Decoder
from yfq_av.pipeline.split import schedule

from .cluster import dask_cluster
from .sounds import music, save
from .support import codes, events, ffmpeg, refusal, run_ffmpeg, scene, tiered, write, yfq

FRAMES, SIZE = 600, (128, 72)
PICTURES = scene(FRAMES, SIZE)


@pytest.fixture(scope="module")
def title(tmp_path_factory):
    return write(tmp_path_factory.mktemp("split") / "title.mp4", PICTURES, crf=18, g="70")


@pytest.fixture(scope="module")
def plain(title):
    return write(title.with_name("plain.mkv"), PICTURES, g="50")


@contextlib.contextmanager
def in_this_process():
    """Parts are pickled as ever, but no process is started. Gives the numbers of frames taken from the workers."""
    taken, take = [], schedule.Scored

    def run_here(tasks, _):
        for number, task in reversed(pickle.loads(pickle.dumps(tasks)).items()):
            yield number, pickle.loads(pickle.dumps(task.function(*task.arguments)))

    def counting(rows):
        taken.append(len(rows))
        return take(rows)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(schedule, "run_locally", run_here)
        patch.setattr(schedule, "Scored", counting)
        yield taken


def log_of(report):
    return {key: value for key, value in report.to_dict().items() if key != "fps"}


def share_taken_in_a_split(reference, encode, parts=3, whole=None, **options):
    """Checks that it gives the log of a whole run."""
    with in_this_process() as taken:
        split = yfq_av.compare(reference, encode, split=parts, **options)
    assert log_of(split) == log_of(whole or yfq_av.compare(reference, encode, **options))
    return sum(taken) / len(split)


@st.composite
def edits(draw):
    """The reference frames that an encode shows, and how it is saved."""
    shown = list(range(draw(st.sampled_from([0, 0, 1, 17])), FRAMES - draw(st.sampled_from([0, 0, 9]))))
    for _ in range(draw(st.integers(0, 3))):
        # Most are near where a part begins, or where it takes over from the one before.
        near_a_cut = draw(st.sampled_from([150, 198, 248, 300, 350, 398])) + draw(st.integers(-12, 12))
        at, count = draw(st.just(near_a_cut) | st.integers(20, 450)), draw(st.sampled_from([1, 2, 7, 30]))
        kind = draw(st.sampled_from(["drop", "repeat", "freeze"]))
        held = [] if kind == "drop" else [shown[at - 1]] * count
        shown[at : at + (0 if kind == "repeat" else count)] = held
    return shown, draw(st.sampled_from(["mp4", "mkv", "ts"])), draw(st.sampled_from(["open-gop=0", "open-gop=1"]))


def encode_of(folder, edit):
    shown, suffix, gop = edit
    return write(folder / f"e.{suffix}", [PICTURES[k] for k in shown], g="50", **{"x264-params": gop})


@pytest.mark.slow
@settings(max_examples=8)
@given(edits(), st.integers(2, 4))
def test_a_split_is_a_whole_run(title, tmp_path_factory, edit, parts):
    assert share_taken_in_a_split(title, encode_of(tmp_path_factory.mktemp("edit"), edit), parts, register="off") > 0


@pytest.mark.slow
@settings(max_examples=8)
@given(edits(), st.integers(110, 480))
def test_a_start_gives_the_frames_of_a_whole_run(title, tmp_path_factory, edit, first):
    encode = encode_of(tmp_path_factory.mktemp("edit"), edit)
    whole, start = yfq_av.compare(title, encode, register="off"), (first - 0.5) / 30
    part = yfq_av.compare(title, encode, start=start, duration=2, register="off")
    assert list(part) == [score for score in whole if start <= score.time < start + 2]
    assert part.alignment.offset_frames == whole.alignment.offset_frames
    drops = [event for event in events(whole) if event[0] == "dropped" and first <= event[1] < first + 60]
    assert [event for event in events(part) if event[0] == "dropped"] == drops


def test_a_start_decodes_little_of_what_comes_before(title, plain, monkeypatch):
    packets, decode = [], Decoder._decode
    monkeypatch.setattr(Decoder, "_decode", lambda *call: packets.append(None) or decode(*call))
    yfq_av.compare(title, plain, duration=1, threads=1)
    from_the_start = len(packets)
    assert yfq_av.compare(title, plain, start=19, threads=1)["frameNum"].tolist() == list(range(570, 600))
    assert len(packets) - from_the_start < from_the_start + 300


@pytest.mark.slow
def test_a_start_in_a_still_scene_goes_back_to_where_the_pictures_move(tmp_path):
    pictures = [*PICTURES[:200], *[PICTURES[200]] * 200, *PICTURES[201:260]]
    reference = write(tmp_path / "r.mp4", pictures, crf=10, g="50")
    encode = write(tmp_path / "e.mp4", [*pictures[:100], *pictures[105:], *PICTURES[300:305]], g="50")
    part = yfq_av.compare(reference, encode, start=11, duration=0.5)
    assert (part["ref_frame"] - part["frameNum"]).tolist() == [5] * 15


@tiered(
    "options",
    [{}],
    slow=[
        {"subsample": 7},
        {"start": 4.1, "duration": 100},
        {"metrics": ["vmaf", "xpsnr", "funque"]},
        {"offset": 0},
        {"align": "time"},
        {"deinterlace": "on"},
    ],
    ids=str,
)
def test_workers_score_nearly_all_of_a_plain_encode(title, plain, options):
    assert share_taken_in_a_split(title, plain, **options) > 0.9


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags",
    [
        "-r 24 -g 40",
        "-r 50 -g 80",
        "-vf scale=96:54,hue=s=0:enable=between(t\\,5\\,9) -g 50",
        "-vf crop=124:72:0:0,pad=128:72:4:0,drawbox=8:8:24:24:white:fill:enable=gt(t\\,6) -g 50",
        "-c:v libx265 -x265-params log-level=none:keyint=50",
        "-c:v libvpx-vp9 -deadline realtime -g 50",
    ],
)
def test_other_rates_codecs_and_findings(title, tmp_path, flags):
    encode = ffmpeg(title, flags, tmp_path / "e.mkv")
    whole = yfq_av.compare(title, encode)
    assert share_taken_in_a_split(title, encode, whole=whole) > 0.7
    assert list(yfq_av.compare(title, encode, start=15.01)) == [score for score in whole if score.time >= 15.01]


@pytest.mark.slow
def test_a_long_cut_is_followed(title, tmp_path):
    encode = write(tmp_path / "e.mp4", [*PICTURES[:80], *PICTURES[300:]], g="50")
    assert share_taken_in_a_split(title, encode) > 0.8
    assert yfq_av.compare(title, encode, start=10)["ref_frame"][0] == 520


@pytest.mark.slow
@pytest.mark.parametrize("name", ["e.mp4", "e.mkv", "e.ts"])
@pytest.mark.parametrize("harm", ["overwritten", "truncated"])
def test_damage_is_found_as_in_a_whole_run(title, tmp_path, name, harm):
    data = bytearray(ffmpeg(title, "-g 50" + " -movflags faststart" * ("mp4" in name), tmp_path / name).read_bytes())
    middle = len(data) * 3 // 5
    data[middle : middle + 3000 if harm == "overwritten" else None] = b"\x55" * 3000 * (harm == "overwritten")
    (tmp_path / name).write_bytes(data)
    assert share_taken_in_a_split(title, tmp_path / name, threads=1) > 0.2


@pytest.mark.slow
def test_a_gate_with_sound_and_stills_in_real_processes(title, plain, tmp_path):
    def with_sound(video, name, *flags):
        run_ffmpeg("-i", video, "-i", sound, "-c:v", "copy", *flags, tmp_path / name, check=True)
        return tmp_path / name

    sound = save(tmp_path / "sound.wav", music(20))
    pair = with_sound(title, "r.mp4"), with_sound(plain, "e.mp4", "-af", "volume=0:enable=between(t\\,16\\,19)")
    whole, split = (yfq_av.check(*pair, worst_frames=2, split=parts) for parts in (1, 2))
    assert log_of(split) == log_of(whole)
    assert codes(split.result) == ["audio_silent"]
    assert all(
        np.array_equal(a.distorted, b.distorted) for a, b in zip(split.result.worst, whole.result.worst, strict=True)
    )
    assert codes(yfq_av.check(*pair, start=15.5).result) == ["audio_silent"]


@pytest.mark.slow
def test_a_dead_process_costs_only_its_part(title, plain, caplog):
    def kill_a_worker():
        while not (workers := [child for child in psutil.Process().children() if "worker" in child.cmdline()[-1]]):
            time.sleep(0.01)
        workers[0].kill()

    threading.Thread(target=kill_a_worker, daemon=True).start()
    assert log_of(yfq_av.compare(title, plain, split=2)) == log_of(yfq_av.compare(title, plain))
    [said] = [message for message in caplog.messages if "scored here" in message]
    assert "its worker died" in said


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker(title, tmp_path, caplog):
    def kill_one_at_work():
        while not (busy := [address for address, tasks in client.processing().items() if tasks]):
            time.sleep(0.005)
        psutil.Process(pids[busy[0]]).kill()

    shown = [*range(3, 195), *[194] * 20, *range(215, 395), *range(402, FRAMES)]
    encode = encode_of(tmp_path, (shown, "mkv", "open-gop=0"))
    with dask_cluster(tmp_path) as (client, workers):
        pids = client.run(os.getpid)
        threading.Thread(target=kill_one_at_work, daemon=True).start()
        split = yfq_av.compare(title, encode, split=4, scheduler=client.scheduler.address)
        assert sorted(str(worker.poll()) for worker in workers) == ["-9", "None"]
    assert log_of(split) == log_of(yfq_av.compare(title, encode))
    assert [kind for kind, _, _ in events(split)] == ["frozen", "dropped", "dropped"]
    assert not [message for message in caplog.messages if "scored here" in message]


def test_what_cannot_be_split_is_scored_whole(title, reference, encode, tmp_path):
    done = yfq("compare", reference, encode, "--split", 4, "--json")
    assert len(json.loads(done.stdout)["frames"]) == 60
    assert "not split: the encode is short" in done.stderr
    assert (
        "no timestamps"
        in yfq("compare", reference, ffmpeg(encode, "-c copy", tmp_path / "e.h264"), "--split", 2).stderr
    )
    assert "--split" in refusal("compare", reference, encode, "--split", -1)
    assert "whole run" in refusal("compare", reference, encode, "--split", 2, "--alignment-trace", tmp_path / "t.csv")
    (policy := tmp_path / "policy.toml").write_text('scheduler = "tcp://127.0.0.1:1"')
    assert "unknown setting 'scheduler'" in refusal("check", reference, encode, "--policy", policy)
