"""The one declaration of each option, and all that is derived from it. No video is read."""

import inspect
import json
import pickle
import re
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Literal, Unpack, get_args, get_origin

import pytest
import typer

import yfq_av
from yfq_av import OptionError, keywords
from yfq_av.cli import app
from yfq_av.options import OPTIONS, EntryPoint, Options
from yfq_av.workflows.batch.pairs import read_manifest, row_options
from yfq_av.workflows.filtering.arguments import read_arguments
from yfq_av.workflows.gate.policy import GateSwitches, make_policy

from .support import yfq

ROOT = Path(__file__).parents[1]
TYPED = {
    "compare": (yfq_av.compare, keywords.CompareKeywords),
    "check": (yfq_av.check, keywords.CheckKeywords),
    "ladder": (yfq_av.ladder, keywords.LadderKeywords),
    "batch": (yfq_av.batch, keywords.BatchKeywords),
    "annotate": (yfq_av.annotate, keywords.CheckKeywords),
    "train": (yfq_av.train, keywords.TrainKeywords),
    "tune": (yfq_av.tune, keywords.TuneKeywords),
    "filter": (yfq_av.run_filter, keywords.FilterKeywords),
    "QualityFilter": (yfq_av.QualityFilter, keywords.QualityFilterKeywords),
    "Scorer": (yfq_av.Scorer, keywords.ScorerKeywords),
}


@pytest.mark.parametrize(
    ("name", "given", "stored"),
    [
        ("metrics", "psnr", ("psnr",)),
        ("metrics", ["psnr", "ssim"], ("psnr", "ssim")),
        ("metrics", None, ()),
        ("size", "1920x1080", (1920, 1080)),
        ("size", [1920, 1080], (1920, 1080)),
        ("size", None, None),
        ("crop_ref", "64x32+4+2", (64, 32, 4, 2)),
        ("crop_dist", (64, 32), (64, 32)),
        ("raw_rate", "30000/1001", Fraction(30000, 1001)),
        ("raw_rate", 25, Fraction(25)),
        ("offset", -3, -3),
        ("max_offset", 0, 0.0),
        ("start", 2, 2.0),
        ("audio", None, None),
    ],
)
def test_a_value_is_stored_in_one_form(name, given, stored):
    value = getattr(Options.from_keywords(**{name: given}), name)
    assert (value, type(value)) == (stored, type(stored))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"thread": 2}, "unknown option 'thread'; did you mean 'threads'"),
        ({"stated_max_offset": 2}, "unknown option"),
        ({"far_search": False}, "unknown option"),
        ({"threads": 1.5}, "--threads is a whole number of 0 or more"),
        ({"threads": None}, "--threads is a whole number"),
        ({"max_offset": None}, "--max-offset is a number of 0 or more"),
        ({"max_offset": float("inf")}, "--max-offset is a number"),
        ({"start": float("nan")}, "--start is a number"),
        ({"duration": 0}, "--duration is a number above 0"),
        ({"align": "Time"}, "--align is one of auto, time, index"),
        ({"stretch": None}, "--stretch is true or false"),
        ({"size": "1920"}, "--size is WIDTHxHEIGHT"),
        ({"raw_size": "20000x8"}, "--raw-size 20000x8 is beyond the limit"),
        ({"crop_ref": "8:8:1"}, "--crop-ref is WIDTH:HEIGHT:X:Y"),
        ({"raw_rate": "1/0"}, "--raw-rate is a frame rate"),
        ({"seed": 0}, "does nothing without it"),
        ({"estimate": 1, "subsample": 2}, "--subsample cannot be used with --estimate"),
    ],
)
def test_a_wrong_value_is_refused_by_its_flag(given, message):
    with pytest.raises(OptionError, match=message):
        Options.from_keywords(**given)


