"""What an encode has carried over: its sound by content, the inventory, and the gate `--archive`."""

import json
import subprocess
from fractions import Fraction

import av
import numpy as np
import pytest

import yfq_av
from yfq_av.media.reading.captions import has_captions
from yfq_av.media.reading.contents import Contents, Cues, TrackFacts
from yfq_av.pipeline.inventory.items import KINDS
from yfq_av.pipeline.inventory.tracks import text_items

from .sounds import RATE, music, save
from .support import QUICK, ROOT, YFQ, codes, ffmpeg, refusal, run_ffmpeg, scene, tiered, write, yfq

SECONDS = 4
MUSIC, AMBIENCE = music(SECONDS, 1) / 3, music(SECONDS, 2) / 5
VOICES = music(SECONDS, 3, 1) / 2, music(SECONDS, 4, 1) / 2
BASS = 0.1 * np.sin(np.arange(SECONDS * RATE) * 2 * np.pi * 55 / RATE)[None]
SURROUND = np.vstack([MUSIC[:1], music(SECONDS, 5, 1) / 3, VOICES[0], BASS, AMBIENCE])
X264 = f"-c:v libx264 -crf 20 {QUICK}"
EVERYTHING = "-map 0 -c copy"


@pytest.fixture(scope="module")
def picture(tmp_path_factory):
    return write(tmp_path_factory.mktemp("inventory") / "picture.mkv", scene(24 * SECONDS, (96, 54)), 24, crf=0)


def mux(picture, path, *tracks, others=(), flags=""):
    files = [picture, *(save(path.with_name(f"{path.stem}{k}.wav"), each) for k, each in enumerate(tracks)), *others]
    maps = [word for k, file in enumerate(files) if file.suffix != ".ini" for word in ("-map", k)]
    inputs = [word for file in files for word in ("-i", file)]
    run_ffmpeg(*inputs, *maps, "-c", "copy", "-c:a", "flac", *flags.split(), path, check=True)
    return path


def subtitles(path, *starts):
    cues = (f"{k + 1}\n00:00:{t:06.3f} --> 00:00:{t + 0.4:06.3f}\nLine {k}\n\n" for k, t in enumerate(starts))
    path.write_text("".join(cues))
    return path


@pytest.fixture(scope="module")
def film(picture):
    """5.1 in Japanese, stereo in German, two subtitle tracks, two chapters and a font."""
    folder = picture.parent
    chapters = "".join(f"[CHAPTER]\nTIMEBASE=1/1\nSTART={t}\nEND={t + 2}\ntitle=At {t}\n" for t in (0, 2))
    (folder / "chapters.ini").write_text(f";FFMETADATA1\n{chapters}")
    (folder / "<b>.ttf").write_bytes(b"font" * 25)
    others = (
        subtitles(folder / "all.srt", 0.2, 1, 2, 3.4),
        subtitles(folder / "signs.srt", 1.5),
        folder / "chapters.ini",
    )
    flags = (
        "-metadata:s:a:0 language=jpn -metadata:s:a:1 language=ger -metadata:s:s language=eng -disposition:s:1 forced"
    )
    flags += f" -map_chapters 5 -attach {folder / '<b>.ttf'} -metadata:s:t mimetype=font/ttf"
    return mux(picture, folder / "film.mkv", SURROUND, MUSIC + VOICES[1], others=others, flags=flags)


@pytest.fixture(scope="module")
def surround(picture):
    return mux(picture, picture.with_name("surround.mkv"), SURROUND)


def checked(reference, tmp_path, flags, *rules, name="d.mkv", **options):
    return yfq_av.check(reference, ffmpeg(reference, flags, tmp_path / name), rules, **options)


def failures(verdict):
    return [outcome.rule.removesuffix("<=0") for outcome in verdict.failures]


def losses(verdict):
    return [(item.kind, item.name) for item in verdict.result.inventory if item.status == "lost"]


