"""How kernels are compiled: without the GIL, cached on disk, and never stale."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import intrinsic

from lrframe.numerics.kernel_cache import cached

Function = TypeVar("Function", bound=Callable[..., Any])

_COMMON = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Only kernels call the parts, and the wrappers for Python would double the time to compile.
_PART = {**_COMMON, "no_cpython_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile an entry point, which Python calls, and keep it on disk."""
    return cast(Function, cached(function, numba.njit(**_COMMON)))


def routine(function: Function) -> Function:
    """Compile a part of a kernel that allocates arrays."""
    return cast(Function, numba.njit(**_PART)(function))


def operation(function: Function) -> Function:
    """Compile a part of a kernel that allocates nothing, and so needs no reference counts."""
    return cast(Function, numba.njit(_nrt=False, **_PART)(function))


def inlined(function: Function) -> Function:
    """Compile an operation so small that a call would cost more than its work."""
    return cast(Function, numba.njit(_nrt=False, forceinline=True, **_PART)(function))


def merged(function: Function) -> Function:
    """Make a function part of its one caller, which spares the compiler a pass over its callees."""
    return cast(Function, numba.njit(inline="always", **_PART)(function))


@intrinsic  # type: ignore[untyped-decorator]
def lowest_bit(_: Any, bits: Any) -> Any:
    """In a kernel: the place of the lowest bit that is set in an int64."""

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        return builder.cttz(given[0], context.get_constant(numba.boolean, True))

    return numba.int64(numba.int64), generate


@intrinsic  # type: ignore[untyped-decorator]
def highest_bit(_: Any, bits: Any) -> Any:
    """In a kernel: the place of the highest bit that is set in an int64."""

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        above = builder.ctlz(given[0], context.get_constant(numba.boolean, True))
        return builder.sub(context.get_constant(numba.int64, 63), above)

    return numba.int64(numba.int64), generate
