"""Every example in the README and docs/ runs. A block that is only an illustration is marked ``text`` or ``yaml``."""

import doctest
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import yfq_av

from .support import ROOT, SAMPLES

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)(?: (\S+))?\n(.*?)^```", re.DOTALL | re.MULTILINE)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(SAMPLES, tmp_path / "samples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_s_examples_run_and_its_links_lead_somewhere(page, folder):
    text, names = page.read_text(encoding="utf-8"), {}
    for language, file_name, code in BLOCK.findall(text):
        if file_name:
            Path(file_name).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code, names)
        elif language == "sh" and "pip install" not in code:
            done = subprocess.run(["bash", "-e", "-c", code], capture_output=True, text=True)
            assert done.returncode == 0, code + done.stderr
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize("name", ["compare", "Scorer", "check", "tune", "run_filter"])
def test_docstring_examples(name, folder):
    [examples, *_] = doctest.DocTestFinder().find(getattr(yfq_av, name))
    failed, attempted = doctest.DocTestRunner().run(examples)
    assert failed == 0 < attempted


def test_every_flag_and_public_name_is_documented():
    from typer.main import get_command

    from yfq_av.cli import app

    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    flags = [p.opts for command in get_command(app).commands.values() for p in command.params if p.opts[0][0] == "-"]
    assert [spellings for spellings in flags if not any(flag in manual for flag in spellings)] == []
    assert [name for name in yfq_av.__all__ if name not in manual] == []
