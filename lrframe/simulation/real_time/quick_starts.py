"""Units that real time starts, where it would otherwise pay a penalty that was not planned."""

from __future__ import annotations

import numpy as np

from lrframe.model import Case, InputError
from lrframe.model.arrays import Flags, Floats
from lrframe.operations.selection import chosen
from lrframe.simulation.real_time.dispatcher import NOISE, Dispatcher
from lrframe.simulation.real_time.statuses import Statuses
from lrframe.simulation.settings import SimulationSettings
from lrframe.simulation.state import State

# A unit is quick if neither of its minimum times is longer. A start is set against so many hours
# of what it saves, or against its minimum up time.
QUICK_HOURS = 1.0


def quick_units(case: Case, settings: SimulationSettings) -> Flags:
    choice = settings.quick_start
    if isinstance(choice, bool):
        return np.array([choice and max(u.min_up, u.min_down) <= QUICK_HOURS for u in case.units])
    try:
        picked = chosen({"unit": case.units}, choice)
    except InputError as error:
        raise error.within("quick_start") from None
    return np.array([("unit", unit.name) in picked for unit in case.units])


def units_to_add(
    dispatcher: Dispatcher, statuses: Statuses, steps: range, state: State, candidates: Flags
) -> Flags:
    """A dive: with the candidates partly on, the one that is most on is started, and so on."""
    on = dispatcher.program.units.on[:, steps.start]
    cost_of_on = np.where(candidates, _hourly_start_costs(dispatcher.case, state), 0)

    def cost_with(added: Flags, relaxed: Flags) -> float:
        dispatcher.set_bounds(steps, statuses.bounds(steps, state, added | relaxed), state.power)
        dispatcher.relax(steps, relaxed)
        cost = dispatcher.solve(steps, cost_of_on)
        return np.inf if cost is None else cost

    none = np.zeros(len(on), bool)
    added = none.copy()
    least = cost_with(added, none)
    while candidates.any() and cost_with(added, candidates) < np.inf:
        shares = np.where(candidates, dispatcher.window.values[on], 0)
        if shares.max() <= NOISE:
            break
        is_next = (shares > 1 - NOISE) | (np.arange(len(on)) == shares.argmax())
        candidates = candidates & ~is_next
        cost = cost_with(added | is_next, none)
        if cost < least or least == np.inf:
            added |= is_next
            least = cost
    return added


def _hourly_start_costs(case: Case, state: State) -> Floats:
    """A unit that is only kept on has none."""
    costs = np.zeros(len(case.units))
    for at in np.flatnonzero(state.hours < 0).tolist():
        unit = case.units[at]
        cost = [cost for hours, cost in unit.startup_costs if hours <= -state.hours[at]][-1]
        costs[at] = cost / max(unit.min_up, QUICK_HOURS)
    return costs