# Sound


@tiered(
    ("mix", "words"),
    [
        ("pan=stereo|FL=FL+BL|FR=FR+BR", "the centre channel is absent"),
        ("channelmap=1|0|2|3|4|5:5.1", "the left channel comes from the right speaker"),
    ],
    slow=[
        ("pan=stereo|FL=FL+FC|FR=FR+FC", "the back left channel is absent"),
        ("pan=stereo|FL=FR+FC+BR|FR=FL+FC+BL", "the right channel comes from the left speaker"),
        ("channelmap=2|0|1|4|5|3:5.1", "the centre channel comes from the left speaker"),
    ],
)
def test_a_channel_that_is_absent_or_in_another_speaker_fails(surround, tmp_path, mix, words):
    verdict = checked(surround, tmp_path, f"-c:v copy -c:a aac -af {mix}")
    assert "audio_channels" in failures(verdict)
    assert words in next(notice.message for notice in verdict.result.warnings if notice.code == "audio_channels")


@tiered(
    "flags",
    ["-c:a aac -ac 2"],
    slow=[
        "-c:a libopus -b:a 24k -ac 1",
        "-c:a ac3",
        "-c:a aac -ac 8",
        "-c:a aac -af aresample=matrix_encoding=dplii:ochl=stereo",
        "-c:a aac -af pan=stereo|FL=FC+0.3*FL+0.3*BL|FR=FC+0.3*FR+0.3*BR",
        "-c:a flac -af adelay=100:all=1,atrim=0:4,volume=-20dB",
    ],
)
def test_the_usual_mixes_pass(surround, tmp_path, flags):
    assert codes(checked(surround, tmp_path, f"-c:v copy {flags}").result) == []


def test_channels_are_told_apart_by_steady_tones(picture, tmp_path):
    tones = 0.1 * np.sin(
        np.arange(SECONDS * RATE) * 2 * np.pi * np.array([[300], [500], [800], [60], [1200], [1700]]) / RATE
    )
    reference = mux(picture, tmp_path / "r.mkv", tones)
    assert failures(checked(reference, tmp_path, "-c:v copy -c:a aac -ac 2")) == []
    assert failures(checked(reference, tmp_path, "-c:v copy -c:a aac -af pan=stereo|FL=FL+BL|FR=FR+BR")) == [
        "audio_channels"
    ]


def test_a_language_that_is_replaced_by_the_other_is_missing(picture, tmp_path):
    dubs = mux(picture, tmp_path / "r.mkv", MUSIC + VOICES[0], MUSIC + VOICES[1])
    verdict = checked(dubs, tmp_path, "-map 0:v -map 0:a:0 -map 0:a:0 -c:v copy -c:a aac", strict=True)
    assert (failures(verdict), losses(verdict)) == (["audio_missing"], [("audio_tracks", "sound track 1")])
    verdict = checked(dubs, tmp_path, "-map 0:v -map 0:a:1 -map 0:a:0 -c:v copy -c:a aac", archive=True)
    assert (verdict.passed, [track.reference_track for track in verdict.result.audio]) == (True, [1, 0])


def test_merged_split_silent_and_repeated_tracks_lose_nothing(picture, tmp_path):
    left, right = VOICES
    monos = mux(picture, tmp_path / "monos.mkv", left, right, 0 * left, left)
    stereo = mux(picture, tmp_path / "stereo.mkv", np.vstack([left, right]))
    for pair in ((monos, stereo), (stereo, mux(picture, tmp_path / "split.mkv", left, right))):
        assert failures(yfq_av.check(*pair, archive=True)) == []
    one = mux(picture, tmp_path / "one.mkv", (left + right) / 2)
    assert {kind for kind, _ in losses(yfq_av.check(monos, one))} == {"audio_channels"}


