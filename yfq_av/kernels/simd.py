"""Fixed-width vectors for kernels, as portable LLVM vector types.

The auto-vectoriser gives up on strided loads and on ordered floating-point sums, and numba widens
``int16 * 3`` to 64 bits. A `Vector` has none of these problems: it takes the usual operators, a scalar
operand is converted to the vector's own type, and LLVM maps it onto AVX-512, AVX2, SSE or NEON.
The lane count is the same on every CPU, so the order of every sum is too.

Loads and stores are unchecked, and need a contiguous last axis. See `layout` for padded arrays.

These are declarations, so that a kernel can be imported without numba. `compiler.intrinsics` has the code of each.
"""

from typing import Any, TypeAlias

from numpy.typing import DTypeLike

from ..arrays import Array
from .marks import primitive

LANES = 16

Vector: TypeAlias = Any
Index: TypeAlias = Any
"""An integer, or a tuple with one for each axis."""


@primitive
def load(array: Array, index: Index, lanes: int) -> Vector:
    """Read ``lanes`` consecutive elements, starting at ``array[index]``."""


@primitive
def store(array: Array, index: Index, vector: Vector) -> None:
    """Write the lanes to consecutive elements, starting at ``array[index]``."""


@primitive
def prefetch(array: Array, index: Index) -> None:
    """Start fetching the cache line of ``array[index]``, which need not exist."""


@primitive
def full(value: float, dtype: DTypeLike, lanes: int) -> Vector:
    """A vector with ``value`` in every lane."""


@primitive
def convert(vector: Vector, dtype: DTypeLike) -> Vector:
    """The lanes as another type, by C's rules."""


@primitive
def reinterpret(vector: Vector, dtype: DTypeLike) -> Vector:
    """The same bits as another type."""


@primitive
def where(mask: Vector, yes: Vector, no: Vector) -> Vector:
    """Pick ``yes`` in the lanes where ``mask`` holds, otherwise ``no``. One of the two may be a scalar."""


@primitive
def minimum(first: Vector, second: Vector) -> Vector:
    """The lesser of the two in each lane."""


@primitive
def maximum(first: Vector, second: Vector) -> Vector:
    """The greater of the two in each lane."""


@primitive
def absolute(vector: Vector) -> Vector:
    """The magnitude of each lane."""


@primitive
def sqrt(vector: Vector) -> Vector:
    """The square root of each lane."""


@primitive
def mul_add(first: Vector, second: Vector, third: Vector) -> Vector:
    """Give ``first * second + third``, rounded once where the CPU can. Never use it where terms must cancel exactly."""


@primitive
def every(mask: Vector) -> Any:
    """Whether a mask holds in all lanes."""


@primitive
def evens(vector: Vector) -> Vector:
    """The lanes 0, 2, 4 and so on."""


@primitive
def odds(vector: Vector) -> Vector:
    """The lanes 1, 3, 5 and so on."""


@primitive
def interleave(even: Vector, odd: Vector) -> Vector:
    """The inverse of `evens` and `odds`."""


@primitive
def transpose(source: Array, source_index: Index, target: Array, target_index: Index) -> None:
    """Copy a square of `LANES` rows and columns, mirrored at its diagonal. Both arrays are float32."""


@primitive
def head(vector: Vector, count: int) -> Vector:
    """Keep the first ``count`` lanes and zero the others, for the last vector of a row."""


@primitive
def total(vector: Vector) -> Any:
    """The sum of the lanes, added by halves."""


@primitive
def greatest(vector: Vector) -> Any:
    """The greatest of the lanes."""


@primitive
def rows_at(address: int, height: int, pitch: int, like: Array) -> Any:
    """The C-contiguous array of ``height`` rows at an address, with elements like those of another array."""


@primitive
def log_gamma(value: float) -> Any:
    """The C library's ``lgamma``. For `math.lgamma` numba calls a function of its own, which a run does not load."""
