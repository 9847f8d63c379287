"""Streams that change midway or end badly, odd tags, and packages for streaming."""

import av
import pytest

import yfq_av

from .support import decode, ffmpeg, scene, tiered, write, yfq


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
        # The model is named, since the tags of PQ and HLG would choose one with another scale.
        scorer = yfq_av.Scorer(["y_funque_plus", "psnr"], model="yfq_v2", register="off")
        scores.add(round(scorer.score(frame, small)["score"]))
    assert len(scores) == 1


def test_a_page_shows_an_ictcp_encode(reference, tmp_path):
    encode = ffmpeg(
        reference, "-frames:v 5 -vf scale=96:54,setparams=colorspace=ictcp:color_trc=log100", tmp_path / "d.mkv"
    )
    assert yfq("compare", encode, encode, "--size", "192x108", "-o", tmp_path / "page.html").exit_code == 0
