"""The oracles of a run, asked as one: batches are shared among threads, and answers checked."""

from __future__ import annotations

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Self

import numpy as np

from lrframe.fleet import Fleet, build_fleet
from lrframe.model import Case, PluginError, Tree
from lrframe.model.arrays import Ints
from lrframe.oracle import Answers, Oracle, Prices, Request, UnitOracle
from lrframe.registry import blame, registry
from lrframe.relaxation.assignment import assign
from lrframe.relaxation.examine import FALSE_BOUND, FAULTS, SOUND, Offers, examine
from lrframe.settings import Settings

# Fewer unit-nodes than this are answered before a second thread would wake.
CELLS_PER_THREAD = 4000


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Panel:
    """Close it, or use it in a `with`, to end its threads."""

    def __init__(self, names: list[str], tree: Tree, fleet: Fleet, settings: Settings) -> None:
        self.names, self.tree, self.fleet = names, tree, fleet
        self.threads = settings.threads or available_cores()
        self.oracles: list[Oracle] = []
        # For each unit, which oracle has it, and its row in that oracle's own fleet.
        self.post, self._row = np.zeros((2, len(names)), dtype=np.int64)
        for number, (oracle, options, units) in enumerate(assign(names, fleet, settings)):
            self.post[units], self._row[units] = number, np.arange(len(units))
            with blame("oracle", oracle.name):
                own = fleet if len(units) == len(names) else fleet.select(units)
                self.oracles.append(oracle(own, options))
        self._pool = ThreadPoolExecutor(max(self.threads - 1, 1), "lrframe")
        #: Called between the units of a slow oracle; it may raise to abandon the batch.
        self.checkpoint: Callable[[], None] = lambda: None

    @classmethod
    def of(cls, case: Case, settings: Settings) -> Self:
        fleet = build_fleet(case.units, case.tree, case.period_hours, reserve=any(case.reserve))
        return cls([unit.name for unit in case.units], case.tree, fleet, settings)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown(cancel_futures=True)

    def oracle_names(self) -> list[str]:
        return [self.oracles[number].name for number in self.post]

    def notes(self) -> list[str]:
        """What users should know of these oracles, and of plugins that could not be loaded."""
        own = [f"oracle '{each.name}': {each.note}" for each in self.oracles if each.note]
        return own + registry().describe_failures()

    def ask(self, request: Request) -> Offers:
        threads = max(min(self.threads, request.forced.size // CELLS_PER_THREAD), 1)
        if threads == 1 and len(self.oracles) == 1 and self.oracles[0].thread_safe:
            return self._ask_one(self.oracles[0], request)
        shared, own = [], []
        for number, oracle in enumerate(self.oracles):
            rows = np.flatnonzero(self.post[request.units] == number)
            if oracle.thread_safe:
                # Interleaved, since neighbours in a fleet tend to be equally hard.
                own.append((oracle, rows[::threads]))
                shared += [(oracle, rows[first::threads]) for first in range(1, threads)]
            elif isinstance(oracle, UnitOracle):
                own += [(oracle, rows[at : at + 1]) for at in range(len(rows))]
            else:
                own.append((oracle, rows))
        offers = Offers.of(Answers.blank(*request.forced.shape))
        futures = [self._pool.submit(self._ask_part, *part, request, offers) for part in shared]
        for part in own:
            self.checkpoint()
            self._ask_part(*part, request, offers)
        for future in futures:
            future.result()
        return offers

    def _ask_part(self, oracle: Oracle, rows: Ints, request: Request, offers: Offers) -> None:
        if len(rows):
            prices = Prices(
                *(array if len(array) == 1 else array[rows] for array in request.prices)
            )
            part = Request(request.units[rows], prices, request.forced[rows])
            for name, found in self._ask_one(oracle, part)._asdict().items():
                getattr(offers, name)[rows] = found

    def _ask_one(self, oracle: Oracle, request: Request) -> Offers:
        rows = self._row[request.units]
        return checked_answers(oracle, request, rows, self.fleet, self.names, self.tree)


def checked_answers(
    oracle: Oracle, request: Request, rows: Ints, fleet: Fleet, names: list[str], tree: Tree
) -> Offers:
    """`request.units` are rows of `fleet`, and `rows` the same units in the oracle's own fleet."""
    with blame("oracle", oracle.name):
        answers = oracle.solve(request._replace(units=rows))
        offers = Offers.of(_well_formed(oracle.name, answers, request.forced.shape))
    fault, row, node = examine(fleet, request, offers)
    if fault != SOUND:
        place = "" if fault == FALSE_BOUND else f", {tree.describe(node)}"
        raise PluginError(
            f"oracle '{oracle.name}' gave a wrong answer for unit "
            f"'{names[request.units[row]]}'{place}: {FAULTS[fault]}"
        )
    return offers


def _well_formed(name: str, answers: Answers, shape: tuple[int, ...]) -> Answers:
    if not isinstance(answers, Answers):
        raise PluginError(f"oracle '{name}' returned {type(answers).__name__}, not Answers")
    for field, array in zip(Answers._fields, answers, strict=True):
        expected = shape[:1] if field == "bound" else shape
        if np.shape(array) != expected:
            raise PluginError(
                f"oracle '{name}' returned {field} in shape {np.shape(array)}, not {expected}"
            )
    on = np.asarray(answers.on)
    if on.dtype != bool and not np.isin(on, (0, 1)).all():
        raise PluginError(f"oracle '{name}' returned an on that is NaN, or neither 0 nor 1")
    numbers = (np.require(array, np.float64, ["C", "W"]) for array in answers[1:])
    return Answers(np.require(on, bool, ["C", "W"]), *numbers)
