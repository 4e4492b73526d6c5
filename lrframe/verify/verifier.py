"""Re-checks and re-prices a schedule from the case alone. It shares no code with any solver."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from lrframe.model import Case
from lrframe.model.arrays import Floats
from lrframe.model.derived.constraint_sums import sums_of
from lrframe.model.derived.flows import SHORTAGE, SURPLUS
from lrframe.model.schedule import Schedule
from lrframe.model.storage import DISCHARGE
from lrframe.verify.grid import LineFlows, PowerFlow, overloads, storage_levels
from lrframe.verify.markets import (
    AwardRules,
    Missed,
    constraint_violations,
    reserve_shortfalls,
    spare_reserve,
)
from lrframe.verify.plants import Switches, plant_violations
from lrframe.verify.units import UNIT_TOLERANCE, Breach, UnitHistories, UnitRules

# A balance may be missed by this share of the largest demand: rounding.
SYSTEM_TOLERANCE = 1e-8


class Costs(NamedTuple):
    """By row of the schedule and by node: what is paid if that node is reached."""

    running: Floats
    startup: Floats
    shutdown: Floats


class Shortfalls(NamedTuple):
    """By node: MW, and what they and any overflow cost there beyond the schedule's own rows."""

    shortage: Floats
    surplus: Floats
    reserve_shortage: Floats
    cost: Floats


@dataclass(frozen=True)
class Verdict:
    """A schedule's expected cost, and each rule that it breaks. True if it breaks none."""

    cost: float
    violations: tuple[str, ...]
    costs: Costs
    shortfalls: Shortfalls
    # By storage unit and node; and in a network, by bus and node.
    levels: Floats
    injection: Floats
    lines: LineFlows | None
    requirements: Missed
    constraints: Missed

    def __bool__(self) -> bool:
        return not self.violations

    def __repr__(self) -> str:
        state = "feasible" if self else f"{len(self.violations)} violations: {self.violations[0]}"
        return f"<Verdict: cost {self.cost:,.2f}, {state}>"


def verify(case: Case, schedule: Schedule, *, balance: bool = True) -> Verdict:
    """`balance` false checks the units' own rules only, as for units that schedule themselves."""
    return Verifier(case)(schedule, balance=balance)


class Verifier:
    """What depends on the case alone is worked out once, for all the schedules that it checks."""

    def __init__(self, case: Case, checkpoint: Callable[[], None] = lambda: None) -> None:
        """`checkpoint` is called now and then in a large network, and may raise."""
        self.case = case
        self._rules = UnitRules(case)
        self._sums = sums_of(case)
        self._power_flow = case.network and PowerFlow(case.network, checkpoint)
        self._awards = AwardRules(case, self._rules)
        self._switches = Switches(case)
        self._lines = len(case.network.lines) if case.network else 0
        self._low, self._high, self._cost = (
            np.reshape([getattr(flow, name) for flow in case.flows], (-1, len(case.tree)))
            for name in ("low", "high", "cost")
        )
        units = [((case.bus_index(unit.bus), 1.0),) for unit in case.units]
        feeds = [*units, *(flow.feeds for flow in case.flows)]
        self._feeds = [(row, *fed) for row, of_flow in enumerate(feeds) for fed in of_flow]

    def __call__(
        self, schedule: Schedule, *, balance: bool = True, most: int | None = None
    ) -> Verdict:
        """Of the units' violations, it names at `most` so many."""
        case = self.case
        count = len(self.case.units)
        names = self.case.names
        units = UnitHistories(self._rules, *schedule)
        switches = self._switches.histories(schedule)
        amounts = schedule.power[count:]
        levels = []
        lines = None
        violations = [
            *islice(_describe(case, "unit ", names, units.breaches()), most),
            *_describe(
                case, "", names[count:], self._flow_breaches(amounts, schedule.reserve[count:])
            ),
        ]
        if switches:
            violations += islice(
                _describe(case, "", self._switches.names, switches.breaches()), most
            )
        for row, history in units.modes.items():
            violations += (
                f"unit '{names[row]}', {text}" for text in islice(history.violations(), most)
            )
        violations += islice(plant_violations(case, schedule, units), most)
        for store in case.storage:
            level, broken = storage_levels(case, store, schedule.power)
            levels.append(level)
            violations += broken
        injection = self._injection(schedule)
        shortfalls = Shortfalls(*np.zeros((4, len(case.tree))))
        if balance:
            shortfalls, broken = _shortfalls(case, schedule, injection)
            violations += broken
        if balance and case.network and self._power_flow:
            lines = self._power_flow.line_flows(np.nan_to_num(injection))
            violations += overloads(case, case.network, lines)
            prices = np.array([line.overflow_cost or 0.0 for line in case.network.lines])
            shortfalls.cost[:] += case.period_hours * (prices @ lines.overflow)
        stored = np.reshape(levels, (-1, len(case.tree)))
        violations += self._awards.violations(schedule, units)
        line_flows = lines.flow if lines else np.zeros((self._lines, len(case.tree)))
        markets = (
            reserve_shortfalls(case, schedule.power[case.first_award :]),
            constraint_violations(case, self._sums, schedule, stored, line_flows, units),
        )
        for market in markets if balance else ():
            violations += market.violations
            shortfalls.cost[:] += case.period_hours * market.cost
        costs = self._costs(units, switches, amounts, stored)
        by_node = sum(part.sum(axis=0) for part in costs) + shortfalls.cost
        cost = float((by_node * case.tree.weight).sum())
        found = shortfalls, stored, injection, lines, *markets
        return Verdict(cost, tuple(violations), costs, *found)

    def _costs(
        self, units: UnitHistories, switches: UnitHistories | None, amounts: Floats, levels: Floats
    ) -> Costs:
        case = self.case
        paid = self._cost * amounts * case.period_hours
        for store, level in zip(case.storage, levels, strict=True):
            if store.level_cost:
                row = case.flows_of[store.name][DISCHARGE]
                paid[row] += case.period_hours * np.multiply(store.level_cost, level)
        costs = Costs(*map(np.vstack, zip(units.costs(), (paid, 0 * paid, 0 * paid), strict=True)))
        for part, of_switches in zip(costs, switches.costs() if switches else (), strict=False):
            part[self._switches.rows] += of_switches
        return costs

    def _flow_breaches(self, power: Floats, reserve: Floats) -> Iterator[Breach]:
        low = self._low
        high = self._high
        slack = UNIT_TOLERANCE * np.maximum(np.abs(power), 1)
        yield ~(low - power <= slack), low - power, "power is {:g} MW under its least"
        yield ~(power - high <= slack), power - high, "power is {:g} MW over its most"
        yield reserve != 0, reserve, "{:g} MW of reserve, which only units provide"

    def _injection(self, schedule: Schedule) -> Floats:
        """By bus and node, output less demand."""
        case = self.case
        injection = -(case.network.demand if case.network else np.array([case.demand], float))
        for row, bus, share in self._feeds:
            injection[bus] += np.multiply(share, schedule.power[row])
        return injection


