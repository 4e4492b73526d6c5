"""A few steps of a dispatch program on HiGHS, with the steps before them fixed."""

from __future__ import annotations

from typing import Any

import highspy
import numpy as np

from lrframe.linking.grid import FlowLimit, Grid
from lrframe.model.arrays import Floats, Ints
from lrframe.numerics.highs import optimum, quiet_highs
from lrframe.simulation.real_time.program import DispatchProgram

_BY_ROW = highspy.MatrixFormat.kRowwise.value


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
        #: By line, outage and sign: the PTDFs, and by step the room that demand leaves.
        self._watched: dict[tuple[int, int, int], tuple[Floats, Floats]] = {}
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

    def load(self, steps: range, cost: Floats) -> None:
        """With the program's bounds as they stand. `cost` is by variable of these steps."""
        program = self.program
        highs = self._highs
        shape = highs.getNumCol(), highs.getNumRow()
        basis = highs.getBasis()
        self.steps = steps
        variables, rows = self.variables, self.rows
        starts = program.starts[rows.start : rows.stop + 1]
        entries = slice(starts[0], starts[-1])
        starts = starts - starts[0]
        column, value = program.column[entries], program.value[entries]
        (past,) = np.nonzero(column < variables.start)
        row = np.searchsorted(starts, past, side="right") - 1
        given = np.bincount(row, value[past] * self.values[column[past]], len(starts) - 1)
        is_kept = column >= variables.start
        highs.passModel(
            *(len(cost), len(given), len(column) - len(past), _BY_ROW, 1, 0.0),
            *(cost, program.lower[variables], program.upper[variables]),
            *(program.row_lower[rows] - given, program.row_upper[rows] - given),
            (starts - np.searchsorted(past, starts)).astype(np.int32),
            (column[is_kept] - variables.start).astype(np.int32),
            value[is_kept],
            np.zeros(len(cost), np.int32),
        )
        self._add_limits(list(self._watched))
        if basis.valid and shape == (highs.getNumCol(), highs.getNumRow()):
            highs.setBasis(basis)

    def solve(self) -> float | None:
        """The least cost, within every line's limit; None if there is no dispatch."""
        while (found := optimum(self._highs)) is not None:
            self.values[self.variables] = found
            if not self._add_violated_limits():
                return float(self._highs.getInfo().objective_function_value)
        return None

    def duals_at(self, cost: Floats) -> tuple[Floats, Floats]:
        """At other costs: the duals of its rows, and what lines add to the first step's bus prices.

        `values` stay as they were.
        """
        values = self.values[self.variables].copy()
        self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
        self.solve()
        self.values[self.variables] = values
        of_rows, of_limits = np.split(self.duals(), [self.rows.stop - self.rows.start])
        congestion = np.zeros(len(self.program.system.demand))
        for dual, (ptdfs, _) in zip(
            of_limits[:: len(self.steps)], self._watched.values(), strict=True
        ):
            congestion += dual * ptdfs
        return of_rows, congestion

    def duals(self) -> Floats:
        return np.array(self._highs.getSolution().row_dual)

    def least_misses(self, cost: Floats) -> tuple[Floats, Floats] | None:
        """By how much the market's rows must be missed, if a MW of each costs so much; and lines.

        None if even that does not help. The window must be loaded again afterwards.
        """
        highs = self._highs
        count = highs.getNumCol()
        rows = self.rows
        market = self.program.market_rows
        (inside,) = np.nonzero((rows.start <= market) & (market < rows.stop))
        of_lines = np.arange(rows.stop - rows.start, highs.getNumRow())
        loosened = np.append(market[inside] - rows.start, of_lines).astype(np.int32)
        penalty = np.append(cost[inside], np.full(len(of_lines), cost.min()))
        highs.changeColsCost(count, np.arange(count, dtype=np.int32), np.zeros(count))
        size = len(loosened)
        for sign in (1.0, -1.0):
            bounds = np.zeros(size), np.full(size, np.inf)
            entries = np.arange(size, dtype=np.int32), loosened, np.full(size, sign)
            highs.addCols(size, penalty, *bounds, size, *entries)
        if (found := optimum(highs)) is None:
            return None
        short, over = found[count:].reshape(2, size)
        missed = np.zeros(len(market))
        missed[inside] = (short - over)[: len(inside)]
        return missed, over[len(inside) :].reshape(-1, len(self.steps)).max(axis=1)

    @property
    def watched_lines(self) -> list[int]:
        return [line for line, _, _ in self._watched]

    def _add_violated_limits(self) -> bool:
        if (grid := self._grid) is None:
            return False
        steps = slice(self.steps.start, self.steps.stop)
        system = self.program.system
        injection = -system.demand[:, steps]
        np.add.at(
            injection, self._bus, self.values[self._feeding[:, steps]] * self._share[:, steps]
        )
        overflow = np.zeros((len(grid.network.lines), len(self.steps)))
        for line, variables in self.program.overflows.items():
            overflow[line] = self.values[variables[steps]]
        violated = grid.violated(injection, overflow, nodes=steps)
        new = [
            key
            for key in dict.fromkeys(each.at_any_node for each in violated)
            if key not in self._watched
        ]
        for line, outage, sign in new:
            ptdfs = sign * grid.ptdfs(line, outage)
            limits = (FlowLimit(line, outage, sign, step) for step in range(system.nodes))
            room = np.array(list(map(grid.capacity, limits))) + ptdfs @ system.demand
            self._watched[line, outage, sign] = ptdfs, room
        self._add_limits(new)
        return bool(new)

    def _add_limits(self, keys: list[tuple[int, int, int]]) -> None:
        """A row for each, and each step: sign · flow − overflow ≤ room."""
        if not keys:
            return
        steps = slice(self.steps.start, self.steps.stop)
        count = self.variables.stop - self.variables.start
        matrix = np.zeros((len(keys), len(self.steps), count))
        places: tuple[Ints, Ints] = (
            np.arange(len(self.steps)),
            self._feeding[:, steps] - self.variables.start,
        )
        for of_limit, key in zip(matrix, keys, strict=True):
            # A link feeds two buses.
            np.add.at(
                of_limit, places, self._watched[key][0][self._bus, None] * self._share[:, steps]
            )
            if key[0] in self.program.overflows:
                of_limit[
                    places[0], self.program.overflows[key[0]][steps] - self.variables.start
                ] = -1
        room = np.concatenate([self._watched[key][1][steps] for key in keys])
        row, column = np.nonzero(matrix := matrix.reshape(len(room), count))
        starts = np.searchsorted(row, np.arange(len(room))).astype(np.int32)
        entries = len(row), starts, column.astype(np.int32), matrix[row, column]
        self._highs.addRows(len(room), np.full(len(room), -np.inf), room, *entries)
