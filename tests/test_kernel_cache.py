"""The cache of compiled kernels: when it fails, across an upgrade, and between installs."""

import errno
import logging
import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core import serialize
from numba.core.compiler import CompileResult

from yfq_av.kernels import cache
from yfq_av.kernels.jit import kernel

from .support import ROOT, SAMPLES, YFQ, ffmpeg

KERNEL = "from yfq_av.kernels.jit import kernel\n\n@kernel\ndef answer():\n    return {}\n"
FULL_DISK = """
from pathlib import Path
def fail(*_): raise OSError("No space left on device")
Path.write_bytes = fail
"""
TABLE = np.arange(200_000)
"""Numba refers to an array of over a megabyte by its address."""


def double(value):
    return 2 * value


def look_up(index):
    return TABLE[index]


def compiles():
    """Call a new kernel with two signatures, as a new run would, and count those that had to be compiled."""
    doubled = kernel(double)
    assert (doubled(21), doubled(0.25)) == (42, 0.5)
    return sum(doubled.stats.cache_misses.values())


def raising(error):
    def fail(*_):
        raise error

    return fail


def change(monkeypatch, owner, name, replacement):
    """Replace an attribute, or with None remove it."""
    if replacement is None:
        monkeypatch.delattr(owner, name)
    else:
        monkeypatch.setattr(owner, name, replacement)


@pytest.fixture
def folders(tmp_path, monkeypatch):
    """Two empty cache folders, in place of the package's and the user's."""
    both = [tmp_path / "package/kernels", tmp_path / "user/kernels"]
    monkeypatch.setattr(cache, "folders", lambda: both)
    monkeypatch.setattr(cache, "_has_warned", False)
    return both


@pytest.fixture
def said(caplog):
    """Gives the lines that yfq has logged."""
    caplog.set_level(logging.INFO, "yfq_av")
    return lambda: [record.getMessage() for record in caplog.records if record.name == "yfq_av"]


def test_a_miss_is_no_failure_and_the_next_run_compiles_nothing(folders, said):
    assert [compiles(), compiles()] == [2, 0]
    assert [len(list(folder.iterdir())) for folder in folders] == [2, 2]
    assert said() == []


@pytest.mark.parametrize("blocked", [0, 1])
def test_one_unwritable_folder_is_no_failure(folders, said, blocked):
    folders[blocked].parent.touch()  # A file in a folder's place blocks it even for root.
    assert [compiles(), compiles()] == [2, 0]
    assert said() == []


def test_with_no_writable_folder_each_run_compiles_and_it_is_said_once(folders, said):
    for folder in folders:
        folder.parent.touch()
    assert [compiles(), compiles()] == [2, 2]
    [line] = said()
    assert "cannot be saved" in line
    assert str(folders[1]) in line


@pytest.mark.parametrize(
    ("owner", "name", "replacement", "cause"),
    [
        (Path, "write_bytes", raising(OSError(errno.ENOSPC, "No space left on device")), "No space left"),
        (Path, "replace", raising(OSError(errno.EROFS, "Read-only file system")), "Read-only"),
        (serialize, "dumps", raising(pickle.PicklingError("cannot\npickle")), "cannot pickle"),
        (serialize, "dumps", None, "dumps"),
        (CompileResult, "_reduce", None, "_reduce"),
        (CompileResult, "_reduce", lambda self, protocol: (), "protocol"),
    ],
    ids=["full", "read-only", "unpicklable", "function gone", "method gone", "method changed"],
)
def test_a_failure_to_save_costs_a_compile_and_is_said_once(
    folders, said, monkeypatch, owner, name, replacement, cause
):
    change(monkeypatch, owner, name, replacement)
    assert [compiles(), compiles()] == [2, 2]
    [line] = said()
    assert cause in line
    assert not [path for folder in folders for path in folder.glob("*")]


@pytest.mark.parametrize(
    ("owner", "name", "replacement", "cause"),
    [
        (Path, "read_bytes", raising(OSError(errno.EACCES, "Permission denied")), "Permission denied"),
        (CompileResult, "_rebuild", None, "_rebuild"),
        (CompileResult, "_rebuild", lambda context: None, "TypeError"),
    ],
    ids=["unreadable", "method gone", "method changed"],
)
def test_a_failure_to_load_costs_a_compile_and_is_said_once(
    folders, said, monkeypatch, owner, name, replacement, cause
):
    assert compiles() == 2
    change(monkeypatch, owner, name, replacement)
    assert [compiles(), compiles()] == [2, 2]
    [line] = said()
    assert "cannot be loaded" in line
    assert cause in line


