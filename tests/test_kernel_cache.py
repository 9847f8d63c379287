"""Calling kernels, and their cache: when it fails, across an upgrade, between installs and between processors."""

import errno
import json
import logging
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from yfq_av.kernels import cache, loading
from yfq_av.kernels.compiler import usual, workers
from yfq_av.kernels.jit import kernel
from yfq_av.kernels.processor import native_target, portable_target
from yfq_av.workflows import warm

from .support import ROOT, SAMPLES, YFQ, ffmpeg

KERNEL = "from yfq_av.kernels.jit import kernel\n\n@kernel\ndef answer():\n    return {}\n"
FULL_DISK = """
from pathlib import Path
def fail(*_): raise OSError("No space left on device")
Path.write_bytes = fail
"""
PAIR = SAMPLES / "reference.mp4", SAMPLES / "av1_360p_crf43.mkv"
TABLE = np.arange(200_000)
"""Numba refers to an array of over a megabyte by its address."""


@kernel
def double(value):
    return 2 * value


@kernel
def look_up(index):
    return TABLE[index]


@kernel
def weigh(planes, scale, out):
    for i in range(len(out)):
        out[i] = planes[0][i, 0] * scale[0] + planes[1][i] * scale[1]
    return out[0], len(out)


@kernel
def steps(step):
    return len(range(0, 10, step))


@pytest.fixture
def folders(tmp_path, monkeypatch):
    """Two empty cache folders, in place of the package's and the user's."""
    both = [tmp_path / "package/kernels", tmp_path / "user/kernels"]
    monkeypatch.setattr(cache, "folders", lambda: both)
    monkeypatch.setattr(cache, "_has_warned", False)
    monkeypatch.setattr(loading, "_has_logged", True)
    return both


@pytest.fixture
def compiles(folders, monkeypatch):
    """Calls a new kernel with two signatures, as a new run would, and counts those that had to be compiled."""
    requests, compile_kernel = [], workers.compile_kernel
    monkeypatch.setattr(workers, "compile_kernel", lambda request: requests.append(request) or compile_kernel(request))

    def run():
        requests.clear()
        doubled = kernel(double.function)
        assert (doubled(21), doubled(0.25)) == (42, 0.5)
        return len(requests)

    return run


@pytest.fixture
def said(caplog):
    """Gives the lines that yfq has logged."""
    caplog.set_level(logging.INFO, "yfq_av")
    return lambda: [record.getMessage() for record in caplog.records if record.name == "yfq_av"]


def kernels_in(folder):
    return sorted(folder.rglob(f"*{cache.SUFFIX}"))


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


def test_a_kernel_takes_any_arrays_numbers_and_tuples(folders):
    table, out = np.arange(24, dtype=np.uint16).reshape(4, 6), np.empty(2)
    assert weigh((table[::-2, 1:], table[0, ::3]), (np.float32(0.5), -2), out) == (9.5, 2)
    assert out.tolist() == [9.5, -2.5]


def test_an_exception_in_a_kernel_is_raised(folders):
    assert steps(3) == 4
    with pytest.raises(RuntimeError, match="the kernel steps"):
        steps(0)


def test_a_miss_is_no_failure_and_the_next_run_compiles_nothing(folders, compiles, said):
    assert [compiles(), compiles()] == [2, 0]
    assert [len(kernels_in(folder)) for folder in folders] == [2, 2]
    assert said() == []


@pytest.mark.parametrize("blocked", [0, 1])
def test_one_unwritable_folder_is_no_failure(folders, compiles, said, blocked):
    folders[blocked].parent.touch()  # A file in a folder's place blocks it even for root.
    assert [compiles(), compiles()] == [2, 0]
    assert said() == []


def test_with_no_writable_folder_each_run_compiles_and_it_is_said_once(folders, compiles, said):
    for folder in folders:
        folder.parent.touch()
    assert [compiles(), compiles()] == [2, 2]
    [line] = said()
    assert "cannot be saved" in line
    assert str(folders[1]) in line


@pytest.mark.parametrize(
    ("method", "error"), [("write_bytes", errno.ENOSPC), ("replace", errno.EROFS)], ids=["full", "read-only"]
)
def test_a_failure_to_save_costs_a_compile_and_is_said_once(folders, compiles, said, monkeypatch, method, error):
    monkeypatch.setattr(Path, method, raising(OSError(error, os.strerror(error))))
    assert [compiles(), compiles()] == [2, 2]
    [line] = said()
    assert os.strerror(error) in line
    assert not [path for folder in folders for path in folder.glob("*") if path.suffix != ".lock"]


def test_a_failure_to_load_costs_a_compile_and_is_said_once(compiles, said, monkeypatch):
    assert compiles() == 2
    monkeypatch.setattr(Path, "read_bytes", raising(OSError(errno.EACCES, "Permission denied")))
    assert [compiles(), compiles()] == [2, 2]
    [line] = said()
    assert "cannot be loaded from the cache ([Errno 13] Permission denied)" in line


def test_a_kernel_that_holds_an_address_is_refused(folders):
    with pytest.raises(ValueError, match="look_up holds an address"):
        look_up(7)
    assert not kernels_in(folders[0])


@pytest.mark.parametrize("executable", ["/usr/bin/uwsgi", "/nowhere/python"])
def test_with_no_python_to_start_it_compiles_in_its_own_process(compiles, monkeypatch, executable):
    monkeypatch.setattr(sys, "executable", executable)
    monkeypatch.setattr(workers, "_idle", [])
    assert [compiles(), compiles()] == [2, 0]


def flip_a_bit(data):
    middle = len(data) // 2
    return data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :]


