"""Declares numba kernels, and compiles them all before the first sample."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.sigutils import normalize_signature

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, which lets them use vector instructions. NaN and infinity keep their meaning.
_VECTOR_MATH = {"reassoc", "contract", "nsz", "arcp"}
_declared: list[tuple[Any, str]] = []


def kernel(signature: str, reorder: bool = True, hold_gil: bool = False) -> Callable[[Function], Function]:
    """Makes a function a cached numba kernel. Call it with `signature`'s types only.

    Without `reorder`, its sums keep the order in which they are written. `hold_gil` is for brief work in a bed's own
    threads. NumPy would let go of the GIL at each step, and in a busy monitor each such switch of threads costs more
    than the work does.
    """

    def declare(function: Function) -> Function:
        options = {"nogil": not hold_gil, "fastmath": _VECTOR_MATH if reorder else False, "error_model": "numpy"}
        try:
            dispatcher = numba.njit(cache=True, **options)(function)
        except RuntimeError:  # No folder is writable, so each start compiles.
            dispatcher = numba.njit(**options)(function)
        _declared.append((dispatcher, signature))
        return cast(Function, dispatcher)

    return declare


def inline(function: Function) -> Function:
    """A helper that is compiled into the kernels that call it. Keep it in their file: the cache is by file."""
    return cast(Function, numba.njit(inline="always", fastmath=_VECTOR_MATH, error_model="numpy")(function))


def helper(function: Function) -> Function:
    """As `inline`, but it may make no arrays. It compiles far sooner where there are many calls.

    Call a helper, and never another kernel, from one that reorders. Each would hold its own ordering of the sums, and
    a process would get whichever it loaded first.
    """
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy", "_nrt": False}
    return cast(Function, numba.njit(forceinline=True, **options)(function))


def compile_kernels() -> None:
    """Compiles every kernel imported so far, or loads it from the cache."""
    for dispatcher, signature in _declared:
        # A call looks in the cache under its argument types alone, so the same key saves compiling twice.
        dispatcher.compile(normalize_signature(signature)[0])


def missed_cache() -> bool:
    """Whether this process has had to compile a kernel, or is compiling one now."""
    return any(each.stats.cache_misses for each, _ in _declared)


def compiled_variants() -> dict[str, int]:
    """How many variants of each kernel exist. More than one means a call with undeclared types."""
    return {f"{each.__module__}.{each.__name__}": len(each.signatures) for each, _ in _declared}
