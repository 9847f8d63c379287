"""Reading from any frame gives the very frames of a whole pass."""

import contextlib
import itertools
import os
import threading
import zlib

import numpy as np
import pytest

import yfq_av
from yfq_av.media.pixels import planes_of
from yfq_av.media.reading import pipe
from yfq_av.media.reading.reader import frames_from
from yfq_av.media.reading.source import Source
from yfq_av.options import Options

from .support import clips, ffmpeg, is_identical, scene, tiered, write

X264 = "-c:v libx264 -preset veryfast -g 17"
OPEN_H264 = f"{X264} -bf 3 -x264-params open-gop=1:scenecut=0:b-adapt=0"
OPEN_HEVC = "-c:v libx265 -preset ultrafast -x265-params keyint=17:open-gop=1:log-level=none"
MPEG2 = "-c:v mpeg2video -g 17 -bf 2"
SEEKABLE = {
    **{f"closed.{kind}": X264 for kind in ("mp4", "mkv", "ts", "flv", "nut")},
    **{f"open_h264.{kind}": OPEN_H264 for kind in ("mp4", "mkv", "ts")},
    **{f"open_hevc.{kind}": OPEN_HEVC for kind in ("mp4", "mkv", "ts")},
    **{f"open_mpeg2.{kind}": MPEG2 for kind in ("ts", "mkv", "mxf")},
    "fragments.mp4": f"{X264} -movflags frag_keyframe+empty_moov",
    "wraps.ts": f"{X264} -output_ts_offset 95441",
    "refresh.mp4": f"{X264} -x264-params intra-refresh=1",
    "vp8.webm": "-c:v libvpx -g 17",
    "vp9.ivf": "-c:v libvpx-vp9 -deadline realtime -g 17",
    "av1.mkv": "-c:v libaom-av1 -cpu-used 8 -usage realtime -g 17",
    "prores.mov": "-c:v prores",
    "in_order.avi": "-c:v mpeg4 -g 17",
    "raw.y4m": "",
}
QUICK = ["closed.mp4", "open_h264.ts", "open_hevc.mkv", "raw.y4m"]
FORWARDS = {"bitstream.h264": OPEN_H264, "reordered.avi": "-c:v mpeg4 -g 17 -bf 2", "program.mpg": MPEG2}


@pytest.fixture(scope="module")
def master(tmp_path_factory):
    return write(tmp_path_factory.mktemp("access") / "master.mp4", scene(70), 25, crf=10)


def facts(frames):
    return [(f.number, round(f.time, 6), f.pts, zlib.crc32(planes_of(f.frame, 1)[0].tobytes())) for f in frames]


def read_everywhere(path, places=None):
    """Returns the index, once reading from around the keyframes has given what a whole pass gives."""
    with contextlib.closing(Source(path, "reference", Options(), 2)) as source:
        whole, index = facts(source.frames()), source.stream.index
        keys = index.keyframes.tolist() if index else [17]
        numbers = sorted({k + step for k in keys for step in (-1, 0, 1)} & set(range(len(whole))) | {len(whole) - 1})
        if places:
            numbers = np.random.RandomState(0).permutation(numbers)[:places].tolist()
        for number in numbers:
            with contextlib.closing(frames_from(source.stream, number)) as frames:
                assert facts(itertools.islice(frames, 4)) == whole[number : number + 4], number
        if index:
            assert index.pts.tolist() == [pts for _, _, pts, _ in whole]
            assert index.times == pytest.approx([time for _, time, _, _ in whole], abs=1e-5)
        return index


@tiered("name", QUICK, slow=[name for name in SEEKABLE if name not in QUICK])
def test_containers_and_gops(master, tmp_path, name):
    index = read_everywhere(ffmpeg(master, SEEKABLE[name], tmp_path / name), places=9)
    assert len(index) == 70
    assert len(index.keyframes) >= 4


@pytest.mark.parametrize("name", FORWARDS)
def test_a_stream_that_cannot_seek_is_decoded_forwards(master, tmp_path, name):
    read_everywhere(ffmpeg(master, FORWARDS[name], tmp_path / name))


@pytest.mark.parametrize("flags", [X264, OPEN_H264])
def test_an_edit_list_hides_frames_from_the_index(master, tmp_path, flags):
    cut = ffmpeg(ffmpeg(master, flags, tmp_path / "whole.mp4"), "-c copy", tmp_path / "cut.mp4", before="-ss 0.2")
    assert len(read_everywhere(cut)) == 65


def test_a_splice_has_no_index(master, tmp_path):
    part = ffmpeg(master, X264, tmp_path / "part.ts").read_bytes()
    (spliced := tmp_path / "spliced.ts").write_bytes(part * 2)
    assert read_everywhere(spliced) is None


@pytest.mark.parametrize("name", ["closed.mp4", "open_h264.ts", "open_hevc.mkv"])
def test_a_seek_decodes_one_gop_and_not_the_title(master, tmp_path, name, monkeypatch):
    from yfq_av.media.reading.decoder import Decoder

    with contextlib.closing(Source(ffmpeg(master, SEEKABLE[name], tmp_path / name), "reference", Options(), 1)) as s:
        packets, decode = [], Decoder._decode
        monkeypatch.setattr(Decoder, "_decode", lambda *call: packets.append(call) or decode(*call))
        assert next(frames_from(s.stream, 60)).number == 60
        assert len(packets) < 25


@pytest.mark.conformance
@pytest.mark.slow
@clips("natural", "varied", "odd")
def test_real_clips(clip):
    index = read_everywhere(clip, places=4)
    assert (index is None) == (clip.suffix in (".264", ".h264", ".ivf")), "only these lack usable timestamps"


@pytest.mark.parametrize("limit", [100, 300_000, pipe.RECORDING_LIMIT])
def test_a_pipe_loses_nothing_where_its_recording_ends(master, tmp_path, monkeypatch, limit):
    monkeypatch.setattr(pipe, "RECORDING_LIMIT", limit)
    data = ffmpeg(master, "", tmp_path / "copy.y4m").read_bytes()
    os.mkfifo(fifo := tmp_path / "fifo")
    threading.Thread(target=fifo.write_bytes, args=[data], daemon=True).start()
    result = yfq_av.compare(master, fifo)
    assert is_identical(result)
    assert len(result) == 70
