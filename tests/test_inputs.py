"""Kinds of input, awkward names, and damage."""

import json
import shutil
import socket
import subprocess

import numpy as np
import pytest

import yfq_av

from .support import YFQ, codes, ffmpeg, is_identical, refusal, run_ffmpeg, scene, tiered, write


def test_cover_art_is_skipped_and_streams_can_be_chosen(reference, encode, tmp_path):
    cover, both = ffmpeg(reference, "-frames:v 1", tmp_path / "cover.png"), tmp_path / "both.mp4"
    maps = ["-map", "0", "-map", "1", "-map", "2", "-c", "copy", "-disposition:v:0", "attached_pic"]
    run_ffmpeg("-i", cover, "-i", reference, "-i", encode, *maps, both)
    assert is_identical(yfq_av.compare(reference, both))
    assert is_identical(yfq_av.compare(encode, both, dist_stream=1))
    assert is_identical(yfq_av.compare(both, encode, ref_stream=1))
    assert "no video stream 2" in refusal("compare", both, encode, "--ref-stream", 2)


def test_y4m_and_raw_yuv(reference, tmp_path):
    y4m, raw = (ffmpeg(reference, "", tmp_path / f"a.{suffix}") for suffix in ("y4m", "yuv"))
    assert is_identical(yfq_av.compare(y4m, reference))
    for rate in (None, "30"):
        assert len(result := yfq_av.compare(raw, y4m, raw_size="192x108", raw_rate=rate)) == 60
        assert is_identical(result)
    assert "--raw-size" in refusal("compare", raw, y4m)
    assert "frames of 190x108 yuv420p" in refusal("compare", raw, y4m, "--raw-size", "190x108")


def test_still_images_and_sequences(reference, tmp_path):
    ffmpeg(reference, "-frames:v 12 -start_number 100", tmp_path / "f%04d.png")
    still = tmp_path / "f0100.png"
    jpeg = yfq_av.compare(still, ffmpeg(still, "-q:v 3", tmp_path / "a.jpg"))
    assert (len(jpeg), codes(jpeg)) == (1, [])
    assert 85 < jpeg["score"][0] < 100
    movie = ffmpeg(
        tmp_path / "f%04d.png", "-pix_fmt yuv420p", tmp_path / "d.mp4", before="-start_number 100 -framerate 60"
    )
    assert yfq_av.compare(tmp_path / "f%04d.png", movie)["ref_frame"].tolist() == list(range(12))


@pytest.mark.slow
@tiered(("suffix", "flags"), [("y4m", [])], slow=[("ts", []), ("yuv", ["--raw-size", "192x108"])])
def test_standard_input_even_where_a_search_looks_far_ahead(tmp_path, suffix, flags):
    source = ffmpeg(write(tmp_path / "r.mp4", scene(120), crf=20), "", tmp_path / f"r.{suffix}")
    late = write(tmp_path / "d.mp4", scene(120)[55:])
    done = subprocess.run(
        [*YFQ, "compare", "-", late, "--json", *flags], input=source.read_bytes(), capture_output=True, check=True
    )
    from_file = yfq_av.compare(source, late, raw_size="192x108")
    assert from_file["ref_frame"].tolist() == list(range(55, 120))
    assert json.loads(done.stdout)["frames"] == from_file.to_dict()["frames"]


@pytest.mark.parametrize(
    "name", ["a b.mkv", 'it\'s "q".mkv', "clip:1.mkv", "100%d.mkv", "映像.mkv", "-x.mkv", "caf\udce9.mkv"]
)
def test_awkward_names(encode, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    shutil.copy(encode, name)
    result = yfq_av.compare(name, encode, duration=0.2)
    assert is_identical(result)
    yfq_av.write_report(result, "log.json")
    assert yfq_av.read_log("log.json").reference.path == name


def test_a_title_in_a_legacy_encoding(encode, tmp_path):
    titled = ffmpeg(encode, "-c copy -metadata title=caf\udce9 -metadata:s:v title=\udcc4\udcd6", tmp_path / "d.mkv")
    assert is_identical(yfq_av.compare(encode, titled))
    yfq_av.annotate(encode, titled, tmp_path / "out.mkv")
    assert len(yfq_av.read_annotations(tmp_path / "out.mkv")) == 60


def test_a_local_file_never_opens_a_network_address(reference, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setblocking(False)
        url = f"http://127.0.0.1:{listener.getsockname()[1]}/a.ts"
        playlists = {
            "a.m3u8": f"#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:2,\n{url}\n#EXT-X-ENDLIST\n",
            "a.ffconcat": f"ffconcat version 1.0\nfile {url}\n",
        }
        for name, text in playlists.items():
            (tmp_path / name).write_text(text)
            assert "network" in refusal("compare", reference, tmp_path / name)
        assert "network" in refusal("compare", reference, url)
        with pytest.raises(BlockingIOError):
            listener.accept()


@tiered("suffix", ["mp4", "ts"], slow=["mkv", "avi", "y4m"])
@pytest.mark.parametrize("side", [0, 1])
def test_a_truncated_file(reference, tmp_path, suffix, side):
    flags = {"mp4": "-movflags faststart -bf 0", "mkv": "-bf 0", "ts": "-c:v libx264 -bf 0"}.get(suffix, "")
    data = ffmpeg(reference, flags, cut := tmp_path / f"cut.{suffix}").read_bytes()
    cut.write_bytes(data[: len(data) * 7 // 10 | 1])
    result = yfq_av.compare(*[cut, reference][:: 1 - 2 * side])
    info = (result.reference, result.distorted)[side]
    assert info.truncated
    assert 10 < info.frames < 50
    assert result["ref_frame"][:-1].tolist() == list(range(info.frames - 1))  # The last may be concealed.
    [message] = [notice.message for notice in result.warnings if notice.code == "truncated"]
    assert f"decoded {info.frames} frames" in message
    assert "decode error" in message
    assert suffix in ("y4m", "ts") or "2.00 s" in message


@tiered("suffix", ["mp4"], slow=["mkv", "ts"])
@pytest.mark.parametrize("seed", range(3))
def test_a_corrupt_file_is_never_silent(reference, tmp_path, suffix, seed):
    data = bytearray(write(damaged := tmp_path / f"d.{suffix}", scene(60), g="15", coder="cabac").read_bytes())
    chance = np.random.RandomState(seed)
    for place in chance.randint(len(data) // 4, len(data) * 3 // 4, 6):
        data[place : place + 150] = chance.bytes(150)
    damaged.write_bytes(data)
    for threads in (1, 4):
        result = yfq_av.compare(reference, damaged, threads=threads)
        assert {"decode_errors", "truncated", "dropped_frames", "poor_match"} & set(codes(result))
        assert len(result) >= 15


def test_a_picture_beyond_the_limit(reference, tmp_path):
    (huge := tmp_path / "huge.y4m").write_bytes(b"YUV4MPEG2 W12000 H9000 F25:1 C420\nFRAME\n" + bytes(1000))
    assert "8192x8192" in refusal("compare", huge, reference)
    assert "8192x8192" in refusal("compare", reference, reference, "--size", "20000x100")
