"""Cases for the findings about sound: plain transcodes of real and made sound, and seeded defects in it."""

import random
import shutil
import subprocess

import av
import numpy as np

from ..sounds import RATE, music, save
from ..support import run_ffmpeg, scene, write
from .cases import Case

SECONDS = 12
CODECS = {
    "AAC": ["aac -b:a 128k", "aac -b:a 32k -ar 22050", "aac -b:a 256k -ac 6"],
    "Opus": ["libopus -b:a 96k -af volume=-12dB", "libopus -b:a 16k -ac 1"],
    "AC-3": ["ac3 -b:a 192k", "ac3 -b:a 96k -af loudnorm,asetpts=N/SR/TB -ar 48000"],
    "MP3": ["libmp3lame -b:a 128k -ar 44100 -af volume=6dB", "libmp3lame -b:a 40k -ac 1"],
}
_AUDIBLE = 10 ** (-45 / 20)
"""Sound that is fainter is not drawn for a defect."""
_WORDS = (
    "The ferry left before dawn, and nobody on the quay saw it go. By noon the fog had lifted. "
    "Two gulls followed it as far as the lighthouse, where the water turns from green to grey. Then they flew home."
)


def _samples(path):
    """Stereo, or None if it has less than two seconds of sound."""
    with av.open(str(path)) as container:
        if not container.streams.audio:
            return None
        resampler = av.AudioResampler("fltp", "stereo", RATE)
        parts = [part.to_ndarray() for frame in container.decode(audio=0) for part in resampler.resample(frame)]
    samples = np.concatenate(parts, axis=1)
    return samples if samples.shape[1] >= 2 * RATE else None


def sounds(work, clips):
    """By name. A long track gives several."""
    found = {"music": music(SECONDS, 1), "other_music": music(SECONDS, 2), "silence": np.zeros((2, 4 * RATE))}
    if shutil.which("espeak-ng"):
        for voice in ("en", "de+f2"):
            subprocess.run(["espeak-ng", "-v", voice, "-w", work / "speech.wav", _WORDS], check=True)
            found[f"speech_{voice[:2]}"] = _samples(work / "speech.wav")[:, : SECONDS * RATE]
    for clip in clips:
        if (samples := _samples(clip)) is not None:
            for start in range(0, max(samples.shape[1] // RATE - SECONDS, 1), SECONDS):
                found[f"{clip.stem}_{start}"] = samples[:, start * RATE : (start + SECONDS) * RATE]
    return found


def _mux(picture, samples, codec, path):
    if not path.exists():
        sound = save(path.with_suffix(".wav"), samples)
        run_ffmpeg("-i", picture, "-i", sound, "-c:v", "copy", "-c:a", *codec.split(), path, check=True)
        sound.unlink()
    return path


def _defects(samples, other, chance):
    """Each is a kind, its code, the sound, its seconds, its size and its offset."""
    length = samples.shape[1]
    seconds, start = length / RATE, chance.randint(RATE, length - 3 * RATE)
    second, during = np.s_[:, start : start + RATE], (start / RATE, start / RATE + 1)

    def changed(part, values):
        copy = samples.copy()
        copy[part] = values
        return copy

    def late(by):
        return np.array([np.interp(np.arange(length) - by * RATE, np.arange(length), c, 0, 0) for c in samples])

    offset = chance.choice([chance.uniform(0.15, 1), -chance.uniform(0.07, 0.5)])
    drift = chance.choice([-1, 1]) * chance.uniform(0.25, 0.4) / seconds
    drifts_out = (0.125 if drift > 0 else -0.045) / drift
    cut, size = chance.uniform(1, seconds / 2), f"{1000 * offset:+.0f} ms"
    rest, whole = np.s_[:, start:], (0, seconds)
    yield "silent", "audio_silent", 0 * samples, whole, "", None
    yield "silent for a second", "audio_silent", changed(second, 0), during, "", None
    yield "one channel silent for a second", "audio_silent", changed((1, second[1]), 0), during, "", None
    yield "cut short", "audio_length", samples[:, : length - round(cut * RATE)], (seconds - cut, seconds), "", None
    yield "too long", "audio_length", np.hstack([samples, samples[:, : 2 * RATE]]), (seconds, seconds + 2), "", None
    yield "out of sync", "audio_sync", late(offset), whole, size, offset
    yield "slipped", "audio_sync", changed(rest, late(offset)[rest]), (during[0], seconds), size, None
    yield "out of sync for a second", "audio_sync", changed(second, late(offset)[second]), during, size, None
    yield "drifting", "audio_sync", late(drift * np.arange(length) / RATE), (drifts_out, seconds), f"{drift:+.1%}", None
    dub = np.resize(other[0], length) * samples.std() / other.std()
    yield "dubbed", "audio_differs", changed(np.s_[:], dub), whole, "", None
    yield "dubbed for a second", "audio_differs", changed(second, dub[second[1]]), during, "", None


def is_audible(samples):
    """In every second, and for five at least."""
    seconds = samples[:, : samples.shape[1] // RATE * RATE].reshape(2, -1, RATE)
    return seconds.shape[1] >= 5 and seconds.std(axis=2).min() > _AUDIBLE


def cases(work, name, samples, other, seeds):
    if not (picture := work / f"{name}_picture.mkv").exists():
        write(picture, scene(round(samples.shape[1] / RATE * 25), (64, 36)), rate=25, crf=0)
    reference, found = _mux(picture, samples, "flac", work / f"{name}_reference.mkv"), []
    for codec, settings in CODECS.items():
        for k, flags in enumerate(settings):
            encode = _mux(picture, samples, flags, work / f"{name}_{codec}_{k}.{'mkv' if k % 2 else 'mp4'}")
            found.append(Case(f"plain, {codec}", reference, encode, offset=0.0))
    for seed in seeds if is_audible(samples) else ():
        chance = random.Random(f"{seed} {name}")
        for kind, code, sound, when, size, offset in _defects(samples, other, chance):
            path = work / f"{name}_{kind.replace(' ', '_')}_{seed}.mp4"
            codec = chance.choice(["aac -b:a 96k", "libopus -b:a 48k", "ac3", "libmp3lame"])
            found.append(Case(kind, reference, _mux(picture, sound, codec, path), code, when, size, offset))
    return found
