import gc
import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Set before NumPy loads. The workers fill the cores already, and idle BLAS threads spin.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ["SVT_LOG"] = "1"
# Without bytecode, each of the many processes that tests start would compile the package's source again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

from .support import CLIP_STORE, scene, write

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

RUN_FIRST = {"test_block_metrics.py", "test_kernel_cache.py", "test_options.py", "test_train.py", "test_tune_search.py"}
"""These hardly use the kernels of a comparison. They keep one worker from compiling what the next is compiling."""


def pytest_configure(config):
    gc.set_threshold(30_000)  # As the command does. Imports and compiles make many objects and little garbage.
    if hasattr(config, "workerinput"):  # A worker of xdist inherits the environment that is set here.
        return
    scratch = tempfile.TemporaryDirectory(prefix="yfq-tests-")
    config.add_cleanup(scratch.cleanup)
    os.environ[CLIP_STORE] = scratch.name
    # No test sees the user's caches. Kernels are also saved inside the package, where the next run finds them.
    os.environ["XDG_CACHE_HOME"] = str(Path(scratch.name, "cache"))
    os.environ.pop("NUMBA_CACHE_DIR", None)


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path.name not in RUN_FIRST)


def pytest_collection_finish():
    gc.freeze()  # So that a full collection, which some commands ask for, passes over the imported modules.


@pytest.fixture(scope="session")
def test_data():
    """The folder of expected values and real clips. Once it is named, nothing in it may be missing."""
    if not os.environ.get("YFQ_TEST_DATA"):
        pytest.skip("YFQ_TEST_DATA is not set")
    return Path(os.environ["YFQ_TEST_DATA"])


@pytest.fixture(scope="session")
def reference(tmp_path_factory):
    """`scene(60)` without loss, at 30 frames a second."""
    return write(tmp_path_factory.mktemp("clips") / "reference.mp4", scene(60), crf=0)


@pytest.fixture(scope="session")
def encode(reference):
    return write(reference.with_name("encode.mkv"), scene(60), crf=20)


@pytest.fixture(autouse=True)
def empty_user_cache(monkeypatch):
    """So that no test finds what another has left there, such as the probes of tune."""
    monkeypatch.setenv("XDG_CACHE_HOME", tempfile.mkdtemp(dir=os.environ[CLIP_STORE]))


@pytest.fixture(autouse=True)
def ordinary_priority():
    """Run as root, SVT-AV1 gives its caller real-time priority. A browser that inherits it locks the machine up."""
    yield
    if hasattr(os, "sched_setscheduler") and os.sched_getscheduler(0) in (os.SCHED_FIFO, os.SCHED_RR):
        os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
