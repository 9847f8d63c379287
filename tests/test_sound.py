"""The sound of an encode against its reference's, in real containers and codecs."""

import json
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest

import yfq_av

from .sounds import RATE, music, save
from .support import QUICK, YFQ, codes, ffmpeg, refusal, run_ffmpeg, scene, tiered, write, yfq

SECONDS = 8
MUSIC = music(SECONDS)


@pytest.fixture(scope="module")
def picture(tmp_path_factory):
    return write(tmp_path_factory.mktemp("sound") / "picture.mkv", scene(25 * SECONDS, (96, 54)), 25, crf=0)


def mux(picture, path, *tracks, codec="flac"):
    sounds = [save(path.with_name(f"{path.stem}{k}.wav"), samples) for k, samples in enumerate(tracks)]
    inputs = [word for file in (picture, *sounds) for word in ("-i", file)]
    maps = [word for k in range(1 + len(sounds)) for word in ("-map", k)]
    run_ffmpeg(*inputs, *maps, "-c:v", "copy", "-c:a", codec, path, check=True)
    return path


@pytest.fixture(scope="module")
def master(picture):
    return mux(picture, picture.with_name("master.mkv"), MUSIC)


def checked(master, tmp_path, flags, name="d.mp4", before="", **options):
    return yfq_av.check(master, ffmpeg(master, f"-c:v copy -c:a aac {flags}", tmp_path / name, before), **options)


def only(verdict, code, is_all_gone=False):
    assert codes(verdict.result) == ["audio_missing"] * is_all_gone + [code]
    [span] = verdict.result.warnings[-1].spans
    return span.start, span.end


def changed(part, values):
    samples = MUSIC.copy()
    samples[part] = values
    return samples


FOURTH = np.s_[:, 3 * RATE : 4 * RATE]


@pytest.mark.slow
@tiered(
    ("flags", "name"),
    [("-b:a 32k -ar 22050", "d.mp4")],
    slow=[
        ("-ac 6", "d.mkv"),
        ("-c:a libopus -b:a 16k -ac 1", "d.mp4"),
        ("-c:a libopus -af volume=-25dB", "d.mkv"),
        ("-c:a ac3 -af dynaudnorm", "d.mp4"),
        ("-c:a libmp3lame -ar 44100 -af highpass=200", "d.mp4"),
        ("-c:a libvorbis -ar 44100", "d.mkv"),
        ("-c:a pcm_s24le", "d.mov"),
        ("-af apad -shortest", "d.ts"),
    ],
)
def test_other_codecs_rates_loudness_and_channels_are_no_finding(master, tmp_path, flags, name):
    verdict = checked(master, tmp_path, flags, name, strict=True)
    assert (verdict.passed, codes(verdict.result)) == (True, [])
    assert [rule for rule in verdict.not_checked if rule.startswith("audio")] == []
    assert verdict.result.audio[0].offset_ms == pytest.approx(0, abs=10)


@tiered(("late", "passes"), [(-65, False), (107, True)], slow=[(-300, False), (-30, True), (145, False)])
@tiered("way", ["timestamps"], slow=["samples"])
def test_the_offset_and_its_limits(master, tmp_path, late, passes, way):
    if way == "samples":
        shift = f"adelay={late}:all=1" if late > 0 else f"atrim={-late / 1000},asetpts=PTS-STARTPTS"
        verdict = checked(master, tmp_path, f"-af {shift}")
    else:
        inputs = "-i", master, "-itsoffset", late / 1000, "-i", master
        run_ffmpeg(*inputs, "-map", "0:v", "-map", "1:a", "-c", "copy", tmp_path / "d.mkv", check=True)
        verdict = yfq_av.check(master, tmp_path / "d.mkv")
    assert verdict.result.audio[0].offset_ms == pytest.approx(late, abs=10)
    assert (verdict.passed, codes(verdict.result)) == (passes, [] if passes else ["audio_sync"])


