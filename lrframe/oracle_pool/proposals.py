"""What lrframe makes of an oracle's answers: it checks them, costs them and names their states."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lrframe.model.arrays import FREE, Flags, Floats, Ints, Record
from lrframe.numerics.jit import inlined, kernel, operation
from lrframe.oracle import Answers, Request
from lrframe.oracle.costs import first_step, prices_of, running_cost, step_cost
from lrframe.oracle.fleet import TINY, Fleet

FAULTS = (
    "",
    "it disobeys a forced on or off",
    "its output or reserve is NaN, or outside the unit's limits",
    "it breaks a ramp, or a start or stop limit",
    "it breaks a minimum time",
    "its bound is NaN, or above its own schedule's cost less revenue",
    "it commits ahead, but its status differs between scenarios",
)
SOUND, UNFORCED, OUT_OF_LIMITS, TOO_STEEP, TOO_SOON, FALSE_BOUND, NOT_AHEAD = range(len(FAULTS))

# A state is these flags, plus BAND times its band, plus TICK times its clock. Two schedules of a
# unit that share a state, and the output too if RAMPS is set, can swap all that follows.
IS_ON, RAMPS, MAY_STOP, BAND, TICK = 1, 2, 4, 8, 256
BAND_LEVELS = 5
# A unit that commits ahead and whose ramps bind also has, while on, RUN times the period in which
# it stops: a scenario's output may not decide that.
RUN = 1 << 32
# The parts of a state that all the scenarios of a unit that commits ahead share.
SHARED = ~(RAMPS | (TICK - BAND))

TOLERANCE = 1e-7


class Proposals(NamedTuple):
    """Checked answers. `cost` is each node's share of the expected cost.

    `awards` is by row, node and reserve product.
    """

    on: Flags
    power: Floats
    reserve: Floats
    bound: Floats
    cost: Floats
    state: Ints
    awards: Floats

    @classmethod
    def of(cls, answers: Answers) -> Proposals:
        shape = answers.on.shape
        return cls(*answers, np.empty(shape), np.empty(shape, np.int64), np.empty((*shape, 0)))

    def put(self, rows: Ints | slice, found: Proposals) -> None:
        for name, own in found._asdict().items():
            getattr(self, name)[rows] = own


@inlined
def _output_fault(
    unit: Record, on: bool, was_on: bool, power: float, top: float, before: float, slack: float
) -> int:
    if not power - slack <= top <= (np.inf if unit.provides_reserve else power + slack):
        return OUT_OF_LIMITS
    if on and was_on:
        steep = top - before > unit.ramp_up + slack or before - power > unit.ramp_down + slack
        return TOO_STEEP if steep else SOUND
    return TOO_STEEP if top > unit.startup_limit + slack else SOUND


@operation
def _name_bands(fleet: Fleet, u: int, proposals: Proposals, row: int, reach: Floats) -> None:
    """Name a state by a band of outputs, where what follows would fit any output in it.

    Under a quadratic cost no two answers have the same output, so theirs would never rejoin. The
    bands are the unit's range, its halves, their halves and so on; the widest that fits is taken.
    """
    unit, on, power, state = (
        fleet.units[u],
        proposals.on[row],
        proposals.power[row],
        proposals.state[row],
    )
    for node in range(len(on)):
        reach[node, 0], reach[node, 1], parent = -np.inf, np.inf, fleet.parent[node]
        if parent >= 0 and on[node]:
            top = power[node] + proposals.reserve[row, node]
            reach[parent, 0] = max(reach[parent, 0], top - unit.ramp_up)
            reach[parent, 1] = min(reach[parent, 1], power[node] + unit.ramp_down)
    for node in range(len(on)):
        if on[node] and fleet.pieces[fleet.curve[u, node]].quadratic > 0:
            low, high, band = fleet.p_min[u, node], fleet.p_max[u, node], 1
            for _ in range(BAND_LEVELS):
                if reach[node, 0] <= low and high <= reach[node, 1]:
                    state[node] += BAND * band - RAMPS
                    break
                middle = (low + high) / 2
                is_upper = power[node] > middle
                low, high = (middle, high) if is_upper else (low, middle)
                band = 2 * band + is_upper


@operation
def _name_shared_states(fleet: Fleet, u: int, on: Flags, state: Ints) -> int:
    """For a unit that commits ahead. Returns a node whose status is not its period's, or −1."""
    unit, depth, last = fleet.units[u], fleet.depth, len(on) - 1
    stop, is_limited = depth[last] + 1, False
    for node in range(len(on)):
        is_limited |= unit.shutdown_limit < fleet.p_max[u, node]
    for node in range(last, -1, -1):
        if node < last and depth[node] == depth[node + 1] and on[node] != on[node + 1]:
            return node
        if on[node]:
            is_last = stop == depth[node] + 1 <= depth[last]
            state[node] |= MAY_STOP * (is_limited and is_last) + RUN * stop * unit.ramp_limited
        else:
            stop = depth[node]
    return -1


