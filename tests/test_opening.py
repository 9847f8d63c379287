"""Opening the files of a run: the decoders' threads, and the frames that the survey shares with the main pass."""

import threading
import time

import pytest

import yfq_av
from yfq_av.media.reading.decoder import Decoder, DecodingLoad
from yfq_av.media.reading.early_frames import EarlyFrames
from yfq_av.media.reading.source import Source
from yfq_av.media.stream import DecodedFrame
from yfq_av.options import Options
from yfq_av.pipeline.inputs import opening

from .support import SAMPLES, ffmpeg

REFERENCE = SAMPLES / "reference.mp4"


@pytest.mark.parametrize(
    ("load", "is_no_more"),
    [
        (DecodingLoad("h264", 1000, 50), True),
        (DecodingLoad("h264", 400, 10), True),
        (DecodingLoad("h264", 4000, 10), False),
        (DecodingLoad("h264", 1000, 60), False),
        (DecodingLoad("h264", 1000, 0), False),
        (DecodingLoad("hevc", 400, 10), False),
    ],
)
def test_a_load_is_no_more_only_where_the_headers_leave_no_doubt(load, is_no_more):
    assert load.is_no_more_than(DecodingLoad("h264", 1000, 50)) == is_no_more


@pytest.mark.parametrize(("name", "threads"), [("x264_360p_crf27.mp4", [4, 2]), ("av1_360p_crf43.mkv", [4, 4])])
def test_the_plainly_lighter_decoder_of_a_pair_gets_half_of_the_cores(name, threads):
    with opening(REFERENCE, [SAMPLES / name], Options(threads=4)) as sources:
        assert [source._reader.decoder.stream.codec_context.thread_count for source in sources] == threads
    for source in sources:
        source.close()


@pytest.mark.parametrize("missing", [0, 1])
def test_where_one_file_cannot_be_opened_the_other_is_closed(tmp_path, monkeypatch, missing):
    decoders, opened, closed = [], Decoder.__init__, Decoder.close
    monkeypatch.setattr(Decoder, "__init__", lambda self, *a, **k: opened(self, *a, **k) or decoders.append(self))
    monkeypatch.setattr(Decoder, "close", lambda self: closed(self) or (self in decoders and decoders.remove(self)))
    paths, before = [REFERENCE, REFERENCE], set(threading.enumerate())
    paths[missing] = tmp_path / "absent.mp4"
    with pytest.raises(yfq_av.InputError, match="absent"):
        yfq_av.compare(*paths, threads=2)
    while threads := set(threading.enumerate()) - before:
        threads.pop().join()
    assert decoders == []


def test_early_frames_are_waited_for_until_their_stream_ends():
    def slowly():
        for number in range(3):
            time.sleep(0.01)
            yield DecodedFrame(None, number, number / 25)

    early = EarlyFrames(room=5)
    threading.Thread(target=list, args=[early.await_from(slowly())]).start()
    assert (early.get(2).number, early.get(4), early.get(9)) == (2, None, None)


def test_early_frames_keep_to_their_room():
    early = EarlyFrames(room=2)
    for number in (7, 8, 9):
        early.add(DecodedFrame(None, number, 0.0))
    assert [early.get(number) is not None for number in (7, 8, 9)] == [True, True, False]


def test_a_survey_finds_the_same_with_early_frames_as_without(tmp_path, monkeypatch):
    encode = ffmpeg(REFERENCE, "-ss 0.5 -t 1 -vf crop=600:340:24:8", tmp_path / "cropped.mp4")
    shared = yfq_av.compare(REFERENCE, encode, threads=2)
    monkeypatch.setattr(EarlyFrames, "get", lambda *_: None)
    monkeypatch.setattr(Source, "warm_up", lambda *_, **__: None)
    alone = yfq_av.compare(REFERENCE, encode, threads=2)
    assert shared.geometry.reference == (600, 340, 24, 8)
    assert (shared.geometry, shared.warnings, list(shared)) == (alone.geometry, alone.warnings, list(alone))