@tiered(
    ("samples", "code", "when"),
    [
        (0 * MUSIC, "audio_silent", (0, 8)),
        (changed(FOURTH, 0), "audio_silent", (3, 4)),
        (changed(np.s_[1, 3 * RATE : 4 * RATE], 0), "audio_silent", (3, 4)),
        (MUSIC[:, : 7 * RATE], "audio_length", (7, 8)),
    ],
    slow=[
        (np.hstack([MUSIC, MUSIC[:, :RATE]]), "audio_length", (8, 9)),
        (changed(FOURTH, np.roll(MUSIC, RATE // 5, 1)[FOURTH]), "audio_sync", (3, 4)),
        (changed(np.s_[:, 3 * RATE :], np.roll(MUSIC, RATE // 5, 1)[:, 3 * RATE :]), "audio_sync", (3, 8)),
        (music(SECONDS, 2), "audio_differs", (0, 8)),
        (changed(FOURTH, music(SECONDS, 2)[FOURTH]), "audio_differs", (3, 4)),
    ],
    ids=["silent", "gap", "channel", "short", "long", "hiccup", "slip", "dub", "insert"],
)
def test_a_defect_and_its_time(picture, master, tmp_path, samples, code, when):
    verdict = yfq_av.check(master, mux(picture, tmp_path / "d.mp4", samples, codec="aac"))
    assert only(verdict, code, is_all_gone=when == (0, SECONDS)) == pytest.approx(when, abs=0.45)
    assert [outcome.rule for outcome in verdict.failures] == ([] if code == "audio_differs" else [f"{code}<=0"])


@pytest.mark.slow
def test_a_drift_fails_from_where_it_passes_the_limit(master, tmp_path):
    verdict = checked(master, tmp_path, "-af asetrate=48500,aresample=48000")
    assert only(verdict, "audio_sync") == pytest.approx((0.045 / (1 - 48000 / 48500), 8), abs=0.45)


def test_a_gap_in_the_timestamps_is_a_slip(master, tmp_path):
    verdict = checked(master, tmp_path, "-c:a flac -af asetpts='PTS+gte(T,4)*0.2/TB'", "d.mkv")
    assert only(verdict, "audio_sync") == pytest.approx((4.2, 8), abs=0.45)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "offset"),
    [
        ("-ss 2", 0),
        ("-t 5", 0),
        ("-r 30", 0),
        ("-vf setpts=PTS*25/26 -r 26 -af asetrate=49920,aresample=48000", 0),
        ("-vf trim=start_frame=10,setpts=PTS-STARTPTS", 400),
    ],
)
def test_sound_is_held_against_the_frame_mapping(master, tmp_path, flags, offset):
    result = checked(master, tmp_path, f"-c:v libx264 -crf 10 {QUICK} {flags}").result
    assert [code for code in codes(result) if "audio" in code] == (["audio_sync"] if offset else [])
    assert result.audio[0].offset_ms == pytest.approx(offset, abs=10)


@pytest.mark.slow
def test_a_downmix_that_loses_a_side(picture, tmp_path):
    surround = mux(picture, tmp_path / "r.mkv", music(SECONDS, channels=6))
    assert codes(checked(surround, tmp_path, "-ac 2").result) == []
    [notice] = checked(surround, tmp_path, "-af pan=stereo|FL=FL+FC").result.warnings
    assert (notice.code, notice.message.startswith("channel FR")) == ("audio_silent", True)


@pytest.mark.slow
def test_tracks_may_be_reordered_and_fewer_is_a_warning(picture, tmp_path):
    both = mux(picture, tmp_path / "r.mkv", MUSIC, music(SECONDS, 2))
    swapped = checked(both, tmp_path, "-map 0:v -map 0:a:1 -map 0:a:0", strict=True)
    assert (swapped.passed, [track.reference_track for track in swapped.result.audio]) == (True, [1, 0])
    one = checked(both, tmp_path, "-map 0:v -map 0:a:1")
    assert (one.passed, codes(one.result)) == (True, ["audio_missing"])


def test_no_sound_warns_and_is_not_passed(picture, master, tmp_path):
    done = yfq("check", master, picture, "-o", tmp_path / "junit.xml", "--json")
    log = json.loads(done.stdout)
    assert (done.exit_code, [notice["code"] for notice in log["warnings"]]) == (0, ["audio_missing"])
    assert "audio_sync" in log["not_checked"]
    assert "audio_sync<=0" not in [rule["rule"] for rule in log["rules"]]
    assert ElementTree.parse(tmp_path / "junit.xml").find("*/testcase[@name='audio_sync<=0']/skipped") is not None
    assert not yfq_av.check(master, picture, strict=True)
    assert not yfq_av.check(master, picture, "audio_sync<=0")
    assert yfq_av.check(picture, master, strict=True)


@pytest.mark.slow
def test_a_steady_tone_and_silence_are_not_checked(picture, tmp_path):
    tone = mux(picture, tmp_path / "tone.mkv", 0.3 * np.sin(np.arange(SECONDS * RATE) * 0.06) * [[1], [1]])
    verdict = checked(tone, tmp_path, "")
    assert (verdict.passed, codes(verdict.result)) == (True, ["audio_not_checked"])
    assert "too steady" in verdict.not_checked["audio_sync<=0"]
    assert not checked(tone, tmp_path, "", strict=True)
    assert not checked(tone, tmp_path, "", require="audio_sync<=0")
    quiet = checked(mux(picture, tmp_path / "quiet.mkv", 0 * MUSIC), tmp_path, "", strict=True)
    assert (quiet.passed, codes(quiet.result), "audio_sync<=0" in quiet.not_checked) == (True, [], True)


@tiered("damage", ["codec"], slow=["packets"])
def test_a_track_that_cannot_be_decoded_is_not_checked(master, tmp_path, damage):
    encode = ffmpeg(master, "-c:v copy -c:a ac3" + " -bsf:a noise=amount=1" * (damage == "packets"), tmp_path / "d.mkv")
    if damage == "codec":
        encode.write_bytes(encode.read_bytes().replace(b"A_AC3", b"A_XYZ"))
    verdict = yfq_av.check(master, encode)
    assert codes(verdict.result) == ["audio_not_checked"]
    assert "cannot be decoded" in verdict.not_checked["audio_silent<=0"]


def test_a_broadcast_that_changes_its_channels(master, tmp_path):
    parts = [
        ffmpeg(master, f"-vn -af atrim={span} -c:a ac3 -ac {channels}", tmp_path / f"{channels}.ac3")
        for span, channels in (("0:4", 2), ("4:8", 6))
    ]
    (joined := tmp_path / "joined.ac3").write_bytes(b"".join(part.read_bytes() for part in parts))
    run_ffmpeg("-i", master, "-i", joined, "-map", "0:v", "-map", "1:a", "-c", "copy", tmp_path / "d.ts", check=True)
    assert codes(yfq_av.check(master, tmp_path / "d.ts").result) == []


@pytest.mark.slow
def test_sound_is_read_on_request_from_a_pipe_and_for_a_part(master, tmp_path):
    late = ffmpeg(master, "-c:v copy -af adelay=300:all=1 -c:a flac", tmp_path / "d.mkv")
    assert (codes(yfq_av.compare(master, late)), yfq_av.check(master, late, audio=False).passed) == ([], True)
    assert only(yfq_av.check(master, late, start=2, duration=2), "audio_sync") == pytest.approx((2, 4), abs=0.45)
    done = subprocess.run(
        [*YFQ, "compare", master, "-", "--audio", "--json"], input=late.read_bytes(), capture_output=True
    )
    assert json.loads(done.stdout)["audio"][0]["offset_ms"] == pytest.approx(300, abs=10)
    assert "audio is off" in refusal("check", master, late, "--no-audio", "--require", "audio_sync<=0")


@pytest.mark.slow
def test_a_gated_batch_reads_the_sound(picture, master, tmp_path):
    silent = mux(picture, tmp_path / "d.mkv", 0 * MUSIC)
    (manifest := tmp_path / "m.csv").write_text(f"reference,distorted\n{master},{silent}\n")
    assert [yfq_av.batch(manifest, integrity=gated).rows[0].status for gated in (None, True)] == ["ok", "failed"]


def test_sound_too_short_to_be_traced_is_not_taken_for_silence(tmp_path):
    picture = write(tmp_path / "picture.mkv", scene(8, (96, 54)), 25, crf=0)
    short = mux(picture, tmp_path / "short.mkv", MUSIC[:, : RATE * 8 // 25])
    kept = checked(short, tmp_path, "", archive=True)
    assert [item.status for item in kept.result.inventory if item.kind == "audio_tracks"] == ["unknown"]
    assert kept.not_checked["audio_silent<=0"] == "the compared part is too short for its sound to be judged"
    assert "audio_missing" not in codes(kept.result)
    dropped = yfq_av.check(short, picture, archive=True)
    assert (dropped.passed, "audio_missing" in codes(dropped.result)) == (False, True)
