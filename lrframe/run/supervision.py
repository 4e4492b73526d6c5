"""What surrounds a run: Ctrl-C, and the compiler's one-time work."""

from __future__ import annotations

import gc
import logging
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from lrframe.run.ledger import Run

log = logging.getLogger("lrframe")


@contextmanager
def interruptible(run: Run) -> Iterator[None]:
    """The first Ctrl-C ends the run at its next step, with what it has; a second, at once."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return

    def interrupt(*_: object) -> None:
        run.interrupt()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


class _CompileWatch:
    """numba tells it of real compilations only, not of loads from the cache; one at a time."""

    def __init__(self, run: Run | None) -> None:
        self.run, self._depth, self._since = run, 0, 0.0
        self._was_collecting = False

    def on_start(self, _: Any) -> None:
        if not self._since:
            log.warning("Compiling kernels. This happens once, and takes up to 40 seconds.")
        if not self._depth:
            self._since = time.perf_counter()
            # The compiler makes millions of objects; sweeping them takes a fifth of its time.
            self._was_collecting = gc.isenabled()
            gc.disable()
        self._depth += 1

    def on_end(self, _: Any) -> None:
        self._depth = max(self._depth - 1, 0)
        if not self._depth:
            self.resume_collecting()
        if not self._depth and self._since and self.run:
            self.run.compiling_seconds += time.perf_counter() - self._since

    def resume_collecting(self) -> None:
        if self._was_collecting:
            self._was_collecting = False
            gc.enable()


@contextmanager
def watching_compiler(run: Run | None = None) -> Iterator[None]:
    with ExitStack() as stack:
        # A numba that lacks these says nothing when it compiles, and that time counts in the limit.
        with suppress(ImportError, AttributeError):
            from numba.core import event

            watch = type("Watch", (_CompileWatch, event.Listener), {})(run)
            # Another thread may be compiling still, and its end will not be heard.
            stack.callback(watch.resume_collecting)
            stack.enter_context(event.install_listener("numba:compile", watch))
        yield
