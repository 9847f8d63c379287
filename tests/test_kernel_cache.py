"""The cache of compiled kernels, across an upgrade."""

import os
import subprocess
import sys

KERNEL = "from yfq_av.kernels.jit import kernel\n\n@kernel\ndef answer():\n    return {}\n"
FULL_DISK = """
from numba.core.caching import IndexDataCacheFile
def fail(*_): raise OSError("No space left on device")
IndexDataCacheFile._save_data = fail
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
    assert len(list((tmp_path / "cache").rglob("*.nbc"))) == 1
