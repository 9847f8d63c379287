"""The manual is held against the product. docs/contributing.md says what the words after a code fence mean."""

import ast
import doctest
import importlib
import itertools
import os
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import imageio_ffmpeg
import pytest

import yfq_av
from yfq_av.pipeline.findings import FINDINGS
from yfq_av.workflows.gate.policy import GateSwitches, make_policy
from yfq_av.workflows.gate.verdict import judge

from .support import ROOT, SAMPLES, scene, write

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
SOURCES = sorted((ROOT / "yfq_av").rglob("*.py"))
BLOCK = re.compile(r"^```(\w+)(?: (\S+))?\n(.*?)^```", re.DOTALL | re.MULTILINE)
NUMBER = r"\d+(?:\.\d+)?"
SPEED = re.compile(r"at \d+ frames a second")
ROUNDING, OTHER_ENCODER = 1e-3, 0.05
"""How far a printed number may be from the shown number: on another processor, and after an encode of its own."""


def read(path):
    return path.read_text(encoding="utf-8")


# Examples


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A working folder with the samples, and with yfq, python3 and ffmpeg on the path."""
    shutil.copytree(SAMPLES, tmp_path / "samples")
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "ffmpeg").symlink_to(imageio_ffmpeg.get_ffmpeg_exe())
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}{os.pathsep}{Path(sys.executable).parent}", prepend=os.pathsep)


def run_shell(code, status):
    if "-m pytest" in code:
        return ""
    without_install = re.sub(r"^python3 -m pip install \S+ && ", "", code)
    done = subprocess.run(["bash", "-e", "-c", without_install], capture_output=True, encoding="utf-8")
    assert done.returncode == status, code + done.stdout + done.stderr
    return done.stdout


def is_shown_rightly(shown, printed, tolerance):
    """The words must be the same and the numbers close. A shown line of three dots stands for any lines."""
    shown, printed = (re.sub(" +", " ", SPEED.sub("at some speed", text)) for text in (shown, printed))
    pattern = ""
    for line in shown.splitlines(keepends=True):
        pattern += r"(?:.*\n)*?" if line == "...\n" else f"({NUMBER})".join(map(re.escape, re.split(NUMBER, line)))
    match = re.fullmatch(pattern, printed)
    expected = [float(number) for number in re.findall(NUMBER, shown)]
    return bool(match) and [float(number) for number in match.groups()] == pytest.approx(expected, rel=tolerance)


@pytest.mark.parametrize(
    ("shown", "is_right"),
    [
        ("score 85.62\nworst 80\npaired at 10 frames a second\n", True),
        ("score 85.63\n...\n", True),
        ("...\nworst 80\n...\n", True),
        ("score 85.82\n...\n", False),
        ("mean 85.62\n...\n", False),
        ("score 85.62\nworst 80\n", False),
    ],
)
def test_wrong_output_in_the_manual_would_be_noticed(shown, is_right):
    assert is_shown_rightly(shown, "score 85.62\nworst  80\npaired at 334 frames a second\n", ROUNDING) == is_right


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_s_examples_run_and_print_what_it_shows(page, folder, capsys):
    names, printed = {}, ""
    for language, argument, code in BLOCK.findall(read(page)):
        if language == "sh":
            printed = run_shell(code, status=int(argument.removeprefix("status=") or 0))
        elif language == "python":
            exec(code, names)
            printed = capsys.readouterr().out
        elif language == "output":
            tolerance = {"": ROUNDING, "approximate": OTHER_ENCODER}[argument]
            assert is_shown_rightly(code, printed, tolerance), f"shown:\n{code}\nprinted:\n{printed}"
        elif argument:
            Path(argument).write_text(code, encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["compare", "Scorer", "check", "tune", "run_filter"])
def test_docstring_examples(name, folder):
    [examples, *_] = doctest.DocTestFinder().find(getattr(yfq_av, name))
    failed, attempted = doctest.DocTestRunner().run(examples)
    assert failed == 0 < attempted


# Links and names


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.+)", BLOCK.sub("", read(page)), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_s_links_lead_somewhere(page):
    for file_name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", read(page)):
        target = page.parent / file_name if file_name else page
        assert target.exists(), file_name
        assert not anchor or anchor in anchors(target), f"{file_name}#{anchor}"


def test_the_readme_links_to_every_page():
    assert [page.name for page in PAGES[1:] if f"]({page.relative_to(ROOT).as_posix()})" not in read(PAGES[0])] == []


def test_the_pages_that_the_package_names_exist():
    named = {name for source in SOURCES for name in re.findall(r"docs/[\w-]+\.md", read(source))}
    assert [name for name in named if not (ROOT / name).exists()] == []


def test_every_flag_and_public_name_is_documented():
    from typer.main import get_command

    from yfq_av.cli import app

    manual = "".join(read(page) for page in PAGES if page.name != "CHANGELOG.md")
    flags = [p.opts for command in get_command(app).commands.values() for p in command.params if p.opts[0][0] == "-"]
    assert [spellings for spellings in flags if not any(flag in manual for flag in spellings)] == []
    assert [name for name in yfq_av.__all__ if name not in manual] == []


# The table of warnings

ROWS = re.findall(r"^\| `(\w+)` \| .+ \| (.+) \| .+ \|$", read(ROOT / "docs/warnings.md"), re.MULTILINE)
GATES = dict(ROWS)
"""Each code's cell in the column "Fails"."""


