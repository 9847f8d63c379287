"""`ladder` over many titles, its gate, and the pages of a library."""

import json
import shutil
import statistics
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pytest
from scipy import stats

import yfq_av
from yfq_av.report import charts
from yfq_av.workflows.ladder.distance import BdRate, mean_distance
from yfq_av.workflows.ladder.naming import differing_words, series_in
from yfq_av.workflows.ladder.rules import judge_distances, parse_rules

from .browser import browser, expect, opened  # noqa: F401 - a fixture
from .cluster import dask_cluster
from .support import codes, refusal, scene, write, yfq

TITLES = ["a", "b", "deep/c", "d", "<img src=x onerror=alert(1)>&"]
CRFS, PRESETS = (22, 27, 32, 37), {"fast": "ultrafast", "slow": "medium"}


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    root = tmp_path_factory.mktemp("titles")
    for seed, title in enumerate(TITLES):
        pictures = scene(10, (96, 64), seed + 1, 1 + seed % 2)
        for folder in ("sources", *PRESETS):
            (root / folder / title).parent.mkdir(parents=True, exist_ok=True)
        write(root / "sources" / f"{title}.mkv", pictures, crf=0)
        for group, preset in PRESETS.items():
            for crf in CRFS:
                write(root / group / f"{title}_crf{crf}.mp4", pictures, crf=crf, preset=preset)
    return root


@pytest.fixture(scope="module")
def found(library):
    """It also fills the state file that the other tests resume from."""
    return ladders(library, by=["score", "score.p10"])


def ladders(library, groups=PRESETS, **keywords):
    folders = [library / group for group in groups]
    return yfq_av.ladders(library / "sources", folders, **{"state": library / "state", "workers": 1} | keywords)


def alone(library, title, **keywords):
    encodes = [library / group / f"{title}_crf{crf}.mp4" for group in PRESETS for crf in CRFS]
    groups = {group: f"*/{group}/*" for group in PRESETS}
    return yfq_av.ladder(library / "sources" / f"{title}.mkv", encodes, groups=groups, **keywords)


def test_each_title_has_the_bd_rates_of_its_own_ladder_and_the_answer_is_their_mean(library, found):
    by_name = {title.name: title.bd_rate for title in found.titles}
    assert by_name == {f"{title}.mkv": alone(library, title, by=["score", "score.p10"]).bd_rate for title in TITLES}
    for place, axis in enumerate(("score", "score.p10")):
        mean, percents = found.bd_rate[place], [each[place].percent for each in by_name.values()]
        assert (mean.anchor, mean.test, mean.axis) == ("fast", "slow", axis)
        assert mean.percent == pytest.approx(statistics.mean(percents))
        assert (mean.low, mean.high) == pytest.approx(stats.ttest_1samp(percents, 0).confidence_interval())


@pytest.mark.slow
def test_each_title_agrees_with_the_bjontegaard_package(found):
    import bjontegaard

    for title in found.titles:
        hulls = ([rung for rung in title.encodes if rung.group == group and rung.on_hull] for group in PRESETS)
        curves = [[getattr(rung, name) for rung in hull] for hull in hulls for name in ("bitrate_kbps", "quality")]
        expected = bjontegaard.bd_rate(*curves, method="pchip", require_matching_points=False, min_overlap=0)
        assert title.bd_rate[0].percent == pytest.approx(expected)


@pytest.mark.slow
def test_titles_run_on_a_dask_cluster(library, found, tmp_path):
    with dask_cluster(tmp_path) as (client, _):
        there = ladders(
            library, by=["score", "score.p10"], scheduler=client.scheduler.address, state=tmp_path / "state"
        )
    assert (there.resumed, there.titles) == (0, found.titles)


def command(library, *words):
    return yfq("ladder", *words, "--by", "score", "--by", "score.p10", "--state", library / "state", "--workers", 1)


def test_a_new_group_is_all_that_is_scored_and_no_title_is_dropped_silently(library, found, tmp_path):
    shutil.copytree(library / "slow", new := tmp_path / "new")
    for path in new.glob("a_*"):
        path.unlink()
    (new / "b_crf27.mp4").write_text("broken")
    folders = [library / "sources", library / "fast", library / "slow", new]
    done = command(library, *folders, "--require", "bd_rate<=1", "-o", tmp_path / "a.json", "-o", tmp_path / "a.xml")
    document, lines = json.loads((tmp_path / "a.json").read_text()), done.stdout.splitlines()
    assert (done.exit_code, document["resumed"], document["passed"]) == (2, 40, False)
    assert document["bd_rate"][0]["percent"] == found.bd_rate[0].percent
    reasons = {title["name"]: title["bd_rate"][2]["reason"] for title in document["titles"]}
    assert reasons["a.mkv"] == "it has no encode in new"
    assert "b_crf27.mp4" in reasons["b.mkv"]
    assert lines[0] == "FAIL: 2 of 8 rules failed"
    assert lines[1].startswith(
        "FAIL  no_bd_rate<=0  new against fast by score: no BD-rate for 2 titles: a.mkv (it has no"
    )
    assert [line.rpartition(", over ")[2] for line in lines[3:7]] == ["5 titles"] * 2 + ["3 of 5 titles"] * 2
    [worst] = [line for line in lines if line.startswith(found.worst().name)]
    assert f"{found.worst().bd_rate[0].percent:+.2f}%  worst" in worst
    totals = ElementTree.parse(tmp_path / "a.xml").getroot().attrib
    assert (totals["tests"], totals["failures"], totals["errors"]) == ("9", "2", "1")


