"""Joining records and summing them up: on plain values, and on runs that are cut at random places."""

import contextlib
import functools
import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from yfq_av import Event, InputError, StreamInfo
from yfq_av.media.align.log import AlignmentRecord
from yfq_av.media.align.state import AlignerState, TimelineState
from yfq_av.media.align.timing import Timing
from yfq_av.options import Options
from yfq_av.pipeline.checks.base import LookRun
from yfq_av.pipeline.checks.registration import Misplacement
from yfq_av.pipeline.inputs import opening
from yfq_av.pipeline.job import Job, surveyed_session
from yfq_av.pipeline.metric_set import MetricSet
from yfq_av.pipeline.record import Ending, PairingState, Record, join
from yfq_av.pipeline.session import FrameSpan, run_to_completion
from yfq_av.pipeline.summary import ComparisonSetup, InputReport, summarise

from .golden import FOLDER
from .support import codes

INFO = StreamInfo("clip.mp4", "h264", 64, 36, "yuv420p", 100, 25.0, 4.0)
CLOCK = TimelineState(False, 0, 0, 0, (0.04,) * 3, 0.0, 0.0, 0.0)


def rows(first, stop, value=30.0):
    """Frames at 25 a second that are paired one for one, with one value for each of the four keys of ``psnr``."""
    frames = np.arange(first, stop)
    return np.column_stack(
        [frames, frames, frames / 25, frames, frames / 25, 0 * frames, np.full((len(frames), 4), value)]
    )


def looks(kind, first, last, severity=()):
    return LookRun(kind, severity, last - first + 1, (first, first / 25), (last, last / 25))


def state(frame, **counts):
    return PairingState(AlignerState(frame, frame, replace(CLOCK, **counts), ()))


def ending(**counts):
    return Ending(replace(CLOCK, **counts), (INFO, INFO), (True, True))


def result_of(*records, **options):
    setup = ComparisonSetup(
        ("r", "d"), Options(**options), MetricSet(["psnr"], "none"), Timing("auto", 0.04, 0.04), (64, 36)
    )
    return summarise(setup, join(records), InputReport(INFO), InputReport(INFO))


def found(code, *runs):
    """The first and last frames of each span of the warning that these runs give."""
    warnings = result_of(Record(rows(0, 1), evidence={code: runs})).warnings
    return [(span.frame, span.last_frame) for notice in warnings for span in notice.spans]


def test_rows_and_counts_add_up():
    drop = Event("dropped", 60, 60, 2.4, 5)
    first = Record(rows(0, 50, 20), AlignmentRecord(offset=2, head_missing=2, shown=50, paired=50))
    second = Record(rows(50, 100, 40), AlignmentRecord((drop,), (5.0,), tail_missing=3, shown=55, paired=50))
    result = result_of(first, second)
    assert result["frameNum"].tolist() == list(range(100))
    assert (result.pooled["psnr_y"]["mean"], result.pooled["psnr_y"]["min"]) == (30, 20)
    alignment = result.alignment
    assert (alignment.offset_frames, alignment.dropped, alignment.missing, alignment.events) == (2, 5, 5, (drop,))
    assert alignment.coverage == 100 / 110
    assert codes(result) == ["offset", "dropped_frames", "length_mismatch"]


def test_a_finding_across_a_boundary_is_one_and_keeps_its_worst():
    first = Record(rows(0, 50), evidence={"local_damage": (looks(False, 0, 39), looks(True, 40, 49, (20, 8, 8)))})
    second = Record(rows(50, 99), evidence={"local_damage": (looks(True, 50, 59, (90, 32, 16)), looks(False, 60, 98))})
    assert join([first, second]).evidence["local_damage"][1] == looks(True, 40, 59, (90, 32, 16))
    [notice] = result_of(first, second).warnings
    assert [(span.frame, span.last_frame) for span in notice.spans] == [(40, 59)]
    assert "x=32, y=16" in notice.message


def test_what_a_worker_has_counted_is_added_to_what_came_before():
    first = Record(rows(0, 50), end=state(49, omitted=7))
    second = Record(rows(50, 100), start=state(49, omitted=1), end=ending(omitted=4))
    assert join([first, second]).end.clock.omitted == 10
    assert result_of(first, second).conversions == ("distorted: paired by time; it leaves out 10 repeated frames",)


def test_samples_leave_the_state_of_the_opening():
    opened = Record(rows(0, 0), end=state(0))
    assert join([opened, Record(rows(8, 16)), Record(rows(40, 48))]).end == opened.end


@pytest.mark.parametrize(("converted", "short", "missing"), [(0, 1, 1), (5, 2, 0), (5, 3, 3)])
def test_only_a_change_of_rate_excuses_a_slightly_short_end(converted, short, missing):
    record = Record(rows(0, 9), AlignmentRecord(tail_missing=short, shown=9), end=ending(converted=converted))
    assert result_of(record).alignment.missing == missing


