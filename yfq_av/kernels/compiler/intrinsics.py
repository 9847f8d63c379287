"""The code of the primitives that `simd` declares, and the operators of its vectors."""

import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from ..simd import LANES

_BYTES = ir.IntType(8).as_pointer()

_Typed: TypeAlias = tuple[Any, Callable[..., Any]] | None

_primitive: Callable[[Callable[..., _Typed]], Callable[..., Any]] = intrinsic(prefer_literal=True)
"""This makes an intrinsic that sees constant arguments, such as lane counts, at compile time."""


class _VectorType(types.Type):  # type: ignore[misc]
    """Numba's type for a `Vector`: a number of lanes of one scalar type."""

    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(name=f"vector({dtype}, {lanes})")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    """The data model that tells numba to hold a `_VectorType` in an LLVM vector."""

    def __init__(self, manager: Any, vector: _VectorType) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.dtype).get_value_type(), vector.lanes))


def _is_float(vector: _VectorType) -> bool:
    return isinstance(vector.dtype, types.Float)


def _shuffle(builder: Any, first: Any, second: Any, picks: Sequence[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(ir.IntType(32), len(picks)), list(picks)))


def _broadcast(context: Any, builder: Any, value: Any, given: Any, vector: _VectorType) -> Any:
    if isinstance(given, _VectorType):
        return value
    empty = ir.Constant(context.get_value_type(vector), ir.Undefined)
    one = builder.insert_element(empty, context.cast(builder, value, given, vector.dtype), ir.IntType(32)(0))
    return _shuffle(builder, one, empty, [0] * vector.lanes)


def _vector_type_of(*operands: Any) -> _VectorType | None:
    """The one vector type among operands that are otherwise scalars."""
    vectors = {operand for operand in operands if not isinstance(operand, types.Number)}
    vector = vectors.pop() if len(vectors) == 1 else None
    return vector if isinstance(vector, _VectorType) else None


def _lanewise(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Lower an operation by ``emit(builder, vector_type, *operands)``, with its scalar operands made into vectors."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = _vector_type_of(*signature.args)
        assert vector is not None
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, vector, *(_broadcast(context, builder, value, given, vector) for value, given in pairs))

    return lower


def _define_operator(functions: Sequence[Any], emit: Callable[..., Any], *, gives_mask: bool = False) -> None:
    """Teach numba a two-operand builtin. Direct lowering compiles far faster than ``@overload``."""

    def generic(_: Any, arguments: Any, keywords: Any) -> Any:
        vector = _vector_type_of(*arguments) if len(arguments) == 2 else None
        if vector is None:
            return None
        return (_VectorType(types.boolean, vector.lanes) if gives_mask else vector)(*map(types.unliteral, arguments))

    for function in functions:
        infer_global(function)(type("VectorOperator", (AbstractTemplate,), {"generic": generic, "key": function}))
        for operands in ((_VectorType, _VectorType), (_VectorType, types.Number), (types.Number, _VectorType)):
            lower_builtin(function, *operands)(_lanewise(emit))


def _instruction(for_floats: str, for_integers: str) -> Callable[..., Any]:
    return lambda builder, vector, a, b: getattr(builder, for_floats if _is_float(vector) else for_integers)(a, b)


def _comparison(symbol: str) -> Callable[..., Any]:
    def compare(builder: Any, vector: _VectorType, a: Any, b: Any) -> Any:
        return (builder.fcmp_ordered if _is_float(vector) else builder.icmp_signed)(symbol, a, b)

    return compare


_define_operator([operator.add, operator.iadd], _instruction("fadd", "add"))
_define_operator([operator.sub, operator.isub], _instruction("fsub", "sub"))
_define_operator([operator.mul, operator.imul], _instruction("fmul", "mul"))
_define_operator([operator.truediv], _instruction("fdiv", ""))
_define_operator([operator.and_], _instruction("", "and_"))
_define_operator([operator.or_], _instruction("", "or_"))
_define_operator([operator.lshift], _instruction("", "shl"))
_define_operator([operator.rshift], _instruction("", "ashr"))
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _define_operator([getattr(operator, _name)], _comparison(_symbol), gives_mask=True)


