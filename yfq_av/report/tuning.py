"""What `tune` found, in words."""

import re
import shlex
import sys
from typing import TYPE_CHECKING

from ..notices import count
from .ladders import describe_bd_rate
from .terminal import table, warning_lines
from .wording import describe_model, format_bytes, format_value, with_margin

if TYPE_CHECKING:
    from ..workflows.tune.result import Setting, Tuning

_PLAIN_FOR_CMD = re.compile(r"[\w.:/\\?+=-]+")


def axis(tuning: "Tuning") -> str:
    return tuning.feature.key + ("" if tuning.statistic == "mean" else f".{tuning.statistic}")


def quality(setting: "Setting") -> str:
    found = setting.predicted
    return with_margin(found.score, found.low, found.high) if found.low < found.high else format_value(found.score)


def file_size(setting: "Setting") -> str:
    return format_bytes(setting.size_bytes)


def shell_line(setting: "Setting") -> str:
    """The command as this system's shell takes it."""
    return " ".join(shell_words(setting))


def shell_words(setting: "Setting") -> list[str]:
    return [*map(_quoted_for_cmd if sys.platform == "win32" else shlex.quote, setting.ffmpeg)]


def _quoted_for_cmd(word: str) -> str:
    """cmd.exe reads nothing into quoted text but a percent sign, which can be escaped only outside the quotes."""
    if _PLAIN_FOR_CMD.fullmatch(word):
        return word
    # The program itself takes backslashes before a quote for escapes, and two quotes for one.
    pieces = (re.sub(r'(\\*)("|$)', r"\1\1\2\2", piece) for piece in word.split("%"))
    return "^%".join(f'"{piece}"' if piece or not word else "" for piece in pieces)


def answer(tuning: "Tuning") -> str:
    best = tuning.best
    cost = f"{best.predicted.bitrate_kbps:.0f} kb/s, {file_size(best)} at {best.size}"
    cost += "" if best.size_ratio is None else f", {best.size_ratio:.0%} of the source's size"
    line = f"{best.encoder} CRF {best.crf}: {axis(tuning)} {quality(best)}, {cost}"
    return line if tuning.met else f"MISSED {axis(tuning)} {tuning.target:g}: {tuning.reason}. The nearest is {line}"


def remarks(tuning: "Tuning") -> list[str]:
    scored = sum(probe.frames for probe in tuning.probes)
    drawn = f"{count(scored, 'frame')} scored (--seed {tuning.seed}); intervals are 95 % sure"
    effort = count(len(tuning.probes), "probe") + ("" if tuning.seed is None else f", {drawn}")
    saving = "a negative BD-rate is a saving" if tuning.bd_rate else ""
    return [*filter(None, [effort, *tuning.notes, saving, describe_model(tuning.model)])]


def summary(tuning: "Tuning") -> list[str]:
    """The lines for the terminal: the answer, and under it the command."""
    if not tuning.rungs:
        return [answer(tuning), shell_line(tuning.best), *warning_lines(tuning.warnings), "", *remarks(tuning)]
    rows = [
        (rung.encoder, rung.size, rung.crf, quality(rung), f"{rung.predicted.bitrate_kbps:.0f}", file_size(rung))
        for rung in tuning.rungs
    ]
    return [
        answer(tuning),
        *map(describe_bd_rate, tuning.bd_rate),
        *warning_lines(tuning.warnings),
        "",
        *table([("encoder", "size", "CRF", axis(tuning), "kb/s", "video"), *rows], "<>>>>>"),
        "",
        *map(shell_line, tuning.rungs),
        "",
        *remarks(tuning),
    ]