@kernel
def check_proposals(fleet: Fleet, request: Request, proposals: Proposals) -> tuple[int, int, int]:
    """Fill in costs and states. Returns the first fault found, with its row and node."""
    nodes, hours = len(fleet.parent), fleet.period_hours
    # Periods in the current status; negative while that is still the initial one.
    spell, reach = np.empty(nodes, np.int64), np.empty((nodes, 2))
    for row in range(len(request.units)):
        if proposals.bound[row] == np.inf:
            continue
        u = request.units[row]
        unit, on, power, state = (
            fleet.units[u],
            proposals.on[row],
            proposals.power[row],
            proposals.state[row],
        )
        held, forced = proposals.reserve[row], request.forced[row]
        energy, reserve, commitment = prices_of(request, row)
        value = size = 0.0
        for node in range(nodes):
            parent, top = fleet.parent[node], power[node] + held[node]
            was_on, before, lasted = unit.initially_on, unit.initial_power, -1
            if parent >= 0:
                was_on, before, lasted = on[parent], power[parent], spell[parent]
            elapsed = (
                lasted * hours if lasted > 0 else unit.initial_hours + fleet.depth[node] * hours
            )
            low, high = (fleet.p_min[u, node], fleet.p_max[u, node]) if on[node] else (0.0, 0.0)
            slack = TOLERANCE * max(fleet.p_max[u, node], unit.shutdown_limit, 1.0)
            if forced[node] != FREE and forced[node] != on[node]:
                return UNFORCED, row, node
            if not (power[node] >= low - slack and top <= high + slack):
                return OUT_OF_LIMITS, row, node
            fault = _output_fault(unit, on[node], was_on, power[node], top, before, slack)
            if fault != SOUND:
                return fault, row, node

            cost = 0.0
            if on[node]:
                cost = hours * running_cost(fleet.pieces, fleet.curve[u, node], power[node])
            if on[node] != was_on:
                if 0 < lasted < (unit.min_up if was_on else unit.min_down):
                    return TOO_SOON, row, node
                if was_on and parent >= 0:
                    if before + held[parent] > unit.shutdown_limit + slack:
                        return TOO_STEEP, row, parent
                    state[parent] |= MAY_STOP * (unit.shutdown_limit < fleet.p_max[u, parent])
                cost += step_cost(fleet.steps, first_step(fleet, u, node, on[node]), elapsed)
                lasted, elapsed = 0, 0.0
            spell[node] = lasted + 1 if lasted >= 0 else -1

            memory = unit.on_memory if on[node] else unit.off_memory
            clock = 0 if elapsed + hours >= memory * hours - TINY else spell[node] + 2
            state[node] = TICK * clock + on[node] * (IS_ON + RAMPS * unit.ramp_limited)
            revenue = hours * (
                energy[node] * power[node]
                + reserve[node] * held[node]
                + commitment[node] * on[node]
            )
            proposals.cost[row, node] = fleet.probability[node] * cost
            value += fleet.probability[node] * (cost - revenue)
            rounding = (abs(energy[node]) + reserve[node]) * slack
            size += fleet.probability[node] * (abs(cost) + abs(revenue) + rounding)
        odd = _name_shared_states(fleet, u, on, state) if unit.commit_ahead else -1
        if odd >= 0:
            return NOT_AHEAD, row, odd
        if not -np.inf < proposals.bound[row] <= value + TOLERANCE * (size + 1):
            return FALSE_BOUND, row, 0
        if unit.ramp_limited and fleet.pieces[fleet.curve[u, 0]].quadratic > 0:
            _name_bands(fleet, u, proposals, row, reach)
    return SOUND, 0, 0