def test_mono_sound_in_a_stereo_track_may_become_mono(picture, tmp_path):
    reference = mux(picture, tmp_path / "r.mkv", np.vstack([VOICES[0]] * 2))
    assert checked(reference, tmp_path, "-c:v copy -c:a aac -ac 1", archive=True).passed


# The inventory


def test_a_remux_keeps_every_kind_of_thing(film, tmp_path):
    verdict = checked(film, tmp_path, EVERYTHING, archive=True)
    assert verdict.passed
    assert {item.status for item in verdict.result.inventory} == {"kept"}
    assert {item.kind for item in verdict.result.inventory} == set(KINDS) - {"video_streams", "closed_captions"}
    [first, _] = [item for item in verdict.result.inventory if item.kind == "subtitles"]
    assert first.reference == "eng, subrip, 4 cues to 00:00:03.400"


def test_other_codecs_in_another_container_are_converted(film, tmp_path):
    flags = f"-map 0 -map -0:t {X264} -c:a aac -c:s mov_text -metadata:s:a:1 language=deu"
    verdict = checked(film, tmp_path, flags, "not_carried.attachments>=0", name="d.mp4", archive=True)
    assert (verdict.passed, codes(verdict.result), losses(verdict)) == (
        True,
        [],
        [("attachments", "attachment <b>.ttf")],
    )


@tiered(
    ("flags", "kind", "name"),
    [("-map -0:s:0", "subtitles", "subtitle track 0"), ("-map -0:a:1", "audio_tracks", "sound track 1")],
    slow=[
        ("-c:a:0 aac -ac:a:0 2", "audio_channels", "the channels of sound track 0"),
        ("-map_chapters -1", "chapters", "chapters"),
        ("-map -0:t", "attachments", "attachment <b>.ttf"),
        ("-metadata:s:a:1 language=und", "languages", "the language of sound track 1"),
        ("-metadata:s:a:1 language=eng", "languages", "the language of sound track 1"),
        ("-disposition:s:1 0", "forced_flags", "the forced flag of subtitle track 1"),
        ("-bsf:s:0 noise=drop=gt(n\\,1)", "subtitles", "subtitle track 0"),
        ("-bsf:s:0 noise=drop=1", "subtitles", "subtitle track 0"),
        (f"{X264} -vf scale=64:36", "picture_size", "picture size"),
        (f"{X264} -vf fps=12", "frame_rate", "frame rate"),
    ],
)
def test_a_loss_fails_only_an_archive_and_can_be_allowed(film, tmp_path, flags, kind, name):
    encode = ffmpeg(film, f"{EVERYTHING} {flags}", tmp_path / "d.mkv")
    plain, archived = yfq_av.check(film, encode), yfq_av.check(film, encode, archive=True)
    assert (plain.passed, losses(plain)) == (True, [(kind, name)])
    assert "not_carried" not in codes(plain.result)
    assert (failures(archived)[0], codes(archived.result)[-1]) == ("not_carried", "not_carried")
    assert name in archived.failures[0].message
    assert yfq_av.check(film, encode, f"not_carried.{kind}>=0", archive=True).passed
    assert not yfq_av.check(film, encode, "not_carried.video_streams>=0", archive=True).passed


def test_a_second_video_stream_and_a_cover(picture, tmp_path):
    cover = ffmpeg(picture, "-frames:v 1", tmp_path / "cover.png")
    reference = mux(picture, tmp_path / "r.mp4", others=[picture, cover], flags="-disposition:v:2 attached_pic")
    assert checked(reference, tmp_path, EVERYTHING, name="d.mp4", archive=True).passed
    assert [kind for kind, _ in losses(checked(reference, tmp_path, "-map 0:0 -c copy"))] == [
        "video_streams",
        "attachments",
    ]


@tiered("change", ["pad=96:70:0:8"], slow=["scale=192:108", "fps=48", "fps=24000/1001"])
def test_bars_more_pixels_and_more_frames_lose_nothing(picture, tmp_path, change):
    encode = ffmpeg(picture, f"{X264} -vf {change}", tmp_path / "d.mp4")
    assert yfq_av.check(picture, encode, archive=True).passed
    if change.startswith("pad"):
        assert yfq_av.check(encode, picture, archive=True).passed


