import json
import re
import uuid

import av
import pytest

import yfq_av

from .support import clips, codes, decode, ffmpeg, refusal, run_ffmpeg, scene, tiered, write, yfq

UUID = uuid.UUID("7966712d-5c1e-4b7a-9d43-e2a6f18c37b5")


def with_sound(video, path):
    done = run_ffmpeg(
        "-i",
        video,
        "-f",
        "lavfi",
        "-i",
        "sine=d=1",
        "-c:v",
        "copy",
        "-metadata",
        "title=Tëst",
        "-metadata:s:a",
        "language=fin",
        path,
    )
    assert done.returncode == 0
    return path


def pictures(path):
    return [(frame.time, frame.to_ndarray().tobytes()) for frame in decode(path)]


def sound(path):
    with av.open(path) as container:
        return container.streams.audio[0].language, [(p.pts, bytes(p)) for p in container.demux(audio=0) if p.size]


@tiered("container", ["mp4"], slow=["mkv", "ts"])
@pytest.mark.parametrize("codec", ["libx264", "libx265"])
def test_each_frame_carries_its_own_scores(reference, tmp_path, codec, container):
    encode = with_sound(write(tmp_path / "v.mp4", scene(30), codec=codec, bf="3", g="12"), tmp_path / f"d.{container}")
    assert any(frame.pict_type == av.video.frame.PictureType.B for frame in decode(encode))
    once, twice = tmp_path / f"once.{container}", tmp_path / f"twice.{container}"
    yfq_av.annotate(reference, encode, once, metrics="psnr_hvs")
    result = yfq_av.annotate(reference, once, twice)
    assert pictures(twice) == pictures(encode)
    assert sound(twice) == sound(encode)
    assert yfq_av.read_annotations(twice) == list(result) == list(yfq_av.compare(reference, encode))
    assert twice.read_bytes().count(b"psnr_hvs") == 0
    for frame, score in zip(decode(twice), result, strict=True):
        data = bytes(frame.side_data["SEI_UNREGISTERED"])
        assert (data[:16], json.loads(data[16:])) == (UUID.bytes, {"yfq": 1} | score.to_dict())
    assert run_ffmpeg("-v", "warning", "-i", twice, "-f", "null", "-").stderr == ""
    assert run_ffmpeg("-i", twice, "-vf", "showinfo", "-f", "null", "-").stderr.count(f"UUID={UUID}") == 30


@tiered(("source", "target"), [("ts", "mp4")], slow=[("mp4", "ts"), ("mkv", "mp4"), ("mp4", "mkv")])
def test_into_another_container(reference, tmp_path, source, target):
    encode = write(tmp_path / f"d.{source}", scene(30), bf="3")
    result = yfq_av.annotate(reference, encode, copy := tmp_path / f"out.{target}")
    assert yfq_av.read_annotations(copy) == list(result)
    assert [pixels for _, pixels in pictures(copy)] == [pixels for _, pixels in pictures(encode)]


@tiered(
    ("codec", "container"),
    [("libsvtav1", "mkv")],
    slow=[("libsvtav1", "mp4"), ("libvpx-vp9", "webm"), ("libx264", "mp4")],
)
def test_a_text_track(reference, tmp_path, codec, container):
    encode = write(tmp_path / f"d.{container}", scene(30), codec=codec)
    once, twice, flags = (
        tmp_path / f"once.{container}",
        tmp_path / f"twice.{container}",
        ["--text-track"] * (codec == "libx264"),
    )
    assert yfq("annotate", reference, encode, once, "-m", "psnr_hvs", *flags).exit_code == 0
    assert yfq("annotate", reference, once, twice, *flags).exit_code == 0
    result = yfq_av.compare(reference, encode)
    assert (yfq_av.read_annotations(twice), pictures(twice)) == (list(result), pictures(encode))
    with av.open(twice) as copy:
        assert len(copy.streams.subtitles) == 1
    done = run_ffmpeg("-v", "warning", "-i", twice, "-f", "srt", "-")
    assert done.stderr == ""
    assert f"00:00:00,100 --> 00:00:00,133\nframe 3: score {result['score'][3]:.4g}\n" in re.sub(
        "</?font.*?>", "", done.stdout
    )


def test_subtitles_chapters_attachments_and_rotation_are_kept(reference, tmp_path):
    (tmp_path / "s.srt").write_text("1\n00:00:00,100 --> 00:00:00,500\nhello\n")
    (tmp_path / "m.txt").write_text(";FFMETADATA1\ntitle=Film\n[CHAPTER]\nTIMEBASE=1/10\nSTART=0\nEND=5\ntitle=One\n")
    attach = ["-attach", "s.srt", "-metadata:s:t", "mimetype=text/plain", "-map_metadata", "2"]
    run_ffmpeg(
        "-display_rotation",
        "90",
        "-i",
        reference,
        "-i",
        "s.srt",
        "-i",
        "m.txt",
        "-c",
        "copy",
        *attach,
        "d.mkv",
        cwd=tmp_path,
    )
    yfq_av.annotate(tmp_path / "d.mkv", tmp_path / "d.mkv", tmp_path / "out.mkv")
    with av.open(tmp_path / "out.mkv") as copy:
        assert [stream.type for stream in copy.streams] == ["video", "subtitle", "attachment"]
        assert (copy.metadata["title"], copy.chapters()[0]["metadata"]["title"]) == ("Film", "One")
        assert next(copy.decode(video=0)).rotation == 90
    assert "cannot hold" in refusal("annotate", reference, tmp_path / "d.mkv", tmp_path / "out.mp4")


