"""The oracles of a run, asked as one: batches are shared among threads, and answers checked."""

from __future__ import annotations

import copy
import os
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Self, TypeAlias

import numpy as np

from lrframe.model import Case, Tree, Unit
from lrframe.model.arrays import Floats, Ints
from lrframe.model.derived.fuel_costs import with_fuel_in_costs
from lrframe.model.plants.slots import NONE, SWITCH, UNIT, Layout
from lrframe.oracle import Answers, Hinges, Oracle, Prices, Request, UnitOracle
from lrframe.oracle.fleet import Fleet
from lrframe.oracle_pool.answers import checked_answers
from lrframe.oracle_pool.assignment import OracleGroup, assign, reassign, wanted_oracles
from lrframe.oracle_pool.fleets import fleet_of
from lrframe.oracle_pool.meters import Meters
from lrframe.oracle_pool.offers import Offers, value_offers, with_awards
from lrframe.oracle_pool.plants.answering import Plants
from lrframe.oracle_pool.plants.modal_units import Asked
from lrframe.oracle_pool.plants.trajectories import with_surcharges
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

Task: TypeAlias = Callable[[], None]


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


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
        layout: Layout | None = None,
        plants: Plants | None = None,
    ) -> None:
        """`units` has a unit for each slot."""
        self.names = [unit.name for unit in units]
        self.tree = tree
        self.fleet = fleet
        self.offers = offers
        self.meters = meters
        self.layout = layout or Layout.plain(len(units))
        self.plants = plants
        #: How many reserve products, meters and readings its proposals have awards of.
        self.products = (len(offers.side) if offers else 0) + (meters.per_unit if meters else 0)
        self.products += self.layout.readings
        self._nests_across_sides = offers is not None and offers.nests_across_sides()
        self.threads = settings.threads or available_cores()
        # Units and switches come first, and only they have oracles from the registry.
        assigned = units[: np.isin(self.layout.role, (UNIT, SWITCH)).sum()]
        self._build(assign(self.names, wanted_oracles(assigned, settings), fleet, settings))
        self._executor = ThreadPoolExecutor(max(self.threads - 1, 1), "lrframe")
        #: Called between the units of a slow oracle; it may raise to abandon the batch.
        self.checkpoint: Callable[[], None] = lambda: None
        self.usage = Usage()

    def _build(self, groups: list[OracleGroup]) -> None:
        self._groups = groups
        self.oracles = list[Oracle]()
        # For each unit, which oracle has it, and its slot in that oracle's own fleet.
        self.oracle_of_unit, self._slot = np.full((2, len(self.names)), NONE)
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
        offers = Offers.of(case, fleet)
        slots = case.slots
        parts = offers, Meters.of(case, fleet), slots.layout, Plants.of(case, fleet, offers)
        return cls(slots.units, case.tree, fleet, settings, *parts)

    def narrowed(
        self, units: Ints, nodes: Ints, tree: Tree, fleet: Fleet, past: Floats | None = None
    ) -> Self:
        """For a fleet made from some of the slots: the same kinds of oracle, on one thread.

        For a window in time, `past` has every slot's status in the periods before it.
        """
        part = self._part(units, nodes, tree, fleet)
        part.layout = self.layout.select(units)
        part.plants = self.plants and self.plants.narrowed(units, nodes, fleet, past)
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
    def fleet_of_units(self) -> Fleet:
        """The slots that are the case's own units."""
        is_unit = self.layout.role == UNIT
        return self.fleet if is_unit.all() else self.fleet.select(np.flatnonzero(is_unit))

    @property
    def is_stateless(self) -> bool:
        return all(oracle.thread_safe and oracle.stateless for oracle in self.oracles)

    def oracle_names(self) -> list[str]:
        """By unit of the case."""
        numbers = self.oracle_of_unit[self.layout.role == UNIT]
        return [self.oracles[number].name for number in numbers]

    def notes(self) -> list[str]:
        """What users should know of these oracles, and of plugins that could not be loaded."""
        of_oracles = [f"oracle '{each.name}': {each.note}" for each in self.oracles if each.note]
        return of_oracles + registry().describe_failures()

    def ask(self, request: Request, product_prices: Floats) -> Proposals:
        """`product_prices` are by slot of the request, node, and product, meter or reading."""
        with self.usage.waiting():
            if self.plants:
                return self.plants.ask(self, request, product_prices)
            return self.ask_plain(request, product_prices, None)

    def asked_for(self, slot: int) -> Asked:
        oracle = self.oracles[self.oracle_of_unit[slot]]
        return Asked(oracle, self.fleet, self.offers, self.names, self.tree)

    def side_by_side(self, tasks: list[Task]) -> None:
        is_shared = self.threads > 1 and all(oracle.thread_safe for oracle in self.oracles)
        self._work_through([] if is_shared else tasks, tasks if is_shared else [])

    def ask_plain(self, request: Request, prices: Floats, surcharges: Floats | None) -> Proposals:
        """`surcharges` are by slot of the request and node, on a start and on a stop."""
        if self.meters is None and surcharges is None:
            return self._ask_with_offers(request, prices)
        meters = self.meters.per_unit if self.meters else 0
        prices, of_meters = np.split(prices, [prices.shape[2] - meters], axis=2)
        charges = -of_meters
        fleet = self.fleet.select(request.units)
        part = self._part(request.units, np.arange(len(self.tree)), self.tree, fleet)
        if part.meters and charges.any():
            part.fleet = part.meters.surcharged(fleet, charges)
        if surcharges is not None:
            part.fleet = with_surcharges(part.fleet, surcharges)
        if part.fleet is not fleet:
            part._rebuild()
        renumbered = request._replace(units=np.arange(len(charges)))
        proposals = part._ask_with_offers(renumbered, np.ascontiguousarray(prices))
        if part.meters is None:
            return proposals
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
        tasks: dict[bool, list[Task]] = {False: [], True: []}
        for oracle, slots in batches:
            task = partial(self._ask_part, oracle, slots, request, hinges, proposals)
            tasks[bool(oracle.thread_safe)].append(task)
        self._work_through(tasks[False], tasks[True])
        return proposals

    def _work_through(self, alone: list[Task], in_threads: list[Task]) -> None:
        shared = deque(in_threads)

        def work_through(queue: deque[Task]) -> None:
            try:
                while task := _taken(queue):
                    self.checkpoint()
                    task()
            finally:
                queue.clear()

        helpers = [
            self._executor.submit(work_through, shared)
            for _ in range(min(self.threads, len(shared)) - 1)
        ]
        try:
            work_through(deque(alone))
            work_through(shared)
        finally:
            shared.clear()
            for helper in helpers:
                if not helper.cancel():
                    helper.result()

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


def _taken(queue: deque[Task]) -> Task | None:
    try:
        return queue.popleft()
    except IndexError:
        return None
