"""What lrframe makes of an oracle's answers: it checks them, costs them and names their states."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lrframe.model.arrays import FREE, Flags, Floats, Ints, Mask, Record
from lrframe.numerics.jit import inlined, kernel, merged, operation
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
    "it starts more often than the day allows",
    "it makes a change of mode that it has no transition for",
    "it is in several modes at once",
)
SOUND, UNFORCED, OUT_OF_LIMITS, TOO_STEEP, TOO_SOON, FALSE_BOUND, NOT_AHEAD = range(7)
TOO_MANY_STARTS, NO_SUCH_CHANGE, SEVERAL_MODES = range(7, len(FAULTS))

# A state is these flags, plus BAND times its band, plus TICK times its clock. Two schedules of a
# unit that share a state, and the output too if RAMPS is set, can swap all that follows.
IS_ON = 1
RAMPS = 2
MAY_STOP = 4
BAND = 8
TICK = 256
# A range is halved so often, which is as many bands as fit between BAND and TICK.
BAND_LEVELS = 5
# A unit that commits ahead and whose ramps bind also has, while on, RUN times the period in which
# it stops: a scenario's output may not decide that.
RUN = 1 << 32
# Any other unit has there its mode and that mode's clock; or, while off, the periods to a start
# that its trajectory has promised.
MODE = RUN
STARTS_LEFT = 1 << 52
# The parts of a state that all the scenarios of a unit that commits ahead share.
SHARED = ~(RAMPS | (TICK - BAND))

# An answer may miss a rule by this share of the unit's size, as `verify` allows.
TOLERANCE = 1e-7


class Proposals(NamedTuple):
    """Checked answers. `cost` is each node's share of the expected cost.

    `awards` is by slot, node and reserve product; after those come any meters, and any readings.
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

    @property
    def decisions(self) -> tuple[Flags, Floats, Floats]:
        return self.on, self.power, self.reserve

    def put(self, slots: Ints | slice, found: Proposals) -> None:
        for name, values in found._asdict().items():
            getattr(self, name)[slots] = values


@inlined
def _slack(fleet: Fleet, u: int, node: int) -> float:
    return float(TOLERANCE * max(fleet.p_max[u, node], fleet.units[u].shutdown_limit, 1.0))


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
def _name_bands(fleet: Fleet, u: int, proposals: Proposals, slot: int, reach: Floats) -> None:
    """Name a state by a band of outputs, where what follows would fit any output in it.

    Under a quadratic cost no two answers have the same output, so theirs would never rejoin. The
    bands are the unit's range, its halves, their halves and so on; the widest that fits is taken.
    """
    unit = fleet.units[u]
    on = proposals.on[slot]
    power = proposals.power[slot]
    state = proposals.state[slot]
    for node in range(len(on)):
        reach[node, 0] = -np.inf
        reach[node, 1] = np.inf
        parent = fleet.parent[node]
        if parent >= 0 and on[node]:
            top = power[node] + proposals.reserve[slot, node]
            reach[parent, 0] = max(reach[parent, 0], top - unit.ramp_up)
            reach[parent, 1] = min(reach[parent, 1], power[node] + unit.ramp_down)
    for node in range(len(on)):
        if on[node] and fleet.pieces[fleet.curve[u, node]].quadratic > 0:
            low = fleet.p_min[u, node]
            high = fleet.p_max[u, node]
            band = 1
            for _ in range(BAND_LEVELS):
                if reach[node, 0] <= low and high <= reach[node, 1]:
                    state[node] += BAND * band - RAMPS
                    break
                middle = (low + high) / 2
                is_upper = power[node] > middle
                low, high = (middle, high) if is_upper else (low, middle)
                band = 2 * band + 1 if is_upper else 2 * band


@operation
def _name_shared_states(fleet: Fleet, u: int, on: Flags, state: Ints) -> int:
    """For a unit that commits ahead. Returns a node whose status is not its period's, or −1."""
    unit = fleet.units[u]
    depth = fleet.depth
    last = len(on) - 1
    stop = depth[last] + 1
    is_limited = False
    for node in range(len(on)):
        is_limited |= unit.shutdown_limit < fleet.p_max[u, node]
    for node in range(last, -1, -1):
        if node < last and depth[node] == depth[node + 1] and on[node] != on[node + 1]:
            return node
        if on[node]:
            is_last = stop == depth[node] + 1 <= depth[last]
            if is_limited and is_last:
                state[node] |= MAY_STOP
            if unit.ramp_limited:
                state[node] |= RUN * stop
        else:
            stop = depth[node]
    return -1


@inlined
def _state(unit: Record, on: bool, duration: int, hours_after: float, period_hours: float) -> int:
    """`duration` is in periods, and `hours_after` counts those before the horizon too."""
    memory = unit.on_memory if on else unit.off_memory
    clock = 0 if hours_after >= memory * period_hours - TINY else duration + 2
    if not on:
        return TICK * clock
    return TICK * clock + (IS_ON + RAMPS if unit.ramp_limited else IS_ON)


