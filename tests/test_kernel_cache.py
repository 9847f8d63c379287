"""The cache of compiled kernels, across an upgrade and between installs."""

import os
import shutil
import subprocess
import sys

from .support import ROOT, SAMPLES, YFQ, ffmpeg, yfq

KERNEL = "from yfq_av.kernels.jit import kernel\n\n@kernel\ndef answer():\n    return {}\n"
FULL_DISK = """
from pathlib import Path
def fail(*_): raise OSError("No space left on device")
Path.write_bytes = fail
"""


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


def test_a_copy_of_the_package_and_a_warmed_one_compile_nothing(tmp_path):
    def compiles(*arguments, cwd):
        done = subprocess.run([*YFQ, *map(str, arguments)], cwd=cwd, capture_output=True, text=True, check=True)
        return "compiling" in done.stderr

    assert "are ready" in yfq("warm").stdout
    shutil.copytree(ROOT / "yfq_av", tmp_path / "yfq_av", ignore=shutil.ignore_patterns("__pycache__"))
    deep = ffmpeg(SAMPLES / "reference.mp4", "-t 1 -vf crop=600:360:8:0 -pix_fmt yuv420p10le", tmp_path / "deep.mp4")
    for encode in (SAMPLES / "x264_180p_crf32.mp4", deep):
        assert not compiles("check", SAMPLES / "reference.mp4", encode, "--duration", 1, cwd=tmp_path)
