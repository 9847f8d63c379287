"""Cases for `audio_channels` and `audio_missing`: surround mixes and dubs, put together from real sound."""

import random

import numpy as np

from ..sounds import RATE, save
from ..support import ffmpeg, run_ffmpeg, scene, write
from .cases import Case

SECONDS = 6
CODECS = ("aac -b:a 192k", "ac3", "libopus -b:a 128k", "eac3", "aac -b:a 96k")
_AUDIBLE = 0.005
_WIDE = 0.1
"""Stereo in which the difference of the sides has under this share of the power of their sum sounds like mono."""
GOOD = {
    "downmix to stereo": "-ac 2",
    "downmix to mono": "-ac 1",
    "downmix to Dolby Pro Logic II": "-af aresample=matrix_encoding=dplii:ochl=stereo",
    "downmix for dialogue": "-af pan=stereo|FL=FC+0.3*FL+0.3*BL|FR=FC+0.3*FR+0.3*BR",
    "downmix, loudness levelled": "-af aresample=ochl=stereo,dynaudnorm",
    "5.1 kept": "-ac 6",
}
WRONG = {
    "centre left out": "-af pan=stereo|FL=FL+BL|FR=FR+BR",
    "surrounds left out": "-af pan=stereo|FL=FL+0.7*FC|FR=FR+0.7*FC",
    "fronts alone": "-af pan=stereo|FL=FL|FR=FR",
    "centre and LFE swapped": "-af channelmap=0|1|3|2|4|5:5.1",
    "in AAC's order": "-af channelmap=2|0|1|4|5|3:5.1",
    "fronts and surrounds swapped": "-af channelmap=4|5|2|3|0|1:5.1",
}


def pieces(sounds):
    """Stereo sounds of one length and one loudness."""
    parts = (samples[:, k * SECONDS * RATE : (k + 1) * SECONDS * RATE] for samples in sounds.values() for k in (0, 1))
    levelled = (part * 0.04 / part.std() for part in parts if part.shape[1] == SECONDS * RATE and part.std() > 1e-4)
    return [part for part in levelled if np.median(part.reshape(2, SECONDS, RATE).std(axis=2)) > _AUDIBLE]


def _mux(path, *tracks):
    if not path.exists():
        picture = write(path.with_suffix(".picture.mkv"), scene(SECONDS * 5, (64, 36)), rate=5, crf=0)
        files = [picture, *(save(path.with_suffix(f".{k}.wav"), samples) for k, samples in enumerate(tracks))]
        maps = [word for k in range(len(files)) for word in ("-map", k)]
        run_ffmpeg(
            *(word for file in files for word in ("-i", file)), *maps, "-c:v", "copy", "-c:a", "flac", path, check=True
        )
        for file in files:
            file.unlink()
    return path


def cases(work, name, parts):
    """``parts`` are four pieces: for the fronts, the surrounds, and the centre in two languages."""
    chance, (fronts, surrounds, *voices), found = random.Random(name), parts, []
    voices = [voice.mean(axis=0, keepdims=True) * 10 ** (chance.uniform(0, 6) / 20) for voice in voices]
    level = chance.uniform(-10, 0)
    bass = np.convolve(fronts[0], np.hanning(800) / 400, "same")[None]
    surround = np.vstack([fronts, voices[0], bass, surrounds * 10 ** (level / 20)])

    def add(kind, code, reference, flags, size=""):
        path, codec = work / f"{name}_{kind.replace(' ', '_').replace(',', '')}.mkv", chance.choice(CODECS)
        encode = path if path.exists() else ffmpeg(reference, f"-c:v copy -c:a {codec} {flags}", path)
        found.append(Case(kind, reference, encode, code, size=size))

    master = _mux(work / f"{name}_surround.mkv", surround)
    for kind, flags in (GOOD | WRONG).items():
        add(kind, "audio_channels" if kind in WRONG else None, master, flags, f"surrounds at {level:.0f} dB")
    stereo = _mux(work / f"{name}_stereo.mkv", fronts)
    add("stereo to mono", None, stereo, "-ac 1")
    add("stereo to 5.1", None, stereo, chance.choice(["-ac 6", "-af surround"]))
    if (width := np.var(fronts[0] - fronts[1]) / np.var(fronts[0] + fronts[1])) >= _WIDE:
        add("left and right swapped", "audio_channels", stereo, "-af pan=stereo|FL=FR|FR=FL", f"width {width:.2f}")
    dubs = _mux(work / f"{name}_dubs.mkv", *(fronts + voice for voice in voices))
    add("a language replaced by the other", "audio_missing", dubs, "-map 0:v -map 0:a:0 -map 0:a:0")
    add("a language dropped", "audio_missing", dubs, "-map 0:v -map 0:a:1")
    add("languages reordered", None, dubs, "-map 0:v -map 0:a:1 -map 0:a:0")
    monos = _mux(work / f"{name}_monos.mkv", *surround[:, None], np.zeros_like(bass))
    merge = "".join(f"[0:a:{k}]" for k in range(6)) + "amerge=6,channelmap=0|1|2|3|4|5:5.1[a]"
    add("mono tracks merged", None, monos, f"-filter_complex {merge} -map 0:v -map [a]")
    return found