@inlined
def _may_stop_after(
    fleet: Fleet, u: int, proposals: Proposals, slot: int, node: int, slack: float
) -> bool:
    """Whether a node is within the shutdown limit. Its state says so, if that can bind."""
    limit = fleet.units[u].shutdown_limit
    if limit < fleet.p_max[u, node]:
        proposals.state[slot, node] |= MAY_STOP
    return not proposals.power[slot, node] + proposals.reserve[slot, node] > limit + slack


@merged
def _check_rules(
    fleet: Fleet, u: int, forced: Mask, proposals: Proposals, slot: int, duration: Ints
) -> tuple[int, int]:
    """Fill in one schedule's states, and each node's cost. Returns a fault and its node.

    `duration` gets the periods in the current status; −1 while that is still the initial one.
    """
    unit = fleet.units[u]
    hours = fleet.period_hours
    on = proposals.on[slot]
    power = proposals.power[slot]
    for node in range(len(on)):
        parent = fleet.parent[node]
        top = power[node] + proposals.reserve[slot, node]
        was_on = unit.initially_on
        before = unit.initial_power
        lasted = -1
        if parent >= 0:
            was_on = on[parent]
            before = power[parent]
            lasted = duration[parent]
        elapsed = lasted * hours if lasted > 0 else unit.initial_hours + fleet.depth[node] * hours
        low, high = (fleet.p_min[u, node], fleet.p_max[u, node]) if on[node] else (0.0, 0.0)
        slack = _slack(fleet, u, node)
        if forced[node] != FREE and forced[node] != on[node]:
            return UNFORCED, node
        if not (power[node] >= low - slack and top <= high + slack):
            return OUT_OF_LIMITS, node
        is_out = unit.trips and fleet.p_max[u, node] == 0
        if is_out or (unit.trips and parent >= 0 and fleet.p_max[u, parent] == 0):
            before = np.nan
        fault = _output_fault(unit, on[node], was_on, power[node], top, before, slack)
        if fault != SOUND:
            return fault, node
        cost = 0.0
        if on[node]:
            cost = hours * running_cost(fleet.pieces, fleet.curve[u, node], power[node])
        if on[node] != was_on:
            is_planned = unit.commit_ahead or not is_out
            if is_planned and 0 < lasted < (unit.min_up if was_on else unit.min_down):
                return TOO_SOON, node
            if (
                was_on
                and is_planned
                and parent >= 0
                and not _may_stop_after(fleet, u, proposals, slot, parent, slack)
            ):
                return TOO_STEEP, parent
            cost += step_cost(fleet.steps, first_step(fleet, u, node, on[node]), elapsed)
            lasted = 0
            elapsed = 0.0
        duration[node] = lasted + 1 if lasted >= 0 else -1
        proposals.state[slot, node] = _state(unit, on[node], duration[node], elapsed + hours, hours)
        proposals.cost[slot, node] = fleet.probability[node] * cost
    return SOUND, 0


@merged
def _has_sound_bound(fleet: Fleet, request: Request, proposals: Proposals, slot: int) -> bool:
    """Whether a bound is no higher than its own schedule's cost less revenue."""
    energy, reserve, commitment = prices_of(request, slot)
    value = size = 0.0
    for node in range(len(fleet.parent)):
        per_hour = (
            energy[node] * proposals.power[slot, node]
            + reserve[node] * proposals.reserve[slot, node]
        )
        if proposals.on[slot, node]:
            per_hour += commitment[node]
        revenue = fleet.probability[node] * fleet.period_hours * per_hour
        rounding = (abs(energy[node]) + reserve[node]) * _slack(fleet, request.units[slot], node)
        value += proposals.cost[slot, node] - revenue
        size += abs(proposals.cost[slot, node]) + abs(revenue) + fleet.probability[node] * rounding
    return bool(-np.inf < proposals.bound[slot] <= value + TOLERANCE * (size + 1))


@kernel
def check_proposals(fleet: Fleet, request: Request, proposals: Proposals) -> tuple[int, int, int]:
    """Fill in costs and states. Returns the first fault found, with its slot and node."""
    duration = np.empty(len(fleet.parent), np.int64)
    reach = np.empty((len(fleet.parent), 2))
    for slot, u in enumerate(request.units):
        if proposals.bound[slot] == np.inf:
            continue
        unit = fleet.units[u]
        fault, node = _check_rules(fleet, u, request.forced[slot], proposals, slot, duration)
        if fault != SOUND:
            return fault, slot, node
        if unit.commit_ahead:
            node = _name_shared_states(fleet, u, proposals.on[slot], proposals.state[slot])
            if node >= 0:
                return NOT_AHEAD, slot, node
        if not _has_sound_bound(fleet, request, proposals, slot):
            return FALSE_BOUND, slot, 0
        if unit.ramp_limited and fleet.pieces[fleet.curve[u, 0]].quadratic > 0:
            _name_bands(fleet, u, proposals, slot, reach)
    return SOUND, 0, 0
