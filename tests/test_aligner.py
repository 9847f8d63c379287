"""The aligner on thumbnails in memory, with no encoder and no file."""

import functools
import pickle
from fractions import Fraction

import av
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from yfq_av.media.align.aligner import PAUSE, Aligner
from yfq_av.media.align.track import Track
from yfq_av.media.stream import DecodedFrame, StreamEnd, StreamHeader
from yfq_av.options import Options

from .support import texture

FRAME = av.VideoFrame(640, 360, "gray")
FRAMES, FOREIGN = 200, -1


@functools.cache
def picture(number):
    """The cells of a frame of a pan. `FOREIGN` is a frame of something else, and a fraction a blend."""
    if share := number % 1:
        return picture(int(number)) * (1 - share) + picture(int(number) + 1) * share
    number = int(number)
    seed = 2 if number == FOREIGN else 1
    return (126 + 40 * np.roll(_backdrop(seed), -number, 1)[:, :64]).ravel()


@functools.cache
def _backdrop(seed):
    return texture(36, 512, seed, 1.5)


def track(shown, rate=30, noise=0.0, first=0):
    """A track whose frames show these pictures, with so many levels of noise in each cell. It begins at ``first``."""
    cells = np.array([picture(number) for number in shown])
    cells += noise * np.random.RandomState(0).standard_normal(cells.shape)
    means = cells.mean(axis=1, keepdims=True)
    rows = np.hstack([cells - means, means]).astype(np.float32)
    feed = (([DecodedFrame(FRAME, k, k / rate, k)], rows[k : k + 1]) for k in range(first, len(rows)))
    made = Track(StreamHeader("side", "a side", FRAME, Fraction(rate), frames=len(rows)), feed)
    made.restart(feed, first)
    made.find_end = lambda: StreamEnd(len(rows) / rate)
    return made


def pairs_of(aligner):
    while not aligner.past_end and (pair := aligner.next()):
        if pair is not PAUSE:
            yield pair


def align(shown, rate=30, noise=0.5, reference=range(FRAMES), **options):
    """The reference position of each frame, and the record of the pairing."""
    aligner = Aligner(track(reference), track(shown, rate, noise), Options.from_keywords(**options))
    mapping = [pair.reference for pair in pairs_of(aligner)]
    aligner.count_remainder(len(reference), len(shown))
    return mapping, aligner.take_record()


def slips(record):
    return [(event.type, event.frame, event.count) for event in record.events]


@pytest.mark.parametrize("noise", [0, 0.5, 3])
def test_a_plain_encode_is_paired_frame_for_frame(noise):
    mapping, record = align(range(FRAMES), noise=noise)
    assert (mapping, slips(record), record.coverage) == (list(range(FRAMES)), [], 1)


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        ([*range(80), *range(81, FRAMES)], [("dropped", 80, 1)]),
        ([*range(80), *range(130, FRAMES)], [("dropped", 80, 50)]),
        ([*range(80), 79, *range(80, FRAMES)], [("duplicated", 80, 1)]),
        ([*range(80), 79, 79, *range(80, FRAMES)], [("duplicated", 80, 2)]),
        ([*range(80), *[79] * 3, *range(80, FRAMES)], [("frozen", 80, 3)]),
        ([*range(80), *[79] * 20, *range(100, FRAMES)], [("frozen", 80, 20), ("dropped", 100, 20)]),
        ([*range(80), *[FOREIGN] * 6, *range(80, FRAMES)], [("inserted", 80, 6)]),
        ([*range(40), *range(42, 120), 119, *range(120, FRAMES)], [("dropped", 40, 2), ("duplicated", 118, 1)]),
    ],
    ids=["drop", "edit", "repeat", "two repeats", "freeze", "freeze in place", "insertion", "drop and repeat"],
)
def test_a_slip_is_followed_and_placed(shown, expected):
    mapping, record = align(shown)
    assert mapping == [None if number == FOREIGN else number for number in shown]
    assert slips(record) == expected