def _address(context: Any, builder: Any, signature: Any, values: Any, vector: _VectorType) -> Any:
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, values[0])
    if isinstance(index_type, types.BaseTuple):
        parts = list(zip(cgutils.unpack_tuple(builder, values[1]), index_type, strict=True))
    else:
        parts = [(values[1], index_type)]
    indices = [context.cast(builder, value, given, types.intp) for value, given in parts]
    pointer = cgutils.get_item_pointer(context, builder, array_type, array, indices)
    return builder.bitcast(pointer, context.get_value_type(vector).as_pointer())


@_primitive
def load(_: Any, array: Any, index: Any, lanes: Any) -> _Typed:
    vector = _VectorType(array.dtype, lanes.literal_value)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = _address(context, builder, signature, values, vector)
        return builder.load(pointer, align=1, typ=context.get_value_type(vector))

    return vector(array, types.unliteral(index), lanes), emit


@_primitive
def store(_: Any, array: Any, index: Any, vector: Any) -> _Typed:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values, vector), align=1)
        return context.get_dummy_value()

    return (types.none(array, types.unliteral(index), vector), emit) if vector.dtype == array.dtype else None


@_primitive
def prefetch(_: Any, array: Any, index: Any) -> _Typed:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = builder.bitcast(_address(context, builder, signature, values, _VectorType(types.int8, 1)), _BYTES)
        kind = ir.FunctionType(ir.VoidType(), [_BYTES, *[ir.IntType(32)] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [pointer, *map(ir.IntType(32), (0, 2, 1))])  # For reading, into L2, as data.
        return context.get_dummy_value()

    return types.none(array, types.unliteral(index)), emit


@_primitive
def full(_: Any, value: Any, dtype: Any, lanes: Any) -> _Typed:
    vector = _VectorType(dtype.dtype, lanes.literal_value)
    return vector(value, dtype, lanes), lambda context, builder, _, v: _broadcast(context, builder, v[0], value, vector)


@_primitive
def convert(_: Any, vector: Any, dtype: Any) -> _Typed:
    source, target = vector.dtype, dtype.dtype
    result = _VectorType(target, vector.lanes)
    widens = target.bitwidth > source.bitwidth
    if _is_float(vector):
        name = ("fpext" if widens else "fptrunc") if _is_float(result) else "fptosi"
    elif _is_float(result):
        name = "sitofp" if source.signed else "uitofp"
    else:
        name = ("sext" if source.signed else "zext") if widens else "trunc"

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        wanted = context.get_value_type(result)
        return values[0] if values[0].type == wanted else getattr(builder, name)(values[0], wanted)

    return result(vector, dtype), emit


@_primitive
def reinterpret(_: Any, vector: Any, dtype: Any) -> _Typed:
    result = _VectorType(dtype.dtype, vector.lanes * vector.dtype.bitwidth // dtype.dtype.bitwidth)
    return result(vector, dtype), lambda context, builder, _, v: builder.bitcast(v[0], context.get_value_type(result))


@_primitive
def where(_: Any, mask: Any, yes: Any, no: Any) -> _Typed:
    vector = _vector_type_of(yes, no)
    assert vector is not None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        choices = [_broadcast(context, builder, values[k], signature.args[k], vector) for k in (1, 2)]
        return builder.select(values[0], *choices)

    return vector(mask, yes, no), emit


def _choice(symbol: str) -> Callable[..., Any]:
    return lambda builder, vector, a, b: builder.select(_comparison(symbol)(builder, vector, a, b), a, b)


def _extreme(symbol: str) -> Callable[..., Any]:
    return _primitive(lambda _, first, second: (first(first, second), _lanewise(_choice(symbol))))


def _llvm_function(name: str) -> Callable[..., Any]:
    def call(builder: Any, vector: _VectorType, *values: Any) -> Any:
        signature = ir.FunctionType(values[0].type, [value.type for value in values])
        full_name = f"llvm.{name}.v{vector.lanes}f{vector.dtype.bitwidth}"
        return builder.call(cgutils.get_or_insert_function(builder.module, signature, full_name), values)

    return _lanewise(call)


minimum, maximum = _extreme("<"), _extreme(">")
absolute = _primitive(lambda _, vector: (vector(vector), _llvm_function("fabs")))
sqrt = _primitive(lambda _, vector: (vector(vector), _llvm_function("sqrt")))


@_primitive
def mul_add(_: Any, first: Any, second: Any, third: Any) -> _Typed:
    vector = _vector_type_of(first, second, third)
    assert vector is not None
    return vector(first, second, third), _llvm_function("fmuladd")


@_primitive
def every(_: Any, mask: Any) -> _Typed:
    bits = ir.IntType(mask.lanes)
    return types.boolean(mask), lambda _, b, __, v: b.icmp_signed("==", b.bitcast(v[0], bits), bits(-1))


def _every_other(start: int) -> Callable[..., Any]:
    def pick(_: Any, vector: Any) -> _Typed:
        picks = range(start, vector.lanes, 2)
        return _VectorType(vector.dtype, len(picks))(vector), lambda _, b, __, v: _shuffle(b, v[0], v[0], picks)

    return _primitive(pick)


evens, odds = _every_other(0), _every_other(1)


@_primitive
def interleave(_: Any, even: Any, odd: Any) -> _Typed:
    picks = [lane + side * even.lanes for lane in range(even.lanes) for side in (0, 1)]
    result = _VectorType(even.dtype, len(picks))
    return result(even, odd), lambda _, builder, __, v: _shuffle(builder, v[0], v[1], picks)


@_primitive
def transpose(_: Any, source: Any, source_index: Any, target: Any, target_index: Any) -> _Typed:
    floats = _VectorType(types.float32, LANES)
    halves = [[lane // 2 + lane % 2 * LANES + start for lane in range(LANES)] for start in (0, LANES // 2)]

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def row(argument: int, offset: int) -> Any:
            index = values[argument + 1]
            top = builder.extract_value(index, 0)
            place = values[argument], builder.insert_value(index, builder.add(top, top.type(offset)), 0)
            return _address(context, builder, types.none(*signature.args[argument : argument + 2]), place, floats)

        rows = [builder.load(row(0, k), align=1, typ=context.get_value_type(floats)) for k in range(LANES)]
        for _ in range(LANES.bit_length() - 1):  # Each round interleaves the upper rows with the lower ones.
            rows = [_shuffle(builder, rows[k], rows[k + LANES // 2], h) for k in range(LANES // 2) for h in halves]
        for k, each in enumerate(rows):
            builder.store(each, row(2, k), align=1)
        return context.get_dummy_value()

    corner = types.UniTuple(types.intp, 2)
    return types.none(source, corner, target, corner), emit


def array_from(context: Any, builder: Any, kind: Any, address: Any, shape: list[Any], strides: list[Any]) -> Any:
    """An array of this ``kind`` over memory that it does not own."""
    array = context.make_array(kind)(context, builder)
    data = builder.inttoptr(address, array.data.type)
    size = address.type(context.get_abi_sizeof(context.get_data_type(kind.dtype)))
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None)
    return array._getvalue()


@_primitive
def rows_at(_: Any, address: Any, height: Any, pitch: Any, like: Any) -> _Typed:
    kind = types.Array(like.dtype, 2, "C")

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        size = values[2].type(like.dtype.bitwidth // 8)
        return array_from(context, builder, kind, values[0], [*values[1:3]], [builder.mul(values[2], size), size])

    return kind(types.int64, types.int64, types.int64, like), emit


log_gamma = types.ExternalFunction("lgamma", types.float64(types.float64))


@_primitive
def head(_: Any, vector: Any, count: Any) -> _Typed:
    numbers = _VectorType(types.int32, vector.lanes)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = ir.Constant(context.get_value_type(numbers), list(range(vector.lanes)))
        inside = builder.icmp_signed("<", lanes, _broadcast(context, builder, values[1], count, numbers))
        return builder.select(inside, values[0], ir.Constant(values[0].type, None))

    return vector(vector, count), emit


def _by_halves(combine: Callable[..., Any]) -> Callable[..., Any]:
    """An intrinsic that combines the two halves of a vector, again and again, until one lane is left."""

    def reduce(_: Any, vector: Any) -> _Typed:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            value, lanes = values[0], vector.lanes
            while lanes > 1:
                lanes //= 2
                halves = [_shuffle(builder, value, value, range(start, start + lanes)) for start in (0, lanes)]
                value = combine(builder, vector, *halves)
            return builder.extract_element(value, ir.IntType(32)(0))

        return vector.dtype(vector), emit

    return _primitive(reduce)


total, greatest = _by_halves(_instruction("fadd", "add")), _by_halves(_choice(">"))
