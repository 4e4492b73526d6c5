"""The units' awards of reserve products, as variables and rows of the plain MILP."""

from __future__ import annotations

import numpy as np

from lrframe.formulation.units import UnitVariables
from lrframe.model.arrays import Ints
from lrframe.model.reserves import DOWN, OFFLINE, SPINNING, UP
from lrframe.numerics.program import ProgramBuilder
from lrframe.oracle import Fleet
from lrframe.oracle_pool.offers import Offers


def add_awards(
    builder: ProgramBuilder, units: UnitVariables, fleet: Fleet, offers: Offers | None
) -> Ints:
    """The variables, by unit, node and product."""
    weight = fleet.probability * fleet.period_hours
    if offers is None:
        return np.zeros((*units.on.shape, 0), np.int64)
    is_offered = np.isfinite(offers.price)
    on = units.on
    cost = weight[:, None] * np.where(is_offered, offers.price, 0)
    most = np.minimum(offers.capacity, offers.high[..., None])
    awards = builder.add_variables(cost, 0, np.where(is_offered, most, 0))
    rooms = {
        UP: ((on, offers.high), (units.power, -1), (units.reserve, -1)),
        DOWN: ((units.power, 1), (on, -offers.low)),
        OFFLINE: ((on, -offers.high),),
        SPINNING: ((units.reserve, 1),),
    }
    for side in np.unique(offers.side).tolist():
        rows = builder.add_rows(*rooms[side], lower=-offers.high if side == OFFLINE else 0)
        builder.add_entries(rows[..., None], awards[..., offers.side == side], -1)
    for product, side in enumerate(offers.side.tolist()):
        cells = np.nonzero(offers.capacity[..., product] < offers.high)
        capacity = offers.capacity[..., product][cells]
        is_offline = side == OFFLINE
        status = on[cells], capacity if is_offline else -capacity
        rows = builder.add_rows(status, upper=capacity if is_offline else 0)
        builder.add_entries(rows[:, None], awards[cells][:, offers.under[product]], 1)
    return awards
