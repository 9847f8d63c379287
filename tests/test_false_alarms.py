"""Good transcodes of quiet pictures pass, and real slips in the same pictures still fail."""

import functools
from fractions import Fraction

import numpy as np
import pytest

import yfq_av
from yfq_av.media.survey.fit import IDENTITY, Patches
from yfq_av.media.survey.luma import Luma

from .sounds import RATE, music, save
from .support import QUICK, codes, events, ffmpeg, run_ffmpeg, scene, texture, tiered, write, yfq

SIZE = (128, 72)
MOVING = scene(300, SIZE)
X264 = f"-c:v libx264 {QUICK}"


@functools.cache
def room(count):
    """A fixed camera: one picture under fresh noise, with light that changes too slowly to be seen."""
    light, chance = texture(*SIZE[::-1], seed=3, slope=2), np.random.RandomState(0)
    frames = (MOVING[0] + light * k / 60 + chance.normal(0, 1.5, light.shape) for k in range(count))
    return [frame.clip(16, 235).round().astype(np.uint8) for frame in frames]


def with_sound(video, seconds, lead=0.0, samples=None):
    sound = save(video.with_suffix(".wav"), music(seconds) if samples is None else samples)
    path = video.with_name("sound.mkv")
    run_ffmpeg("-itsoffset", lead, "-i", video, "-i", sound, "-c:v", "copy", "-c:a", "flac", path, check=True)
    return path


def passes(reference, flags, name="d.mkv"):
    verdict = yfq_av.check(reference, ffmpeg(reference, f"{X264} -c:a flac {flags}", reference.with_name(name)))
    assert (verdict.passed, set(codes(verdict.result)) - {"model_range"}) == (True, set())
    return verdict.result


@tiered(("source_rate", "rate"), [(10, 30), (30, 30)], slow=[(10, 25), (60, 10), (25, "24000/1001"), (30, 1)])
@tiered("how", ["-fps_mode cfr -r {}"], slow=["-vf fps={}"])
@tiered("crf", [33], slow=[20, 42])
def test_a_quiet_room_has_no_slip_and_keeps_its_sound(tmp_path, source_rate, rate, how, crf):
    video = write(tmp_path / "r.mp4", room(8 * source_rate), source_rate, crf=10)
    result = passes(with_sound(video, 8), f"{how.format(rate)} -crf {crf} -g 40")
    assert abs(result.audio[0].offset_ms) < 5


