"""Shares the work among techniques, keeps two cores busy, and decides when to stop.

Findings are absorbed in the order in which their tasks were prepared, and work is counted, not
timed. So the result is the same whether tasks run side by side or one after another.
"""

from __future__ import annotations

import time
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple, Self

from lrframe.recovery.stall import StallRule
from lrframe.recovery.technique import Task, Technique
from lrframe.run.ledger import Run

# Tasks that are under way or waiting. More would be based on ever older schedules.
TASKS_AHEAD = 3
MOST_THREADS = 2
# Added to a technique's work, so that shares rank even those that have had none.
LEAST_WORK = 1e-3
# One that has not ended a turn yet is taken to have had so many, which keeps a second one back.
LEAST_CALLS = 0.01


class _Pending(NamedTuple):
    technique: Technique[Any]
    ledger: Run
    #: Waits for the task's finding, and the seconds that it took.
    result: Callable[[], tuple[Any, float]]


def _timed(task: Task[Any], ledger: Run) -> tuple[Any, float]:
    began = time.perf_counter()
    return task(ledger), time.perf_counter() - began


class Scheduler:
    """Use it in a `with`, which ends the tasks that are still under way."""

    def __init__(
        self, run: Run, techniques: Sequence[Technique[Any]] = (), threads: int = 1
    ) -> None:
        self.run = run
        self._techniques = techniques
        self._executor = ThreadPoolExecutor(MOST_THREADS, "lrframe") if threads > 1 else None
        self._pending: deque[_Pending] = deque()
        self._work = defaultdict[str, float](float)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for pending in self._pending:
            pending.ledger.interrupt()
        for technique in self._techniques:
            technique.close()
        if self._executor:
            self._executor.shutdown(cancel_futures=True)

    def call(self, technique: Technique[Any]) -> None:
        """One turn at once, on this thread, while other tasks go on."""
        self._absorb(self._prepared(technique))

    def submit(self, technique: Technique[Any]) -> None:
        pending = self._prepared(technique)
        if self._executor:
            pending = pending._replace(result=self._executor.submit(pending.result).result)
        self._pending.append(pending)

    def absorb_next(self) -> None:
        self._absorb(self._pending[0])
        self._pending.popleft()
        self.run.log()

    def _prepared(self, technique: Technique[Any]) -> _Pending:
        ledger = self.run.part(self.run.case)
        with self.run.crediting(technique.name):
            return _Pending(technique, ledger, partial(_timed, technique.prepare(), ledger))

    def _absorb(self, pending: _Pending) -> None:
        finding, seconds = pending.result()
        name = pending.technique.name
        before = self.run.work
        self.run.work += pending.ledger.work
        with self.run.crediting(name) as statistics:
            statistics.calls += 1
            statistics.seconds += seconds
            pending.technique.absorb(finding)
        self._work[name] += self.run.work - before

    def _calls(self, technique: Technique[Any]) -> int:
        statistics = self.run.techniques.get(technique.name)
        return statistics.calls if statistics else 0

    def work_until(self, is_done: Callable[[], bool], effort: float) -> None:
        """With no time limit, also until progress has stalled; `effort` scales the patience."""
        run = self.run
        stall = StallRule(run, effort)
        while not is_done():
            if stall.has_stalled() and run.settings.time_limit is None:
                return
            while len(self._pending) < TASKS_AHEAD and (technique := self._most_due()):
                self.submit(technique)
            if not self._pending:
                return
            self.absorb_next()

    def finish(self, technique: Technique[Any], turns: int) -> None:
        """A few more turns for a technique that has had some, and for no other."""
        for pending in self._pending:
            if pending.technique is not technique:
                pending.ledger.interrupt()
        self._pending = deque(each for each in self._pending if each.technique is technique)
        if not self._calls(technique):
            return
        for _ in range(turns):
            if technique.share and not self._pending:
                self.submit(technique)
            if self._pending:
                self.absorb_next()

    def _most_due(self) -> Technique[Any] | None:
        under_way = Counter(pending.technique.name for pending in self._pending)

        def used(technique: Technique[Any]) -> float:
            calls = self._calls(technique)
            work = self._work[technique.name]
            # A task under way is taken to cost the technique's average.
            growth = 1 + under_way[technique.name] / max(calls, LEAST_CALLS)
            return (work + LEAST_WORK) * growth / technique.share

        ready = (t for t in self._techniques if t.share and not (t.is_serial and under_way[t.name]))
        return min(ready, key=used, default=None)
