"""The compiler's one-time work: who is told of it, how long it will take, and who shares it."""

from __future__ import annotations

import gc
import logging
import subprocess
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, NamedTuple

from lrframe.numerics.kernel_cache import is_compiled, parts_of
from lrframe.run.ledger import Run

log = logging.getLogger("lrframe")

# The compiler's own start, and numpy's functions, come first: an earlier estimate is far too long.
SECONDS_BEFORE_ESTIMATE = 6.0


class Workload(NamedTuple):
    """The kernels that a run will need, besides its oracles'."""

    own: Sequence[Any] = ()
    #: Those that `helper` compiles meanwhile. It is a command, for a process on another core.
    helped: Sequence[Any] = ()
    helper: Sequence[str] = ()


class Estimate:
    """Time goes by the length of the code, at the pace that this machine has shown so far."""

    def __init__(self, workload: Workload) -> None:
        self._began = time.perf_counter()
        self._own = _parts_to_compile(workload.own)
        self._helped = _parts_to_compile(workload.helped)
        self._done: set[Any] = set()

    def expect(self, kernel: Any) -> None:
        self._own |= parts_of(kernel) - self._helped

    def finish(self, part: Any) -> None:
        self._done |= parts_of(part) & self._own

    @property
    def seconds_left(self) -> float | None:
        elapsed = time.perf_counter() - self._began
        if elapsed < SECONDS_BEFORE_ESTIMATE or not self._done:
            return None
        longer = max(_length(self._own), _length(self._helped))
        return elapsed * (longer / _length(self._done) - 1)


def _parts_to_compile(kernels: Sequence[Any]) -> set[Any]:
    return {part for kernel in kernels if not is_compiled(kernel) for part in parts_of(kernel)}


def _length(parts: set[Any]) -> int:
    return sum(len(part.py_func.__code__.co_code) for part in parts)


class _CompileWatch:
    """numba tells it of real compilations only, not of loads from the cache; one at a time."""

    def __init__(
        self, run: Run | None, workload: Callable[[], Workload], show: Callable[[str], None] | None
    ) -> None:
        self._run = run
        self._workload = workload
        self._show = show
        self._depth = 0
        self._since = 0.0
        self._was_collecting = self._has_told_estimate = False
        self._estimate: Estimate | None = None
        self._helper: subprocess.Popen[bytes] | None = None

    def on_start(self, event: Any) -> None:
        if not self._depth:
            self._since = time.perf_counter()
            self._estimate = self._estimate or self._begin()
            self._estimate.expect(_compiled_in(event))
            # The compiler makes millions of objects; sweeping them takes a fifth of its time.
            self._was_collecting = gc.isenabled()
            gc.disable()
        self._depth += 1

    def on_end(self, event: Any) -> None:
        # Another thread may have begun before anyone listened.
        if not (self._depth and self._estimate):
            return
        self._depth -= 1
        self._estimate.finish(_compiled_in(event))
        self._tell(self._estimate.seconds_left)
        if not self._depth:
            self._resume_collecting()
            if self._run:
                self._run.compiling_seconds += time.perf_counter() - self._since

    def close(self) -> None:
        # Another thread may be compiling still, and its end will not be heard.
        self._resume_collecting()
        if self._helper:
            self._helper.kill()
            self._helper.wait()

    def _begin(self) -> Estimate:
        log.warning("Compiling kernels. This happens once; `lrframe compile` does it all ahead.")
        workload = self._workload()
        if workload.helper and not all(map(is_compiled, workload.helped)):
            quiet = subprocess.DEVNULL
            # Without the helper, this process compiles those kernels when it needs them.
            with suppress(OSError):
                self._helper = subprocess.Popen(
                    workload.helper, stdin=quiet, stdout=quiet, stderr=quiet
                )
        return Estimate(workload)

    def _tell(self, seconds_left: float | None) -> None:
        if seconds_left is None or seconds_left < 1:
            return
        if self._show:
            self._show(f"compiling kernels: about {seconds_left:.0f} s left")
        elif not self._has_told_estimate:
            self._has_told_estimate = True
            log.warning("About %.0f seconds of that are left.", seconds_left)

    def _resume_collecting(self) -> None:
        if self._was_collecting:
            self._was_collecting = False
            gc.enable()


def _compiled_in(event: Any) -> Any:
    return (event.data or {}).get("dispatcher")


@contextmanager
def watching_compiler(
    run: Run | None = None,
    workload: Callable[[], Workload] = Workload,
    show: Callable[[str], None] | None = None,
) -> Iterator[None]:
    """`workload` is asked only if something is compiled. `show` takes a line that is rewritten."""
    with ExitStack() as stack:
        # A numba that lacks these says nothing when it compiles, and that time counts in the limit.
        with suppress(ImportError, AttributeError):
            from numba.core import event

            watch = type("Watch", (_CompileWatch, event.Listener), {})(run, workload, show)
            stack.callback(watch.close)
            stack.enter_context(event.install_listener("numba:compile", watch))
        yield
