"""The dispatch of many steps as one linear program, sorted by step so that windows can be cut out.

Every step has the same variables and rows, whichever units are on: statuses and ramps enter only
through bounds. So a window starts from the basis of the one before, if it has the same units.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lrframe.formulation.segments import segments_of
from lrframe.formulation.units import TANGENT_TOLERANCE, UnitVariables
from lrframe.linking.system import System
from lrframe.milp.system import row_entries
from lrframe.model import Case
from lrframe.model.arrays import Flags, Floats, Ints
from lrframe.model.derived.flows import SHORTAGE, SURPLUS
from lrframe.numerics.program import Program, ProgramBuilder, spans
from lrframe.oracle import Fleet
from lrframe.oracle_pool.award_program import add_awards
from lrframe.oracle_pool.offers import Offers

# Straying by a MW from the day-ahead schedule costs this share of a typical price, to break ties.
TIE_BREAK = 1e-5


class UnitRows(NamedTuple):
    """By unit and step: output plus reserve; that less the output before; and output less that."""

    top: Ints
    rise: Ints
    change: Ints


class DispatchProgram:
    """Its costs are per hour, so that a row's dual is a price per MWh.

    `planned` is the day-ahead power, by row of the case's schedule and step.
    """

    def __init__(self, system: System, fleet: Fleet, planned: Floats) -> None:
        self.system = system
        self._fleet = fleet
        self._builder = builder = ProgramBuilder()
        self._steps_of: list[tuple[Ints, Ints]] = []
        self._units_of: list[tuple[Ints, Ints]] = []
        self._ties: list[tuple[Ints, Floats | float]] = []
        case = system.case
        count = len(case.units)
        high = fleet.p_max.clip(fleet.p_min)
        holds = fleet.units["provides_reserve"][:, None]
        units = UnitVariables(
            *(self._variables(0, 0, top) for top in (high * 0 + 1, high, high * holds))
        )
        self._add_running_costs(units, planned[:count].clip(fleet.p_min, high), high)
        unit_rows = self._add_unit_rows(units, high)
        awards = add_awards(builder, units, fleet, Offers.of(case, fleet))
        self._steps_of.append((awards, np.arange(system.nodes)[:, None]))
        self._units_of += [(variables, np.arange(count)) for variables in (*units, awards)]
        self._ties += [(awards, 1.0), (units.reserve, 1.0)]
        continuous = self._variables(*(each.reshape(-1, system.nodes) for each in system.columns))
        market_rows = self._add_market_rows(units, continuous.ravel(), awards)
        self._add_flow_ties(continuous, planned[count:])
        lines = case.network.lines if case.network else ()
        soft = [at for at, line in enumerate(lines) if line.overflow_cost is not None]
        penalties = np.array([lines[at].overflow_cost for at in soft], np.float64)
        overflows = self._variables(penalties[:, None] * system.weight, 0, np.inf)

        program = builder.build()
        place, row_place = self._sort_by_step(program, market_rows)
        self._find_owners(place, row_place[market_rows])
        self.units = UnitVariables._make(place[each] for each in units)
        self.unit_rows = UnitRows._make(row_place[each] for each in unit_rows)
        self.awards = place[awards]
        #: By block of the system's columns, and step.
        self.continuous = place[continuous]
        self.market_rows = row_place[market_rows]
        self.overflows = dict(zip(soft, place[overflows], strict=True))
        self.tie_cost = np.zeros(len(place))
        typical = np.median(np.abs(fleet.pieces["linear"][fleet.curve[:, 0]])) or 1.0
        for variables, sign in self._ties:
            self.tie_cost[place[variables]] = sign * TIE_BREAK * typical
        self.is_penalty = np.zeros(len(place), bool)
        self.is_penalty[self.continuous[_penalty_blocks(system)]] = True
        self.is_penalty[place[overflows]] = True

    def _variables(
        self, cost: Floats | float, lower: Floats | float, upper: Floats | float
    ) -> Ints:
        """The last axis is that of the steps."""
        variables = self._builder.add_variables(cost, lower, upper)
        self._steps_of.append((variables, np.arange(self.system.nodes)))
        return variables

    def _add_running_costs(self, units: UnitVariables, planned: Floats, high: Floats) -> None:
        """Output is p_min plus segments, which part at the planned output."""
        fleet = self._fleet
        curve = fleet.curve.ravel().astype(np.int64)
        below, above = (
            segments_of(fleet.pieces, curve, start.ravel(), end.ravel(), TANGENT_TOLERANCE)
            for start, end in ((fleet.p_min, planned), (planned, high))
        )
        first = np.searchsorted(below.cell, np.arange(curve.size))
        at_least = below.constant[first] + below.slope[first] * fleet.p_min.ravel()
        self._builder.add_costs(units.on, at_least.reshape(high.shape) * self.system.weight)
        rows = self._builder.add_rows((units.power, 1), (units.on, -fleet.p_min), lower=0, upper=0)
        for found, sign in ((below, -1.0), (above, 1.0)):
            counts = np.bincount(found.cell, minlength=curve.size)
            most = counts.reshape(high.shape).max(axis=1)
            unit, step = np.divmod(found.cell, high.shape[1])
            cells = (np.cumsum(most) - most)[unit] + spans(counts)[1], step
            slope, length = np.zeros((2, most.sum(), high.shape[1]))
            slope[cells] = found.slope
            length[cells] = (found.end - found.start).clip(0)
            segments = self._variables(slope * self.system.weight, 0, length)
            self._builder.add_entries(rows[spans(most)[0]], segments, -1)
            self._units_of.append((segments, spans(most)[0]))
            self._ties.append((segments, sign))

    def _add_unit_rows(self, units: UnitVariables, high: Floats) -> UnitRows:
        """All but the first have no bounds yet. The output before the first step is in theirs."""
        builder = self._builder
        top = (units.power, 1), (units.reserve, 1)
        builder.add_rows(*top, (units.on, -high), upper=0)
        rows = UnitRows(builder.add_rows(*top), builder.add_rows(*top), builder.add_rows(top[0]))
        for each in (rows.rise, rows.change):
            builder.add_entries(each[:, 1:], units.power[:, :-1], -1)
        return rows

    def _add_market_rows(self, units: UnitVariables, continuous: Ints, awards: Ints) -> Ints:
        coupling = self.system.coupling
        required = coupling.rows["required"]
        upper = np.where(coupling.rows["at_least"], np.inf, required)
        rows = self._builder.add_rows(lower=required, upper=upper)
        for row, variable, value in row_entries(coupling, units, continuous, awards):
            self._builder.add_entries(rows[row], variable, value)
        return rows

    def _add_flow_ties(self, continuous: Ints, planned: Floats) -> None:
        """A variable for what each renewable's, store's or link's block gives over its plan."""
        system = self.system
        totals: dict[int, Floats] = {}
        for at, flow in enumerate(system.case.flows[: len(planned)]):
            if flow.kind not in (SHORTAGE, SURPLUS) and (flow.low < flow.high).any():
                block = block_of(system, at)
                totals[block] = totals.get(block, 0) + planned[at]
        targets = np.reshape(list(totals.values()), (-1, system.nodes))
        flows = continuous[list(totals)]
        excess = self._variables(0 * targets, 0, np.inf)
        self._builder.add_rows((flows, 1), (excess, -1), upper=targets)
        self._ties += [(flows, -1.0), (excess, 2.0)]

    def _sort_by_step(self, program: Program, market_rows: Ints) -> tuple[Ints, Ints]:
        """Returns the new place of each variable, and of each row."""
        step = np.empty(len(program.cost), np.int64)
        for variables, steps in self._steps_of:
            step[variables] = steps
        # A row is of the step of its latest variable.
        row_step = np.zeros(len(program.row_lower), np.int64)
        np.maximum.at(row_step, program.row, step[program.column])
        row_step[market_rows] = self.system.coupling.rows["node"]
        order, row_order = (np.argsort(each, kind="stable") for each in (step, row_step))
        place, row_place = np.argsort(order), np.argsort(row_order)
        every = np.arange(self.system.nodes + 1)
        #: By step, its first variable and its first row; and then the ends.
        self.first = np.searchsorted(step[order], every)
        self.first_row = np.searchsorted(row_step[row_order], every)
        self.cost = program.cost[order] / self._fleet.period_hours
        self.lower, self.upper = program.lower[order], program.upper[order]
        self.row_lower, self.row_upper = program.row_lower[row_order], program.row_upper[row_order]
        matrix = program.matrix[row_order]
        self.starts, self.column, self.value = matrix.indptr, place[matrix.indices], matrix.data
        #: By entry, like `column` and `value`.
        self.row = np.repeat(np.arange(len(row_order)), np.diff(self.starts))
        return place, row_place

    def _find_owners(self, place: Ints, market_rows: Ints) -> None:
        """The unit of each variable and of each row, or −1."""
        self.unit_of_variable = np.full(len(place), -1)
        for variables, units in self._units_of:
            self.unit_of_variable[place[variables].T] = units
        self.unit_of_row = np.full(len(self.row_lower), -1)
        self.unit_of_row[self.row] = self.unit_of_variable[self.column]
        self.unit_of_row[market_rows] = -1


def block_of(system: System, flow: int) -> int:
    """Which block of the system's columns holds one of the case's flows."""
    return int(system.places.of_flow(flow)[0]) // system.nodes


def _penalty_blocks(system: System) -> Flags:
    """All that are no asset's."""
    case: Case = system.case
    is_penalty = np.ones(len(system.columns.cost) // system.nodes, bool)
    for at, flow in enumerate(case.flows):
        if flow.kind not in (SHORTAGE, SURPLUS) and flow.owner not in case.unit_index:
            is_penalty[block_of(system, at)] = False
    for levels in system.places.of_level.values():
        is_penalty[levels[0] // system.nodes] = False
    return is_penalty