@pytest.mark.parametrize(
    ("entry_point", "given", "message"),
    [
        ("ladder", {"split": 2}, "--split cannot be used with ladder"),
        ("batch", {"seed": 1, "estimate": 1}, "--estimate cannot be used with batch"),
        ("annotate", {"estimate": 1}, "--estimate cannot"),
        ("train", {"estimate": 1}, "--estimate cannot"),
        ("Scorer", {"scheduler": "address"}, "--scheduler cannot"),
        ("QualityFilter", {"split": 2}, "--split cannot"),
        ("QualityFilter", {"film_grain": True}, "film_grain is an option for files"),
        ("QualityFilter", {"dist_raw_size": None}, "dist_raw_size is an option for files"),
        ("tune", {"offset": 0}, "--offset cannot be used with tune"),
        ("tune", {"max_offset": 5}, "--max-offset cannot be used with tune"),
    ],
)
def test_an_entry_point_refuses_what_it_cannot_honour(entry_point, given, message):
    with pytest.raises(OptionError, match=message):
        Options.for_entry_point(entry_point, given)


@pytest.mark.parametrize(
    ("entry_point", "name", "value"),
    [
        ("ladder", "split", 0),
        ("QualityFilter", "split", 0),
        ("batch", "split", 2),
        ("train", "split", 2),
        ("annotate", "split", 2),
        ("filter", "estimate", 1),
        ("Scorer", "start", 1),
        ("tune", "align", "auto"),
    ],
)
def test_a_harmless_keyword_passes(entry_point, name, value):
    assert getattr(Options.for_entry_point(entry_point, {name: value}), name) == value


def test_the_log_has_the_options_that_it_had_and_far_search():
    stored = json.loads((ROOT / "tests/stored/estimate_0.2.0.json").read_text())["options"]
    now = Options.from_keywords(**stored).settings()
    assert json.dumps(now) == json.dumps(stored | {"far_search": False})
    assert Options().settings().keys() == now.keys() - {"estimate", "seed"}


def test_the_log_tells_the_default_search_from_a_limit_of_the_same_size():
    default, limited = Options().settings(), Options.from_keywords(max_offset=5).settings()
    assert (default["max_offset"], default["raw_format"], default["far_search"]) == (5.0, "yuv420p", True)
    assert json.dumps(limited) == json.dumps(default | {"far_search": False})


@pytest.mark.parametrize("given", [{}, {"max_offset": 5}, {"raw_format": "yuv420p", "raw_rate": "24000/1001"}])
def test_what_was_stated_survives_a_copy_a_pickle_and_a_job(given):
    options = Options.from_keywords(**given)
    job = json.loads(json.dumps(options.stated_settings()))
    assert job == given
    for copy in (replace(options, threads=0), pickle.loads(pickle.dumps(options)), Options.from_keywords(**job)):
        assert copy == options
        assert (copy.far_search, copy.raw_format) == ("max_offset" not in given, given.get("raw_format"))


def test_a_policy_a_manifest_and_a_graph_read_text_alike(tmp_path):
    texts = {"align": "Index", "offset": "\u22122", "max_offset": "5,0", "stretch": "Yes", "crop_ref": "64x32"}
    expected = Options.from_keywords(align="index", offset=-2, max_offset=5, stretch=True, crop_ref=(64, 32))
    (policy := tmp_path / "p.toml").write_text("".join(f'{k} = "{v}"\n' for k, v in texts.items()), "utf-8")
    cells = {"reference": "a.mp4", "distorted": "b.mp4", "size": "12 MB", "duration": "9", **texts}
    (manifest := tmp_path / "m.csv").write_text(";".join(cells) + "\n" + ";".join(cells.values()), "utf-8")
    node = read_arguments(":".join(f"{name}={text}" for name, text in texts.items()))
    assert make_policy("check", policy, (), GateSwitches(), {}).options == replace(
        expected, audio=True, metadata=True, inventory=True
    )
    assert row_options(read_manifest(manifest)[0], Options()) == expected
    assert Options.from_keywords(**node.options) == expected


def test_a_policy_cannot_name_a_scheduler(tmp_path):
    (policy := tmp_path / "p.toml").write_text('scheduler = "address"')
    with pytest.raises(OptionError, match="unknown setting 'scheduler'"):
        make_policy("check", policy, (), GateSwitches(), {})


