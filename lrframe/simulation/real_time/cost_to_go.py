"""What a window's last outputs and levels are worth to the steps that it does not see.

The duals of the day-ahead dispatch say so. With them, real time keeps to that dispatch for as long
as the forecast holds, however short its look-ahead.
"""

from __future__ import annotations

import numpy as np

from lrframe.model.arrays import Floats, Ints
from lrframe.operations.oversized import trimmed
from lrframe.simulation.day_ahead import DayAhead
from lrframe.simulation.real_time.dispatcher import Dispatcher
from lrframe.simulation.real_time.statuses import Statuses
from lrframe.simulation.state import State


def set_cost_to_go(
    dispatcher: Dispatcher, ahead: DayAhead, ratio: int, *, looks_ahead: bool
) -> None:
    """Storage always needs it. The ramps of a period say nothing of those of a shorter step."""
    case = dispatcher.case
    values_ramps = looks_ahead and ratio == 1 and dispatcher.fleet.units["ramp_limited"].any()
    if not (case.storage or values_ramps) or (planner := _dispatched(ahead)) is None:
        return
    steps = len(case.tree)
    # By step, the day-ahead period of the step after it. Nothing has any worth after the last.
    following = (np.arange(1, steps + 1) // ratio).clip(None, len(ahead.case.tree))

    def after_each_step(rows: Ints) -> Floats:
        duals = planner.row_duals()[rows]
        return np.asarray(np.append(duals, 0 * duals[..., :1], axis=-1)[..., following])

    for store in case.storage:
        rows = planner.program.market_rows[planner.system.own_rows[store.name][0]]
        kept = np.roll(store.retention(case.period_hours, steps), -1)
        worth = after_each_step(rows) * kept / case.period_hours
        dispatcher.cost_to_go[dispatcher.levels(store.name)] = -worth
    if values_ramps:
        _, rise, change = map(after_each_step, planner.program.unit_rows)
        dispatcher.cost_to_go[dispatcher.program.units.power] = rise + change


def _dispatched(ahead: DayAhead) -> Dispatcher | None:
    """The whole horizon as one window, solved and priced."""
    case = trimmed(ahead.case)
    every = range(len(case.tree))
    plan = ahead.schedule.on[: len(case.units)]
    state = State.initial(case)
    planner = Dispatcher(case, ahead.schedule.power[: case.first_award])
    bounds = Statuses(case, plan, np.zeros_like(plan)).bounds(
        every, state, np.zeros(len(plan), bool)
    )
    planner.set_bounds(every, bounds, state.power)
    if planner.solve(every) is None:
        return None
    planner.price()
    return planner
