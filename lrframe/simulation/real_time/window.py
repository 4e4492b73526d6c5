"""A few steps of a dispatch program on HiGHS, with the steps before them fixed."""

from __future__ import annotations

from typing import Any, TypeAlias

import highspy
import numpy as np

from lrframe.linking.grid import FlowLimit, Grid
from lrframe.model.arrays import Flags, Floats, Ints
from lrframe.numerics.highs import optimum, quiet_highs
from lrframe.simulation.real_time.program import DispatchProgram

_BY_ROW = highspy.MatrixFormat.kRowwise.value
#: A line, an outage and a sign.
Watched: TypeAlias = tuple[int, int, int]


class Window:
    """`values` has the program's variables, as far as they have been solved for.

    A line's limit has rows in every window after the first that violated it.
    """

    def __init__(self, program: DispatchProgram, grid: Grid | None) -> None:
        self.program = program
        self.values = np.zeros(len(program.cost))
        self.steps = range(0)
        self._grid = grid
        self._highs: Any = quiet_highs(presolve="off", simplex_scale_strategy=0)
        self._units = np.zeros(0, bool)
        # Of the steps' variables and rows, those that HiGHS has.
        self._columns: Ints = np.zeros(0, np.int64)
        self._rows: Ints = np.zeros(0, np.int64)
        #: By limit: its PTDFs, and by step the room that demand leaves.
        self._watched: dict[Watched, tuple[Floats, Floats]] = {}
        system = program.system
        feeds = system.feeds
        self._feeding = np.vstack([program.units.power, program.continuous[feeds["block"]]])
        self._bus = np.append(system.unit_bus, feeds["bus"])
        self._share = np.ones(self._feeding.shape)
        self._share[len(system.unit_bus) :] = feeds["share"]

    @property
    def variables(self) -> slice:
        return slice(self.program.first[self.steps.start], self.program.first[self.steps.stop])

    @property
    def rows(self) -> slice:
        first = self.program.first_row
        return slice(first[self.steps.start], first[self.steps.stop])

    def load(self, steps: range, cost: Floats, units: Flags) -> None:
        """With the program's bounds as they stand. `cost` is by variable of these steps.

        Only these `units` are in it. All the others' variables are 0.
        """
        program = self.program
        highs = self._highs
        basis = highs.getBasis()
        shape = highs.getNumCol(), highs.getNumRow()
        has_same_units = np.array_equal(units, self._units)
        self.steps = steps
        self._units = units
        # What is no unit's has the index −1.
        is_wanted = np.append(units, True)
        has_column = is_wanted[program.unit_of_variable[self.variables]]
        has_row = is_wanted[program.unit_of_row[self.rows]]
        self._columns = np.flatnonzero(has_column)
        self._rows = np.flatnonzero(has_row)
        self.values[self.variables] = 0
        columns = self.variables.start + self._columns
        rows = self.rows.start + self._rows
        given, starts, column, value = self._entries(has_row, has_column)
        highs.passModel(
            *(len(columns), len(rows), len(value), _BY_ROW, 1, 0.0),
            *(cost[self._columns], program.lower[columns], program.upper[columns]),
            *(program.row_lower[rows] - given, program.row_upper[rows] - given),
            *(starts.astype(np.int32), column.astype(np.int32), value),
            np.zeros(len(columns), np.int32),
        )
        self._add_limits(list(self._watched))
        if basis.valid and has_same_units and shape == (highs.getNumCol(), highs.getNumRow()):
            highs.setBasis(basis)

    def _entries(self, has_row: Flags, has_column: Flags) -> tuple[Floats, Ints, Ints, Floats]:
        """By row, what earlier steps put into it; and the rest of the matrix, stored by row."""
        program = self.program
        entries = slice(program.starts[self.rows.start], program.starts[self.rows.stop])
        row = program.row[entries] - self.rows.start
        column = program.column[entries] - self.variables.start
        value = program.value[entries]
        (past,) = np.nonzero(column < 0)
        amounts = value[past] * self.values[self.variables.start + column[past]]
        given = np.bincount(row[past], amounts, len(has_row))[has_row].astype(float)
        (kept,) = np.nonzero(has_row[row] & (column >= 0) & has_column[column.clip(0)])
        starts = np.searchsorted(row[kept], np.append(self._rows, len(has_row)))
        return given, starts, (np.cumsum(has_column) - 1)[column[kept]], value[kept]

    def solve(self) -> float | None:
        """The least cost, within every line's limit; None if there is no dispatch."""
        while (found := optimum(self._highs)) is not None:
            self.values[self.variables][self._columns] = found
            if not self._add_violated_limits():
                return float(self._highs.getInfo().objective_function_value)
        return None

    def duals_at(self, cost: Floats) -> tuple[Floats, Floats]:
        """At other costs: the duals of its rows, and what lines add to the first step's bus prices.

        `values` stay as they were.
        """
        values = self.values[self.variables].copy()
        self._set_costs(cost[self._columns])
        self.solve()
        self.values[self.variables] = values
        duals = np.array(self._highs.getSolution().row_dual)
        of_rows = np.zeros(self.rows.stop - self.rows.start)
        of_rows[self._rows] = duals[: len(self._rows)]
        in_first_step = duals[len(self._rows) :: len(self.steps)]
        congestion = np.zeros(len(self.program.system.demand))
        for dual, (ptdfs, _) in zip(in_first_step, self._watched.values(), strict=True):
            congestion += dual * ptdfs
        return of_rows, congestion

    def _set_costs(self, cost: Floats) -> None:
        self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)

    def least_misses(self, cost: Floats) -> tuple[Floats, dict[int, float]] | None:
        """By how much the market's rows must be missed, if a MW of each costs so much; and lines.

        None if even that does not help. The window must be loaded again afterwards.
        """
        highs = self._highs
        market = self.program.market_rows - self.rows.start
        (inside,) = np.nonzero(np.isin(market, self._rows))
        of_lines = np.arange(len(self._rows), highs.getNumRow())
        loosened = np.append(np.searchsorted(self._rows, market[inside]), of_lines)
        penalty = np.append(cost[inside], np.full(len(of_lines), cost.min()))
        self._set_costs(np.zeros(len(self._columns)))
        size = len(loosened)
        for sign in (1.0, -1.0):
            bounds = np.zeros(size), np.full(size, np.inf)
            places = np.arange(size, dtype=np.int32), loosened.astype(np.int32)
            highs.addCols(size, penalty, *bounds, size, *places, np.full(size, sign))
        if (found := optimum(highs)) is None:
            return None
        short, over = found[len(self._columns) :].reshape(2, size)
        missed = np.zeros(len(market))
        missed[inside] = (short - over)[: len(inside)]
        overflows: dict[int, float] = {}
        by_limit = over[len(inside) :].reshape(-1, len(self.steps))
        for (line, _, _), amounts in zip(self._watched, by_limit, strict=True):
            overflows[line] = max(overflows.get(line, 0.0), amounts.max())
        return missed, overflows

    def _add_violated_limits(self) -> bool:
        if (grid := self._grid) is None:
            return False
        steps = slice(self.steps.start, self.steps.stop)
        system = self.program.system
        injection = -system.demand[:, steps]
        given = self.values[self._feeding[:, steps]] * self._share[:, steps]
        np.add.at(injection, self._bus, given)
        overflow = np.zeros((len(grid.network.lines), len(self.steps)))
        for line, variables in self.program.overflows.items():
            overflow[line] = self.values[variables[steps]]
        violated = (each.at_any_node for each in grid.violated(injection, overflow, nodes=steps))
        new = [limit for limit in dict.fromkeys(violated) if limit not in self._watched]
        for line, outage, sign in new:
            ptdfs = sign * grid.ptdfs(line, outage)
            limits = (FlowLimit(line, outage, sign, step) for step in range(system.nodes))
            room = np.array(list(map(grid.capacity, limits))) + ptdfs @ system.demand
            self._watched[line, outage, sign] = ptdfs, room
        self._add_limits(new)
        return bool(new)

    def _add_limits(self, limits: list[Watched]) -> None:
        """A row for each, and each step: sign · flow − overflow ≤ room."""
        if not limits:
            return
        steps = slice(self.steps.start, self.steps.stop)
        first = self.variables.start
        every = np.arange(len(self.steps))
        matrix = np.zeros((len(limits), len(every), self.variables.stop - first))
        for of_limit, limit in zip(matrix, limits, strict=True):
            shares = self._watched[limit][0][self._bus, None] * self._share[:, steps]
            # A link feeds two buses.
            np.add.at(of_limit, (every, self._feeding[:, steps] - first), shares)
            if (overflows := self.program.overflows.get(limit[0])) is not None:
                of_limit[every, overflows[steps] - first] = -1
        room = np.concatenate([self._watched[limit][1][steps] for limit in limits])
        by_row = matrix.reshape(len(room), -1)[:, self._columns]
        row, column = np.nonzero(by_row)
        starts = np.searchsorted(row, np.arange(len(room))).astype(np.int32)
        entries = len(row), starts, column.astype(np.int32), by_row[row, column]
        self._highs.addRows(len(room), np.full(len(room), -np.inf), room, *entries)
