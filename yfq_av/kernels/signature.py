"""The types of a kernel's arguments, and the words in which a call passes their values."""

from collections.abc import Hashable, Sequence
from typing import Any, TypeAlias

import numpy as np

Signature: TypeAlias = tuple[Hashable, ...]
"""An entry for each argument: the name of a number's type, a tuple's own signature, or an array's type.

An array's type is its dtype, its number of axes, and whether it is C-contiguous.
"""

MOST_RESULTS = 4
_NUMBERS: dict[type, str] = {bool: "bool", int: "int64", float: "float64"}


def flatten(values: Sequence[Any], words: list[float]) -> Signature:
    """Give the values' signature, and append a word for each number and array. An array's word is its object."""
    signature: list[Hashable] = []
    for value in values:
        if isinstance(value, np.ndarray):
            signature.append((value.dtype, value.ndim, value.flags.c_contiguous))
            words.append(id(value))
        elif isinstance(value, tuple):
            signature.append(flatten(value, words))
        elif name := _NUMBERS.get(type(value)):
            signature.append(name)
            words.append(value)
        else:
            signature.append(value.dtype.name)
            words.append(value.item())
    return tuple(signature)


def word_layout(entry: Hashable) -> str:
    """The format, for `struct`, of the words of a signature or of one of its entries."""
    if not isinstance(entry, tuple):
        return "d" if str(entry).startswith("float") else "q"
    return "Q" if is_array_type(entry) else "".join(map(word_layout, entry))


def is_array_type(entry: tuple[Hashable, ...]) -> bool:
    return bool(entry) and isinstance(entry[0], np.dtype)