def test_a_kernel_that_holds_an_address_is_not_saved(folders, said):
    assert kernel(look_up)(7) == 7
    [line] = said()
    assert "look_up holds an address" in line
    assert not any(folder.exists() for folder in folders)


@pytest.mark.parametrize("hook", ["_cache", "load_overload", "save_overload"])
def test_a_numba_without_the_hook_compiles_and_it_is_said_once(folders, said, hook):
    class OtherCache:
        def __getattr__(self, name):
            if name == hook:
                raise AttributeError(name)
            return lambda *_: None

    for _ in range(2):
        doubled = numba.njit(double)
        idle_cache = doubled._cache
        if hook == "_cache":
            del doubled._cache
        else:
            doubled._cache = OtherCache()
        cache.attach_cache(doubled)
        assert not isinstance(getattr(doubled, "_cache", None), cache.KernelCache)
        doubled._cache = idle_cache  # This numba still needs it.
        assert doubled(21) == 42
    [line] = said()
    assert f"numba {numba.__version__}" in line
    assert hook in line


def test_a_hook_that_is_called_with_other_arguments_is_a_miss(folders, said):
    hooks = kernel(double)._cache
    assert hooks.load_overload("signature", "context", flags=0) is None
    hooks.save_overload("signature", "compiled", "context")
    [line] = said()
    assert "flags" in line


def flip_a_bit(data):
    middle = len(data) // 2
    return data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :]


@pytest.mark.parametrize("damage", [lambda _: b"", lambda data: data[:100], flip_a_bit], ids=["empty", "short", "bit"])
def test_damaged_files_cost_one_compile_and_it_is_said_once(folders, said, tmp_path, damage):
    assert compiles() == 2
    for path in tmp_path.rglob("*.nbc"):
        path.write_bytes(damage(path.read_bytes()))
    assert [compiles(), compiles()] == [2, 0]
    [line] = said()
    assert "cannot be loaded" in line


def test_a_damaged_file_is_mended_from_the_other_folder(folders, said):
    assert compiles() == 2
    for path in folders[0].iterdir():
        path.write_bytes(flip_a_bit(path.read_bytes()))
    assert compiles() == 0
    shutil.rmtree(folders[1])
    assert compiles() == 0
    assert said() == []


@pytest.mark.slow
def test_a_failed_write_never_brings_back_an_older_kernel(tmp_path):
    def answer(before=""):
        command = [sys.executable, "-B", "-c", f"{before}\nimport own; print(own.answer())"]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return int(subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, check=True).stdout)

    (tmp_path / "own.py").write_text(KERNEL.format(1))
    assert answer() == 1
    (tmp_path / "own.py").write_text(KERNEL.format(22))
    assert [answer(FULL_DISK), answer()] == [22, 22]
    [*_, newest] = sorted((tmp_path / "cache").rglob("*.nbc"), key=os.path.getmtime)
    newest.write_bytes(newest.read_bytes()[:100])
    assert answer() == 22


@pytest.mark.slow
def test_a_copy_of_the_package_and_a_warmed_one_compile_nothing(tmp_path):
    # Both copies begin with no kernels, and share only a new user cache.
    user_cache = dict.fromkeys(("XDG_CACHE_HOME", "LOCALAPPDATA"), str(tmp_path / "cache"))
    environment = os.environ | user_cache | {"NUMBA_CACHE_DIR": ""}
    warmed, copy = tmp_path / "warmed", tmp_path / "copy"
    for folder in (warmed, copy):
        shutil.copytree(ROOT / "yfq_av", folder / "yfq_av", ignore=shutil.ignore_patterns("__pycache__"))

    def run(*arguments, cwd):
        command = [*YFQ, *map(str, arguments)]
        return subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True, check=True)

    warming = run("warm", cwd=warmed)
    assert "are ready" in warming.stdout
    assert str(warmed) in warming.stdout
    assert "compiling" in warming.stderr
    assert "a kernel cannot" not in warming.stderr
    deep = ffmpeg(SAMPLES / "reference.mp4", "-t 1 -vf crop=600:360:8:0 -pix_fmt yuv420p10le", tmp_path / "deep.mp4")
    for encode in (SAMPLES / "x264_180p_crf32.mp4", deep):
        assert "compiling" not in run("check", SAMPLES / "reference.mp4", encode, "--duration", 1, cwd=copy).stderr
