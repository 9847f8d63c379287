"""A kernel's entry: it reads the arguments from the words that `jit` packs, and writes the results as doubles."""

import itertools
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ..signature import MOST_RESULTS, is_array_type
from .intrinsics import array_from

_WORD = ir.IntType(64)
_DATA, _SHAPE, _STRIDES = (object.__basicsize__ // 8 + offset for offset in (0, 2, 3))
"""The words of a NumPy array's object that point to these. NumPy's binary interface fixes their places."""


def numba_type(entry: Hashable) -> Any:
    """The type for an entry of a `Signature`."""
    if not isinstance(entry, tuple):
        return numba.from_dtype(np.dtype(str(entry)))
    if is_array_type(entry):
        dtype, axes, is_contiguous = entry
        return types.Array(numba.from_dtype(dtype), axes, "C" if is_contiguous else "A")
    return types.BaseTuple.from_types([*map(numba_type, entry)])


def _word_at(builder: Any, address: Any, index: int) -> Any:
    pointer = builder.inttoptr(builder.add(address, _WORD(8 * index)), _WORD.as_pointer())
    return builder.load(pointer, typ=_WORD)


def _read(context: Any, builder: Any, kind: Any, words: Iterator[Any]) -> Any:
    if isinstance(kind, types.BaseTuple):
        return context.make_tuple(builder, kind, [_read(context, builder, part, words) for part in kind])
    word = next(words)
    if isinstance(kind, types.Array):
        tables = (_word_at(builder, word, place) for place in (_SHAPE, _STRIDES))
        shape, strides = ([_word_at(builder, table, axis) for axis in range(kind.ndim)] for table in tables)
        return array_from(context, builder, kind, _word_at(builder, word, _DATA), shape, strides)
    if isinstance(kind, types.Float):
        return context.cast(builder, builder.bitcast(word, ir.DoubleType()), types.float64, kind)
    return context.cast(builder, word, types.int64, kind)


def argument_reader(argument_types: Sequence[Any]) -> Any:
    """An intrinsic that takes a pointer to the words, and gives the tuple of the arguments."""
    kind = types.BaseTuple.from_types(argument_types)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        start = builder.ptrtoint(values[0], _WORD)
        return _read(context, builder, kind, (_word_at(builder, start, index) for index in itertools.count()))

    return intrinsic(lambda _, words: (kind(words), emit))


def result_writer(tell_count: Callable[[int], object]) -> Any:
    """An intrinsic that takes a pointer to doubles, and writes there what a kernel has returned."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, returned = signature.args[1], values[1]
        if isinstance(kind, types.BaseTuple):
            results = [(builder.extract_value(returned, k), part) for k, part in enumerate(kind)]
        else:
            results = [] if kind == types.none else [(returned, kind)]
        if len(results) > MOST_RESULTS:
            raise ValueError(f"a kernel returns at most {MOST_RESULTS} numbers, and not {kind}")
        tell_count(len(results))
        for k, (value, part) in enumerate(results):
            builder.store(context.cast(builder, value, part, types.float64), builder.gep(values[0], [_WORD(k)]))
        return context.get_dummy_value()

    return intrinsic(lambda _, results, returned: (types.none(results, returned), emit))


def c_entry(symbol: str, module: Any) -> str:
    """The IR of the function that Python calls, for a module with a ``kernel_entry`` in numba's calling convention.

    That takes the places for a return value and for an exception before its own arguments, and returns a status.
    """
    returned, exception, results, words = (str(each.type) for each in module.get_function("kernel_entry").arguments)
    return f"""
        target triple = "{module.triple}"
        target datalayout = "{module.data_layout}"
        declare i32 @kernel_entry({returned}, {exception}, {results}, {words})
        define i32 @{symbol}({results} %results, {words} %words) {{
            %first = alloca i64
            %second = alloca i64
            %returned = bitcast i64* %first to {returned}
            %exception = bitcast i64* %second to {exception}
            %status = call i32 @kernel_entry(
                {returned} %returned, {exception} %exception, {results} %results, {words} %words)
            ret i32 %status
        }}"""
