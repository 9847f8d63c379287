"""`tune`'s search, on a made-up title and encoder whose every quality and bitrate is known. No video is coded."""

import functools
import json
import math
from typing import NamedTuple

import av
import numpy as np
import pytest

import yfq_av
from yfq_av.media.encoding.carrying import CarriedStreams
from yfq_av.media.reading.index import FrameIndex
from yfq_av.media.stream import StreamHeader, StreamInfo
from yfq_av.notices import Notice
from yfq_av.workflows.tune import encoders, run
from yfq_av.workflows.tune.measurement import Measurement, ProbeSpan
from yfq_av.workflows.tune.prober import Prober

from .support import codes, yfq

RATE, SIZE = 25, (640, 360)
SHORT, LONG = "300.mkv", "20000.mkv"
BYTES_AGAINST_X264 = {"libx264": 1, "libx265": 0.7, "libvpx-vp9": 0.8}


class MadeUpTitle:
    """A title that is known by its name: ``N.mkv`` has N frames in scenes of their own difficulty.

    ``N.h264`` is the same, but cannot seek.
    """

    size, choice, notices = SIZE, (), ()
    transfer, has_captions, carried = "sdr", False, CarriedStreams()

    def __init__(self, path, options=None):
        frames, chance = int(path.partition(".")[0]), np.random.RandomState(1)
        numbers, cuts = np.arange(frames), np.cumsum(chance.randint(40, 300, frames // 40))
        self.scenes = cuts.searchsorted(numbers, "right")
        self.difficulty = chance.lognormal(0, 0.4, len(cuts) + 1)[self.scenes] * chance.lognormal(0, 0.05, frames)
        self.difficulty /= self.difficulty.mean()
        self.path = self.identity = path
        self.info = StreamInfo(path, "h264", *SIZE, "yuv420p", frames, RATE, frames / RATE)
        self.header = StreamHeader("reference", path, av.VideoFrame(*SIZE, "yuv420p"))
        # As in a real source, the packets' sizes are only a rough clue to the difficulty.
        sizes = 9000 * self.difficulty * chance.lognormal(0, 0.2, len(cuts) + 1)[self.scenes]
        keyframes = np.append(0, cuts[cuts < frames])
        sizes[keyframes] *= 10
        index = FrameIndex(numbers / RATE, numbers, sizes.astype(int), keyframes, None)
        self.index = index if path.endswith(".mkv") else None

    def prepared(self, pix_fmt, size):
        return size or SIZE


class MadeUpEncoder:
    """Each ``halving`` of the codec's scale halves the bytes and doubles the damage of coding.

    A smaller picture needs fewer bytes, but scaling adds damage. Keyframes come at cuts and every ``g`` frames, and
    cost ten frames. The frames just after one are better than the rest, so that a short encode flatters the title.
    """

    def __init__(self, codec, size, options, film_grain=True, keyframe_seconds=None):
        self.codec, self.size, self.options, self.gop = codec, size, options, int(options.get("g", 250))

    def encode(self, title, span, crf, key):
        scenes, difficulty = title.scenes[span.begin : span.stop], title.difficulty[span.begin : span.stop]
        ages = (np.arange(len(scenes)) - scenes.searchsorted(scenes)) % self.gop
        coarseness, shrinking = 2 ** ((crf - self.codec.scale.first) / self.codec.scale.halving), self.size[0] / SIZE[0]
        coding = 0.08 * difficulty * coarseness / math.sqrt(shrinking) * (1 - 0.25 * np.exp(-ages / 25))
        damage = (coding + 0.1 * (1 / shrinking - 1))[span.start - span.begin :]
        values = {
            "score": 100 * np.exp(-damage),
            "psnr_y": 27 - 10 * np.log10(damage),
            "y_funque_plus_ms_ssim": 1 - np.exp(-damage),
        }
        sizes = 2000 * BYTES_AGAINST_X264[self.codec.name] * difficulty * shrinking**1.7 / coarseness
        sizes = np.ceil(sizes * np.where(ages == 0, 10, 1)).astype(int)
        return Measurement(values[key].tolist(), sizes.tolist(), np.flatnonzero(ages == 0).tolist())


class MadeUpProber(Prober):
    """``encodes`` lists all that any prober has encoded in this test."""

    encodes = None

    def __init__(self, context, encoder):
        codec = encoder.codec
        super().__init__(context, codec.name, encoder.size, codec.scale, codec.sample_layout)
        self.encoder, self.identity = encoder, (codec.name, encoder.size, encoder.options)

    def command(self, crf):
        return ["ffmpeg", "-i", self.context.title.path, "-crf", str(crf)]

    def keyframe_interval(self):
        return self.encoder.gop

    def temporary_space(self):
        return "none"

    def _measure_all(self, spans, crf):
        for span in spans:
            self.encodes.append((self.name, self.size, span, crf))
            yield self.encoder.encode(self.context.title, span, crf, self.context.axis.feature.key)


title_named = functools.cache(MadeUpTitle)


@pytest.fixture(autouse=True)
def encodes(tmp_path, monkeypatch):
    """Put the made-up title and encoder in the place of the real ones, and give the list of the encodes."""
    monkeypatch.setattr(run, "Title", lambda path, options: title_named(path))
    monkeypatch.setattr(encoders, "BuiltinEncoder", MadeUpEncoder)
    monkeypatch.setattr(encoders, "BuiltinProber", MadeUpProber)
    monkeypatch.setattr(MadeUpProber, "encodes", [])
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    return MadeUpProber.encodes


def tune(source, target, encoder="libx264", cache=False, **keywords):
    return yfq_av.tune(source, encoder, target, cache=cache, **keywords)


class WholeEncode(NamedTuple):
    values: np.ndarray
    bitrate: float

    @property
    def mean(self):
        return self.values.mean()


def whole(source, crf, size=SIZE, encoder="libx264", key="score", **options):
    """The truth that a prediction is held against."""
    title = title_named(source)
    made = MadeUpEncoder(encoders.codec_named(encoder), size, options)
    measured = made.encode(title, ProbeSpan(0, 0, title.info.frames), crf, key)
    return WholeEncode(np.array(measured.values), sum(measured.sizes) * 8 / 1000 / title.info.duration)


def scores(rungs):
    return [rung.predicted.score for rung in rungs]


def margin_of(found):
    return found.predicted.high - found.predicted.score


@pytest.mark.parametrize("target", [70, 85, 93, 98.5])
@pytest.mark.parametrize(("encoder", "step"), [("libx264", 0.1), ("libvpx-vp9", 1)])
def test_a_short_clip_gets_the_highest_crf_that_meets_the_target(encoder, step, target):
    found = tune(SHORT, target, encoder)
    truth = whole(SHORT, found.crf, encoder=encoder)
    assert found.predicted.low == found.predicted.score == found.predicted.high == pytest.approx(truth.mean)
    assert found.predicted.bitrate_kbps == pytest.approx(truth.bitrate)
    assert found.best.size_bytes == pytest.approx(truth.bitrate * 1000 / 8 * 300 / RATE, abs=1)
    assert found.met and truth.mean >= target > whole(SHORT, found.crf + step, encoder=encoder).mean
    assert len(found.probes) <= 7


@pytest.mark.parametrize(
    ("by", "target", "pool", "sign"),
    [
        ("psnr_y", 36, np.mean, 1),
        ("y_funque_plus_ms_ssim", 0.15, np.mean, -1),
        ("score.min", 75, np.min, 1),
        ("score.median", 75, np.median, 1),
    ],
)
def test_any_quality_axis(by, target, pool, sign):
    found, key = tune(SHORT, target, by=by), by.partition(".")[0]
    reached, next_up = (pool(whole(SHORT, crf, key=key).values) for crf in (found.crf, found.crf + 0.1))
    assert found.met and sign * reached >= sign * target > sign * next_up


@pytest.mark.parametrize(("crf_range", "crf"), [("20:40:5", 30), ("27:27", 27)])
def test_only_the_stated_crfs_are_tried(encodes, crf_range, crf):
    assert tune(SHORT, 85, crf_range=crf_range).crf == crf
    assert {tried for *_, tried in encodes} <= {20, 25, 27, 30, 35, 40}


@pytest.mark.parametrize("source", [SHORT, pytest.param(LONG, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("flags", "status", "said"),
    [
        ("--target 99 --size 64x36", 1, "MISSED score 99: even the lowest CRF, 1, does not reach it at 64x36"),
        ("--target 99 --crf-range 30:40", 1, "MISSED score 99: even the lowest CRF, 30, does not reach it. "),
        ("--target 90 --max-bitrate 1", 1, "even the highest CRF, 51, needs more than 1 kb/s"),
        ("--target 50 --crf-range 18:20", 0, "CRF 20 is the highest that was allowed"),
    ],
)
def test_the_ends_of_the_range(source, flags, status, said):
    done = yfq("tune", source, "--encoder", "libx264", "--no-cache", *flags.split())
    assert done.exit_code == status and said in done.stdout and "\nffmpeg -i " in done.stdout


def test_a_bitrate_that_is_too_low_for_the_target_gives_the_nearest_setting():
    needed = tune(SHORT, 90).predicted.bitrate_kbps
    done = yfq("tune", SHORT, "--encoder", "libx264", "--target", 90, "--max-bitrate", f"{needed / 2:.0f}k", "--json")
    found = json.loads(done.stdout)
    assert (done.exit_code, found["met"], found["reason"]) == (1, False, f"it needs more than {needed / 2:.0f} kb/s")
    assert 0.45 * needed < found["predicted"]["bitrate_kbps"] <= round(needed / 2) and found["predicted"]["score"] < 90
    assert whole(SHORT, found["crf"] - 0.1).bitrate > round(needed / 2)
    assert tune(SHORT, 90, max_bitrate=2 * needed).predicted.bitrate_kbps == needed


@pytest.mark.parametrize(
    ("source", "by", "why"),
    [
        ("2000.mkv", None, "the clip is short"),
        ("2001.h264", None, "no timestamps to seek by"),
        ("2001.mkv", "score.min", "cannot show score.min"),
        ("2001.mkv", "score.p5", "cannot show score.p5"),
    ],
)
def test_what_cannot_be_sampled_is_encoded_whole(encodes, source, by, why):
    found = tune(source, 80, by=by)
    assert found.seed is None and margin_of(found) == 0 and why in found.notes[-1]
    assert {span for _, _, span, _ in encodes} == {(0, 0, found.source.frames)}


@pytest.mark.parametrize(("encoder", "target"), [("libx264", 93), ("libvpx-vp9", 88)])
def test_samples_give_what_whole_encodes_give_for_a_part_of_the_work(encodes, encoder, target):
    sampled = tune(LONG, target, encoder)
    assert sampled.seed == 0 and sum(span.stop - span.begin for _, _, span, _ in encodes) < 20000
    assert sampled.predicted.low < target <= sampled.predicted.score < sampled.predicted.high
    truth, exact = whole(LONG, sampled.crf, encoder=encoder), tune("20000.h264", target, encoder)
    assert sampled.predicted.low < truth.mean < sampled.predicted.high
    assert sampled.predicted.bitrate_kbps == pytest.approx(truth.bitrate, rel=0.1)
    assert exact.seed is None and sampled.crf == pytest.approx(exact.crf, abs=1)


@pytest.mark.slow
def test_the_flattery_of_short_encodes_is_removed():
    found, title = tune(LONG, 80, estimate=0.5), title_named(LONG)
    made, truth = MadeUpEncoder(encoders.codec_named("libx264"), SIZE, {}), whole(LONG, found.crf).mean
    short = [made.encode(title, ProbeSpan(k, k + 12, k + 24), found.crf, "score").values for k in range(0, 19970, 48)]
    assert np.mean(short) > truth + 1 and found.predicted.score == pytest.approx(truth, abs=0.5)


@pytest.mark.slow
def test_the_interval_holds_the_truth_19_times_in_20():
    found = [tune(LONG, 80, seed=seed) for seed in range(20)]
    assert sum(each.predicted.low < whole(LONG, each.crf).mean < each.predicted.high for each in found) >= 19


def test_a_seed_repeats_its_search_and_another_draws_other_samples():
    first, again, other = (tune(LONG, 93, seed=seed) for seed in (1, 1, 2))
    assert first == again and (first.seed, other.seed) == (1, 2) and first.predicted != other.predicted


@pytest.mark.parametrize(
    ("by", "target", "margin"),
    [pytest.param("score", 80, 0.7, marks=pytest.mark.slow), ("score", 90, 0.7), ("psnr_y", 36, 0.4)],
)
def test_a_stated_margin_is_reached(by, target, margin):
    found = tune(LONG, target, by=by, estimate=margin)
    assert 0 < margin_of(found) <= margin + 1e-6 and not found.notes


@pytest.mark.slow
def test_with_no_stated_margin_an_uneven_title_gets_a_wide_interval_and_a_note():
    default, stated = tune(LONG, 50), tune(LONG, 50, estimate=1)
    assert margin_of(default) > 1 >= margin_of(stated) and "--estimate POINTS" in default.notes[0]
    assert sum(probe.frames for probe in default.probes) < sum(probe.frames for probe in stated.probes)


@pytest.mark.parametrize("gop", [24, 1000])
def test_keyframes_are_paid_for_as_often_as_the_whole_encode_has_them(gop):
    found = tune(LONG, 88, encoder_options={"g": gop})
    assert found.predicted.bitrate_kbps == pytest.approx(whole(LONG, found.crf, g=gop).bitrate, rel=0.1)


def test_a_percentile_of_a_long_title():
    found = tune(LONG, 80, by="score.p5")
    p5 = np.percentile(whole(LONG, found.crf).values, 5)
    assert found.seed == 0 and found.predicted.low < p5 < found.predicted.high < found.predicted.low + 8


def test_each_rung_has_the_size_that_reaches_its_score_for_the_fewest_bits():
    found = tune(SHORT, 92, ladder=True, step=12)
    assert scores(found.rungs) == pytest.approx([92.5, 80.5, 68.5, 56.5, 44.5, 32.5], abs=0.5)
    assert found.best == found.rungs[0] and found.rungs[0].width == 640 and len({r.width for r in found.rungs}) > 3
    sizes = ["640x360", "480x270", "384x216", "320x180", "256x144", "192x108", "128x72"]
    for rung, target in zip(found.rungs, range(92, 0, -12), strict=False):
        rivals = [tune(SHORT, target, size=size) for size in sizes]
        least = min(rival.predicted.bitrate_kbps for rival in rivals if rival.met)
        assert rung.predicted.bitrate_kbps == pytest.approx(least, rel=0.02)


def test_a_ladder_tries_only_the_stated_sizes_and_none_below_one_that_loses(encodes):
    found = tune(SHORT, 95, ladder=True, rungs=2, step=3, size=["128x72", "640x360", "320x180"])
    assert [rung.size for rung in found.rungs] == ["640x360"] * 2
    assert {size for _, size, _, _ in encodes} == {(640, 360), (320, 180)}


@pytest.mark.slow
def test_the_rungs_of_a_long_title_are_known_to_a_third_of_a_step():
    found = tune(LONG, 92, ladder=True, step=15, rungs=4)
    truths = [whole(LONG, rung.crf, (rung.width, rung.height)).mean for rung in found.rungs]
    assert truths[0] == pytest.approx(92, abs=1) and truths == pytest.approx([92, 77, 62, 47], abs=5)
    assert found.rungs[0].width > found.rungs[-1].width


def test_under_a_capped_first_rung_the_steps_begin_anew():
    found = tune(SHORT, 95, ladder=True, step=10, rungs=3, max_bitrate=150)
    top = found.predicted.score
    assert not found.met and 145 < found.predicted.bitrate_kbps <= 150
    assert scores(found.rungs) == pytest.approx([top, top - 10, top - 20], abs=1)


def test_a_ladder_ends_where_the_score_or_the_crfs_end():
    assert scores(tune(SHORT, 90, ladder=True, step=40).rungs) == pytest.approx([90.5, 50.5, 10.5], abs=0.5)
    narrow = tune(SHORT, 92, ladder=True, size="640x360", crf_range="20:30")
    assert [rung.crf == 30 for rung in narrow.rungs] == [False] * (len(narrow.rungs) - 1) + [True]
    assert len(narrow.rungs) < 6


def test_several_encoders_give_the_cheapest_and_their_bd_rates_against_x264():
    found = tune(SHORT, 92, ["libvpx-vp9", "libx265", "libx264"], size="640x360", rungs=4)
    assert found.encoder == "libx265" and len(found.rungs) == 12
    savings = {(entry.anchor, entry.test): entry.percent for entry in found.bd_rate}
    assert savings == pytest.approx({("libx264", "libx265"): -30, ("libx264", "libvpx-vp9"): -20}, abs=1)


def test_an_encoder_that_misses_is_noted_and_if_all_miss_the_best_within_the_bitrate_wins():
    both, needed = ["libx264", "libx265"], tune(SHORT, 92).predicted.bitrate_kbps
    found = tune(SHORT, 92, both, size="640x360", rungs=1, max_bitrate=round(0.85 * needed))
    assert (found.met, found.encoder) == (True, "libx265") and found.notes[0].startswith("libx264: it needs more than")
    found = tune(SHORT, 92, both, size="640x360", rungs=1, max_bitrate=round(0.5 * needed))
    assert not found.met and found.best == found.rungs[1] and scores(found.rungs)[1] > scores(found.rungs)[0]


@pytest.mark.parametrize(("source", "stop"), [(SHORT, 2), (LONG, 70)])
def test_a_rerun_encodes_only_what_an_interruption_left_unfinished(encodes, tmp_path, source, stop):
    def interrupt(done, total):
        if len(encodes) == stop:
            raise KeyboardInterrupt

    fresh, needed = tune(source, 88), encodes.copy()
    assert list(tmp_path.iterdir()) == [] and len(set(needed)) == len(needed) > stop
    encodes.clear()
    with pytest.raises(KeyboardInterrupt):
        tune(source, 88, cache=True, progress=interrupt)
    [journal] = tmp_path.glob("yfq/*.yfq-probes")
    journal.write_bytes(journal.read_bytes() + b'\n{"key": "cut sh')
    assert tune(source, 88, cache=True) == fresh and encodes == needed
    assert tune(source, 88, cache=True) == fresh and encodes == needed


@pytest.mark.parametrize(
    ("change", "is_reused"),
    [
        ({"by": "score.min"}, True),
        ({"by": "psnr_y"}, False),
        ({"size": "320x180"}, False),
        ({"encoder_options": {"g": 24}}, False),
        ({"source": "301.mkv"}, False),
    ],
)
def test_a_probe_is_reused_only_where_it_would_measure_the_same(encodes, change, is_reused):
    call = {"source": SHORT, "target": 30, "crf_range": "25:25", "cache": True}
    tune(**call)
    tune(**call | change)
    assert len(encodes) == (1 if is_reused else 2)


def alter_measurements(monkeypatch, alter):
    """``alter`` takes the measurement, its span and its CRF, and gives the fields to change."""
    encode = MadeUpEncoder.encode

    def altered(self, title, span, crf, key):
        measured = encode(self, title, span, crf, key)
        return Measurement(**vars(measured) | alter(measured, span, crf))

    monkeypatch.setattr(MadeUpEncoder, "encode", altered)


@pytest.mark.parametrize("source", [SHORT, LONG])
@pytest.mark.parametrize(
    ("alter", "error", "said"),
    [
        (lambda m, span, crf: {"sizes": [2 ** round(crf)] * len(m.sizes)}, yfq_av.OptionError, "the bitrate rises"),
        (lambda m, span, crf: {"values": [math.nan] * len(m.values)}, yfq_av.InputError, "no finite value"),
        (lambda m, span, crf: {"values": []}, yfq_av.InputError, "cannot be decoded"),
    ],
)
def test_measurements_that_no_search_can_use_are_refused(monkeypatch, source, alter, error, said):
    alter_measurements(monkeypatch, alter)
    with pytest.raises(error, match=said):
        tune(source, 80)


@pytest.mark.parametrize("source", [SHORT, LONG])
@pytest.mark.parametrize(("score", "met", "crf"), [(100.0, True, 51), (40.0, False, 1)])
def test_a_quality_that_the_crf_does_not_change_ends_the_search(monkeypatch, source, score, met, crf):
    alter_measurements(monkeypatch, lambda measured, span, crf: {"values": [score] * len(measured.values)})
    found = tune(source, 90)
    assert (found.met, found.crf) == (met, crf)


def test_a_warning_needs_half_of_the_encodes_unless_it_puts_the_scores_in_doubt(monkeypatch, encodes):
    def warn(measured, span, crf):
        given = ["picture_cropped", *(["offset", "misaligned"] if span.start < 2000 else [])]
        return {"warnings": tuple(Notice(code, "so it is") for code in given)}

    alter_measurements(monkeypatch, warn)
    found = tune(LONG, 90)
    assert codes(found) == ["picture_cropped", "misaligned"]
    assert found.warnings[0].message == f"in {len(encodes)} of {len(encodes)} encodes: so it is"
