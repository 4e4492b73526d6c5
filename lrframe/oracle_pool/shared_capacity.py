"""Units whose offers' capacities bound a product that shares the ramp together with others.

The oracles value spinning reserve and headroom apart, which relaxes such a capacity. An answer
that keeps within it all the same is the best. Any other unit is solved again as a small MILP.
"""

from __future__ import annotations

import numpy as np

from lrframe.formulation.units import FleetMilp
from lrframe.model import LrframeError
from lrframe.model.arrays import Floats, nearest_status
from lrframe.numerics.highs import whole_optimum
from lrframe.numerics.program import ProgramBuilder
from lrframe.oracle import Fleet, Prices, Request
from lrframe.oracle_pool.answers import check_all
from lrframe.oracle_pool.award_program import add_awards
from lrframe.oracle_pool.offers import Offers
from lrframe.oracle_pool.proposals import SOUND, Proposals

# An award this share over its capacity is only rounding.
ROUNDING = 1e-9


def keep_within_capacities(
    fleet: Fleet, offers: Offers, request: Request, product_prices: Floats, proposals: Proposals
) -> None:
    """Replace the proposals whose awards are over a capacity."""
    held = proposals.awards @ offers.under.T
    is_over = (held > offers.capacity[request.units] * (1 + ROUNDING)).any(axis=(1, 2))
    for slot in np.flatnonzero(is_over & (proposals.bound < np.inf)).tolist():
        _solve_again(fleet, offers, request, slot, product_prices[slot], proposals)


def _solve_again(
    fleet: Fleet, offers: Offers, request: Request, slot: int, paid: Floats, proposals: Proposals
) -> None:
    slots = slice(slot, slot + 1)
    weight = fleet.probability * fleet.period_hours
    unit = request.units[slots]
    prices = request.prices_of(slot)
    own_fleet = fleet.select(unit)._replace(forced=request.forced[slots])
    own_offers = offers.select(unit, np.arange(len(weight)))
    builder = ProgramBuilder()
    milp = FleetMilp(builder, own_fleet)
    awards = add_awards(builder, milp.variables, own_fleet, own_offers)
    for variables, price in zip((milp.power, milp.reserve, milp.on), prices, strict=True):
        builder.add_costs(variables, -weight * price)
    builder.add_costs(awards, -weight[:, None] * paid)
    program = builder.build()
    if (solution := whole_optimum(program)) is None:
        raise LrframeError("HiGHS found no schedule for a unit that has one")

    found = Proposals._make(array[slots] for array in proposals)
    found.on[:] = nearest_status(solution[milp.on])
    found.power[:] = np.where(found.on, solution[milp.power].clip(0), 0)
    found.reserve[:] = np.where(found.on, solution[milp.reserve].clip(0), 0)
    found.awards[:] = solution[awards].clip(0)
    # The check costs the schedule and names its states. It knows nothing of what awards earn.
    found.bound[:] = np.finfo(float).min
    alone = Request(unit, Prices(*(each[None] for each in prices)), request.forced[slots])
    if check_all(fleet, alone, found)[0] != SOUND:
        raise LrframeError("HiGHS broke a unit's rules; the case's numbers are too far apart")
    found.cost[:] += weight * own_offers.paid(found.awards)
    found.bound[:] = (program.cost * solution).sum()
