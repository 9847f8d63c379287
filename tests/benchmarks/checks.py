"""What the survey and the checks cost. They are timed inside one run, since whole runs differ by more than that."""

import time
from collections import Counter
from unittest import mock

import yfq_av
from yfq_av.media.sound.decoder import SoundDecoder
from yfq_av.pipeline import job
from yfq_av.pipeline.checks.colour import ColourCheck
from yfq_av.pipeline.checks.local import LocalDamageCheck
from yfq_av.pipeline.checks.registration import RegistrationCheck
from yfq_av.pipeline.checks.sound import SoundCheck
from yfq_av.pipeline.checks.tone import ToneCheck

CHECKS = {
    "the check of registration": [RegistrationCheck],
    "the checks of colour, tone and local damage": [ColourCheck, ToneCheck, LocalDamageCheck],
}


def _timed(function, clock, spent, name):
    def timed(*arguments):
        began = clock()
        try:
            return function(*arguments)
        finally:
            spent[name] += clock() - began

    return timed


def measure(work):
    pair, spent = (work / "reference_minute.mp4", work / "encode_minute.mp4"), Counter()
    yfq_av.compare(*pair, duration=1)
    patches = [mock.patch.object(job, "survey", _timed(job.survey, time.perf_counter, spent, "survey"))]
    for name, checks in CHECKS.items():
        for check in checks:
            for method in ("inspect", "weigh"):
                timed = _timed(getattr(check, method), time.thread_time, spent, name)
                patches.append(mock.patch.object(check, method, timed))
    for owner, method in ((SoundDecoder, "add"), (SoundCheck, "run")):
        timed = _timed(getattr(owner, method), time.thread_time, spent, "the sound")
        patches.append(mock.patch.object(owner, method, timed))
    for patch in patches:
        patch.start()
    wall, cpu = time.perf_counter(), time.process_time()
    yfq_av.check(*pair)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    mock.patch.stopall()
    yield "check, of a minute of 1080p with 5.1 sound", f"{wall:.2f} s", f"{cpu:.2f} s CPU"
    yield "the survey", f"{spent['survey']:.2f} s", f"{spent['survey'] / wall:.1%} of the wall time"
    for name in (*CHECKS, "the sound"):
        yield name, f"{spent[name]:.2f} s CPU", f"{spent[name] / cpu:.1%} of the CPU time"
