"""The speed and memory figures of docs/measurements.md, each beside its yardstick in one run.

    python -m tests.benchmarks WORK CLIP... [--only kernels commands]

The clips are real 1080p video. The test files are made from them once, and kept in WORK.
"""

import argparse
import os
import platform
from pathlib import Path

import av
import numba

from . import checks, commands, kernels, material

PARTS = {"kernels": kernels.measure, "portable": kernels.portable, "checks": checks.measure, **commands.PARTS}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("clips", type=Path, nargs="+")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    arguments = parser.parse_args()
    material.make(arguments.work, arguments.clips)
    print(
        f"{os.cpu_count()} cores, Python {platform.python_version()}, PyAV {av.__version__}, numba {numba.__version__}"
    )
    commands.warm_up(arguments.work)
    for name in arguments.only:
        print(f"\n{name}")
        for cells in PARTS[name](arguments.work):
            print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