def possible_texts(expression, ancestors, source):
    """Every string that the code of a `Notice` can be. One that cannot be worked out fails the test."""
    match expression:
        case ast.Constant(value=text):
            return {text}
        case ast.Subscript(slice=ast.Constant(value="code")) | ast.Attribute(attr="code"):
            return set()  # A warning that was raised elsewhere is passed on.
        case ast.IfExp(body=first, orelse=second):
            return possible_texts(first, ancestors, source) | possible_texts(second, ancestors, source)
        case ast.FormattedValue(value=value):
            return possible_texts(value, ancestors, source)
        case ast.JoinedStr(values=parts):
            choices = [possible_texts(part, ancestors, source) for part in parts]
            return set(map("".join, itertools.product(*choices)))
        case ast.Name(id=name):
            loops = [loop for node in ancestors for loop in getattr(node, "generators", [node])]
            for loop in reversed(loops):
                if isinstance(loop, ast.For | ast.comprehension) and ast.unparse(loop.target) == name:
                    module = importlib.import_module(".".join(source.relative_to(ROOT).with_suffix("").parts))
                    return set(eval(ast.unparse(loop.iter), dict(vars(module))))
    pytest.fail(f"{source}:{expression.lineno}: cannot tell which warning codes {ast.unparse(expression)} stands for")


def raised_codes(node, source, ancestors=()):
    if isinstance(node, ast.Call) and ast.unparse(node.func).split(".")[-1] == "Notice":
        [code] = node.args[:1] or [keyword.value for keyword in node.keywords if keyword.arg == "code"]
        yield from possible_texts(code, ancestors, source)
    for child in ast.iter_child_nodes(node):
        yield from raised_codes(child, source, (*ancestors, node))


def test_the_table_has_each_code_that_the_package_can_raise_once():
    sources = [source for source in SOURCES if "Notice(" in read(source)]
    raised = {code for source in sources for code in raised_codes(ast.parse(read(source)), source)}
    assert sorted(code for code, _ in ROWS) == sorted(raised)


def failed_measures(result, integrity=True, strict=False, archive=False):
    rules = make_policy("check", None, ["score.mean>=0"], GateSwitches(integrity, strict, archive), {}).rules
    return {re.match(r"\w+", failure.rule)[0] for failure in judge(result, rules).failures}


