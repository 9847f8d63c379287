"""The processors that kernels are compiled for, and placing their object code in this process."""

import ctypes
import functools
import sys
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import llvmlite.binding as llvm

_X86_64_V3 = ("avx", "avx2", "bmi", "bmi2", "cx16", "f16c", "fma", "lzcnt", "movbe", "popcnt", "sse4.2", "xsave")
_Entry = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_char_p)
"""A kernel's entry takes where to put its results, and the words of its arguments. It returns 0 if all went well."""
_lock = threading.Lock()


class Target(NamedTuple):
    """A kind of processor, in LLVM's words."""

    triple: str
    cpu: str
    features: str

    def machine(self) -> Any:
        """LLVM's code generator for it, set as for code that is loaded into a running process."""
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        relocation = {"x86": "static", "ppc": "pic", "pow": "pic"}.get(self.triple[:3], "default")
        return llvm.Target.from_triple(self.triple).create_target_machine(
            self.cpu, self.features, opt=3, reloc=relocation, codemodel="jitdefault", jit=True
        )


@functools.cache
def native_target() -> Target:
    """The processor at hand."""
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot ask every system.
        features = ""
    return Target(llvm.get_process_triple(), llvm.get_host_cpu_name(), features)


def portable_target() -> Target | None:
    """The target that nearly all processors of this architecture can run, or None if the one at hand cannot.

    On x86 that is level 3, from 2013. It is the first with a fused multiply-add, without which values differ slightly.
    """
    native = native_target()
    if not native.triple.startswith("x86_64"):
        return Target(native.triple, "generic", "")
    is_supported = {f"+{feature}" for feature in _X86_64_V3} <= set(native.features.split(","))
    return Target(native.triple, "x86-64-v3", "") if is_supported else None


@functools.cache
def _engine() -> Any:
    if sys.platform == "win32":
        llvm.load_library_permanently("ucrtbase.dll")  # Kernels call the C library's mathematics.
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), native_target().machine())


def link(object_code: bytes, symbol: str) -> Callable[[object, bytes], int]:
    """Make object code executable, and give the entry of this name. A call of it releases the GIL."""
    with _lock:
        engine = _engine()
        engine.add_object_file(llvm.ObjectFileRef.from_data(object_code))
        engine.finalize_object()
        return _Entry(engine.get_function_address(symbol))
