"""Streams that change midway or end badly, odd tags, and packages for streaming."""

import av
import pytest

import yfq_av

from .support import codes, decode, ffmpeg, is_identical, refusal, run_ffmpeg, scene, tiered, write, yfq


@pytest.mark.slow
def test_a_stream_that_appears_midway(tmp_path):
    reference = write(tmp_path / "r.mp4", scene(600, (64, 36)), g="30", bf="0", sc_threshold="0")
    ffmpeg(reference, "-t 14 -c copy", tmp_path / "1.ts")
    sound = "-f lavfi -i sine=d=6 -map 0 -map 1 -c:v copy -output_ts_offset 14 -tables_version 1"
    ffmpeg(reference, sound, tmp_path / "2.ts", before="-ss 14")
    (joined := tmp_path / "d.ts").write_bytes((tmp_path / "1.ts").read_bytes() + (tmp_path / "2.ts").read_bytes())
    assert len(yfq_av.check(reference, joined).result) == 600
    assert len(yfq_av.annotate(reference, joined, tmp_path / "copy.ts")) == 600


@pytest.mark.parametrize("codec", ["libx264", "libx265"])
@tiered("from_the_end", [2], slow=[1, 4, 6])
def test_damage_in_the_last_packets_is_the_same_with_any_threads(reference, tmp_path, codec, from_the_end):
    encode = write(tmp_path / "d.mp4", scene(60), codec=codec, bf="3")
    with av.open(encode) as container:
        position = [packet.pos for packet in container.demux() if packet.size][-from_the_end]
    data = bytearray(encode.read_bytes())
    data[position : position + 8] = b"\x7f" * 8
    encode.write_bytes(data)
    one, many = (yfq_av.compare(reference, encode, threads=threads).distorted for threads in (1, 8))
    assert (many.frames, many.decode_errors) == (one.frames, one.decode_errors)
    assert one.decode_errors > 0


@tiered(("suffix", "layout"), [("nv12", "nv12")], slow=[("p010", "p010le"), ("rgb", "rgb24"), ("gray", "gray")])
def test_a_raw_suffix_gives_the_format(reference, tmp_path, suffix, layout):
    raw = ffmpeg(reference, f"-frames:v 6 -pix_fmt {layout} -f rawvideo", tmp_path / f"r.{suffix}")
    result = yfq_av.compare(raw, raw, raw_size="192x108")
    assert (result.reference.pix_fmt, len(result)) == (layout, 6)


def test_a_stated_raw_format_beats_the_suffix(reference, tmp_path):
    raw = ffmpeg(reference, "-frames:v 2 -f rawvideo", tmp_path / "r.nv12")
    assert yfq_av.compare(raw, raw, raw_size="192x108", raw_format="yuv420p").reference.pix_fmt == "yuv420p"


@tiered(("tag", "count"), [("colorspace", 18)], slow=[("color_primaries", 23), ("color_trc", 19)])
def test_no_colour_tag_stops_the_scaling(reference, tag, count):
    scores = set()
    for value in range(count):
        frame = decode(reference)[0]
        small = frame.reformat(96, 54)
        for each in (frame, small):
            setattr(each, tag, value)
        scores.add(round(yfq_av.Scorer(["y_funque_plus", "psnr"], register="off").score(frame, small)["score"]))
    assert len(scores) == 1


def test_a_page_shows_an_ictcp_encode(reference, tmp_path):
    encode = ffmpeg(
        reference, "-frames:v 5 -vf scale=96:54,setparams=colorspace=ictcp:color_trc=log100", tmp_path / "d.mkv"
    )
    assert yfq("compare", encode, encode, "--size", "192x108", "-o", tmp_path / "page.html").exit_code == 0


@pytest.fixture(scope="module")
def two_rungs(reference, tmp_path_factory):
    """One file with two encodes and sound, to be packaged."""
    path = tmp_path_factory.mktemp("rungs") / "rungs.mp4"
    flags = "-map 0 -map 0 -map 1 -g 15 -sc_threshold 0 -preset veryfast -crf:v:0 20 -crf:v:1 32 -s:v:1 128x72"
    run_ffmpeg("-i", reference, "-f", "lavfi", "-i", "anoisesrc=d=2:seed=1", *flags.split(), path, check=True)
    return path


@tiered(
    "flags",
    [""],
    slow=["-use_timeline 0", "-use_template 0", "-single_file 1", "-media_seg_name $RepresentationID$-$Time$.m4s"],
)
def test_a_dash_package_scores_as_its_encodes(reference, two_rungs, tmp_path, flags):
    (folder := tmp_path / "a folder é").mkdir()
    run_ffmpeg("-i", two_rungs, *f"-map 0 -c copy -seg_duration 0.5 {flags} d.mpd".split(), cwd=folder, check=True)
    for number in (0, 1):
        packaged, plain = (
            yfq_av.compare(reference, path, dist_stream=number) for path in (folder / "d.mpd", two_rungs)
        )
        assert (packaged["score"].tolist(), codes(packaged)) == (plain["score"].tolist(), [])
    assert is_identical(result := yfq_av.check(two_rungs, folder / "d.mpd", strict=True).result)
    # The ffmpeg command names a first audio segment by a time that is not in its manifest.
    assert (len(result.audio), codes(result)) == (1, ["audio_not_checked"] if "Time" in flags else [])


@tiered("kind", ["hls"], slow=["dash"])
def test_a_ladder_takes_every_rendition(reference, two_rungs, tmp_path, kind):
    hls = ["-var_stream_map", "v:0 v:1", "-master_pl_name", "d.m3u8", "-b:v", "1M", "-hls_list_size", "0", "v%v.m3u8"]
    run_ffmpeg(
        "-i", two_rungs, "-map", "0:v", "-c", "copy", *(hls if kind == "hls" else ["d.mpd"]), cwd=tmp_path, check=True
    )
    manifest = tmp_path / ("d.m3u8" if kind == "hls" else "d.mpd")
    rungs = {rung.path: rung.result.distorted.width for rung in yfq_av.ladder(reference, [manifest]).rungs}
    assert rungs == {f"{manifest}#0": 192, f"{manifest}#1": 128}
    assert [rung.result.distorted.width for rung in yfq_av.ladder(reference, [manifest], dist_stream=1).rungs] == [128]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("<AdaptationSet", "<BaseURL>http://127.0.0.1:9/</BaseURL><AdaptationSet", "never network addresses"),
        ("chunk-", "gone-", "is missing"),
        ("</Period>", "</Period><Period/>", "2 periods"),
        ("</MPD>", "", "not a valid DASH manifest"),
        ("<SegmentTemplate", "<ContentProtection/><SegmentTemplate", "encrypted"),
    ],
)
def test_a_dash_package_that_cannot_be_read_says_why(reference, encode, tmp_path, old, new, words):
    run_ffmpeg("-i", encode, "-c", "copy", "d.mpd", cwd=tmp_path, check=True)
    (manifest := tmp_path / "d.mpd").write_text((tmp_path / "d.mpd").read_text().replace(old, new))
    assert words in refusal("compare", reference, manifest)
