"""Compiled kernels on disk: quick to load, never stale, and compiled again if a file is damaged.

It leans on numba's private names. Where those have changed, numba's own cache serves, or none.
"""

from __future__ import annotations

import hashlib
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from enum import Enum
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.extending import is_jitted

DIGEST_BYTES = 32
# A process that holds a kernel for so many seconds has been suspended, and is not waited for.
LONGEST_WAIT = 120
# numba has its own code for what a kernel takes from these.
LIBRARIES = {*sys.stdlib_module_names, "numpy", "numba", "scipy"}


def cached(function: Any, compile_lazily: Callable[[Any], Any]) -> Any:
    # numba checks only the entry point's own file for changes. Its cache files are named after
    # the function, so a name that depends on all that it uses can never load stale code.
    try:
        function.__qualname__ += "_" + fingerprint(function.__module__)[:12]
    except (AttributeError, KeyError, OSError):  # It is in no file, as in a notebook.
        return compile_lazily(function)
    compiled = compile_lazily(function)
    try:
        compiled._cache = _cache_class()(function)
        compiled.compile = compiled._cache.releasing_claim(compiled.compile)
    except Exception:
        # With nowhere to write either, it is compiled in every process.
        with suppress(Exception):
            compiled.enable_caching()
    return compiled


def is_compiled(kernel: Any) -> bool:
    """In this process or on disk, for some types of arguments."""
    with suppress(AttributeError):
        return bool(kernel.signatures) or Path(kernel._cache._cache_file._index_path).exists()
    return False


def is_kept_on_disk(kernel: Any) -> bool:
    return hasattr(getattr(kernel, "_cache", None), "releasing_claim")


@cache
def parts_of(kernel: Any) -> frozenset[Any]:
    """It and the compiled functions that it calls, at any remove."""
    parts = [kernel] if is_jitted(kernel) else []
    for part in parts:
        names = part.py_func.__code__.co_names
        scope = part.py_func.__globals__
        named = [scope.get(name) for name in names]
        for module in [each for each in named if isinstance(each, ModuleType)]:
            named += [vars(module).get(name) for name in names]
        parts += {each for each in named if is_jitted(each) and each not in parts}
    return frozenset(parts)


@cache
def _cache_class() -> Any:
    from numba.core import event
    from numba.core.caching import FunctionCache
    from numba.core.runtime import rtsys

    class QuickCache(FunctionCache):  # type: ignore[misc]
        def __init__(self, function: Any) -> None:
            super().__init__(function)
            _add_digests(self._cache_file)
            self._claim = ExitStack()

        def load_overload(self, signature: Any, context: Any) -> Any:
            """If there is none, the caller compiles it, and other processes wait for that."""
            if (found := self._load(signature, context)) is not None:
                return found
            with suppress(Exception):
                self._take_claim()
            return self._load(signature, context)

        def _take_claim(self) -> None:
            from filelock import FileLock, Timeout

            lock = FileLock(self._cache_file._index_path + ".lock", thread_local=False)
            try:
                self._claim.enter_context(lock.acquire(blocking=False))
            except Timeout:
                # To a run's clock, waiting for the compiler is compiling.
                with event.trigger_event("numba:compile"):
                    self._claim.enter_context(lock.acquire(LONGEST_WAIT))

        def releasing_claim(self, compile_signature: Callable[[Any], Any]) -> Callable[[Any], Any]:
            def compile_and_release(signature: Any) -> Any:
                with self._claim:
                    return compile_signature(signature)

            return compile_and_release

        def _load(self, signature: Any, context: Any) -> Any:
            # numba's own way starts the compiler, which takes half a second.
            with suppress(Exception):
                rtsys.initialize(context)
                return self._load_overload(signature, context)
            with suppress(Exception):
                return super().load_overload(signature, context)
            with suppress(Exception):
                self.flush()
            return None

        def save_overload(self, signature: Any, data: Any) -> None:
            with suppress(Exception):  # A full disk costs a compilation, and no more.
                super().save_overload(signature, data)

    return QuickCache


def _add_digests(files: Any) -> None:
    """Damaged machine code would be run unseen. pickle passes over what follows its own data."""
    dump = files._dump
    load = files._load_data
    path_of = files._data_path

    def dump_with_digest(content: Any) -> bytes:
        data: bytes = dump(content)
        return data + hashlib.sha256(data).digest()

    def load_if_whole(name: str) -> Any:
        data = Path(path_of(name)).read_bytes()
        is_whole = hashlib.sha256(data[:-DIGEST_BYTES]).digest() == data[-DIGEST_BYTES:]
        return load(name) if is_whole else None

    files._dump = dump_with_digest
    files._load_data = load_if_whole


def fingerprint(module_name: str) -> str:
    """A digest of a module and of those whose kernels and array layouts it uses, at any remove."""
    names = [module_name]
    digest = hashlib.sha256()
    for name in names:
        contents, used = _contents(name)
        digest.update(contents)
        names += [each for each in used if each not in names]
    return digest.hexdigest()


@cache
def _contents(module_name: str) -> tuple[bytes, list[str]]:
    """A digest of its source and its constants, which may come from any file; and what it uses."""
    module = sys.modules[module_name]
    source = Path(str(module.__file__)).read_bytes()
    digest = hashlib.sha256(source)
    used = set[str]()
    for name, value in sorted(vars(module).items()):
        if isinstance(value, ModuleType):
            used.update(_modules_named(name, value, source))
        elif is_jitted(value) or (isinstance(value, type) and issubclass(value, tuple | Enum)):
            used.add(value.__module__)
        elif isinstance(value, FunctionType) and not str(value.__module__).startswith("lrframe."):
            # A plugin may have made it callable from kernels, as with `register_jitable`.
            used.add(str(value.__module__))
        elif _is_constant(value):
            digest.update(
                f"{name}={value.tolist() if isinstance(value, np.ndarray) else value}".encode()
            )
    return digest.digest(), sorted(filter(_may_change, used))


def _modules_named(alias: str, module: ModuleType, source: bytes) -> Iterator[str]:
    """The module and those within it, as far as the source reaches into them by dots."""
    for path in set(re.findall(rb"\b" + alias.encode() + rb"((?:\.\w+)+)", source)):
        inner: object = module
        for part in path.decode().split(".")[1:]:
            if isinstance(inner, ModuleType):
                yield inner.__name__
                inner = vars(inner).get(part)


def _may_change(module_name: str) -> bool:
    is_library = module_name.partition(".")[0] in LIBRARIES
    return not is_library and bool(getattr(sys.modules.get(module_name), "__file__", None))


def _is_constant(value: object) -> bool:
    if isinstance(value, tuple):
        return all(map(_is_constant, value))
    return isinstance(value, int | float | np.number | np.dtype | np.ndarray)