@tiered(
    ("source", "change", "is_lost"),
    [("interlace=lowpass=0", "bwdif=0", True)],
    slow=[
        ("interlace=lowpass=0", "bwdif=1", False),
        ("telecine,setfield=tff", "fieldmatch,decimate,setfield=prog", False),
    ],
)
def test_one_field_of_two_is_a_lost_frame_rate(tmp_path, source, change, is_lost):
    plain = write(tmp_path / "a.mp4", scene(72), 24, crf=0)
    reference = ffmpeg(plain, f"-vf {source} -flags +ildct+ilme -c:v mpeg2video -q:v 2", tmp_path / "r.mkv")
    assert losses(checked(reference, tmp_path, f"{X264} -vf {change}")) == [("frame_rate", "frame rate")] * is_lost


def captioned(picture, path, letters):
    """Put two bytes of CEA-608 into each frame, in an SEI message as ATSC A/53 has it."""
    message = b"\xb5\x001GA94\x03\x41\xff\xfc" + letters + b"\xff"
    unit = b"\x06\x04" + bytes([len(message)]) + message + b"\x80"
    with av.open(str(picture)) as source, av.open(str(path), "w") as target:
        stream = target.add_stream_from_template(source.streams.video[0])
        for old in (packet for packet in source.demux() if packet.size):
            new = av.Packet(len(unit).to_bytes(4) + unit + bytes(old))
            new.pts, new.dts, new.duration, new.time_base = old.pts, old.dts, old.duration, Fraction(old.time_base)
            new.stream, new.is_keyframe = stream, old.is_keyframe
            target.mux(new)
    return path


def test_closed_captions_are_carried_or_lost_and_their_padding_is_none(picture, tmp_path):
    broadcast = captioned(picture, tmp_path / "r.mkv", b"\xc8\xe9")
    kept = checked(broadcast, tmp_path, "-c:v mpeg2video -q:v 2").result.inventory
    assert [item.status for item in kept if item.kind == "closed_captions"] == ["kept"]
    assert losses(checked(broadcast, tmp_path, f"{X264} -a53cc 0")) == [("closed_captions", "closed captions")]
    assert losses(checked(captioned(picture, tmp_path / "r.mkv", b"\x80\x80"), tmp_path, f"{X264} -a53cc 0")) == []
    assert has_captions(av.Packet(b"\x00\x00\x01\xb2CC\x01\xf8\x82\xff\xc8\xe9\xfe\x80\x80"))


def track(codec="subrip", language="eng", cues=100, last=600.0, is_forced=False):
    return TrackFacts(codec, language, is_forced, cues=Cues(cues, last))


@pytest.mark.parametrize(
    ("reference", "distorted", "statuses"),
    [
        ([track()], [track(cues=99)], ["lost"]),
        ([track("ass")], [track("mov_text", cues=90)], ["converted"]),
        ([track("ass")], [track("mov_text", cues=90, last=500)], ["lost"]),
        ([track(), track(language="fre")], [track(language="fra"), track(language="en-GB")], ["converted"] * 2),
        ([track(), track(language="fre")], [track(), track()], ["kept", "lost"]),
        ([track(), track(cues=3, is_forced=True)], [track(cues=3, is_forced=True)], ["lost", "kept"]),
        ([track(cues=0, last=0)], [], ["converted"]),
        ([TrackFacts("subrip")], [TrackFacts("subrip")], ["unknown"]),
    ],
)
def test_subtitle_tracks_are_matched_and_held_to_their_cues(reference, distorted, statuses):
    items = text_items(Contents(subtitles=reference), Contents(subtitles=distorted), lambda time: time)
    assert [item.status for item in items if item.kind == "subtitles"] == statuses


