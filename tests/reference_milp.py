"""One unit's MILP, written out row by row: a reference that shares no code with the product's."""

import math
from itertools import islice, pairwise
from typing import NamedTuple

import highspy
import numpy as np

from lrframe.model.arrays import OFF, ON
from lrframe.oracle.fleet import TINY


class UnitTerms(NamedTuple):
    on: list
    power: list
    reserve: list


def scaled(terms, factor):
    return [(variable, factor * coefficient) for variable, coefficient in terms]


class LinearProgram:
    def __init__(self):
        self.cost, self.lower, self.upper, self.integer, self.rows = [], [], [], [], []

    def add_variable(self, name, cost=0.0, lower=0.0, upper=math.inf, *, integer=False):
        self.cost.append(cost)
        self.lower.append(lower)
        self.upper.append(upper)
        self.integer.append(integer)
        return len(self.cost) - 1

    def add_row(self, terms, lower=-math.inf, upper=math.inf):
        merged = {}
        for variable, coefficient in terms:
            merged[variable] = merged.get(variable, 0.0) + coefficient
        self.rows.append((lower, upper, len(merged), list(merged), list(merged.values())))

    def least_cost(self):
        """None if it is infeasible."""
        highs, every = highspy.Highs(), np.arange(len(self.cost))
        highs.silent()
        highs.setOptionValue("mip_rel_gap", 0.0)
        highs.setOptionValue("mip_feasibility_tolerance", 1e-9)
        highs.addVars(len(every), self.lower, self.upper)
        highs.changeColsCost(len(every), every, self.cost)
        highs.changeColsIntegrality(len(every), every, np.array(self.integer, np.uint8))
        for row in self.rows:
            highs.addRow(*row)
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            return None
        assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return highs.getObjectiveValue()


