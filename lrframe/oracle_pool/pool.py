"""The oracles of a run, asked as one: batches are shared among threads, and answers checked."""

from __future__ import annotations

import copy
import os
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Self

import numpy as np

from lrframe.model import Case, Tree, Unit
from lrframe.model.arrays import Floats, Ints
from lrframe.model.derived.fuel_costs import with_fuel_in_costs
from lrframe.model.reserves import DOWN, SPINNING, UP
from lrframe.oracle import Answers, Hinges, Oracle, Prices, Request, UnitOracle
from lrframe.oracle.fleet import Fleet, build_fleet
from lrframe.oracle_pool.answers import checked_answers
from lrframe.oracle_pool.assignment import OracleGroup, assign, reassign, wanted_oracles
from lrframe.oracle_pool.meters import Meters, with_steps_for_meters
from lrframe.oracle_pool.offers import Offers, value_offers, with_awards
from lrframe.oracle_pool.proposals import Proposals
from lrframe.oracle_pool.shared_capacity import keep_within_capacities
from lrframe.oracle_pool.usage import Usage
from lrframe.plugin.registry import blame, registry
from lrframe.settings import Settings

# A batch's unit-nodes. Fewer are answered before a second thread would wake, and more would keep
# a time limit waiting.
LEAST_CELLS = 5000
MOST_CELLS = 200_000
# Units differ in how hard they are, so each further thread gets several batches to even that out.
BATCHES_PER_HELPER = 4


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def fleet_of(case: Case, *, pays_reserve: bool = False) -> Fleet:
    """`pays_reserve` says that spinning reserve has a price, even if none is required."""
    reserves = case.reserves
    is_required = any(case.reserve) or bool(reserves.offering(SPINNING) or case.reserve_holders)
    return build_fleet(
        with_steps_for_meters(case),
        case.tree,
        case.period_hours,
        reserve=pays_reserve or is_required,
        offering=reserves.offering(UP, DOWN),
    )


