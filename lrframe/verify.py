"""Re-checks and re-prices a schedule from the case alone. It shares no code with any solver."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lrframe.model import Case, Curve, Unit
from lrframe.model.arrays import Flags, Floats
from lrframe.model.costs import RunningCost, Steps
from lrframe.model.flows import SHORTAGE, SURPLUS
from lrframe.model.schedule import Schedule
from lrframe.verify_grid import LineFlows, PowerFlow, overloads, storage_levels

# A rule may be missed by this share of the unit's size, or of the largest demand: rounding.
UNIT_TOLERANCE = 1e-7
SYSTEM_TOLERANCE = 1e-8
HOURS_TOLERANCE = 1e-9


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

    def __bool__(self) -> bool:
        return not self.violations

    def __repr__(self) -> str:
        state = "feasible" if self else f"{len(self.violations)} violations: {self.violations[0]}"
        return f"<Verdict: cost {self.cost:,.2f}, {state}>"


# The cells that break a rule, the amount at each, and the rule's words with a place for it.
Breach = tuple[Flags, Floats, str]


def judge(
    case: Case, schedule: Schedule, *, balance: bool = True, power_flow: PowerFlow | None = None
) -> Verdict:
    """`balance` false checks the units' own rules only, as for units that schedule themselves.

    `power_flow` spares factoring the case's network again.
    """
    count = len(case.units)
    units = _Units(case, schedule.on[:count], schedule.power[:count], schedule.reserve[:count])
    amounts, levels, lines = schedule.power[count:], [], None
    violations = [
        *_describe(case, "unit ", case.names, units.breaches()),
        *_describe(
            case, "", case.names[count:], _flow_breaches(case, amounts, schedule.reserve[count:])
        ),
    ]
    for at, store in enumerate(case.storage):
        level, broken = storage_levels(case, store, *amounts[len(case.renewables) + 2 * at :][:2])
        levels.append(level)
        violations += broken
    injection, shortfalls = _injection(case, schedule), Shortfalls(*np.zeros((4, len(case.tree))))
    if balance:
        shortfalls, broken = _shortfalls(case, schedule, injection)
        violations += broken
    if balance and case.network:
        lines = (power_flow or PowerFlow(case.network)).line_flows(np.nan_to_num(injection))
        violations += overloads(case, case.network, lines)
        prices = np.array([line.overflow_cost or 0.0 for line in case.network.lines])
        shortfalls.cost[:] += case.period_hours * (prices @ lines.overflow)
    paid = (
        np.reshape([flow.cost for flow in case.flows], amounts.shape) * amounts * case.period_hours
    )
    running, startup, shutdown = units.costs()
    costs = Costs(
        np.vstack([running, paid]), np.vstack([startup, 0 * paid]), np.vstack([shutdown, 0 * paid])
    )
    by_node = sum(part.sum(axis=0) for part in costs) + shortfalls.cost
    cost = float((by_node * case.tree.probability).sum())
    stored = np.reshape(levels, (-1, len(case.tree)))
    return Verdict(cost, tuple(violations), costs, shortfalls, stored, injection, lines)


def _describe(case: Case, kind: str, names: list[str], breaches: Iterator[Breach]) -> Iterator[str]:
    for broken, amount, rule in breaches:
        for row, node in zip(*np.nonzero(broken), strict=True):
            place = f"{kind}'{names[row]}', {case.tree.describe(node)}"
            yield f"{place}: {rule.format(amount[row, node])}"


class _Units:
    def __init__(self, case: Case, on: Flags, power: Floats, reserve: Floats) -> None:
        self.case, self.on, self.power, self.reserve = case, on, power, reserve
        parent, initial = case.tree.parent, self.column("initial_hours")
        self.was_on = np.hstack([initial > 0, on[:, parent[1:]]])
        self.before = np.hstack([self.column("initial_power"), power[:, parent[1:]]])
        self.starts, self.stops = on & ~self.was_on, ~on & self.was_on
        # The hours for which the status before each node has lasted.
        self.hours = np.empty(on.shape)
        self.hours[:, :1] = np.abs(initial)
        for node in range(1, len(parent)):
            above = parent[node]
            unchanged = on[:, above] == self.was_on[:, above]
            self.hours[:, node] = np.where(unchanged, self.hours[:, above], 0) + case.period_hours

    def column(self, name: str) -> Floats:
        return np.array([[getattr(unit, name)] for unit in self.case.units], dtype=np.float64)

    def limits(self) -> tuple[Floats, Floats, Floats]:
        """p_min, p_max, and the status required: 1, 0 or NaN."""
        nodes = len(self.case.tree)
        low, high, status = (
            self.column(n).repeat(nodes, 1) for n in ("p_min", "p_max", "must_run")
        )
        status[status == 0] = np.nan
        for row, unit in enumerate(self.case.units):
            for node, limit in unit.limits.items():
                for array, value in zip((low, high, status), limit, strict=True):
                    if value is not None:
                        array[row, node] = value
        return low, high, status

    def breaches(self) -> Iterator[Breach]:
        on, power, reserve, hours = self.on, self.power, self.reserve, self.case.period_hours
        low, high, status = self.limits()
        slack = UNIT_TOLERANCE * np.maximum(high.max(axis=1, keepdims=True), 1)
        top, carries_on = power + reserve, on & self.was_on
        top_before = self.before.copy()
        top_before[:, 1:] += reserve[:, self.case.tree.parent[1:]]
        yield ~np.isfinite(top), top, "output plus reserve is {}"
        yield on & (status == 0), status, "on, but its status is off"
        yield ~on & (status == 1), status, "off, but it must run"
        for applies, excess, rule in (
            (~on, np.abs(power) + np.abs(reserve), "off, but with {:g} MW of output or reserve"),
            (on, low - power, "output is {:g} MW under p_min"),
            (on, top - high, "output plus reserve is {:g} MW over p_max"),
            (on, -reserve, "reserve is {:g} MW under zero"),
            (
                self.column("provides_reserve") == 0,
                reserve,
                "{:g} MW of reserve, but provides none",
            ),
            (self.starts, top - self.column("startup_limit"), "starts {:g} MW over startup_limit"),
            (
                self.stops,
                top_before - self.column("shutdown_limit"),
                "stops from {:g} MW over shutdown_limit",
            ),
            (
                carries_on,
                top - self.before - hours * self.column("ramp_up"),
                "rises, with reserve, {:g} MW over ramp_up",
            ),
            (
                carries_on,
                self.before - power - hours * self.column("ramp_down"),
                "falls {:g} MW over ramp_down",
            ),
        ):
            yield applies & (excess > slack), excess, rule
        for changes, name in ((self.stops, "min_up"), (self.starts, "min_down")):
            early = self.column(name) - self.hours
            yield changes & (early > HOURS_TOLERANCE), early, f"changes {{:g}} h short of {name}"

    def costs(self) -> Costs:
        costs = Costs(*np.zeros((3, *self.on.shape)))
        for row, unit in enumerate(self.case.units):
            if self.on[row].any():
                rate = _rates(unit, self.power[row])
                costs.running[row] = np.where(self.on[row], rate * self.case.period_hours, 0)
            for node in np.flatnonzero(self.starts[row]):
                costs.startup[row, node] = _step(unit.startup_costs, self.hours[row, node])
            for node in np.flatnonzero(self.stops[row]):
                costs.shutdown[row, node] = _step(unit.shutdown_costs, self.hours[row, node])
        return costs


def _step(steps: Steps, hours: float) -> float:
    return [cost for since, cost in steps if since <= hours + HOURS_TOLERANCE][-1]


def _rate(cost: RunningCost, power: Floats) -> Floats:
    if isinstance(cost, Curve):
        return np.asarray(np.interp(power, *np.array(cost.points).T))
    return np.asarray(cost.no_load + cost.linear * power + cost.quadratic * power**2)


def _rates(unit: Unit, power: Floats) -> Floats:
    rates = _rate(unit.cost, power)
    for node, cost in unit.node_costs.items():
        rates[node] = _rate(cost, power[node])
    return rates


def _flow_breaches(case: Case, power: Floats, reserve: Floats) -> Iterator[Breach]:
    low = np.reshape([flow.low for flow in case.flows], power.shape)
    high = np.reshape([flow.high for flow in case.flows], power.shape)
    slack = UNIT_TOLERANCE * np.maximum(np.abs(power), 1)
    yield ~(low - power <= slack), low - power, "power is {:g} MW under its least"
    yield ~(power - high <= slack), power - high, "power is {:g} MW over its most"
    yield reserve != 0, reserve, "{:g} MW of reserve, which only units provide"


def _injection(case: Case, schedule: Schedule) -> Floats:
    """By bus and node, output less demand."""
    injection = -(case.network.demand if case.network else np.array([case.demand], float))
    feeds = [((case.bus_index(unit.bus), 1.0),) for unit in case.units]
    for fed, power in zip(
        [*feeds, *(flow.feeds for flow in case.flows)], schedule.power, strict=True
    ):
        for bus, share in fed:
            injection[bus] += share * power
    return injection


def _shortfalls(case: Case, schedule: Schedule, injection: Floats) -> tuple[Shortfalls, list[str]]:
    """What is short or over, and where that is not allowed."""
    network, tree = case.network, case.tree
    size = max(np.abs(case.demand).max(), max(case.reserve), np.abs(schedule.power).max(), 1)

    def beyond_rounding(amount: Floats) -> Floats:
        return np.where(amount > SYSTEM_TOLERANCE * size, amount, 0.0)

    def broken(
        amount: Floats, price: float | None, allowed: Floats | float, rule: str
    ) -> list[str]:
        nodes = np.flatnonzero(amount > (0 if price is None else allowed)).tolist()
        return [f"{tree.describe(node)}: {rule.format(amount[node])}" for node in nodes]

    lacking = beyond_rounding(case.reserve - schedule.reserve.sum(axis=0))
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
        short, over = beyond_rounding(-injection[0]), beyond_rounding(injection[0])
        # Even at a price, no more can go unserved than was asked for.
        sheddable = np.maximum(case.demand, 0) + SYSTEM_TOLERANCE * size
        violations += broken(
            short, case.shortage_cost, sheddable, "output is {:g} MW short of demand"
        )
        violations += broken(over, case.surplus_cost, np.inf, "output is {:g} MW over demand")
        cost = cost + (case.shortage_cost or 0) * short + (case.surplus_cost or 0) * over
    return Shortfalls(short, over, lacking, case.period_hours * cost), violations
