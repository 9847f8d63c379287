"""What the names of a group's encodes tell of how they differ."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import PurePath

_WORD = re.compile(r"[^\W_]+(?:(?<=\d)\.\d+)?")
_LONGEST_LABEL = 24


def _words(path: str) -> list[str]:
    """Those of a path, less its extension. A rendition's number, as in master.m3u8#2, is one of them."""
    name, mark, number = path.rpartition("#")
    plain, more = (name, [mark + number]) if mark and number.isdigit() else (path, [])
    return [*_WORD.findall(plain.removesuffix(PurePath(plain).suffix)), *more]


def differing_words(paths: Sequence[str]) -> list[str]:
    """For each path, the words that not all the others have. They are empty where that would be a long label."""
    words = [_words(path) for path in paths]
    shared = set.intersection(*map(set, words))
    labels = [" ".join(dict.fromkeys(word for word in each if word not in shared)) for each in words]
    return labels if max(map(len, labels)) <= _LONGEST_LABEL else [""] * len(paths)


def series_in(paths: Sequence[str]) -> list[str]:
    """The words that divide some encodes into series of two or more, as two presets at several CRFs do."""
    for column in zip(*map(_words, paths), strict=False):
        counts = Counter(column)
        if len(counts) > 1 and min(counts.values()) > 1:
            return list(counts)
    return []
