"""A fleet with three binaries per unit and node (on, start, stop), on a chain or a tree."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lrframe.formulation.running_costs import add_running_costs, cell_names
from lrframe.model.arrays import OFF, ON, Flags, Floats, Ints
from lrframe.numerics.program import ProgramBuilder, spans
from lrframe.oracle.fleet import SAME_DAY, START, STOP, TINY, Fleet

# How far tangents may lie below a quadratic cost, as a share of the cost at p_max.
TANGENT_TOLERANCE = 1e-6


class _Binary(NamedTuple):
    """By unit and node: a variable, and whether it may be 1."""

    variable: Ints
    possible: Flags


class UnitVariables(NamedTuple):
    """By unit and node."""

    on: Ints
    power: Ints
    reserve: Ints


class FleetMilp:
    """Adds a fleet to a program. `on`, `power` and `reserve` are variables by unit and node.

    `starts_by_step` has each way to start: its unit, node, row of the fleet's steps, and variable.
    """

    def __init__(
        self, builder: ProgramBuilder, fleet: Fleet, tolerance: float = TANGENT_TOLERANCE
    ) -> None:
        self._builder = builder
        self.fleet = fleet
        must = fleet.forced == ON
        self._may = may = fleet.forced != OFF
        initial = fleet.units["initially_on"][:, None]
        was, might = (
            np.where(fleet.parent < 0, initial, each[:, fleet.parent]) for each in (must, may)
        )
        is_out = fleet.units["trips"][:, None] & (fleet.p_max == 0)
        self._has_ramp = ~is_out & ~(is_out[:, fleet.parent] & (fleet.parent >= 0))
        self._carries_on = may & might & self._has_ramp
        # A unit that commits ahead keeps its commitment through a trip.
        self._is_stopped = is_out & ~fleet.units["commit_ahead"][:, None]
        self.on = self._variables("on", must, may, integer=True)
        self._start, self._stop = (
            _Binary(self._variables(name, least, most, integer=True), most)
            for name, least, most in (
                ("start", must & ~might, may & ~was),
                ("stop", was & ~may, might & ~must),
            )
        )
        self.power = self._variables("power", 0, fleet.p_max * may)
        self.reserve = self._variables(
            "reserve", 0, fleet.p_max * may * fleet.units["provides_reserve"][:, None]
        )
        self.start = self._start.variable
        self.stop = self._stop.variable
        self.variables = UnitVariables(self.on, self.power, self.reserve)
        self._status()
        self._commit_ahead()
        self._limits()
        self._ramps()
        self._start_caps()
        # A unit with modes pays those of its stretches.
        add_running_costs(
            builder, fleet, self.on, self.power, may & ~fleet.units["modes"][:, None], tolerance
        )
        self.starts_by_step = self._change_costs("start", self._start, self._stop, starts=True)
        self._change_costs("stop", self._stop, self._start, starts=False)

    def _variables(
        self, name: str, lower: ArrayLike, upper: ArrayLike, integer: bool = False
    ) -> Ints:
        names = partial(cell_names, name, *np.indices(self._may.shape, sparse=True))
        return self._builder.add_variables(0, lower, upper, integer=integer, names=names)

    def _looking_back(self, node: Ints, reach: Ints) -> Iterator[tuple[int, Ints, Ints]]:
        """For each distance under a cell's `reach`: the cells that have a node there, and it."""
        cells = np.arange(len(node))
        for back in range(reach.max(initial=0)):
            inside = (node >= 0) & (reach[cells] > back)
            cells = cells[inside]
            node = node[inside]
            if not len(cells):
                return
            yield back, cells, node
            node = self.fleet.parent[node]

    def _status(self) -> None:
        builder = self._builder
        fleet = self.fleet
        start = self._start
        stop = self._stop
        u, n = np.nonzero(start.possible | stop.possible)
        initial = fleet.units["initially_on"][u] & (fleet.parent[n] < 0)
        change = (self.on[u, n], 1), (start.variable[u, n], -1), (stop.variable[u, n], 1)
        before = self.on[u, fleet.parent[n]], np.where(fleet.parent[n] >= 0, -1.0, 0.0)
        builder.add_rows(*change, before, lower=initial, upper=initial)
        for changes, minimum, sign in ((start, "min_up", -1), (stop, "min_down", 1)):
            u, n = np.nonzero(changes.possible.max(axis=1, keepdims=True) & np.ones_like(self._may))
            rows = builder.add_rows((self.on[u, n], sign), upper=max(sign, 0))
            is_held = np.ones(len(u), bool)
            for _, cells, above in self._looking_back(n, fleet.units[minimum][u]):
                if changes is start:
                    is_held[cells] &= ~self._is_stopped[u[cells], above]
                at = np.flatnonzero(changes.possible[u[cells], above] & is_held[cells])
                builder.add_entries(rows[cells[at]], changes.variable[u[cells[at]], above[at]], 1)

    def _commit_ahead(self) -> None:
        fleet = self.fleet
        first = fleet.first_at[fleet.depth]
        u, n = np.nonzero(fleet.units["commit_ahead"][:, None] & (first < np.arange(len(first))))
        for variable in (self.on, self._start.variable):
            self._builder.add_rows(
                (variable[u, n], 1), (variable[u, first[n]], -1), lower=0, upper=0
            )

    def _limits(self) -> None:
        builder = self._builder
        fleet = self.fleet
        start = self._start
        stop = self._stop
        u, n = np.nonzero(self._may)
        builder.add_rows((self.power[u, n], 1), (self.on[u, n], -fleet.p_min[u, n]), lower=0)
        start_cut, stop_cut = (
            (fleet.p_max - fleet.units[limit][:, None]).clip(0)
            for limit in ("startup_limit", "shutdown_limit")
        )

        def add_headroom(u: Ints, n: Ints, counts_start: ArrayLike) -> Ints:
            return builder.add_rows(
                (self.power[u, n], 1),
                (self.reserve[u, n], 1),
                (self.on[u, n], -fleet.p_max[u, n]),
                (start.variable[u, n], start_cut[u, n] * counts_start),
                upper=0,
            )

        add_headroom(u, n, True)
        is_planned = stop.possible & ~self._is_stopped
        u, n = np.nonzero(is_planned & (stop_cut[:, fleet.parent] > 0) & (fleet.parent >= 0))
        rows = add_headroom(u, fleet.parent[n], fleet.units["min_up"][u] > 1)
        builder.add_entries(rows, stop.variable[u, n], stop_cut[u, fleet.parent[n]])

    def _ramps(self) -> None:
        builder = self._builder
        fleet = self.fleet
        units = self.fleet.units
        power = self.power
        on = self.on
        start = self._start.variable
        stop = self._stop.variable
        low = fleet.p_min
        parent = fleet.parent
        ramps_in = units["ramp_limited"] & ~np.isnan(units["initial_power"])
        u, n = np.nonzero(ramps_in[:, None] & (parent < 0) & self._has_ramp)
        before, up, down = (units[name][u] for name in ("initial_power", "ramp_up", "ramp_down"))
        builder.add_rows((power[u, n], 1), (self.reserve[u, n], 1), upper=before + up)
        builder.add_rows((power[u, n], 1), (on[u, n], down - before), lower=0)

        u, n = np.nonzero(self._carries_on & units["ramp_limited"][:, None] & (parent >= 0))
        builder.add_rows(
            *((power[u, n], 1), (self.reserve[u, n], 1), (power[u, parent[n]], -1)),
            (on[u, n], -units["ramp_up"][u]),
            (start[u, n], units["ramp_up"][u] - units["startup_limit"][u]),
            (stop[u, n], low[u, parent[n]]),
            upper=0,
        )
        builder.add_rows(
            *((power[u, parent[n]], 1), (power[u, n], -1), (on[u, n], -units["ramp_down"][u])),
            (start[u, n], units["ramp_down"][u] + low[u, n]),
            (stop[u, n], -units["shutdown_limit"][u]),
            upper=0,
        )

    def _start_caps(self) -> None:
        """A row at the last node of each day."""
        fleet = self.fleet
        if not len(capped := np.flatnonzero(fleet.units["start_caps"])):
            return
        is_same_day = fleet.starts_left[capped[0]] == SAME_DAY
        (lasts,) = np.nonzero(
            np.bincount(fleet.parent[is_same_day], minlength=len(is_same_day)) == 0
        )
        for node in lasts.tolist():
            day = [node]
            while is_same_day[day[-1]]:
                day.append(fleet.parent[day[-1]])
            rows = self._builder.add_rows(upper=fleet.starts_left[capped, day[-1]])
            self._builder.add_entries(rows[:, None], self.start[capped][:, day], 1)

    def _change_costs(self, name: str, change: _Binary, opposite: _Binary, *, starts: bool) -> Ints:
        """A variable per step, allowed only if the opposite change lies that far back."""
        builder = self._builder
        fleet = self.fleet
        units = self.fleet.units
        until = fleet.steps["until"]
        cost = fleet.steps["cost"]
        first = units["startup_steps" if starts else "shutdown_steps"][:, None]
        if fleet.change_steps.size:
            first = fleet.change_steps[:, :, START if starts else STOP].astype(np.int64)
        first = np.broadcast_to(first, change.possible.shape)
        u, n = np.nonzero(change.possible & (until[first] == np.inf))
        builder.add_costs(change.variable[u, n], fleet.probability[n] * cost[first[u, n]])
        with_one_step = np.array([u, n, first[u, n], change.variable[u, n]])
        u, n = np.nonzero(change.possible & (until[first] < np.inf))
        if not len(u):
            return with_one_step

        # Each opposite change that may come before a cell's, with the step that it leads to.
        found = [np.zeros((3, 0), np.int64)]
        step = first[u, n]
        memory = units["off_memory" if starts else "on_memory"]
        for back, cells, above in self._looking_back(n, memory[u]):
            step[cells] = _step_after(until, step[cells], back * fleet.period_hours)
            at = opposite.possible[u[cells], above] & (back > 0)
            earlier = opposite.variable[u[cells], above]
            found.append(np.array([cells[at], step[cells[at]], earlier[at]]))
        cell, step, earlier = np.hstack(found)
        # The last step is always allowed; so is the initial interval's, if it is of this kind.
        last = _step_after(until, first[u, n], np.finfo(float).max)
        hours = units["initial_hours"][u] + fleet.depth[n] * fleet.period_hours
        is_carried = units["initially_on"][u] != starts
        carried = np.where(is_carried, _step_after(until, first[u, n], hours), last)

        every = np.arange(len(u)) * len(cost)
        keys, share_of = np.unique(
            np.concatenate([cell * len(cost) + step, every + last, every + carried]),
            return_inverse=True,
        )
        owner, variable = np.divmod(keys, len(cost))
        # Where a longer wait is cheaper, a shorter one must not claim its price.
        is_cheaper = cost[variable] < _highest_so_far(until, cost)[variable]
        upper = np.where(is_cheaper & (carried[owner] < variable), 0, 1)
        names = partial(cell_names, name, variable - first[u, n][owner], u[owner], n[owner])
        share = builder.add_variables(
            fleet.probability[n[owner]] * cost[variable], 0, upper, names=names
        )
        rows = builder.add_rows((change.variable[u, n], -1), lower=0, upper=0)
        builder.add_entries(rows[owner], share, 1)
        needs = (variable != last[owner]) & (variable != carried[owner])
        fitting = share_of[: len(cell)]
        rows = builder.add_rows((share[needs], 1), upper=0)
        at = needs[fitting]
        builder.add_entries(rows[np.cumsum(needs)[fitting[at]] - 1], earlier[at], -1)
        ends = np.searchsorted(owner, cell, side="right")
        link, place = spans((ends - fitting - 1) * is_cheaper.any())
        later = fitting[link] + 1 + place
        at = is_cheaper[later]
        builder.add_rows((share[later[at]], 1), (earlier[link[at]], 1), upper=1)
        return np.hstack([with_one_step, [u[owner], n[owner], variable, share]])


def _step_after(until: Floats, step: Ints, hours: Floats | float) -> Ints:
    """From these steps on, the ones that hold after so many hours."""
    while (over := until[step] <= hours + TINY).any():
        step = step + over
    return step


def _highest_so_far(until: Floats, cost: Floats) -> Floats:
    """For each step, the highest cost up to it among those of its own unit."""
    highest = cost.copy()
    follows = np.flatnonzero(until[:-1] < np.inf) + 1
    while (highest[follows] < highest[follows - 1]).any():
        highest[follows] = np.maximum(highest[follows], highest[follows - 1])
    return highest