def _describe(case: Case, kind: str, names: list[str], breaches: Iterator[Breach]) -> Iterator[str]:
    for broken, amount, rule in breaches:
        for row, node in np.argwhere(broken) if broken.any() else ():
            place = f"{kind}'{names[row]}', {case.tree.describe(node)}"
            yield f"{place}: {rule.format(amount[row, node])}"


def _shortfalls(case: Case, schedule: Schedule, injection: Floats) -> tuple[Shortfalls, list[str]]:
    """What is short or over, and where that is not allowed."""
    network = case.network
    tree = case.tree
    size = max(np.abs(case.demand).max(), max(case.reserve), 1)
    # Flows far beyond the demand, as between two markets, may add what floating point loses.
    size = max(
        size, min(np.abs(schedule.power).max(), 100 * size), 1e-6 * np.abs(schedule.power).max()
    )

    def beyond_rounding(amount: Floats) -> Floats:
        return np.where(amount > SYSTEM_TOLERANCE * size, amount, 0.0)

    def broken(
        amount: Floats, price: float | None, allowed: Floats | float, rule: str
    ) -> list[str]:
        nodes = np.flatnonzero(amount > (0 if price is None else allowed)).tolist()
        return [f"{tree.describe(node)}: {rule.format(amount[node])}" for node in nodes]

    lacking = beyond_rounding(case.reserve - spare_reserve(case, schedule))
    violations = broken(lacking, case.reserve_shortage_cost, np.inf, "reserve is {:g} MW short")
    cost = (case.reserve_shortage_cost or 0) * lacking
    if network:
        # Here shortage and surplus are rows of the schedule, and each island must balance.
        for island, first in enumerate(np.unique(network.island, return_index=True)[1]):
            missed = beyond_rounding(np.abs(injection[network.island == island].sum(axis=0)))
            where = f"the island of bus '{network.buses[first].name}'"
            violations += [
                f"{where}, {text}"
                for text in broken(missed, None, 0, "output misses demand by {:g} MW")
            ]
        kinds = np.array([""] * len(case.units) + [flow.kind for flow in case.flows])
        short, over = (
            beyond_rounding(schedule.power[kinds == kind].sum(axis=0))
            for kind in (SHORTAGE, SURPLUS)
        )
    else:
        short = beyond_rounding(-injection[0])
        over = beyond_rounding(injection[0])
        # Even at a price, no more can go unserved than was asked for.
        sheddable = np.maximum(case.demand, 0) + SYSTEM_TOLERANCE * size
        violations += broken(
            short, case.shortage_cost, sheddable, "output is {:g} MW short of demand"
        )
        violations += broken(over, case.surplus_cost, np.inf, "output is {:g} MW over demand")
        cost = cost + (case.shortage_cost or 0) * short + (case.surplus_cost or 0) * over
    return Shortfalls(short, over, lacking, case.period_hours * cost), violations
