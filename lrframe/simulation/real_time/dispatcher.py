"""A case's dispatch, window by window: its bounds, its prices, and why it may have none."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from lrframe.duals.price_set import PriceSet, unit_awards
from lrframe.linking.grid import Grid
from lrframe.linking.rows import BALANCE, OWN
from lrframe.linking.system import System
from lrframe.model import Case, Schedule
from lrframe.model.arrays import Flags, Floats
from lrframe.model.reserves import OFFLINE
from lrframe.operations.look_ahead import reachable_levels
from lrframe.oracle_pool.fleets import fleet_of
from lrframe.simulation.day_ahead import clipped, with_penalties_capped
from lrframe.simulation.real_time.program import DispatchProgram
from lrframe.simulation.real_time.statuses import Bounds
from lrframe.simulation.real_time.window import Window

# Fewer MW are rounding.
NOISE = 1e-6


class Dispatcher:
    """`planned` is by row of the case's schedule, without the awards, and step."""

    def __init__(
        self, case: Case, planned: Floats, apart: Iterable[str] = (), price_cap: float | None = None
    ) -> None:
        self.case = case
        self.fleet = fleet_of(case)
        network = case.network
        grid = Grid(network, lambda: None) if network and network.lines else None
        self.system = system = System(case, grid, apart)
        self.program = program = DispatchProgram(system, self.fleet, planned)
        self.window = Window(program, grid)
        for store in case.storage:
            levels = self.levels(store.name)
            program.lower[levels], program.upper[levels] = reachable_levels(store, case)
        self._most_awards = program.upper[program.awards]
        offering = case.reserves.offering(OFFLINE)
        self._offers_while_off = np.array([unit.name in offering for unit in case.units], bool)
        self._cap = price_cap
        self._pricing_cost = program.cost.copy()
        if price_cap:
            capped = System(with_penalties_capped(case, price_cap), grid, apart)
            self._pricing_cost[program.continuous.ravel()] = capped.columns.cost / case.period_hours
            for variables in program.overflows.values():
                most = price_cap * system.weight
                self._pricing_cost[variables] = np.minimum(program.cost[variables], most)
        #: What a variable costs on top, if its step is the last of a window.
        self.cost_to_go = np.zeros(len(program.cost))
        self._duals = np.zeros(len(program.row_lower))
        self._congestion = np.zeros(system.demand.shape)

    def levels(self, store: str) -> np.ndarray:
        """Its variables, by step."""
        return self.program.continuous.ravel()[self.system.places.of_level[store]]

    def set_bounds(self, steps: range, bounds: Bounds, initial_power: Floats) -> None:
        """`initial_power` counts only at the case's first step, which has no step before it."""
        program = self.program
        at = slice(steps.start, steps.stop)
        on, power, _ = (each[:, at] for each in program.units)
        program.lower[on] = program.upper[on] = bounds.on
        program.lower[power] = bounds.low
        program.upper[power] = bounds.high
        awards = program.awards[:, at]
        program.upper[awards] = np.where(bounds.is_out[..., None], 0, self._most_awards[:, at])
        top, rise, change = (each[:, at] for each in program.unit_rows)
        program.row_upper[top] = bounds.top
        program.row_upper[rise] = bounds.rise
        program.row_lower[change] = bounds.change
        if steps.start == 0:
            program.row_upper[rise[:, 0]] += np.nan_to_num(initial_power, nan=np.inf, posinf=np.inf)
            program.row_lower[change[:, 0]] += np.nan_to_num(
                initial_power, nan=-np.inf, neginf=-np.inf
            )

    def relax(self, steps: range, units: Flags) -> None:
        """These units, which the bounds have on, may be on for any share."""
        for variables in self.program.units[:2]:
            self.program.lower[variables[units, steps.start : steps.stop]] = 0
        rows = self.program.unit_rows.change[units, steps.start : steps.stop]
        self.program.row_lower[rows] = -np.inf

    def solve(self, steps: range, cost_of_on: Floats | float = 0.0) -> float | None:
        """The cost, with `cost_of_on` by unit on top; None if there is no dispatch."""
        program = self.program
        first = program.first[steps.start]
        cost = self._cost(program.cost, steps) + program.tie_cost[first : program.first[steps.stop]]
        on = program.units.on[:, steps.start : steps.stop] - first
        cost[on] += np.reshape(cost_of_on, (-1, 1))
        self.window.load(steps, cost, self._units_at_work(steps))
        return self.window.solve()

    def _units_at_work(self, steps: range) -> Flags:
        """Those that can give anything in these steps, or that must come down for them."""
        program = self.program
        if steps.start == 0:
            return np.ones(len(self.case.units), bool)
        on = program.units.on[:, steps.start - 1 : steps.stop]
        return np.asarray(program.upper[on].any(axis=1) | self._offers_while_off)

    def _cost(self, usual: Floats, steps: range) -> Floats:
        first, last, end = self.program.first[[steps.start, steps.stop - 1, steps.stop]]
        cost = usual[first:end].copy()
        cost[last - first :] += self.cost_to_go[last:end]
        return cost

    def penalty(self, step: int) -> float:
        """Per hour, as it was last solved."""
        program = self.program
        at = slice(program.first[step], program.first[step + 1])
        return float((program.cost[at] * self.window.values[at])[program.is_penalty[at]].sum())

    def price(self) -> None:
        """Keep the prices of the first step that was last solved, with no tie-break in them."""
        window = self.window
        duals, congestion = window.duals_at(self._cost(self._pricing_cost, window.steps))
        self._duals[window.rows] = duals
        self._congestion[:, window.steps.start] = congestion

    def row_duals(self) -> Floats:
        return self._duals

    def prices(self) -> PriceSet:
        system = self.system
        by_row = self._duals[self.program.market_rows] + 0.0
        by_island, reserve = system.split(by_row)
        requirements, constraints, interfaces = system.markets.prices(by_row)
        energy = by_island[system.island] + interfaces + self._congestion
        found = PriceSet(energy, reserve, requirements, constraints)
        return clipped(found, self._cap) if self._cap else found

    def schedule(self) -> Schedule:
        case = self.case
        program = self.program
        values = self.window.values.clip(program.lower, program.upper)
        on, power, reserve = (values[each] for each in program.units)
        power = np.vstack([power, self.system.flow_amounts(values[program.continuous].ravel())])
        rows, units, products = unit_awards(case)
        power[rows] = values[program.awards[units, :, products]]
        others = power[len(on) :]
        return Schedule(np.vstack([on > 0, others != 0]), power, np.vstack([reserve, 0 * others]))

    def causes(self) -> list[str]:
        """Why the window that was last solved has no dispatch."""
        kinds = self.system.coupling.rows["kind"]
        # Reserve and side constraints are found wanting before energy is, and that before storage.
        found = self.window.least_misses(np.select([kinds == OWN, kinds == BALANCE], [4.0, 2.0], 1))
        if found is None:
            return list(self._stuck_units())
        missed, overflows = found
        lines = self.case.parts["line"]
        return list(self._missed(missed)) + [
            f"line '{lines[line].name}' is {over:g} MW over its limit; set its overflow_cost"
            for line, over in overflows.items()
            if over > NOISE
        ]

    def _stuck_units(self) -> Iterator[str]:
        program = self.program
        steps = self.window.steps
        power = program.units.power[:, steps.start : steps.stop]
        is_stuck = (program.lower[power] > program.upper[power] + NOISE).any(axis=1)
        for at in np.flatnonzero(is_stuck).tolist():
            yield f"unit '{self.case.units[at].name}' cannot ramp to its limits; widen them"

    def _missed(self, missed: Floats) -> Iterator[str]:
        case = self.case
        system = self.system
        energy, reserve = system.split(missed)
        requirements, constraints, _ = system.markets.prices(np.abs(missed))
        amounts = [
            (energy, "output is {:g} MW short of demand; set shortage_cost"),
            (-energy, "output is {:g} MW over demand; set surplus_cost"),
            (reserve, "reserve is {:g} MW short; set reserve_shortage_cost"),
        ]
        for each, short in zip(case.reserves.requirements, requirements, strict=True):
            amounts.append(
                (short, _literal(each.name) + " is {:g} MW short; set its shortfall_cost")
            )
        for constraint, sides in zip(case.constraints, constraints.swapaxes(0, 1), strict=True):
            amounts.append(
                (sides, _literal(constraint.where) + " is missed; set its violation_cost")
            )
        for name, rows in system.own_rows.items():
            amounts.append(
                (np.abs(missed[rows]), _literal(f"'{name}' cannot keep to its levels; widen them"))
            )
        for amount, words in amounts:
            if (most := amount.max()) > NOISE:
                yield words.format(most)


def _literal(text: str) -> str:
    return text.replace("{", "{{").replace("}", "}}")