def test_a_manifest_does_the_same_and_a_rule_makes_it_a_gate(library, found):
    rows = (
        f"{g.upper() if crf == 37 else g};sources/{t}.mkv;{g}/{t}_crf{crf}.mp4"
        for g in PRESETS
        for t in TITLES
        for crf in CRFS
    )
    (manifest := library / "titles.csv").write_text("\n".join(["Group;Reference;Encode", *rows]))
    assert json.loads(command(library, manifest, "--json").stdout)["bd_rate"] == found.to_dict()["bd_rate"]
    assert command(library, manifest, "--require", "bd_rate<=1", "--require", "bd_rate.max<=1").exit_code == 0
    assert command(library, manifest, "--require", "bd_rate<=1", "--anchor", "slow").exit_code == 1
    assert "is not one of a ladder" in refusal("ladder", manifest, "--require", "score.mean>=90")


def test_one_title_can_be_gated_too(library, tmp_path):
    encodes = [library / group / f"a_crf{crf}.mp4" for group in PRESETS for crf in CRFS]
    words = "ladder", library / "sources/a.mkv", *encodes, "--group", "slow=*/slow/*", "--anchor", "slow"
    done = yfq(*words, "--require", "bd_rate.max<=1%", "-o", tmp_path / "a.xml")
    assert (done.exit_code, done.stdout.splitlines()[0]) == (1, "FAIL: 1 of 2 rules failed")
    assert ElementTree.parse(tmp_path / "a.xml").getroot().get("failures") == "1"
    assert alone(library, "a", require="bd_rate<=1").passed


@pytest.mark.parametrize(
    ("rules", "passed"),
    [
        (["bd_rate<=1", "no_bd_rate<=1"], [True, True]),
        (["bd_rate<=1"], [True, False]),
        (["bd_rate.mean < -1", "bd_rate.max<=4", "bd_rate.worst<=3.9"], [False, True, False, False]),
    ],
)
def test_rules_on_plain_values(rules, passed):
    percents = {"x": -6.0, "y": 4.0, "z": None}
    titles = {name: [BdRate("old", "new", "score", percent, None, "why")] for name, percent in percents.items()}
    assert [each.passed for each in judge_distances(parse_rules(rules, ["old", "new"]), titles)] == passed
    assert not judge_distances(parse_rules("bd_rate<=1", ["old", "new"]), {"z": titles["z"]})[0].passed
    assert mean_distance(titles["x"]).low is None


def test_two_presets_in_one_hull_are_pointed_out_and_points_are_labelled_by_what_differs(library):
    encodes = [library / group / f"a_crf{crf}.mp4" for group in PRESETS for crf in CRFS]
    merged = yfq_av.ladder(library / "sources/a.mkv", encodes)
    [notice] = [each for each in merged.warnings if each.code == "groups_merged"]
    assert "--group 'fast=*fast*' --group 'slow=*slow*'" in notice.message
    apart = alone(library, "a")
    assert "groups_merged" not in codes(apart)
    labels = {text for trace in charts.rate_quality(apart, str)["data"] for text in trace["text"]}
    assert labels == {f"crf{crf}" for crf in CRFS}
    assert series_in([f"x_p{preset}_crf{crf}.mkv" for preset in (4, 8) for crf in (20, 30)]) == ["p4", "p8"]
    assert series_in([f"x_crf{crf}.mkv" for crf in (20, 20.5, 30, 30.5)]) == []
    assert differing_words(["m.m3u8#0", "m.m3u8#1"]) == ["#0", "#1"]


@pytest.mark.slow
def test_the_page_of_titles_draws_every_chart_and_names_stay_text(browser, found, tmp_path):  # noqa: F811
    many = replace(found, titles=found.titles * 3)
    yfq_av.write_report(many, path := tmp_path / "titles.html")
    with opened(browser, path) as page:
        expect(page.locator("h1")).to_contain_text("slow against fast by score: BD-rate")
        expect(page.locator(".chart").first.locator(".bars .point")).to_have_count(30)
        expect(page.locator(".ytick", has_text=TITLES[-1])).to_have_count(3)
        page.locator(".chart").last.scroll_into_view_if_needed()
        expect(page.locator(".chart").last.locator(".scatterlayer .point")).to_have_count(8)
        expect(page.locator("main img")).to_have_count(0)


@pytest.mark.slow
def test_the_page_of_a_batch_sorts_and_filters_10_000_rows(browser, library, tmp_path):  # noqa: F811
    batch = yfq_av.batch(library / "sources", "score.mean>=50", encodes=library / "slow", state=tmp_path / "state")
    rows = [replace(row, name=f"{k} </script>{row.name}") for k, row in enumerate(batch.rows * 500)]
    rows.append(replace(rows[0], name="gone", status="missing", pooled_metrics={}, distorted_bytes=None, rules=()))
    yfq_av.write_report(large := replace(batch, rows=tuple(rows)), path := tmp_path / "batch.html")
    assert Path(path).stat().st_size < 5 << 20
    with opened(browser, path) as page:
        names = page.locator("tbody td:nth-child(2)")
        expect(names).to_have_count(200)
        expect(names.first).to_have_text(large.worst_first[0].name)
        for _ in range(2):
            page.get_by_role("button", name="score", exact=True).click()
        best = max(batch.rows, key=lambda row: row.pooled_metrics["score"]["mean"])
        expect(names.first).to_contain_text(best.name)
        page.get_by_role("button", name="Show more").click()
        expect(names).to_have_count(400)
        page.get_by_role("searchbox").fill("ONERROR")
        expect(page.get_by_role("status")).to_have_text("200 of 2000 rows")
        page.get_by_role("searchbox").fill("")
        page.get_by_label("Status").select_option("missing")
        expect(names).to_have_text(["gone"])
        expect(page.locator("img")).to_have_count(0)