class UnitMilp:
    """Adds a unit to a program. Of a quadratic cost it holds the linear part alone."""

    def __init__(self, program, fleet, u):
        self.program, self.fleet, self.u = program, fleet, u
        self.unit = dict(zip(fleet.units.dtype.names, fleet.units[u].item(), strict=True))
        self.parents = fleet.parent.tolist()
        self.low, self.high = fleet.p_min[u].tolist(), fleet.p_max[u].tolist()
        nodes = range(len(self.parents))
        self.on, self.start, self.stop = (
            self._variables(name, 1) for name in ("on", "start", "stop")
        )
        self.power = self._variables("power", math.inf)
        self.reserve = self._variables("reserve", math.inf if self.unit["provides_reserve"] else 0)
        for node in nodes:
            self._status(node)
            self._limits(node)
            self._ramps(node)
            self._running_cost(node)
            self._change_cost(node, starts=True)
            self._change_cost(node, starts=False)
        columns = self.on, self.power, self.reserve
        self.terms = UnitTerms(*([[(column[node], 1.0)] for node in nodes] for column in columns))

    def _variables(self, name, upper):
        return [
            self.program.add_variable(f"{name}_{self.u}_{node}", upper=upper, integer=upper == 1)
            for node in range(len(self.parents))
        ]

    def _ancestors(self, node):
        """The node itself, then each one above it."""
        while node >= 0:
            yield node
            node = self.parents[node]

    def _status(self, node):
        program, on, parent = self.program, self.on[node], self.parents[node]
        program.lower[on] = float(self.fleet.forced[self.u, node] == ON)
        program.upper[on] = float(self.fleet.forced[self.u, node] != OFF)
        change = [(on, 1.0), (self.start[node], -1.0), (self.stop[node], 1.0)]
        if parent < 0:
            program.add_row(change, *[float(self.unit["initially_on"])] * 2)
        else:
            program.add_row([*change, (self.on[parent], -1.0)], 0, 0)
        recent = islice(self._ancestors(node), self.unit["min_up"])
        program.add_row([*((self.start[at], 1.0) for at in recent), (on, -1.0)], upper=0)
        recent = islice(self._ancestors(node), self.unit["min_down"])
        program.add_row([*((self.stop[at], 1.0) for at in recent), (on, 1.0)], upper=1)

    def _headroom(self, node):
        return [
            (self.power[node], 1.0),
            (self.reserve[node], 1.0),
            (self.on[node], -self.high[node]),
        ]

    def _start_cut(self, node):
        return self.start[node], max(self.high[node] - self.unit["startup_limit"], 0)

    def _limits(self, node):
        program, parent = self.program, self.parents[node]
        program.add_row([(self.power[node], 1.0), (self.on[node], -self.low[node])], lower=0)
        program.add_row([*self._headroom(node), self._start_cut(node)], upper=0)
        if parent >= 0 and self.unit["shutdown_limit"] < self.high[parent]:
            cuts = [(self.stop[node], self.high[parent] - self.unit["shutdown_limit"])]
            if self.unit["min_up"] > 1:
                cuts.append(self._start_cut(parent))
            program.add_row([*self._headroom(parent), *cuts], upper=0)

    def _ramps(self, node):
        unit, parent = self.unit, self.parents[node]
        if not unit["ramp_limited"] or (parent < 0 and math.isnan(unit["initial_power"])):
            return
        power, on, start, stop = self.power[node], self.on[node], self.start[node], self.stop[node]
        up, down = unit["ramp_up"], unit["ramp_down"]
        rise = [(power, 1.0), (self.reserve[node], 1.0)]
        if parent < 0:
            self.program.add_row(rise, upper=unit["initial_power"] + up)
            self.program.add_row([(power, 1.0), (on, down - unit["initial_power"])], lower=0)
            return
        before = self.power[parent]
        rise += [(before, -1.0), (on, -up), (start, up - unit["startup_limit"])]
        self.program.add_row([*rise, (stop, self.low[parent])], upper=0)
        fall = [(before, 1.0), (power, -1.0), (on, -down), (start, down + self.low[node])]
        self.program.add_row([*fall, (stop, -unit["shutdown_limit"])], upper=0)

    def _running_cost(self, node):
        program, power, on = self.program, self.power[node], self.on[node]
        weight = self.fleet.probability[node] * self.fleet.period_hours
        pieces = self.fleet.pieces_from(self.fleet.curve[self.u, node])
        program.cost[on], program.cost[power] = (
            weight * pieces[0].constant,
            weight * pieces[0].linear,
        )
        for number, (piece, steeper) in enumerate(pairwise(pieces)):
            rise = max(steeper.linear - piece.linear, 0)
            excess = program.add_variable(f"excess{number}_{self.u}_{node}", weight * rise)
            program.add_row([(excess, 1.0), (power, -1.0), (on, piece.end)], lower=0)

    def _change_cost(self, node, *, starts):
        """A variable per step, allowed only if the opposite change lies that far back."""
        program, fleet, unit = self.program, self.fleet, self.unit
        change, opposite = (self.start, self.stop) if starts else (self.stop, self.start)
        first = unit["startup_steps" if starts else "shutdown_steps"]
        if fleet.change_steps.size:
            first = fleet.change_steps[self.u, node, int(not starts)]
        steps = fleet.steps_from(first)
        if len(steps) == 1:
            program.cost[change[node]] = fleet.probability[node] * steps[0][1]
            return
        above = list(
            islice(self._ancestors(node), 1, unit["off_memory" if starts else "on_memory"])
        )
        ages = [(back * fleet.period_hours + TINY, at) for back, at in enumerate(above, 1)]
        carried = unit["initial_hours"] + fleet.depth[node] * fleet.period_hours + TINY
        if unit["initially_on"] == starts:
            carried = math.nan
        shares = []
        for number, (hours, cost) in enumerate(steps):
            until = steps[number + 1][0] if number + 1 < len(steps) else math.inf
            fitting = [(opposite[at], -1.0) for age, at in ages if hours <= age < until]
            if not (fitting or hours <= carried < until or until == math.inf):
                continue
            name = f"{'start' if starts else 'stop'}{number}_{self.u}_{node}"
            share = program.add_variable(name, fleet.probability[node] * cost)
            shares.append((share, 1.0))
            if until < math.inf and not hours <= carried < until:
                program.add_row([(share, 1.0), *fitting], upper=0)
            if any(earlier > cost for _, earlier in steps[:number]):
                # Where a longer wait is cheaper, a shorter one must not claim its price.
                program.upper[share] = 0.0 if carried < hours else 1.0
                for at in (at for age, at in ages if age < hours):
                    program.add_row([(share, 1.0), (opposite[at], 1.0)], upper=1)
        program.add_row([*shares, (change[node], -1.0)], 0, 0)