def test_slides_at_a_constant_rate_keep_their_sound(tmp_path):
    video = write(tmp_path / "r.mp4", [MOVING[k // 3 * 40] for k in range(9)], 1, crf=10)
    result = passes(with_sound(video, 9), "-fps_mode cfr -r 15")
    assert (result["ref_frame"] // 3).tolist() == [k // 45 for k in range(135)]
    assert abs(result.audio[0].offset_ms) < 5


@pytest.mark.parametrize("pictures", [room(100), MOVING[:100]], ids=["quiet", "moving"])
def test_uneven_times_may_be_rounded(tmp_path, pictures):
    ticks = [round(38 * k + 4 * np.sin(7 * k)) for k in range(100)]
    reference = write(tmp_path / "r.mkv", pictures, 1000, ticks, crf=10)
    assert len(passes(reference, "-fps_mode passthrough -enc_time_base 1/30")) == 100


@tiered(("lead", "rate"), [(0.042, 30), (0.5, 25)], slow=[(0.5, 24), (0.5, 10), (0.08, 60), (0.4, 1), (0.06, 10)])
@tiered("still_frames", [150], slow=[1])
def test_the_start_may_be_padded_on_black(tmp_path, lead, rate, still_frames):
    video = write(tmp_path / "r.mp4", [np.full_like(MOVING[0], 16)] * still_frames + MOVING[:72], 24, crf=10)
    passes(with_sound(video, lead + 3 + still_frames / 24, lead), f"-fps_mode cfr -r {rate}")


def test_padding_of_half_a_frame_may_be_rounded_up(tmp_path):
    video = write(tmp_path / "r.mp4", [MOVING[0]] * 175 + MOVING[:50], 25, crf=10)
    assert passes(with_sound(video, 9.5, 0.5), "-fps_mode cfr -r 25")["ref_frame"][13:20].tolist() == list(range(7))


def test_a_late_picture_that_is_not_padded_keeps_its_pairs(tmp_path):
    reference = with_sound(write(tmp_path / "r.mp4", room(30) + MOVING[:30], crf=10), 2.5, lead=0.5)
    result = yfq_av.compare(reference, ffmpeg(reference, f"{X264} -an -vf setpts=PTS-STARTPTS", tmp_path / "d.mkv"))
    assert (result["ref_frame"].tolist(), events(result)) == (list(range(60)), [])


@tiered("rate", [30], slow=[12.5, 60])
def test_the_last_frame_may_be_held_to_the_end_of_the_sound_and_no_longer(tmp_path, rate):
    reference = with_sound(write(tmp_path / "r.mp4", MOVING[:60], crf=10), 3.5)
    assert passes(reference, f"-vf fps={rate},tpad=stop_mode=clone:stop_duration=1.5").alignment.unmatched == 0
    for tail in ("stop_mode=clone:stop_duration=2.5", "stop_duration=1.5"):
        result = yfq_av.compare(reference, ffmpeg(reference, f"{X264} -vf fps={rate},tpad={tail}", tmp_path / "e.mkv"))
        assert "length_mismatch" in codes(result) and result.alignment.unmatched >= 1.4 * rate


@tiered("interpolation", ["framerate=50:scene=100"], slow=["framerate=24:scene=100", "minterpolate=60:search_param=8"])
def test_blended_frames_are_no_fault(tmp_path, interpolation):
    passes(write(tmp_path / "r.mp4", scene(60, SIZE, speed=3), crf=10), f"-vf {interpolation}")


@pytest.mark.parametrize("turn", [30, 32, 34])
def test_motion_may_turn_back_while_a_halved_rate_lags_the_clock(tmp_path, turn):
    on_twos = [MOVING[180 - 2 * abs(k // 2 * 2 - turn)] for k in range(60)]
    result = passes(write(tmp_path / "r.mp4", on_twos, rate=60, crf=0), "-fps_mode cfr -r 30")
    assert result["ref_frame"][10:25].tolist() == list(range(17, 47, 2))


def test_padding_before_a_steady_scroll_is_no_shift(tmp_path):
    backdrop = (126 + 40 * texture(400, 192, seed=5)).clip(16, 235).astype(np.uint8)
    video = write(tmp_path / "r.mp4", [backdrop[k : k + 108] for k in range(100)], 25, crf=10)
    assert not passes(with_sound(video, 4.5, lead=0.5), "-fps_mode cfr -r 25 -crf 33 -g 30").conversions


def test_a_warp_does_not_run_away_between_unlike_pictures():
    # The time that a warp takes to try grows with its scale.
    luma = Luma(MOVING[0])
    patches, warp = Patches(luma, luma, IDENTITY, 4.0), IDENTITY
    for _ in range(200):
        warp = patches.stepped(warp, np.eye(4), np.array([-8.0, 8, 8, -8]))
    assert 1 < warp.x.scale < 8 and 1 / 8 < warp.y.scale < 1


def test_a_slow_transport_stream_has_its_own_rate(tmp_path):
    result = passes(write(tmp_path / "r.mp4", MOVING[:120], 10, crf=10), "-vf fps=1", "d.ts")
    assert result.distorted.frame_rate == 1


@pytest.mark.slow
def test_ntsc_to_30_over_minutes_of_a_still_picture(tmp_path):
    frames = scene(30, (64, 36))
    video = write(tmp_path / "r.mp4", frames + frames[-1:] * 4500 + frames[::-1], Fraction(30000, 1001), crf=10)
    result = passes(with_sound(video, 152), "-vf fps=30")
    assert result["ref_frame"][-25:].tolist() == list(range(4535, 4560))


def test_a_drop_in_a_still_scene_lies_between_two_times(tmp_path):
    pictures = MOVING[:30] + MOVING[30:31] * 200 + MOVING[31:61]
    pair = write(tmp_path / "r.mp4", pictures, crf=10), write(tmp_path / "d.mp4", pictures[:100] + pictures[115:])
    [event] = (result := yfq_av.compare(*pair)).alignment.events
    assert (event.type, event.count) == ("dropped", 15)
    assert 0.9 < event.earliest_time < 100 / 30 < event.time < 7.3
    assert "15 between 00:00:00.967 and 00:00:" in result.warnings[0].message
    done = yfq("check", *pair, "-o", tmp_path / "log.json")
    assert done.exit_code == 1 and yfq_av.read_log(tmp_path / "log.json").alignment.events[0].earliest_time < 1


def test_a_drop_in_a_moving_scene_lies_at_one_time(tmp_path, reference):
    [event] = yfq_av.compare(reference, write(tmp_path / "d.mp4", scene(60)[:20] + scene(60)[25:])).alignment.events
    assert event.earliest_time == event.time


@tiered(("source_rate", "rate"), [(10, 30), (60, 10)], slow=[(30, 30), (24, 25), (25, 60)])
@pytest.mark.parametrize("slip", ["freeze", "cut"])
def test_half_a_second_that_is_lost_fails_at_any_rate(tmp_path, source_rate, rate, slip):
    reference = write(tmp_path / "r.mp4", MOVING[: 4 * source_rate], source_rate, crf=10)
    filters = "select='not(between(t,2,2.499))'" + ",setpts='PTS-gte(T,2)*0.5/TB'" * (slip == "cut")
    verdict = yfq_av.check(reference, ffmpeg(reference, f"{X264} -crf 33 -vf {filters},fps={rate}", tmp_path / "d.mkv"))
    first = verdict.result.alignment.events[0]
    assert (verdict.passed, first.type) == (False, "frozen" if slip == "freeze" else "dropped")
    assert first.time == pytest.approx(2.05, abs=0.2)


def test_a_freeze_in_a_fade_fails(tmp_path):
    fade = [(16 + (MOVING[0] - 16.0) * min(max(k - 30, 0) / 30, 1)).astype(np.uint8) for k in range(90)]
    encode = write(tmp_path / "d.mp4", fade[:35] + fade[34:35] * 15 + fade[50:])
    assert "frozen_frames" in codes(yfq_av.compare(write(tmp_path / "r.mp4", fade, crf=10), encode))


@tiered("retimes_the_sound", [False], slow=[True])
@tiered("rate", [25], slow=[23, 30])
def test_sound_that_drifts_in_a_short_clip(tmp_path, rate, retimes_the_sound):
    # Unlike notes on a beat, a noise that flutters correlates only at its own speed.
    chance = np.random.RandomState(0)
    samples = chance.normal(0, 0.1, (2, 5 * RATE)) * np.repeat(chance.uniform(0.1, 1, 500), RATE // 100)
    reference = with_sound(write(tmp_path / "r.mp4", MOVING[:120], 24, crf=10), 5, samples=samples)
    sound = f"-af asetrate={RATE * rate // 24},aresample={RATE}" * retimes_the_sound
    flags = f"{X264} -c:a flac -vf setpts=N/{rate}/TB -r {rate} {sound}"
    result = yfq_av.check(reference, ffmpeg(reference, flags, tmp_path / "d.mkv")).result
    assert codes(result) == ["speed_changed", *([] if retimes_the_sound else ["audio_sync"])]


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    shots = [picture for seed in range(12) for picture in scene(60, (192, 108), seed)]
    return write(tmp_path_factory.mktemp("film") / "film.mp4", shots, crf=14, g="100")


@tiered(
    ("filters", "area"),
    [("crop=176:100", (176, 100, 8, 4))],
    slow=[("crop=144:108:0:0,scale=96:72", (144, 108, 0, 0)), ("pad=192:144:0:18", (192, 108, 0, 0))],
)
def test_a_cropped_excerpt_is_found_deep_in_a_title(film, tmp_path, filters, area):
    flags = f"{X264} -crf 20 -vf trim=start_frame=500:end_frame=560,setpts=PTS-STARTPTS,{filters}"
    result = yfq_av.compare(film, ffmpeg(film, flags, tmp_path / "d.mp4"))
    assert result["ref_frame"].tolist() == list(range(500, 560))
    assert result.geometry.reference == pytest.approx(area, abs=1)
