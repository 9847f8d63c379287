"""Having numba turn a kernel and its helpers into LLVM's IR, and no further.

Its decorators would also make machine code of every helper, and again of every caller with its helpers. None of that
would ever run, and it would be a quarter of the time.
"""

import functools
from collections.abc import Callable
from types import FunctionType
from typing import Any

from numba import types
from numba.core.codegen import AOTCPUCodegen
from numba.core.compiler import Flags, compile_extra
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from ..marks import Primitive, compilable
from . import intrinsics

_CODEGEN = AOTCPUCodegen("yfq")


def _lowered(function: Callable[..., Any], argument_types: tuple[Any, ...]) -> Any:
    """Numba's result of compiling a function, whose ``library`` has the IR."""
    flags = Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt, flags.error_model = False, "numpy"
    contexts, library = (cpu_target.typing_context, cpu_target.target_context), _CODEGEN.create_library("kernel")
    return compile_extra(*contexts, function, argument_types, None, flags, {}, library)


def intermediate_code(function: Callable[..., Any], argument_types: tuple[Any, ...]) -> str:
    """The IR of a function, and of all that it calls."""
    with global_compiler_lock:
        library = _lowered(function, argument_types).library
        library.finalize()
        return str(library.get_llvm_str())


def for_numba(value: object) -> Any:
    """What numba is to see in place of one of a kernel's globals."""
    if isinstance(value, Primitive):
        return getattr(intrinsics, value.name)
    function = getattr(value, "__wrapped__", value)  # A `Kernel` wraps its function.
    return _callable(function) if isinstance(function, FunctionType) and function in compilable else value


@functools.cache
def _callable(function: Callable[..., Any]) -> Callable[..., Any]:
    """A copy of a kernel or a helper that compiled code can call, with its arguments by position."""
    code, names = function.__code__, function.__globals__
    copy = FunctionType(code, names | {name: for_numba(names[name]) for name in code.co_names if name in names})
    result_for = functools.cache(functools.partial(_lowered, copy))

    def generic(_: Any, arguments: tuple[Any, ...], keywords: Any) -> Any:
        return None if keywords else result_for(tuple(arguments)).signature

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = result_for(signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, values)

    infer_global(copy, types.Function(type("Helper", (AbstractTemplate,), {"generic": generic, "key": copy})))
    lower_builtin(copy, types.VarArg(types.Any))(call)
    return copy
