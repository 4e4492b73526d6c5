"""How kernels are compiled: without the GIL, cached on disk, and never stale."""

from __future__ import annotations

import hashlib
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.extending import intrinsic, is_jitted

Function = TypeVar("Function", bound=Callable[..., Any])

_COMMON = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Only kernels call the parts, and the wrappers for Python would double the time to compile.
_PART = {**_COMMON, "no_cpython_wrapper": True}


class _QuickCache(FunctionCache):  # type: ignore[misc]
    """numba's disk cache, but loading does not start the compiler: that takes half a second."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:  # A numba whose insides differ takes its own, slower way.
            return super().load_overload(signature, context)


def kernel(function: Function) -> Function:
    """Compile an entry point, which Python calls, and keep it on disk."""
    # numba checks only the entry point's own file for changes. Its cache files are named after
    # the function, so a name that depends on the callees' files too can never load stale code.
    function.__qualname__ += "_" + _fingerprint(function.__module__)[:12]
    compiled = numba.njit(**_COMMON)(function)
    # With nowhere to write, it is compiled in every process.
    with suppress(RuntimeError):
        compiled._cache = _QuickCache(function)
    return cast(Function, compiled)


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


@cache
def _fingerprint(module_name: str) -> str:
    """A digest of a module's source, and that of the kernels and array layouts it imports."""
    module = sys.modules[module_name]
    package = module_name.partition(".")[0]
    used = set()
    for value in vars(module).values():
        if isinstance(value, ModuleType) and value.__name__.startswith(package + "."):
            used.add(value.__name__)
        elif is_jitted(value) or (isinstance(value, type) and issubclass(value, tuple)):
            used.add(value.__module__)
    digest = hashlib.sha256(Path(str(module.__file__)).read_bytes())
    for name in sorted(used - {module_name, "builtins"}):
        digest.update(_fingerprint(name).encode())
    return digest.hexdigest()
