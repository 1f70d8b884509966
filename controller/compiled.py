"""How this project compiles its kernels."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Record = Any
"""One element of a structured array. Kernels change it in place."""

Function = TypeVar("Function", bound=Callable[..., Any])

# Without numba's runtime a kernel cannot allocate, and counts no references on each call.
# No fastmath: replay must repeat every bit.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that other kernels call."""
    return cast(Function, numba.njit(**_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A small kernel in an inner loop, where passing it arrays would cost more than its work."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))


def entry(function: Function) -> Function:
    """Compile a function that Python calls, and keep its machine code on disk."""
    # numba notices a change to the entry's own file only, so the folder is named after its callees too.
    folder = _cache_folder(Path(function.__code__.co_filename).parent)
    config: Any = numba.config
    users_folder, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    finally:
        config.CACHE_DIR = users_folder


@cache
def _cache_folder(package: Path) -> Path:
    digest = hashlib.sha256()
    for source in sorted({*Path(__file__).parent.rglob("*.py"), *package.glob("*.py")}):
        digest.update(source.read_bytes())
    return package / "__pycache__" / digest.hexdigest()[:12]
