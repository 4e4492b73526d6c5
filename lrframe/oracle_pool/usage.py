"""How often each oracle was called in a run, and for how long."""

from __future__ import annotations

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class Usage:
    def __init__(self) -> None:
        #: By oracle: `calls`, one per unit and price, and `seconds`, added over the threads.
        self.oracles: dict[str, dict[str, float]] = {}
        #: The seconds for which answers were waited for.
        self.waited = 0.0
        self._lock = threading.Lock()

    @contextmanager
    def calling(self, oracle: str, units: int) -> Iterator[None]:
        began = time.perf_counter()
        try:
            yield
        finally:
            with self._lock:
                usage = self.oracles.setdefault(oracle, {"calls": 0, "seconds": 0.0})
                usage["calls"] += units
                usage["seconds"] += time.perf_counter() - began

    @contextmanager
    def waiting(self) -> Iterator[None]:
        began = time.perf_counter()
        try:
            yield
        finally:
            with self._lock:
                self.waited += time.perf_counter() - began
