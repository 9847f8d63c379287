"""An estimate of a 20-minute package against that of its mp4: a table of docs/measurements.md.

    python -m tests.benchmarks.packages WORK CLIP

CLIP is a real film with sound, which is looped.
"""

import argparse
from pathlib import Path

from ..support import YFQ, ffmpeg, run_ffmpeg
from .commands import in_turns

SECONDS, ROUNDS = 1200, 3
X264 = "-c:v libx264 -preset veryfast -g 48 -sc_threshold 0 -c:a aac"
HLS = "-hls_time 2 -hls_playlist_type vod"
PACKAGES = {
    "HLS in TS": (HLS, "m.m3u8"),
    "HLS in fMP4": (f"{HLS} -hls_segment_type fmp4", "m.m3u8"),
    "DASH": ("-seg_duration 2", "m.mpd"),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("work", "clip"):
        parser.add_argument(name, type=Path)
    arguments = parser.parse_args()
    (work := arguments.work.absolute()).mkdir(parents=True, exist_ok=True)
    reference, encode = work / "reference.mp4", work / "encode.mp4"
    paths = {name: work / name / manifest for name, (_, manifest) in PACKAGES.items()}
    if not all(path.exists() for path in paths.values()):
        for path, crf in ((reference, 16), (encode, 28)):
            once = ffmpeg(arguments.clip, f"-t 48 {X264} -crf {crf}", work / "once.mp4")
            ffmpeg(once, f"-c copy -t {SECONDS}", path, before="-stream_loop -1")
        for name, (flags, manifest) in PACKAGES.items():
            (work / name).mkdir(exist_ok=True)
            run_ffmpeg("-i", encode, "-c", "copy", *flags.split(), manifest, cwd=work / name, check=True)
    commands = [
        (name, [*YFQ, "compare", reference, path, "--estimate", "1"])
        for name, path in ({"mp4": encode} | paths).items()
    ]
    for cells in in_turns(commands, ROUNDS):
        print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
