"""Modes in the plain MILP, by edges (Fan and Guan 2016): a variable for each change and node."""

from __future__ import annotations

import numpy as np

from lrframe.formulation.running_costs import add_running_costs
from lrframe.formulation.units import FleetMilp, UnitVariables
from lrframe.model.arrays import OFF, ON, Floats, Ints
from lrframe.numerics.program import ProgramBuilder
from lrframe.oracle.fleet import START, Fleet, change_steps_of
from lrframe.oracle.modes import Modes


class ModeMilp:
    """Adds the stretches of some `slots` to a fleet's MILP. Variables are by stretch and node."""

    def __init__(
        self, builder: ProgramBuilder, whole: FleetMilp, slots: Ints, modes: Modes, tolerance: float
    ) -> None:
        self._builder = builder
        self._whole = whole
        self._modes = modes
        fleet = modes.fleet
        may = fleet.forced != OFF
        self.on = builder.add_variables(0, 0, may, integer=True)
        self.power = builder.add_variables(0, 0, fleet.p_max * may)
        holds = fleet.units["provides_reserve"][:, None]
        self.reserve = builder.add_variables(0, 0, fleet.p_max * may * holds)
        self.variables = UnitVariables(self.on, self.power, self.reserve)
        builder.add_rows((self.power, 1), (self.on, -fleet.p_min), lower=0)
        builder.add_rows((self.power, 1), (self.reserve, 1), (self.on, -fleet.p_max), upper=0)
        add_running_costs(builder, fleet, self.on, self.power, may, tolerance)
        for total, parts in zip(whole.variables, self.variables, strict=True):
            rows = builder.add_rows((total[slots], -1), lower=0, upper=0)
            builder.add_entries(rows[modes.unit_of_row], parts, 1)
        builder.add_rows((whole.on[slots][modes.forced == ON], 1), lower=1)
        #: As a FleetMilp's.
        self.starts_by_step = np.hstack(
            [self._add_unit(u, s) for u, s in enumerate(slots.tolist())]
        )

    def _edges(self, cost: Floats, where: np.ndarray | bool = True) -> Ints:
        """By the axes of `cost`, and then by node."""
        is_allowed = np.isfinite(cost)
        weighted = np.where(is_allowed, cost, 0)[..., None] * self._modes.fleet.probability
        return self._builder.add_variables(weighted, 0, is_allowed[..., None] & where)

    def _add_unit(self, unit: int, slot: int) -> Ints:
        builder = self._builder
        modes = self._modes
        parent = modes.fleet.parent
        rows = np.arange(modes.first[unit], modes.first[unit + 1])
        stretches = modes.stretches[rows]
        on = self.on[rows]
        is_later = parent >= 0
        was_on = ~is_later & modes.fleet.units["initially_on"][rows[0]]
        moves = self._edges(modes.changes[rows, : len(rows)], is_later)
        starts = self._edges(stretches["start"])
        stops = self._edges(stretches["stop"], is_later)
        kept = self._edges(stretches["initial"], was_on)
        first_stop = self._edges(stretches["initial_stop"][0:1], was_on)

        arriving = builder.add_rows((on, -1), (starts, 1), (kept, 1), lower=0, upper=0)
        builder.add_entries(arriving[None], moves, 1)
        leaving = builder.add_rows((stops, 1), (on[:, parent], -1.0 * is_later), lower=0, upper=0)
        builder.add_entries(leaving[:, None], moves, 1)
        total = builder.add_rows((self._whole.stop[slot], -1), (first_stop[0], 1), lower=0, upper=0)
        builder.add_entries(total, stops, 1)
        for mode in np.unique(stretches["mode"][stretches["least"] > 1]):
            inside = stretches["mode"] == mode
            ways = [
                starts[inside],
                moves[~inside][:, inside],
                kept[inside & ~stretches["continues"]],
            ]
            entering = np.vstack([each.reshape(-1, len(parent)) for each in ways])
            self._hold(entering, on[inside], int(stretches["least"][inside][0]))
        if modes.fleet.units["ramp_limited"][rows[0]]:
            self._add_ramps(slot, rows, starts, stops, first_stop[0])
        return self._add_start_steps(slot, rows, starts)

    def _hold(self, entering: Ints, on: Ints, periods: int) -> None:
        """A mode that was entered within so many periods is the present one."""
        parent = self._modes.fleet.parent
        rows = self._builder.add_rows(upper=np.zeros(len(parent)))
        self._builder.add_entries(rows, on, -1)
        nodes = above = np.arange(len(parent))
        for _ in range(min(periods, len(parent))):
            self._builder.add_entries(rows[nodes], entering[:, above], 1)
            above = parent[above]
            nodes, above = nodes[above >= 0], above[above >= 0]

    def _add_ramps(
        self, slot: int, rows: Ints, starts: Ints, stops: Ints, first_stop: Ints
    ) -> None:
        builder = self._builder
        fleet = self._modes.fleet
        rules = fleet.units[rows]
        power, reserve = self._whole.power[slot], self._whole.reserve[slot]
        is_later = fleet.parent >= 0
        before = rules["initial_power"][0] if rules["initially_on"][0] else np.nan
        initial = np.where(is_later, 0, np.nan_to_num(before))
        free = np.where(is_later | ~np.isnan(before), 0, np.inf)
        earlier = power[fleet.parent]
        up, down = rules["ramp_up"][:, None], rules["ramp_down"][:, None]

        rises = builder.add_rows(
            (power, 1), (reserve, 1), (earlier, -1.0 * is_later), upper=initial + free
        )
        builder.add_entries(rises, self.on[rows], -up)
        builder.add_entries(rises, starts, up - fleet.p_max[rows])
        falls = builder.add_rows(
            (power, -1), (earlier, 1.0 * is_later), (first_stop, -initial), upper=free - initial
        )
        builder.add_entries(falls, self.on[rows], -down)
        builder.add_entries(falls, starts, down + fleet.p_min[rows])
        builder.add_entries(falls, stops, -fleet.p_max[rows][:, fleet.parent])

    def _add_start_steps(self, slot: int, rows: Ints, starts: Ints) -> Ints:
        """Each way to start is shared among the stretches, whose own costs may be higher."""
        builder = self._builder
        fleet = self._modes.fleet
        whole: Fleet = self._whole.fleet
        ways = self._whole.starts_by_step
        _, node, step, variable = ways[:, ways[0] == slot]
        place = step - change_steps_of(whole.select(np.array([slot])))[0, node, START]
        own_step = change_steps_of(fleet.select(rows))[:, node, START] + place
        more = fleet.steps["cost"][own_step] - whole.steps["cost"][step]
        shares = builder.add_variables(fleet.probability[node] * more, 0, 1)
        builder.add_entries(builder.add_rows((variable, -1), lower=0, upper=0), shares, 1)
        by_stretch = builder.add_rows((starts, -1), lower=0, upper=0)
        builder.add_entries(by_stretch[:, node], shares, 1)
        return np.reshape(np.broadcast_arrays(rows[:, None], node, own_step, shares), (4, -1))