def test_what_cannot_be_annotated_is_refused(reference, encode, tmp_path):
    assert "also an input" in refusal("annotate", reference, encode, encode)
    assert "text track" in refusal("annotate", reference, encode, tmp_path / "o.ts", "--text-track")
    assert yfq_av.read_annotations(encode) == []


def description(path):
    """What the ffmpeg command says of the video, but for rates, which a new payload changes."""
    text = run_ffmpeg("-i", path).stderr
    lines = [
        re.search(r"Video: (?!.*attached pic).*", text)[0],
        *re.findall(r"displaymatrix.*|timecode.*|service_.*|Program .*", text),
    ]
    return [re.sub(r",? [\d.]+k? (kb/s|fps|tbr|tbn)", "", line) for line in lines]


@tiered(
    ("flags", "container"),
    [
        ("-timecode 01:02:03:04", "mp4"),
        ("-c copy -aspect 2.35", "mkv"),
        (
            "-c copy -streamid 0:481 -mpegts_service_id 77 -metadata service_name=Één -metadata service_provider=Us",
            "ts",
        ),
    ],
    slow=[
        ("-c:v libx265 -tag:v hvc1", "mp4"),
        ("-c:v prores_ks -profile:v 4 -pix_fmt yuva444p10le", "mov"),
        ("-c:v prores_ks -timecode 10:00:00:00", "mov"),
        ("-vf setsar=32/27 -c:v libvpx-vp9 -deadline realtime -metadata:s:v title=Wide", "webm"),
        ("-c copy -aspect 4:3", "mp4"),
        ("-bf 3", "h264"),
        ("-c:v libx265", "hevc"),
    ],
)
def test_the_copy_has_the_same_description(reference, tmp_path, flags, container):
    encode = ffmpeg(reference, f"-frames:v 10 {flags}", tmp_path / f"d.{container}")
    result = yfq_av.annotate(encode, encode, copy := tmp_path / f"copy.{container}")
    assert (description(copy), codes(result)) == (description(encode), [])
    assert yfq_av.read_annotations(copy) == list(result)
    assert run_ffmpeg("-v", "warning", "-i", copy, "-f", "null", "-").stderr == ""
    with av.open(encode) as before, av.open(copy) as after:
        for name in ("id", "metadata") if container == "ts" else ():
            assert getattr(after.streams[0], name) == getattr(before.streams[0], name)
        assert after.streams[0].metadata.get("title") == before.streams[0].metadata.get("title")


@tiered("flags", ["-movflags faststart"], slow=["-movflags frag_keyframe+empty_moov -g 20", "-g 20"])
def test_the_copy_has_the_same_layout(reference, tmp_path, flags):
    encode = ffmpeg(reference, flags, tmp_path / "d.mp4")
    yfq_av.annotate(reference, encode, copy := tmp_path / "copy.mp4")
    boxes = [re.findall(b"moov|moof|mdat", path.read_bytes()) for path in (encode, copy)]
    assert boxes[0] == boxes[1]
    assert pictures(copy) == pictures(encode)


def test_what_cannot_be_kept_is_named(reference, tmp_path):
    encode = ffmpeg(reference, "-c copy -aspect 4:3", tmp_path / "d.mp4")
    [notice] = yfq_av.annotate(encode, encode, tmp_path / "copy.ts").warnings
    assert (notice.code, "sample aspect ratio" in notice.message) == ("not_kept", True)


@pytest.mark.conformance
@pytest.mark.slow
@clips("odd", "natural", "varied")
def test_every_real_clip_is_copied_faithfully(clip, tmp_path):
    copy = tmp_path / f"copy{'.webm' if clip.suffix == '.ivf' else clip.suffix}"  # IVF has no room for scores.
    result = yfq_av.annotate(clip, clip, copy, duration=0.1, register="off", align="index")
    assert yfq_av.read_annotations(copy) == list(result)
    sums = [
        run_ffmpeg("-i", path, *["-map", "0:V:0", "-fps_mode", "passthrough", "-f", "md5", "-"]).stdout
        for path in (clip, copy)
    ]
    assert sums[0] == sums[1] != ""
    # A transport stream that names no service gets FFmpeg's default one.
    assert clip.suffix == ".ivf" or description(copy)[: len(description(clip))] == description(clip)