# The gate


@pytest.fixture(scope="module")
def rendition(film):
    return ffmpeg(film, "-map 0:v -map 0:a -c copy", film.with_name("rendition.mkv"))


def test_the_terminal_the_log_and_the_page_have_the_inventory(film, rendition, tmp_path):
    done = yfq("check", film, rendition, "-o", tmp_path / "log.json", "-o", tmp_path / "page.html")
    [line] = [line for line in done.stdout.splitlines() if line.startswith("inventory")]
    assert (done.exit_code, "lost: subtitle track 0, subtitle track 1, attachment <b>.ttf; " in line) == (0, True)
    assert yfq_av.read_log(tmp_path / "log.json").inventory == yfq_av.check(film, rendition).result.inventory
    assert "<td>attachment &lt;b&gt;.ttf</td>" in (tmp_path / "page.html").read_text(encoding="utf-8")
    assert yfq_av.compare(film, rendition).inventory == ()
    assert yfq_av.compare(film, rendition, inventory=True).inventory


@pytest.mark.slow
def test_archive_is_a_flag_a_policy_key_and_a_batch_option(film, rendition, tmp_path):
    (policy := tmp_path / "policy.toml").write_text('Archive = "true"')
    assert [yfq("check", film, rendition, *flags).exit_code for flags in (["--archive"], ["--policy", policy])] == [
        1,
        1,
    ]
    assert yfq("check", film, rendition, "--policy", policy, "--no-archive").exit_code == 0
    (manifest := tmp_path / "pairs.csv").write_text(f"reference,distorted\n{film},{rendition}\n{film},{film}\n")
    rows = json.loads(yfq("batch", manifest, "--archive", "--json", "--workers", 1).stdout)["rows"]
    assert [(row["status"], row["size_ratio"] < 1) for row in rows] == [("failed", True), ("passed", False)]
    assert "subtitles" in {item["kind"] for item in rows[0]["inventory"] if item["status"] == "lost"}


@pytest.mark.slow
def test_a_pipe_and_a_split_run_have_the_same_inventory(film, rendition):
    whole = yfq_av.check(film, rendition, archive=True).to_dict(frames=False)
    piped = subprocess.run(
        [*YFQ, "check", "-", rendition, "--archive", "--json"], input=film.read_bytes(), capture_output=True
    )
    assert json.loads(piped.stdout)["inventory"] == whole["inventory"]
    assert yfq_av.check(film, rendition, split=2).to_dict(frames=False)["inventory"] == whole["inventory"]


def test_an_archive_check_opens_each_file_as_often_as_a_comparison(film, rendition, monkeypatch):
    opened, real_open = [], av.open
    monkeypatch.setattr(
        av, "open", lambda file, *more, **named: opened.append(str(file)) or real_open(file, *more, **named)
    )
    yfq_av.compare(film, rendition, threads=1)
    by_compare = sum(name.endswith(".mkv") for name in opened)
    yfq_av.check(film, rendition, archive=True, threads=1)
    assert sum(name.endswith(".mkv") for name in opened) == 2 * by_compare


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--archive", "--no-audio"], "cannot be used with --no-audio"),
        (["--archive", "--register", "off"], "cannot be used with --register off"),
        (["--archive", "--no-integrity"], "cannot be used with --no-integrity"),
        (["--archive", "--duration", 1], "cannot be used with --duration"),
        (["--require", "not_carried<=0", "--no-inventory"], "the inventory is off"),
        (["--require", "not_carried.subtitle>=0"], "did you mean 'subtitles'"),
    ],
)
def test_an_archive_check_that_could_not_see_a_loss_is_refused(film, flags, words):
    assert words in refusal("check", film, film, *flags)


def test_the_manual_names_each_kind_of_loss():
    manual = (ROOT / "docs/check.md").read_text(encoding="utf-8")
    assert [kind for kind in KINDS if f"| `{kind}` |" not in manual] == []
