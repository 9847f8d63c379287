"""The grammar of the "Filtergraph syntax" and "Quoting and escaping" sections of FFmpeg's manuals."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from ...errors import OptionError

_SPACE = " \n\t\r"
_KEY = re.compile(r"[ \n\t\r]*([A-Za-z0-9_./-]+)[ \n\t\r]*=")


class Label(NamedTuple):
    """A link's name in square brackets, and its position in the text."""

    name: str
    at: int


@dataclass(frozen=True, eq=False)
class Call:
    """One filter as written. ``arguments`` has lost the graph's level of escaping, and still has the options'."""

    name: str
    arguments: str
    inputs: tuple[Label, ...]
    outputs: tuple[Label, ...]
    at: int


@dataclass(frozen=True)
class Script:
    """A parsed filter graph: its text, and the chains of filters in it."""

    text: str
    chains: tuple[tuple[Call, ...], ...]
    sws_flags: str | None

    def error(self, at: int, message: str) -> OptionError:
        return error_at(self.text, at, message)


def error_at(text: str, at: int, message: str) -> OptionError:
    """An error that shows its place in the text."""
    start = max(at - 60, 0)
    shown = re.sub(r"\s", " ", text[start : at + 40])
    return OptionError(f"filter graph, character {at + 1}: {message}\n  {shown}\n  {' ' * (at - start)}^")


class _GraphTextReader:
    """A reader of tokens, labels and filters, at a position in a graph's text."""

    def __init__(self, text: str) -> None:
        self.text, self.at = text, 0

    def peek(self) -> str:
        """The next character that is not a space, or nothing at the end."""
        while self.at < len(self.text) and self.text[self.at] in _SPACE:
            self.at += 1
        return self.text[self.at : self.at + 1]

    def take(self, character: str) -> bool:
        found = self.peek() == character
        self.at += found
        return found

    def token(self, stops: str) -> str:
        """Read up to one of ``stops``, and remove one level of quoting and the bare spaces around it."""
        self.peek()
        text, result, protected = self.text, "", 0
        while self.at < len(text) and (character := text[self.at]) not in stops:
            self.at += 1
            if character == "\\" and self.at < len(text):
                result, self.at = result + text[self.at], self.at + 1
                protected = len(result)
            elif character == "'":
                quoted, closed, _ = text[self.at :].partition("'")
                result, self.at = result + quoted, self.at + len(quoted) + len(closed)
                protected = len(result) if closed else protected
            else:
                result += character
        return result[:protected] + result[protected:].rstrip(_SPACE)

    def labels(self) -> tuple[Label, ...]:
        labels = []
        while self.take("["):
            start = self.at - 1
            labels.append(Label(self.token("]"), start))
            if not self.take("]"):
                raise error_at(self.text, start, "this [ is never closed")
            if not labels[-1].name:
                raise error_at(self.text, start, "a label cannot be empty")
        return tuple(labels)

    def call(self) -> Call:
        inputs, start = self.labels(), self.at
        name = self.token("=,;[").partition("@")[0]
        if not name:
            raise error_at(self.text, start, "a filter name is missing")
        arguments = self.token("[],;") if self.take("=") else ""
        return Call(name, arguments, inputs, self.labels(), start)


def parse(text: str) -> Script:
    reader, chains, sws_flags = _GraphTextReader(text), list[tuple[Call, ...]](), None
    if reader.peek() and text.startswith("sws_flags=", reader.at):
        sws_flags, found, _ = text[reader.at + len("sws_flags=") :].partition(";")
        if not found:
            raise error_at(text, reader.at, "sws_flags must end with ;")
        reader.at = text.index(";") + 1
    while not chains or reader.peek():
        chain = [reader.call()]
        while reader.take(",") and reader.peek():
            chain.append(reader.call())
        if reader.peek() and not reader.take(";"):
            raise error_at(text, reader.at, "expected , or ; after a filter")
        chains.append(tuple(chain))
    return Script(text, tuple(chains), sws_flags)


def split_arguments(arguments: str) -> list[tuple[str | None, str]]:
    """Split arguments into unescaped keys and values. The key of a value that is given by position is None."""
    reader, pairs = _GraphTextReader(arguments), []
    while reader.at < len(arguments):
        key = _KEY.match(arguments, reader.at)
        reader.at = key.end() if key else reader.at
        pairs.append((key[1] if key else None, reader.token(":")))
        reader.take(":")
    return pairs
