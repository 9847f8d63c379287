"""Every mapping here is known by construction, and every encode is lossy."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import yfq_av

from .support import codes, decode, events, ffmpeg, is_identical, luma_of, run_ffmpeg, scene, tiered, write

SIZE = (128, 72)
FRAMES = scene(300, SIZE)
NTSC = Fraction(30000, 1001)


@pytest.fixture(scope="module")
def long_reference(tmp_path_factory):
    return write(tmp_path_factory.mktemp("long") / "reference.mp4", FRAMES, crf=14, g="40")


@pytest.fixture(scope="module")
def originals(long_reference):
    return decode(long_reference)


@pytest.fixture
def showing(long_reference, originals, tmp_path):
    """Compare an encode of the listed reference frames, and check that each is paired with its own."""

    def compare(shown, **encoding):
        encode = write(tmp_path / "d.mkv", [FRAMES[k] for k in shown], **encoding)
        result, scorer = yfq_av.compare(long_reference, encode), yfq_av.Scorer(model="none")
        assert result["ref_frame"].tolist() == list(shown)
        # The frames that were scored are those that were named, also where a search made it decode them again.
        pairs = zip((originals[k] for k in shown), decode(encode), strict=True)
        assert result["y_funque_plus_dlm"].tolist() == [scorer.score(*pair)["y_funque_plus_dlm"] for pair in pairs]
        return result

    return compare


def assert_one_to_one(result, count):
    assert result["frameNum"].tolist() == result["ref_frame"].tolist() == list(range(count))
    assert (result.alignment.events, result.alignment.coverage, codes(result)) == ((), 1, [])


@tiered("container", ["mkv", "ts"], slow=["avi", "h264", "mov", "flv"])
@pytest.mark.parametrize("align", ["auto", "time"])
def test_a_remux_is_identical(tmp_path, container, align):
    source = write(tmp_path / "a.mp4", FRAMES[:90], NTSC, bf="3")
    copy = ffmpeg(source, "-c copy" + " -bsf:v h264_mp4toannexb" * (container == "avi"), tmp_path / f"b.{container}")
    for pair in ((source, copy), (copy, source)):
        assert_one_to_one(result := yfq_av.compare(*pair, align=align), 90)
        assert is_identical(result)


@pytest.mark.slow
def test_ntsc_against_30_over_a_long_clip(tmp_path):
    frames = scene(2700, (64, 36))
    source = write(tmp_path / "r.mp4", frames, NTSC, crf=10)
    assert_one_to_one(yfq_av.compare(source, write(tmp_path / "retimed.mkv", frames, 30, crf=20)), 2700)
    resampled = yfq_av.compare(source, ffmpeg(source, "-vf fps=30 -preset veryfast", tmp_path / "resampled.mp4"))
    assert np.flatnonzero(np.diff(resampled["ref_frame"]) != 1).tolist() == pytest.approx([500, 1501, 2502], abs=1)
    assert events(resampled) == []


@pytest.mark.slow
@tiered("container", ["mp4"], slow=["mkv", "ts"])
def test_a_start_shifted_by_audio(reference, encode, tmp_path, container):
    late = tmp_path / f"late.{container}"
    run_ffmpeg("-f", "lavfi", "-i", "sine=d=3", "-itsoffset", "0.7", "-i", encode, "-c:v", "copy", "-c:a", "aac", late)
    assert_one_to_one(yfq_av.compare(reference, late), 60)
    padded = yfq_av.compare(late, ffmpeg(late, "-fps_mode cfr -crf 16", tmp_path / "padded.mp4"))
    assert padded["ref_frame"].tolist() == [0] * (len(padded) - 60) + list(range(60))
    assert len(padded) > 75
    assert events(padded) == []


def test_an_edit_list(long_reference, tmp_path):
    lossy = write(tmp_path / "whole.mp4", FRAMES[:100], g="50")
    result = yfq_av.compare(long_reference, ffmpeg(lossy, "-c copy", tmp_path / "cut.mp4", before="-ss 0.5"))
    assert result["ref_frame"].tolist() == list(range(15, 100))
    assert not result.distorted.truncated


@pytest.mark.parametrize("start", [1000, 95442])
def test_mpeg_ts_starts_and_wraps(reference, encode, tmp_path, start):
    stream = ffmpeg(encode, f"-c copy -output_ts_offset {start}", tmp_path / "d.ts")
    assert_one_to_one(yfq_av.compare(reference, stream, align="time"), 60)


def test_avi_with_b_frames(reference, tmp_path):
    assert_one_to_one(yfq_av.compare(reference, ffmpeg(reference, "-c:v mpeg4 -bf 2 -q:v 4", tmp_path / "d.avi")), 60)


def test_a_raw_bitstream_with_another_nominal_rate(reference, tmp_path):
    assert_one_to_one(yfq_av.compare(reference, write(tmp_path / "d.hevc", scene(60), 25, codec="libx265")), 60)


def test_variable_frame_rate(tmp_path):
    ticks = np.cumsum([0, *np.random.RandomState(0).choice([1, 1, 1, 2, 3, 12], 59)]).tolist()
    source = write(tmp_path / "r.mp4", scene(60), ticks=ticks, crf=8)
    assert_one_to_one(yfq_av.compare(source, write(tmp_path / "d.mkv", scene(60), ticks=ticks)), 60)
    shown = (np.searchsorted(ticks, range(ticks[-1] + 1), "right") - 1).tolist()
    constant = yfq_av.compare(source, write(tmp_path / "c.mkv", [scene(60)[k] for k in shown]))
    assert (constant["ref_frame"].tolist(), events(constant)) == (shown, [])


@tiered(("source_rate", "rate"), [(60, 30), (24, 30)], slow=[(50, 24), (30, 25), (25, 60), (24, 25)])
@tiered("how", ["-vf fps={}"], slow=["-r {} -fps_mode cfr"])
def test_rate_changes(tmp_path, source_rate, rate, how):
    source = write(tmp_path / "r.mp4", FRAMES[:120], source_rate, crf=0)
    exact = ffmpeg(source, f"{how.format(rate)} -qp 0 -preset ultrafast", tmp_path / "exact.mp4")
    numbers = {picture.tobytes(): k for k, picture in enumerate(FRAMES[:120])}
    shown = [numbers[luma_of(frame).tobytes()] for frame in decode(exact)]
    result = yfq_av.compare(source, ffmpeg(exact, "-crf 26 -preset veryfast", tmp_path / "d.mkv"))
    assert result["ref_frame"].tolist() == shown[: len(result)]
    assert len(result) >= len(shown) - 2
    assert (events(result), codes(result), result.alignment.coverage) == ([], [], 1)
    assert any("paired by time" in line for line in result.conversions)


def test_a_drop_within_a_rate_change(showing):
    assert events(showing([*range(0, 100, 2), *range(102, 300, 2)], rate=15)) == [("dropped", 50, 1)]


@tiered("rate", [25], slow=[28, 31, 36, 60])
@tiered("length", [300], slow=[200])
def test_the_same_frames_retimed(showing, rate, length):
    assert events(showing(range(length), rate=rate)) == []


@pytest.mark.slow
def test_a_drop_in_a_retimed_clip(showing):
    assert events(showing([*range(150), *range(151, 300)], rate=Fraction(125, 4))) == [("dropped", 150, 1)]


@tiered("offset", [3], slow=[1, 20, 140])
def test_an_encode_that_starts_late(showing, offset):
    result = showing(range(offset, 300))
    assert (result.alignment.offset_frames, events(result), codes(result)) == (offset, [], ["offset"])
    assert result.alignment.coverage == pytest.approx(1 - offset / 300)


@pytest.mark.slow
@tiered("offset", [3], slow=[1, 20, 140])
def test_an_encode_that_starts_early(tmp_path, offset):
    result = yfq_av.compare(write(tmp_path / "r.mp4", FRAMES[offset:], crf=8), write(tmp_path / "d.mp4", FRAMES))
    assert result["frameNum"].tolist() == list(range(offset, 300))
    assert result["ref_frame"].tolist() == list(range(300 - offset))
    assert (result.alignment.offset_frames, events(result), codes(result)) == (-offset, [], ["offset"])


@pytest.mark.slow
def test_max_offset(long_reference, tmp_path):
    late = write(tmp_path / "d.mp4", FRAMES[200:])
    assert {"unrelated", "poor_match"} & set(codes(yfq_av.compare(long_reference, late, max_offset=5)))
    assert yfq_av.compare(long_reference, late, max_offset=8)["ref_frame"].tolist() == list(range(200, 300))


def test_unequal_lengths_score_the_overlap(long_reference, tmp_path):
    encode = write(tmp_path / "d.mkv", FRAMES[:60])
    short, long = yfq_av.compare(long_reference, encode), yfq_av.compare(encode, long_reference)
    assert short["ref_frame"].tolist() == long["ref_frame"].tolist() == list(range(60))
    assert codes(short) == codes(long) == ["length_mismatch"]
    assert (short.alignment.coverage, short.reference.frames, long.alignment.unmatched) == (0.2, 300, 240)


@tiered("count", [1], slow=[2, 9, 120])
@pytest.mark.parametrize("gap", [False, True])
def test_dropped_frames(showing, count, gap):
    shown = [*range(130), *range(130 + count, 300)]
    result = showing(shown, ticks=shown if gap else None)
    [event] = result.alignment.events
    assert (event.type, event.frame, event.ref_frame, event.count) == ("dropped", 130, 130, count)
    assert event.time == pytest.approx((130 + count * gap) / 30, abs=0.001)
    assert (result.alignment.dropped, codes(result)) == (count, ["dropped_frames"])
    assert result.alignment.coverage == pytest.approx(1 - count / 300)


@tiered(("count", "kind"), [(1, "duplicated"), (10, "frozen")], slow=[(2, "duplicated"), (200, "frozen")])
def test_repeated_frames(showing, count, kind):
    result = showing([*range(50), *[49] * count, *range(50, 300)])
    assert (events(result), codes(result), result.alignment.duplicated) == (
        [(kind, 50, count)],
        [f"{kind}_frames"],
        count,
    )


@tiered("count", [5], slow=[1, 45])
def test_a_freeze_that_keeps_time(showing, count):
    result = showing([*range(50), *[49] * count, *range(50 + count, 300)])
    assert events(result) == [("frozen" if count > 2 else "duplicated", 50, count), ("dropped", 50 + count, count)]


@pytest.mark.slow
def test_freezes_at_either_end(showing):
    assert events(showing([*range(250), *[249] * 50])) == [("frozen", 250, 50)]
    assert events(showing([*[0] * 30, *range(30, 300)])) == [("frozen", 1, 29), ("dropped", 30, 29)]


def test_a_stall_in_the_timestamps(showing):
    assert events(showing(range(300), ticks=[*range(100), *range(130, 330)])) == [("frozen", 100, 30)]


def test_inserted_frames_are_reported_and_not_scored(long_reference, tmp_path):
    result = yfq_av.compare(long_reference, write(tmp_path / "d.mp4", FRAMES[:100] + scene(25, SIZE, 9) + FRAMES[100:]))
    assert result["ref_frame"].tolist() == list(range(300))
    assert (events(result), result.alignment.unmatched) == ([("inserted", 100, 25)], 25)


def test_replaced_frames_cost_quality(long_reference, tmp_path):
    black = [np.full_like(FRAMES[0], 16)] * 12
    result = yfq_av.compare(long_reference, write(tmp_path / "d.mp4", FRAMES[:100] + black + FRAMES[112:]))
    assert (result["ref_frame"].tolist(), codes(result)) == (list(range(300)), ["poor_match"])
    assert result["score"][100:112].max() < 10


@pytest.mark.slow
@settings(max_examples=15)
@given(
    start=st.integers(0, 60),
    edits=st.dictionaries(
        st.integers(2, 14).map(lambda k: 11 * k), st.sampled_from([0, 0, 2, 2, 3, 8, 25]), max_size=5
    ),
    gaps=st.booleans(),
)
def test_random_offsets_drops_and_duplicates(long_reference, tmp_path_factory, start, edits, gaps):
    steps = [edits.get(k, 1) for k in range(1, 170)]
    shown = [k for k in np.cumsum([start, *steps]).tolist() if k < 295]
    ticks = np.cumsum([0, *(max(step, 1) if gaps else 1 for step in steps)]).tolist()[: len(shown)]
    encode = write(tmp_path_factory.mktemp("random") / "d.mkv", [FRAMES[k] for k in shown], ticks=ticks, crf=28)
    result = yfq_av.compare(long_reference, encode)
    assert result["ref_frame"].tolist() == shown
    made = [
        ("dropped", k, step - 1) if step else ("duplicated", k, 1)
        for k, step in sorted(edits.items())
        if k < len(shown)
    ]
    assert events(result) == made


def faded(pictures, gains):
    return [(16 + (picture - 16.0) * gain).astype(np.uint8) for picture, gain in zip(pictures, gains, strict=True)]


HARD = {
    "still": [FRAMES[0]] * 90,
    "black": [np.full_like(FRAMES[0], 16)] * 90,
    "pauses": [FRAMES[0]] * 20 + FRAMES[:25] + [FRAMES[25]] * 25 + FRAMES[25:45],
    "fades": faded(FRAMES[:90], np.abs(np.linspace(-1, 1, 90))),
    "fading still": faded([FRAMES[0]] * 90, np.clip(np.linspace(-0.2, 1.2, 90), 0, 1)),
    "cuts": FRAMES[:30] + scene(2, SIZE, 5) + scene(28, SIZE, 6) + FRAMES[:30],
    "animation": [FRAMES[k // 3 * 3] for k in range(90)],
    "loop": FRAMES[:6] * 15,
}


@pytest.mark.parametrize("name", HARD)
@tiered("crf", [23], slow=[40, 48])
def test_no_false_events(tmp_path, name, crf):
    result = yfq_av.compare(
        write(tmp_path / "r.mp4", HARD[name], crf=12), write(tmp_path / "d.mkv", HARD[name], crf=crf)
    )
    assert (result["ref_frame"].tolist(), events(result)) == (list(range(90)), [])


@pytest.mark.slow
def test_unrelated_videos(reference, tmp_path):
    result = yfq_av.compare(reference, write(tmp_path / "d.mp4", scene(60, seed=4)))
    assert (codes(result)[0], events(result), len(result)) == ("unrelated", [], 60)


def test_time_index_and_offset_do_not_search(reference, tmp_path):
    shown = [*range(20), *range(21, 60)]
    gap = write(tmp_path / "gap.mkv", [scene(60)[k] for k in shown], ticks=shown)
    assert yfq_av.compare(reference, gap, align="time")["ref_frame"].tolist() == shown
    by_index = yfq_av.compare(reference, gap, align="index")
    assert by_index["ref_frame"].tolist() == list(range(59))
    assert "misaligned" in codes(by_index)
    for offset in (50, -7):
        forced = yfq_av.compare(reference, reference, offset=offset)
        assert set(forced["ref_frame"] - forced["frameNum"]) == {offset} == {forced.alignment.offset_frames}
        assert len(forced) == 60 - abs(offset)


def test_a_window_and_a_subsample_keep_temporal_atoms(long_reference, tmp_path):
    pair = long_reference, write(tmp_path / "d.mkv", FRAMES, g="10")
    whole, window, some = (yfq_av.compare(*pair, **o) for o in ({}, {"start": 2, "duration": 1.5}, {"subsample": 10}))
    assert window["frameNum"].tolist() == list(range(60, 105))
    assert (window.alignment.coverage, codes(window)) == (1, [])
    assert (some["frameNum"] // 10).tolist() == list(range(30))
    assert len(set(some["frameNum"] % 10)) == 10, "the stride locks onto the GOP"
    for part in (window, some):
        assert part["y_funque_plus_mad"].tolist() == whole["y_funque_plus_mad"][part["frameNum"]].tolist()
