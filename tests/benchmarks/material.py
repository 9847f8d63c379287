"""The benchmark's files: an 800-frame 1080p reference, its ladder, and smaller, longer, HDR and 4K versions."""

from ..sounds import music, save
from ..support import ffmpeg, run_ffmpeg

FRAMES, SIX_MINUTES, FRAMES_4K = 800, 10800, 480
RUNGS = [(1080, 23), (1080, 29), (720, 24), (720, 30), (540, 28), (360, 28)]
X264 = "-c:v libx264 -preset veryfast"
X265 = "-c:v libx265 -preset superfast -x265-params log-level=none"
MOSAIC = "split[a][b];[b]hflip[c];[a][c]hstack,split[d][e];[e]vflip[f];[d][f]vstack"
PQ = "zscale=tin=bt709:pin=bt709:min=bt709:t=smpte2084:p=bt2020:m=bt2020nc:npl=300"


def rung(work, height, crf):
    return work / f"{height}p_crf{crf}.mp4"


def make_4k(work, reference):
    """A pair of 10-bit HEVC in PQ: a mosaic of four seconds of the reference, looped."""
    flags = f"-ss 3 -t 4 -vf {PQ},format=yuv420p10le,{MOSAIC} {X265} -crf 17"
    source = ffmpeg(reference, flags, work / "once_4k.mp4")
    for name, once in (("reference", source), ("encode", ffmpeg(source, f"{X265} -crf 23", work / "s.mp4"))):
        ffmpeg(once, f"-c copy -frames:v {FRAMES_4K}", work / f"{name}_4k.mp4", "-stream_loop -1")


def make(work, clips):
    if (work / "done").exists():
        return
    work.mkdir(parents=True, exist_ok=True)
    # Each clip forwards and backwards, over and over.
    parts = "".join(
        f"[{k}:v]scale=1920:1080:out_range=tv,format=yuv420p,setsar=1,split[f{k}][b{k}];[b{k}]reverse[r{k}];"
        for k in range(len(clips))
    )
    joined = "".join(f"[f{k}][r{k}]" for k in range(len(clips))) + f"concat=n={2 * len(clips)},settb=1/30,setpts=N"
    inputs = [word for clip in clips for word in ("-i", clip)]
    run_ffmpeg(
        *inputs, "-lavfi", parts + joined, "-r", 30, *X264.split(), "-crf", 17, "-an", work / "once.mp4", check=True
    )
    reference = ffmpeg(work / "once.mp4", f"-c copy -frames:v {FRAMES}", work / "reference.mp4", "-stream_loop -1")
    for height, crf in RUNGS:
        ffmpeg(reference, f"-vf scale=-2:{height} {X264} -crf {crf}", rung(work, height, crf))
    for name, path in (("reference", reference), ("encode", rung(work, *RUNGS[0]))):
        for height in (360, 36):
            small = ffmpeg(path, f"-vf scale=-2:{height} {X264} -crf {17 if path == reference else 26}", work / "s.mp4")
            ffmpeg(small, f"-c copy -frames:v {SIX_MINUTES}", work / f"{name}_{height}p.mp4", "-stream_loop -1")
    for name, path in (("reference", reference), ("encode", rung(work, *RUNGS[0])), ("720p", rung(work, *RUNGS[2]))):
        inputs = "-stream_loop", 2, "-i", path, "-i", save(work / "sound.wav", music(60, channels=6))
        run_ffmpeg(*inputs, "-t", 60, "-c:v", "copy", "-c:a", "aac", work / f"{name}_minute.mp4", check=True)
    ffmpeg(reference, f"-frames:v 60 -vf {PQ},format=yuv420p10le {X264} -crf 14", work / "hdr.mp4")
    ffmpeg(reference, f"-frames:v 60 -vf scale=-2:720 {X264} -crf 24", work / "sdr.mp4")
    make_4k(work, reference)
    (work / "done").touch()
