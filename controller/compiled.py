"""How this project compiles its kernels."""

import hashlib
import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import cgutils
from numba.extending import intrinsic, overload, register_jitable

from controller.numba_shortcuts import Cache, EntryCompiler, LinkingCompiler

Record = Any
"""One element of a structured array. Kernels change it in place."""

Function = TypeVar("Function", bound=Callable[..., Any])

# Without numba's runtime a kernel cannot allocate, and counts no references on each call.
# No fastmath: replay must repeat every bit.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """A function that other kernels call."""
    return _within_kernels(function, _OPTIONS)


def _within_kernels(function: Function, options: dict[str, Any]) -> Function:
    """Only a call from Python compiles its way in from Python. Those ways would nearly double the first start."""
    compiled = cache(lambda: numba.njit(**options)(function))

    @wraps(function)
    def from_python(*arguments: Any) -> Any:
        return compiled()(*arguments)

    linked: Any = options | {"pipeline_class": LinkingCompiler}
    overload(from_python, jit_options=linked, strict=False)(lambda *_, **__: function)
    return cast(Function, from_python)


def guarded(function: Function) -> Function:
    """A user's function. An index out of bounds raises, where it would otherwise corrupt the tick's memory."""
    return cast(Function, numba.njit(boundscheck=True, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A small kernel in an inner loop, where passing it arrays would cost more than its work."""
    return _within_kernels(function, _OPTIONS | {"forceinline": True})


def formula(function: Function) -> Function:
    """A function that kernels call, and that Python can call too, on whole arrays."""
    return cast(
        Function, register_jitable(forceinline=True, pipeline_class=LinkingCompiler, **_OPTIONS)(function)
    )


def entry(function: Function) -> Function:
    """Compile a function that Python calls, and keep its machine code on disk."""
    # numba notices a change to the entry's own file only. It names its files after the function, wherever it
    # keeps them, so that name takes in the source of all that the entry can call.
    function.__qualname__ += "_" + _digest(Path(function.__code__.co_filename).parent)
    compiled = numba.njit(pipeline_class=EntryCompiler, **_OPTIONS)(function)
    with suppress(RuntimeError):  # no folder can be written to
        compiled._cache = Cache(function)
    return cast(Function, compiled)


@cache
def _digest(package: Path) -> str:
    return hashlib.sha256(_shared_source() + _source(package.glob("*.py"))).hexdigest()[:12]


@cache
def _shared_source() -> bytes:
    # The kinds of model are called by their address, so they are no part of their callers' code.
    return _source(path for path in Path(__file__).parent.rglob("*.py") if path.parent.name != "kinds")


def _source(files: Iterable[Path]) -> bytes:
    return b"".join(path.read_bytes() for path in sorted(files))


def address_of(function: Any, *records: np.dtype) -> int:
    """Compile a kernel that takes these records and returns a number, for `call_at`."""
    signature = numba.float64(*map(numba.from_dtype, records))
    function.compile(signature)
    compiled = function.overloads[signature.args]
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


def _call_at(_typing: Any, address: Any, records: Any) -> Any:
    """Call the kernel at an address with a tuple of records. It gives NaN if that kernel raises.

    So the tick need not be compiled again for another kernel. Records go by reference, and the kernel may
    know their bytes by other names than its caller does.
    """

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        convention, arguments = context.call_conv, cgutils.unpack_tuple(builder, values[1])
        function_type = convention.get_function_type(numba.float64, records.types)
        function = builder.inttoptr(values[0], function_type.as_pointer())
        status, result = convention.call_function(builder, function, numba.float64, records.types, arguments)
        return builder.select(status.is_error, context.get_constant(numba.float64, math.nan), result)

    return numba.float64(address, records), generate


call_at: Callable[[int, tuple[Record, ...]], float] = cast(Any, intrinsic)(_call_at)
