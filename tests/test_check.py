import json
from xml.etree import ElementTree

import numpy as np
import pytest

import yfq_av

from .support import SAMPLES, codes, decode, ffmpeg, luma_of, refusal, scene, tiered, write, yfq

FRAMES = scene(60)


def failed(*arguments):
    done = yfq("check", *arguments, "--json")
    log = json.loads(done.stdout)
    assert done.exit_code == (0 if log["passed"] else 1)
    return {rule["rule"]: rule["message"] for rule in log["rules"] if not rule["passed"]}


def test_a_good_encode_passes(reference, encode):
    rules = ["score.mean>=80", "score.p1 >= 70", "score.run_below(70)<=0", "y_funque_plus_ms_ssim.max<1", "psnr_y>25"]
    assert failed(reference, encode, *(f"--require={rule}" for rule in rules)) == {}


def test_a_truncated_encode_fails(reference, encode, tmp_path):
    (cut := tmp_path / "cut.mkv").write_bytes(encode.read_bytes()[: encode.stat().st_size * 3 // 4])
    assert {"truncated<=0", "coverage>=1"} <= failed(reference, cut).keys()


def test_a_frozen_encode_fails(reference, tmp_path):
    frozen = write(tmp_path / "d.mp4", FRAMES[:30] + [FRAMES[29]] * 10 + FRAMES[40:])
    assert failed(reference, frozen)["frozen<=0"] == "frozen is 10; at 00:00:01.000-00:00:01.300 (frames 30-39)"


def test_dropped_frames_fail_unless_a_rule_allows_them(reference, tmp_path):
    encode = write(tmp_path / "d.mp4", FRAMES[:15] + FRAMES[17:])
    assert failed(reference, encode)["dropped<=0"] == "dropped is 2; at 00:00:00.500 (frame 15)"
    assert failed(reference, encode, "--require", "dropped<=2") == {}
    assert failed(reference, encode, "--no-integrity", "--require", "score>50") == {}


@pytest.mark.slow
def test_an_unrelated_encode_fails_with_no_rules(reference, tmp_path):
    assert "mismatched<=0" in failed(reference, write(tmp_path / "d.mp4", scene(60, seed=3)))


def test_a_brief_local_corruption_is_caught_by_the_worst_region_alone(tmp_path):
    reference = ffmpeg(SAMPLES / "reference.mp4", "-frames:v 24 -preset ultrafast -crf 10", tmp_path / "r.mp4")
    pictures = [luma_of(frame).copy() for frame in decode(reference)]
    reference = write(tmp_path / "same_chroma.mp4", pictures, 24, crf=0)
    rules = ["--require=score.mean>=90", "--require=score.min>=80", "--require=worst_region.min>=25"]
    assert failed(reference, write(tmp_path / "good.mp4", pictures, 24, crf=18), *rules) == {}
    for picture in pictures[12:14]:
        picture[16:48, 560:592] = 40
    broken = write(tmp_path / "broken.mp4", pictures, 24, crf=18)
    [(rule, message)] = failed(reference, broken, *rules).items()
    assert (rule, "(frames 12-13)" in message) == ("worst_region.min>=25", True)
    found = yfq_av.compare(reference, broken, metrics="worst_region")
    assert (found["worst_region_x"][12], found["worst_region_y"][12]) == (576, 32)


def test_the_longest_run_and_what_a_failure_says(reference, tmp_path):
    soft = [(p // 48 * 48 + 24).astype(np.uint8) if k in (5, *range(20, 26)) else p for k, p in enumerate(FRAMES)]
    encode = write(tmp_path / "d.mp4", soft, crf=12)
    rules = [
        "score.run_below(90)<=6",
        "score.run_below(90)<=0.2s",
        "score.run_below(90)<=5",
        "score.run_below(90)<0.2s",
    ]
    verdict = yfq_av.check(reference, encode, rules)
    assert [outcome.rule for outcome in verdict.failures] == rules[2:]
    assert not verdict
    done = yfq("check", reference, encode, "--require", "score.p5>=95", "-o", tmp_path / "junit.xml")
    assert done.stdout.startswith("FAIL: 1 of 12 rules failed")
    [failure] = ElementTree.parse(tmp_path / "junit.xml").findall("testsuite/testcase[@name='score.p5>=95']/failure")
    for text in (done.stdout, failure.get("message")):
        assert (
            f"score.p5 is {verdict.result.pooled['score']['p5']:.4g}; at 00:00:00.167 (frame 5), 00:00:00.667-" in text
        )


def test_a_policy_file(reference, encode, tmp_path):
    policy = tmp_path / "policy.toml"
    policy.write_text(
        'require = ["psnr_hvs_t.mean>=99"]\r\nmetrics = ["psnr_hvs:threshold=0"]\r\nmax-offset = 1', encoding="utf-16"
    )
    assert list(failed(reference, encode, "--policy", policy, "--require", "coverage>=99%")) == ["psnr_hvs_t.mean>=99"]


def test_a_rule_that_points_the_wrong_way_warns(reference):
    assert codes(yfq_av.check(reference, reference, "y_funque_plus_ms_ssim.mean>=0").result) == ["rule_direction"]


@pytest.mark.parametrize(
    "rule",
    [
        "scroe.mean>=90",
        "score.meen>=90",
        "score.mean",
        "score.mean=>90",
        "score.mean>=nan",
        "score.p101>1",
        "droped<=0",
        "dropped.max<=0",
        "coverage>=99",
        "score.run_below<=1",
        "",
    ],
)
def test_a_mistyped_rule_is_an_error(reference, rule):
    assert refusal("check", reference, reference, "--require", rule)


@pytest.mark.parametrize(
    "text",
    [
        "",
        "requires = []",
        "require = 3",
        "[require]\nscore = 90",
        "integrity = 'maybe'",
        "require = ['x']",
        "threads = 'x'",
        "score >= 90",
    ],
)
def test_a_mistyped_policy_is_an_error(reference, tmp_path, text):
    (tmp_path / "policy.toml").write_text(text)
    assert "policy.toml" in refusal("check", reference, reference, "--policy", tmp_path / "policy.toml")


@pytest.mark.slow
def test_a_policy_may_put_any_value_in_quotes(reference, encode, tmp_path):
    settings = 'version = "1"\nalign = "AUTO"\nmax_offset = "1.5"\nstrict = "True"\nmodel = "V1"\nsubsample = "30"'
    (policy := tmp_path / "p.toml").write_text(settings)
    result = yfq_av.check(reference, encode, policy=policy).result
    assert (result.options["align"], result.options["max_offset"], result.model["name"]) == ("auto", 1.5, "v1")


def test_a_deeply_nested_policy_is_refused(reference, tmp_path):
    (policy := tmp_path / "p.toml").write_text("require = " + "[" * 5000 + "]" * 5000)
    assert "p.toml" in refusal("check", reference, reference, "--policy", policy)


@tiered("error", [IndexError("list"), AssertionError("two\nlines")], slow=[EOFError(), RecursionError()])
def test_an_unexpected_error_never_reads_as_a_verdict(reference, monkeypatch, error):
    def fail(*_):
        raise error

    monkeypatch.setattr("yfq_av.pipeline.pairing.Pairing.step", fail)
    assert f"unexpected {type(error).__name__}" in refusal("check", reference, reference)
    monkeypatch.setenv("YFQ_TRACEBACK", "1")
    assert "Traceback" in yfq("check", reference, reference).stderr