@pytest.mark.parametrize("damage", [lambda _: b"", lambda data: data[:100], flip_a_bit], ids=["empty", "short", "bit"])
def test_damaged_files_cost_one_compile_and_it_is_said_once(compiles, said, tmp_path, damage):
    assert compiles() == 2
    for path in kernels_in(tmp_path):
        path.write_bytes(damage(path.read_bytes()))
    assert [compiles(), compiles()] == [2, 0]
    [line] = said()
    assert "cannot be loaded" in line


def test_a_whole_file_of_another_kernel_is_not_loaded(folders, compiles):
    assert compiles() == 2
    for first, second in map(kernels_in, folders):
        shutil.copy(first, second)
    assert [compiles(), compiles()] == [1, 0]


def test_a_damaged_file_is_mended_from_the_other_folder(folders, compiles, said):
    assert compiles() == 2
    for path in kernels_in(folders[0]):
        path.write_bytes(flip_a_bit(path.read_bytes()))
    assert compiles() == 0
    shutil.rmtree(folders[1])
    assert compiles() == 0
    assert said() == []


def test_another_processor_uses_portable_kernels_and_no_others(compiles, monkeypatch):
    assert compiles() == 2
    monkeypatch.setattr(loading, "native_target", lambda: native_target()._replace(cpu="generic"))
    assert compiles() == 2
    monkeypatch.setattr(loading, "only_target", portable_target())
    assert compiles() == 2
    monkeypatch.setattr(loading, "only_target", None)
    monkeypatch.setattr(loading, "native_target", lambda: native_target()._replace(cpu="generic", features=""))
    assert compiles() == 0


LOADED = """
import gc, json, sys, yfq_av
from yfq_av.kernels.jit import Kernel
yfq_av.compare(*sys.argv[1:], duration=1)
kernels = [each for each in gc.get_objects() if isinstance(each, Kernel)]
loaded = [repr((k.__module__.split(".")[-1], k.__name__, signature)) for k in kernels for signature in k.loaded]
print(json.dumps([loaded, "numba" in sys.modules]))
"""


def test_a_run_loads_the_usual_kernels_and_never_imports_numba():
    done = subprocess.run([sys.executable, "-c", LOADED, *PAIR], capture_output=True, check=True)
    loaded, has_numba = json.loads(done.stdout)
    listed = usual.companions(usual._area_means("u1"))
    assert len(listed) > 5
    assert ([each for each in listed if repr(each) not in loaded], has_numba) == ([], False)


def answer(folder, before=""):
    program = f"import logging; logging.basicConfig(level='INFO')\n{before}\nimport own; print(own.answer())"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-B", "-c", program], cwd=folder, env=environment, text=True, **pipes)


@pytest.mark.slow
def test_a_failed_write_never_brings_back_an_older_kernel(tmp_path):
    def value(before=""):
        return float(answer(tmp_path, before).communicate()[0])

    (tmp_path / "own.py").write_text(KERNEL.format(1))
    assert value() == 1
    (tmp_path / "own.py").write_text(KERNEL.format(22))
    assert [value(FULL_DISK), value()] == [22, 22]
    newest = max(kernels_in(tmp_path), key=os.path.getmtime)
    newest.write_bytes(newest.read_bytes()[:100])
    assert value() == 22


@pytest.mark.slow
def test_processes_that_start_together_compile_a_kernel_once(tmp_path):
    (tmp_path / "own.py").write_text(KERNEL.format(7))
    printed, logged = zip(*(process.communicate() for process in [answer(tmp_path) for _ in range(4)]), strict=True)
    assert (set(printed), "".join(logged).count("compiling")) == ({"7.0\n"}, 1)


@pytest.mark.slow
def test_a_copy_of_a_package_that_was_warmed_portably_compiles_nothing_and_gives_the_same_values(tmp_path):
    # Both copies begin with no kernels, and share only a new user cache.
    user_cache = dict.fromkeys(("XDG_CACHE_HOME", "LOCALAPPDATA"), str(tmp_path / "cache"))
    environment = os.environ | user_cache | {"NUMBA_CACHE_DIR": ""}
    warmed, copy = tmp_path / "warmed", tmp_path / "copy"
    for folder in (warmed, copy):
        shutil.copytree(ROOT / "yfq_av", folder / "yfq_av", ignore=shutil.ignore_patterns("__pycache__"))

    def run(*arguments, cwd, env=environment):
        return subprocess.run(
            [*YFQ, *map(str, arguments)], cwd=cwd, env=env, capture_output=True, text=True, check=True
        )

    warming = run("warm", "--portable", cwd=warmed)
    assert "are ready" in warming.stdout
    assert str(warmed) in warming.stdout
    assert "compiling" in warming.stderr
    assert "a kernel cannot" not in warming.stderr
    deep = ffmpeg(PAIR[0], "-t 1 -vf crop=600:360:8:0 -pix_fmt yuv420p10le", tmp_path / "deep.mp4")
    for encode in (SAMPLES / "x264_180p_crf32.mp4", deep):
        words = "check", PAIR[0], encode, "--duration", 1, "--json"
        portable, native = run(*words, cwd=copy), run(*words, cwd=ROOT, env=os.environ)
        assert "compiling" not in portable.stderr
        assert json.loads(portable.stdout)["frames"] == json.loads(native.stdout)["frames"]


def test_warming_without_the_flag_does_not_make_do_with_portable_kernels(compiles, monkeypatch):
    monkeypatch.setattr(loading, "only_target", None)
    monkeypatch.setattr(warm, "_write", lambda path, *_, **__: path)
    counts = []
    monkeypatch.setattr(warm, "compare", lambda *_, **__: counts.append(compiles()))
    for portable, compiled in ((True, 2), (False, 2), (True, 0)):
        counts.clear()
        warm.warm(portable=portable)
        assert sum(counts) == compiled