def test_findings_that_are_under_a_second_apart_are_bridged():
    runs = looks("grey", 0, 9), looks(None, 10, 19), looks("grey", 20, 29), looks(None, 30, 69), looks("cast", 70, 79)
    assert found("colour_mismatch", *runs) == [(0, 29), (70, 79)]
    assert found("picture_cropped", *runs) == [(0, 9), (20, 29), (70, 79)]


def test_a_displacement_must_be_the_same_for_three_looks():
    left, further, up = (Misplacement(np.array(moves, float).tobytes()) for moves in ([2, 0], [3, 0], [0, 2]))
    in_place = looks(None, 9, 20)
    assert found("misregistered", looks(left, 0, 1), looks(further, 2, 2), in_place) == [(0, 2)]
    assert found("misregistered", looks(left, 0, 1), looks(up, 2, 3), in_place) == []
    assert found("misregistered", looks(left, 0, 2), looks(up, 3, 3), in_place) == [(0, 3)]
    assert found("misregistered", looks(left, 0, 1)) == [(0, 1)], "a clip that has only two looks"


def test_a_finding_that_another_explains_is_left_out():
    evidence = {"local_damage": (looks(True, 0, 9, (20, 8, 8)),), "misregistered": (looks(Misplacement(), 0, 9),)}
    assert codes(result_of(Record(rows(0, 10), evidence=evidence))) == ["misregistered"]
    unrelated = AlignmentRecord(paired=10, unrelated=6)
    assert codes(result_of(Record(rows(0, 10), unrelated, evidence))) == ["unrelated"]


def test_no_rows_are_an_error_that_names_the_option():
    with pytest.raises(InputError, match=r"--start and --duration select none of its 4\.00 s"):
        result_of(Record(rows(0, 0)), start=9)
    with pytest.raises(InputError, match="at --offset 500 it does not overlap r"):
        result_of(Record(rows(0, 0)), offset=500)


CUT_RUNS = {
    "slips and findings": ("edited.mp4", {}),
    "another rate, subsampled": ("slow.mkv", {"subsample": 5}),
    "a metric that looks ahead": ("edited.mp4", {"metrics": ["vmaf", "xpsnr"], "duration": 16}),
}


@functools.cache
def job_and_whole_record(name):
    encode, keywords = CUT_RUNS[name]
    options = Options(threads=1, **keywords)
    with opening(FOLDER / "title.mkv", [FOLDER / encode], options) as sources:
        session = surveyed_session(sources, MetricSet(options.metrics, options.model), options)
    with contextlib.closing(session):
        [record] = run_to_completion(session.score_to_the_end())[0]
        return Job.of(session, threads=1), record


def check_cuts(name, stops, reopens):
    """Score from each stop to the next, in a new session wherever ``reopens`` says so."""
    job, whole = job_and_whole_record(name)
    records, start = [], None
    with contextlib.ExitStack() as stack:
        for stop, reopen in zip([*sorted(stops), math.inf], [True, *reopens], strict=False):
            if reopen:
                session = stack.enter_context(contextlib.closing(pickle.loads(pickle.dumps(job)).open()))
            records += pickle.loads(pickle.dumps(run_to_completion(session.score(FrameSpan(start, (stop,))))))
            if isinstance(start := records[-1].end, Ending):
                break
    joined = join(records)
    assert len(records) > 1
    assert np.array_equal(joined.rows, whole.rows, equal_nan=True)
    assert (joined.alignment, joined.evidence) == (whole.alignment, whole.evidence)
    assert joined.end.clock == whole.end.clock
    if "duration" not in CUT_RUNS[name][1]:  # Otherwise the files are read a little further, by chance.
        assert joined.end == whole.end


NEAR_A_SLIP = st.builds(sum, st.tuples(st.sampled_from([114, 280, 421, 433]), st.integers(-6, 6)))
CUTS = {
    "stops": st.lists(st.integers(0, 450) | NEAR_A_SLIP, min_size=1, max_size=2).flatmap(
        lambda early: st.lists(st.integers(450, 880), max_size=3).map(lambda late: early + late)
    ),
    "reopens": st.lists(st.booleans(), min_size=5, max_size=5),
}


@settings(max_examples=2)
@given(**CUTS)
def test_the_joined_records_of_a_run_that_is_cut_are_the_whole_run_s(stops, reopens):
    check_cuts("slips and findings", stops, reopens)


@pytest.mark.slow
@pytest.mark.parametrize("name", CUT_RUNS)
@settings(max_examples=10)
@given(**CUTS)
def test_so_they_are_at_more_places_and_with_other_options(name, stops, reopens):
    check_cuts(name, stops, reopens)