FRAMES = scene(24)
EDITS = {
    "offset": [FRAMES[5:], scene(5, seed=7) + FRAMES],
    "length_mismatch": [FRAMES[:19], FRAMES + scene(5, seed=7)],
    "dropped_frames": [FRAMES[:12] + FRAMES[14:]],
    "duplicated_frames": [FRAMES[:13] + FRAMES[12:]],
    "frozen_frames": [FRAMES[:12] + [FRAMES[12]] * 5 + FRAMES[12:]],
    "inserted_frames": [FRAMES[:12] + scene(5, seed=7) + FRAMES[12:]],
}
"""A gate judges these by the log's counts and not by the warning, so only a real encode shows what they fail."""
DAMAGE = ("truncated", "decode_errors")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return write(tmp_path_factory.mktemp("warnings") / "original.mp4", FRAMES, crf=0)


@pytest.fixture(scope="module")
def faultless(original):
    result = yfq_av.compare(original, original, audio=True, metadata=True)
    assert not result.warnings
    assert not failed_measures(result, strict=True)
    return result


@pytest.mark.parametrize("code", [code for code in GATES if code not in (*EDITS, *DAMAGE, "not_carried")])
def test_a_warning_fails_the_gate_that_the_table_names(code, faultless):
    result = replace(faultless, warnings=(yfq_av.Notice(code, "something was found"),))
    by_default, strictly = failed_measures(result), failed_measures(result, strict=True)
    if by_default == {code} and code in FINDINGS:
        gate = "default"
    elif by_default:
        gate = integrity_cell(by_default)
    else:
        gate = "--strict" if strictly else "none"
    assert GATES[code] == gate
    assert by_default <= strictly
    assert not failed_measures(result, integrity=False)


def test_a_loss_fails_the_gate_that_the_table_names(faultless):
    result = replace(faultless, inventory=(yfq_av.InventoryItem("chapters", "chapters", "lost", "2 chapters"),))
    assert (GATES["not_carried"], failed_measures(result, strict=True)) == ("--archive", set())
    assert failed_measures(result, archive=True) == {"not_carried"}


PROMISES = re.findall(r"^\| (every gate|`--\w+`) \| .+ \| (`.+`) \|$", read(ROOT / "docs/check.md"), re.MULTILINE)


def test_what_a_pass_promises_is_what_fails_each_gate():
    promised = {code: gate.strip("`") for gate, cell in PROMISES for code in re.findall(r"`(\w+)`", cell)}
    failing = {code: gate if gate.startswith("--") else "every gate" for code, gate in GATES.items() if gate != "none"}
    assert promised == failing


def test_each_promise_has_a_test_on_real_files():
    tests = "".join(read(path) for path in (ROOT / "tests").glob("test_*.py"))
    assert [code for code, gate in GATES.items() if gate != "none" and f'"{code}"' not in tests] == []


def integrity_cell(measures):
    return f"integrity ({', '.join(f'`{measure}`' for measure in sorted(measures))})"


@pytest.mark.parametrize("code", EDITS)
def test_an_edit_fails_the_measures_that_the_table_names(code, original, tmp_path):
    failed = set()
    for pictures in EDITS[code]:
        result = yfq_av.compare(original, write(tmp_path / "edited.mp4", pictures, crf=0), register="off")
        assert [notice.code for notice in result.warnings] == [code]
        assert not failed_measures(result, integrity=False)
        failed |= failed_measures(result)
    assert GATES[code] == integrity_cell(failed)


@pytest.mark.parametrize("code", DAMAGE)
def test_damage_fails_the_measure_that_the_table_names(code, faultless):
    """The warning and the stream's fact of the same name go together."""
    damaged = replace(faultless.distorted, **{code: 1})
    result = replace(faultless, distorted=damaged, warnings=(yfq_av.Notice(code, "it is damaged"),))
    assert GATES[code] == integrity_cell(failed_measures(result))
    assert not failed_measures(result, integrity=False)
