"""Sound for the tests, as arrays of channels by samples."""

import wave

import numpy as np

RATE = 48000


def music(seconds, seed=1, channels=2):
    """Plucked notes on a strict beat, over a drum that is the same in every bar."""
    chance, beat = np.random.RandomState(seed), round(RATE / (3.3 + seed % 4 / 3))
    time = np.arange(2 * beat) / RATE
    drum = 0.12 * chance.standard_normal(2 * beat) * np.exp(-40 * time)
    samples = np.zeros((channels, round(seconds * RATE) + 2 * beat))
    for number, start in enumerate(range(0, round(seconds * RATE), beat)):
        pitch = 110 * 2 ** (chance.choice([0, 3, 5, 7, 10]) / 12 + chance.randint(3))
        note = sum(np.sin(2 * np.pi * pitch * k * time) / k * np.exp(-(3 + k) * time) for k in range(1, 7))
        pan = chance.uniform(0.5, 1, (channels, 1))
        samples[:, start : start + 2 * beat] += 0.2 * pan * note + drum * (number % 2)
    return samples[:, : round(seconds * RATE)]


def save(path, samples):
    with wave.open(str(path), "wb") as file:
        file.setparams((len(samples), 2, RATE, 0, "NONE", ""))
        file.writeframes((np.clip(samples.T, -1, 1) * 32767).astype("<i2").tobytes())
    return path