class OraclePool:
    """Close it, or use it in a `with`, to end its threads."""

    def __init__(
        self,
        units: Sequence[Unit],
        tree: Tree,
        fleet: Fleet,
        settings: Settings,
        offers: Offers | None = None,
        meters: Meters | None = None,
    ) -> None:
        self.names = [unit.name for unit in units]
        self.tree = tree
        self.fleet = fleet
        self.offers = offers
        self.meters = meters
        #: How many reserve products and meters its proposals have awards of.
        self.products = (len(offers.side) if offers else 0) + (meters.per_unit if meters else 0)
        self._nests_across_sides = offers is not None and offers.nests_across_sides()
        self.threads = settings.threads or available_cores()
        self._build(assign(self.names, wanted_oracles(units, settings), fleet, settings))
        self._executor = ThreadPoolExecutor(max(self.threads - 1, 1), "lrframe")
        #: Called between the units of a slow oracle; it may raise to abandon the batch.
        self.checkpoint: Callable[[], None] = lambda: None
        self.usage = Usage()

    def _build(self, groups: list[OracleGroup]) -> None:
        self._groups = groups
        self.oracles = list[Oracle]()
        # For each unit, which oracle has it, and its slot in that oracle's own fleet.
        self.oracle_of_unit, self._slot = np.zeros((2, len(self.names)), dtype=np.int64)
        for number, (oracle, options, units) in enumerate(groups):
            self.oracle_of_unit[units] = number
            self._slot[units] = np.arange(len(units))
            with blame("oracle", oracle.name):
                its_fleet = (
                    self.fleet if len(units) == len(self.names) else self.fleet.select(units)
                )
                self.oracles.append(oracle(its_fleet, options))

    @classmethod
    def of(cls, case: Case, settings: Settings, *, pays_reserve: bool = False) -> Self:
        case = with_fuel_in_costs(case)
        fleet = fleet_of(case, pays_reserve=pays_reserve)
        return cls(
            case.units, case.tree, fleet, settings, Offers.of(case, fleet), Meters.of(case, fleet)
        )

    def narrowed(self, units: Ints, nodes: Ints, tree: Tree, fleet: Fleet) -> Self:
        """For a fleet made from some of the units: the same kinds of oracle, on one thread."""
        part = self._part(units, nodes, tree, fleet)
        part.threads = 1
        if tree is not self.tree:
            part._rebuild()
        return part

    def _part(self, units: Ints, nodes: Ints, tree: Tree, fleet: Fleet) -> Self:
        part = copy.copy(self)
        part.names = [self.names[u] for u in units]
        part.tree = tree
        part.fleet = fleet
        part.oracle_of_unit = self.oracle_of_unit[units]
        part._slot = self._slot[units]
        part.offers = self.offers and self.offers.select(units, nodes)
        part.meters = self.meters and self.meters.select(units, nodes)
        return part

    def _rebuild(self) -> None:
        """The oracles, for a fleet with other limits or costs than they were built for."""
        groups = [
            group._replace(units=np.flatnonzero(self.oracle_of_unit == number))
            for number, group in enumerate(self._groups)
        ]
        self._build(reassign(self.names, self.fleet, groups))

    def serve(self, checkpoint: Callable[[], None], usage: Usage) -> None:
        """Stop when a run must, and book the oracles' time to it."""
        self.checkpoint = checkpoint
        self.usage = usage

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._executor.shutdown(cancel_futures=True)

    @property
    def is_stateless(self) -> bool:
        return all(oracle.thread_safe and oracle.stateless for oracle in self.oracles)

    def oracle_names(self) -> list[str]:
        return [self.oracles[number].name for number in self.oracle_of_unit]

    def notes(self) -> list[str]:
        """What users should know of these oracles, and of plugins that could not be loaded."""
        of_oracles = [f"oracle '{each.name}': {each.note}" for each in self.oracles if each.note]
        return of_oracles + registry().describe_failures()

    def ask(self, request: Request, product_prices: Floats) -> Proposals:
        """`product_prices` are by slot of the request, node, and reserve product or meter."""
        with self.usage.waiting():
            if self.meters is None:
                return self._ask_with_offers(request, product_prices)
            prices, of_meters = np.split(product_prices, [-self.meters.per_unit], axis=2)
            return self._ask_with_meters(request, np.ascontiguousarray(prices), -of_meters)

    def _ask_with_meters(self, request: Request, prices: Floats, charges: Floats) -> Proposals:
        fleet = self.fleet.select(request.units)
        part = self._part(request.units, np.arange(len(self.tree)), self.tree, fleet)
        assert part.meters is not None
        if charges.any():
            part.fleet = part.meters.surcharged(fleet, charges)
            part._rebuild()
        proposals = part._ask_with_offers(request._replace(units=np.arange(len(charges))), prices)
        on = proposals.on & (proposals.bound < np.inf)[:, None]
        readings = part.meters.read(fleet, on, proposals.power)
        # A bound is on cost less revenue, but the surcharge is no cost of the schedule's own.
        proposals.cost[:] -= (
            (charges * readings).sum(axis=2) * fleet.probability * fleet.period_hours
        )
        return proposals._replace(awards=np.concatenate([proposals.awards, readings], axis=2))

    def _ask_with_offers(self, request: Request, product_prices: Floats) -> Proposals:
        if self.offers is None:
            return self._ask(request, None)
        valuation = value_offers(self.offers, request.units, product_prices)
        proposals = self._ask(valuation.applied_to(request), valuation.hinges)
        weight = self.fleet.probability * self.fleet.period_hours
        proposals = with_awards(self.offers, request.units, valuation, proposals, weight)
        if self._nests_across_sides:
            keep_within_capacities(self.fleet, self.offers, request, product_prices, proposals)
        return proposals

    def _ask(self, request: Request, hinges: Hinges | None) -> Proposals:
        # Small batches, taken by whichever thread is free: units differ in how hard they are.
        batches = [
            (oracle, slots)
            for number, oracle in enumerate(self.oracles)
            for slots in self._batches(
                oracle, np.flatnonzero(self.oracle_of_unit[request.units] == number)
            )
        ]
        # Answers are copied from an oracle that might write its next ones over them.
        if len(batches) == 1 and batches[0][0].thread_safe:
            return self._ask_one(batches[0][0], request, hinges)
        proposals = Proposals.of(Answers.blank(*request.forced.shape))
        shared = deque(batch for batch in batches if batch[0].thread_safe)

        def work_through(queue: deque[tuple[Oracle, Ints]]) -> None:
            try:
                while batch := _taken(queue):
                    self.checkpoint()
                    self._ask_part(*batch, request, hinges, proposals)
            finally:
                queue.clear()

        helpers = [
            self._executor.submit(work_through, shared)
            for _ in range(min(self.threads, len(shared)) - 1)
        ]
        try:
            work_through(deque(batch for batch in batches if not batch[0].thread_safe))
            work_through(shared)
        finally:
            shared.clear()
            for helper in helpers:
                if not helper.cancel():
                    helper.result()
        return proposals

    def _batches(self, oracle: Oracle, slots: Ints) -> list[Ints]:
        cells = len(slots) * len(self.tree)
        if isinstance(oracle, UnitOracle):
            return list(slots[:, None])
        for_threads = min(BATCHES_PER_HELPER * (self.threads - 1), cells // LEAST_CELLS)
        count = max(cells // MOST_CELLS, for_threads)
        if count > 1 and oracle.thread_safe:
            return np.array_split(slots, min(count, len(slots)))
        return [slots] if cells else []

    def _ask_part(
        self,
        oracle: Oracle,
        slots: Ints,
        request: Request,
        hinges: Hinges | None,
        proposals: Proposals,
    ) -> None:
        part = slice(slots[0], slots[-1] + 1) if slots[-1] - slots[0] < len(slots) else slots
        prices = Prices(*(array if len(array) == 1 else array[part] for array in request.prices))
        batch = Request(request.units[part], prices, request.forced[part])
        proposals.put(
            part, self._ask_one(oracle, batch, hinges and Hinges(*(h[part] for h in hinges)))
        )

    def _ask_one(self, oracle: Oracle, request: Request, hinges: Hinges | None) -> Proposals:
        slots = self._slot[request.units]
        if hinges and not self.fleet.units["reserve_products"][request.units].any():
            hinges = None
        with self.usage.calling(oracle.name, len(slots)):
            return checked_answers(
                oracle, request, slots, self.fleet, self.names, self.tree, hinges
            )


def _taken(queue: deque[tuple[Oracle, Ints]]) -> tuple[Oracle, Ints] | None:
    try:
        return queue.popleft()
    except IndexError:
        return None
