"""Encodes that leave out repeats, sag, carry adverts, or are cut from far inside their reference."""

import json

import numpy as np
import pytest

import yfq_av

from .support import codes, events, ffmpeg, run_ffmpeg, scene, tiered, write, yfq

SIZE = (128, 72)
FRAMES = scene(900, SIZE)
ADVERT = scene(300, SIZE, 9)


@pytest.fixture(scope="module")
def title(tmp_path_factory):
    return write(tmp_path_factory.mktemp("title") / "title.mp4", FRAMES, crf=14, g="100", bf="3")


def without_repeats(folder, shown, container, lost=()):
    """The reference shows these frames. The encode has the first of each run, at its time."""
    ticks = [k for k, frame in enumerate(shown) if shown[k - 1 : k] != [frame] and frame not in lost]
    reference = write(folder / "r.mp4", [FRAMES[k] for k in shown], crf=10)
    return reference, write(folder / f"d.{container}", [FRAMES[shown[k]] for k in ticks], ticks=ticks, bf="0")


DECIMATED = {
    "slides": np.repeat(range(0, 140, 20), 25).tolist(),
    "on twos, with holds": np.repeat(range(0, 80, 2), [2] * 10 + [22] + [2] * 12 + [9] + [2] * 16).tolist(),
    "a screen": np.repeat(range(0, 60, 5), [1, 40, 1, 1, 7, 90, 3, 1, 12, 30, 2, 150]).tolist(),
}


@tiered("container", ["mkv"], slow=["mp4"])
@pytest.mark.parametrize("kind", DECIMATED)
def test_leaving_out_repeats_loses_nothing(tmp_path, kind, container):
    verdict = yfq_av.check(*without_repeats(tmp_path, DECIMATED[kind], container))
    assert (verdict.passed, codes(verdict.result), verdict.result.alignment.coverage) == (True, [], 1)


@tiered("container", ["mkv"], slow=["mp4"])
@pytest.mark.parametrize(("kind", "lost"), [("slides", 60), ("on twos, with holds", 22), ("a screen", 40)])
def test_a_lost_picture_among_repeats_is_a_drop(tmp_path, kind, lost, container):
    result = yfq_av.compare(*without_repeats(tmp_path, DECIMATED[kind], container, [lost]))
    [event] = result.alignment.events
    assert (event.type, event.ref_frame) == ("dropped", DECIMATED[kind].index(lost))
    assert event.count == DECIMATED[kind].count(lost)


def test_a_lost_last_slide_is_missing(tmp_path):
    assert "length_mismatch" in codes(yfq_av.compare(*without_repeats(tmp_path, DECIMATED["a screen"], "mkv", [55])))


@tiered("step", [2], slow=[3, 6])
def test_a_rate_that_sags_inserts_nothing(title, tmp_path, step):
    shown = [k - k % step if 42 <= k < 90 else k for k in range(150)]
    result = yfq_av.compare(title, write(tmp_path / "d.mp4", [FRAMES[k] for k in shown]))
    assert result["ref_frame"].tolist() == shown
    assert "inserted_frames" not in codes(result)


@pytest.mark.slow
@tiered(("leader", "advert"), [(50, 50)], slow=[(0, 280), (290, 0), (200, 200)])
def test_a_leader_and_an_advert_of_any_length_go_unscored(reference, tmp_path, leader, advert):
    slate, own = [scene(1, SIZE, 5)[0]] * leader, FRAMES[:120]
    encode = write(tmp_path / "d.mp4", slate + own[:60] + ADVERT[:advert] + own[60:], g="60")
    result = yfq_av.compare(write(tmp_path / "r.mp4", own, crf=10), encode)
    assert result["ref_frame"].tolist() == list(range(120))
    assert events(result) == ([("inserted", leader + 60, advert)] if advert else [])
    assert result.alignment.offset_frames == -leader


@pytest.mark.slow
def test_a_title_that_comes_back_from_an_advert_much_noisier(tmp_path):
    noise = np.random.RandomState(0).randint(-12, 13, (60, *SIZE[::-1]))
    own, after = FRAMES[:120], [(FRAMES[60 + k] + noise[k]).astype(np.uint8) for k in range(60)]
    encode = write(tmp_path / "d.mp4", own[:60] + ADVERT + after, crf=12, g="60")
    result = yfq_av.compare(write(tmp_path / "r.mp4", own, crf=10), encode)
    assert (result["ref_frame"].tolist(), events(result)) == (list(range(120)), [("inserted", 60, 300)])


