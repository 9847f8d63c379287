"""From a kernel's Python to object code: numba makes LLVM's IR, and llvmlite optimises it for a target."""

import contextlib
import gc
import importlib
import os
import pickle
import re
import sys
from typing import Any

import llvmlite.binding as llvm
from numba import types

from . import entry
from .lowering import for_numba, intermediate_code
from .request import Request

_RUNTIME = ("numba", "NRT_", "Py", "_Py", "_ZN")
"""The names of numba's runtime, and of Python's, begin so. A kernel may call only the C library."""


def _intermediate_code(request: Request) -> tuple[str, int]:
    """Give the IR of a kernel with its entry, and the number of its results."""
    kernel = for_numba(getattr(importlib.import_module(request.module), request.name))
    argument_types = tuple(map(entry.numba_type, request.signature))
    counts: list[int] = []
    read_arguments, write_results = entry.argument_reader(argument_types), entry.result_writer(counts.append)

    def kernel_entry(results: Any, words: Any) -> None:
        write_results(results, kernel(*read_arguments(words)))

    return intermediate_code(kernel_entry, (types.CPointer(types.float64), types.CPointer(types.int64))), counts[-1]


def build(request: Request) -> bytes:
    """Give the number of a kernel's results as one byte, and then its object code."""
    code, result_count = _intermediate_code(request)
    machine, module = request.target.machine(), llvm.parse_assembly(code)
    [inner] = (function for function in module.functions if re.match(r"_ZN.*kernel_entry", function.name))
    inner.name = "kernel_entry"
    module.link_in(llvm.parse_assembly(entry.c_entry(request.symbol, module)))
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name != request.symbol:
            value.linkage = "internal"
            if value.is_function:
                value.add_function_attribute("alwaysinline")
    passes = llvm.create_pass_builder(machine, _tuning())
    passes.getModulePassManager().run(module, passes)
    outside = {value.name for value in (*module.functions, *module.global_variables) if value.is_declaration}
    if unknown := {name for name in outside if name.startswith(_RUNTIME)}:
        raise ValueError(f"{request.name} needs {', '.join(sorted(unknown))}, which a run does not load")
    if "inttoptr (i64" in str(module):
        raise ValueError(f"{request.name} holds an address in this process, as that of a large global array")
    return bytes([result_count]) + bytes(machine.emit_object(module))


def _tuning() -> Any:
    options = llvm.create_pipeline_tuning_options(speed_level=3)
    options.loop_vectorization, options.slp_vectorization = True, False
    return options


def serve() -> None:
    """Answer requests, as a process of `workers`."""
    gc.freeze()
    gc.set_threshold(100_000)  # Compiling makes many objects and little garbage.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever a library prints must not mix with the answers.
    with contextlib.suppress(EOFError):
        while True:
            pickle.dump(build(pickle.load(sys.stdin.buffer)), answers)
            answers.flush()