def test_a_late_start_and_an_early_end_are_counted():
    mapping, record = align(range(25, 190))
    assert mapping == list(range(25, 190))
    assert (record.offset, record.head_missing, record.tail_missing, slips(record)) == (25, 25, 10, [])
    assert record.coverage == 165 / FRAMES


def test_frames_outside_the_reference_are_not_paired():
    mapping, record = align([*[FOREIGN] * 12, *range(FRAMES + 30)])
    assert mapping[: 12 + FRAMES] == [*[None] * 12, *range(FRAMES)]
    assert (record.offset, record.before, record.after, slips(record)) == (-12, 12, 30, [])


@pytest.mark.parametrize("rate", [10, 15, 24, 25, 50, 60])
def test_a_change_of_rate_is_no_slip(rate):
    shown = [int(k * 30 / rate + 0.499) for k in range(FRAMES * rate // 30 - 1)]
    mapping, record = align(shown, rate)
    assert (mapping, slips(record)) == (shown, [])


def test_the_same_frames_at_another_speed_are_paired_frame_for_frame():
    mapping, record = align(range(FRAMES), rate=25)
    assert (mapping, slips(record)) == (list(range(FRAMES)), [])


def test_identical_frames_follow_the_timestamps():
    still = [*range(50), *[50] * 100, *range(51, 101)]
    mapping, record = align(still, reference=still)
    assert (mapping, slips(record)) == (list(range(FRAMES)), [])


CREEPING = [k / 100 for k in range(FRAMES)]
"""A pan that is too slow to be seen from one frame to the next."""


@pytest.mark.parametrize("rate", [10, 25, 30, 60])
def test_an_encoder_that_lags_invisibly_between_its_keyframes_has_not_slipped(rate):
    reference = [position / 5 for position in CREEPING]
    shown = [reference[int(k * 30 / rate) // 25 * 25] for k in range(FRAMES * rate // 30)]
    mapping, record = align(shown, rate, noise=0.3, reference=reference)
    assert slips(record) == []
    assert np.abs(np.array(mapping) / 30 - np.arange(len(shown)) / rate).max() < 3 / rate + 1 / 30


def test_an_invisible_drop_is_followed_if_the_lengths_call_for_it():
    shown = [*range(80), *range(83, FRAMES)]
    mapping, record = align([CREEPING[k] for k in shown], noise=0.1, reference=CREEPING)
    assert (mapping, slips(record)) == (shown, [("dropped", 80, 3)])


def test_a_stated_offset_is_obeyed_and_a_wrong_one_counted():
    mapping, record = align(range(3, FRAMES), offset=3)
    assert (mapping, record.astray) == (list(range(3, FRAMES)), 0)
    mapping, record = align(range(3, FRAMES), offset=2)
    assert (mapping, record.astray) == (list(range(2, FRAMES - 1)), FRAMES - 3)


def test_no_search_goes_beyond_max_offset():
    assert align(range(60, FRAMES), max_offset=3)[0][0] == 60
    assert align(range(60, FRAMES), max_offset=1)[0][0] != 60


@settings(max_examples=12)
@given(st.integers(20, 150), st.integers(-9, 9), st.integers(1, 170))
def test_an_aligner_that_is_restored_goes_on_as_the_first_does(at, slip, stop):
    shown = [*range(at), *[at - 1] * max(-slip, 0), *range(at + max(slip, 0), FRAMES)]
    first = Aligner(track(range(FRAMES)), track(shown, noise=0.5), Options())
    pairs = pairs_of(first)
    state = next(state for _ in pairs if first.decided >= stop and (state := first.state()))
    first.take_record()
    second = Aligner(
        track(range(FRAMES), first=max(state.reference - 8, 0)), track(shown, 30, 0.5, state.distorted), Options()
    )
    second.restore(pickle.loads(pickle.dumps(state)))
    assert list(pairs_of(second)) == list(pairs)
    assert second.take_record() == first.take_record()