def test_each_command_shows_the_flags_that_it_takes():
    commands = typer.main.get_command(app).commands
    for command in commands.keys() & set(get_args(EntryPoint)):
        shown = {each.name: getattr(each, "help", None) for each in commands[command].params if not each.hidden}
        assert {name: spec.help for name, spec in OPTIONS.items() if command in spec.taken_by}.items() <= shown.items()
    flags = {each.name: [*each.opts, *each.secondary_opts] for each in commands["check"].params}
    assert (flags["metrics"], flags["stretch"]) == (["-m", "--metric"], ["--stretch"])
    assert (flags["film_grain"], flags["audio"]) == (["--film-grain", "--no-film-grain"], ["--audio", "--no-audio"])
    assert {each.name for each in commands["check"].params if each.hidden} == {"estimate", "seed", "more"}


@pytest.mark.parametrize("entry_point", TYPED)
def test_the_typed_keywords_are_the_declared_options(entry_point):
    function, typed = TYPED[entry_point]
    taken = {name for name, spec in OPTIONS.items() if entry_point in spec.taken_by}
    without_a_flag = {"split", "scheduler"} if entry_point == "annotate" else set()
    assert typed.__optional_keys__ == (taken | without_a_flag) - inspect.signature(function).parameters.keys()
    assert not typed.__required_keys__
    assert inspect.signature(function).parameters["options"].annotation == Unpack[typed]


@pytest.mark.parametrize("name", OPTIONS)
def test_a_typed_keyword_allows_what_its_option_does(name):
    annotation, spec = keywords.CompareKeywords.__annotations__[name], OPTIONS[name]
    if get_origin(annotation) is Literal:
        assert "|".join(get_args(annotation)) == spec.kind.metavar
    elif name == "model":  # Its type is text, so that the models are not imported.
        assert "Model" in annotation.__forward_arg__
    else:
        members = set(get_args(annotation) or [annotation])
        assert (str if name == "metrics" else spec.kind.cli_type) in members
        if type(None) in members:
            assert Options.from_keywords(**{name: None}) == Options()


CALLS = """
from fractions import Fraction
from pathlib import Path
import yfq_av

yfq_av.check("a", "b", size="1920x1080", crop_ref="8:8:0:0", metrics="psnr", model="none", raw_rate="30000/1001")
yfq_av.check("a", "b", size=(1920, 1080), crop_ref=(8, 8), metrics=["psnr"], model=Path("m"), raw_rate=Fraction(25))
yfq_av.annotate("a", "b", "c", model=yfq_av.load_model(), max_offset=5, align="index", raw_rate=25, split=2)
yfq_av.check("a", "b", thread=2)  # call-arg
yfq_av.check("a", "b", threads="2")  # arg-type
yfq_av.check("a", "b", estimate=1)  # call-arg
yfq_av.batch("m", align="frame")  # arg-type
yfq_av.train("t", model="v1")  # call-arg
yfq_av.run_filter(["a"], "yfq", raw_size=1080)  # arg-type
yfq_av.compare("a", "b", size=(1920, 1080), metrics="psnr", estimate=1, split=0)
yfq_av.compare("a", "b", thread=2)  # call-arg
yfq_av.QualityFilter(start=1)  # call-arg
"""


@pytest.mark.slow
def test_mypy_flags_wrong_keywords_and_types_and_passes_the_documented_forms(tmp_path):
    pytest.importorskip("mypy")
    (caller := tmp_path / "caller.py").write_text(CALLS)
    report = subprocess.run([sys.executable, "-m", "mypy", caller], cwd=ROOT, capture_output=True, text=True)
    expected = [(str(k), line.split("# ")[1]) for k, line in enumerate(CALLS.splitlines(), 1) if "# " in line]
    assert re.findall(r"caller\.py:(\d+): error: .*\[([\w-]+)\]$", report.stdout, re.MULTILINE) == expected, report


@pytest.mark.parametrize(
    ("text", "seconds"), [("00:01:30.500", 90.5), ("1:30.5", 90.5), ("2:00:00", 7200), ("90:00", 5400), ("90,5", 90.5)]
)
def test_a_time_is_read_as_yfq_prints_it(text, seconds):
    options = Options.from_keywords(start=text, duration=text)
    assert (options.start, options.duration) == (seconds, seconds)


@pytest.mark.parametrize("name", typer.main.get_command(app).commands)
def test_each_command_s_help_has_an_example_and_its_options_in_groups(name):
    text = yfq(name, "--help").stdout
    assert re.search(rf"Examples?:\n +yfq {name} ", text)
    assert "\nOutput:\n" in text
    assert "[]" not in text