@tiered("container", ["mp4"], slow=["ts", "h264"])
@tiered("first", [420], slow=[790])
def test_an_excerpt_is_found_with_no_flag(title, tmp_path, first, container):
    reference, shown = ffmpeg(title, "-c copy", tmp_path / f"r.{container}"), range(first, first + 60)
    encode = write(tmp_path / "d.mkv", [FRAMES[k] for k in shown])
    found, told = yfq_av.compare(reference, encode), yfq_av.compare(reference, encode, offset=first)
    assert found["ref_frame"].tolist() == list(shown)
    assert found["score"].tolist() == told["score"].tolist()
    assert (codes(found), found.reference.frames) == (["offset", "length_mismatch"], 900)


@pytest.mark.slow
def test_an_excerpt_that_holds_no_keyframe_and_resembles_none(tmp_path):
    shots = [picture for seed in range(120) for picture in scene(20, (64, 36), seed)]
    reference = write(tmp_path / "r.mp4", shots, crf=14, g="100", sc_threshold="0")
    for first in (1125, 2230):
        result = yfq_av.compare(reference, write(tmp_path / "d.mp4", shots[first : first + 50], crf=20))
        assert result["ref_frame"].tolist() == list(range(first, first + 50))


@pytest.mark.slow
def test_a_stated_limit_stays_a_limit(title, tmp_path):
    encode = write(tmp_path / "d.mkv", FRAMES[600:660])
    assert "unrelated" in codes(yfq_av.compare(title, encode, max_offset=5))
    (manifest := tmp_path / "m.csv").write_text(f"reference,distorted,max_offset\n{title},d.mkv,5\n{title},d.mkv,\n")
    assert [row.alignment["offset_frames"] for row in yfq_av.batch(manifest, workers=1).rows] == [0, 600]


@pytest.mark.slow
def test_a_scene_that_is_cut_out(title, tmp_path):
    shown = [*range(100), *range(450, 560), *range(800, 900)]
    result = yfq_av.compare(title, write(tmp_path / "d.mp4", [FRAMES[k] for k in shown]))
    assert result["ref_frame"].tolist() == shown
    assert events(result) == [("dropped", 100, 350), ("dropped", 210, 240)]
    assert result.alignment.coverage == pytest.approx(310 / 900)


@pytest.mark.slow
def test_a_long_replaced_stretch_keeps_its_place(title, tmp_path):
    result = yfq_av.compare(title, write(tmp_path / "d.mp4", FRAMES[:100] + ADVERT + FRAMES[400:]))
    assert (result["ref_frame"].tolist(), events(result)) == (list(range(900)), [])
    assert "poor_match" in codes(result)


@pytest.mark.slow
def test_rungs_from_different_places_share_one_reference(title, tmp_path):
    paths = [write(tmp_path / f"{first}.mp4", FRAMES[first : first + 40]) for first in (0, 350, 700)]
    rungs = {rung.path: rung.result for rung in yfq_av.ladder(title, paths).rungs}
    assert [rungs[str(path)]["ref_frame"][0] for path in paths] == [0, 350, 700]


@pytest.mark.slow
def test_the_sound_of_an_excerpt_is_still_compared(title, tmp_path):
    noise = "-f", "lavfi", "-i", "anoisesrc=d=30:seed=1,volume=2*abs(sin(t*t/3)):eval=frame"
    run_ffmpeg("-i", title, *noise, "-c:v", "copy", "-c:a", "flac", tmp_path / "r.mkv", check=True)
    excerpt = ffmpeg(tmp_path / "r.mkv", "-ss 20 -t 6 -preset ultrafast -c:a flac", tmp_path / "d.mkv")
    result = yfq_av.compare(tmp_path / "r.mkv", excerpt, audio=True)
    assert (result.alignment.offset_frames, codes(result)) == (600, ["offset", "length_mismatch"])
    assert abs(result.audio[0].offset_ms) < 5


def test_the_evidence_can_be_written_down(reference, tmp_path):
    encode = write(tmp_path / "d.mp4", scene(60)[:20] + [scene(60)[19]] * 10 + scene(60)[20:])
    done = yfq("compare", reference, encode, "--alignment-trace", tmp_path / "trace.csv", "--json")
    header, *rows = (line.split(",") for line in (tmp_path / "trace.csv").read_text().splitlines())
    assert header == ["frame", "reference", "mismatch", "noise", "phase"]
    assert [int(row[1]) for row in rows] == [frame["ref_frame"] for frame in json.loads(done.stdout)["frames"]]
    assert [row[4] for row in rows[19:31]] == ["following", *["holding"] * 10, "following"]
