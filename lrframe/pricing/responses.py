"""Every unit's best answer to given prices, outside any run."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lrframe.diagnosis import infeasibility
from lrframe.model import Case
from lrframe.model.errors import Infeasible
from lrframe.oracle import Prices, Request
from lrframe.oracle.fleet import build_fleet
from lrframe.relaxation.oracle_pool import OraclePool
from lrframe.relaxation.prices import PriceSet
from lrframe.relaxation.proposals import Proposals
from lrframe.run.supervision import watching_compiler
from lrframe.settings import Settings


class Responses(NamedTuple):
    proposals: Proposals
    oracles: list[str]
    notes: list[str]


def best_responses(case: Case, prices: PriceSet, settings: Settings) -> Responses:
    units, tree, hours = case.units, case.tree, case.period_hours
    if conflicts := list(infeasibility.forced_conflicts(units, tree, hours)):
        raise Infeasible(*conflicts)
    fleet = build_fleet(units, tree, hours, reserve=bool(prices.reserve.any()))
    buses = [case.bus_index(unit.bus) for unit in units] if case.network else [0]
    faced = Prices(prices.energy[buses], np.array([prices.reserve]), np.zeros((1, len(tree))))
    with (
        OraclePool([unit.name for unit in units], tree, fleet, settings) as pool,
        watching_compiler(),
    ):
        proposals = pool.ask(Request(np.arange(len(units)), faced, fleet.forced))
    if stuck := [units[at] for at in np.flatnonzero(proposals.bound == np.inf)]:
        raise Infeasible(*(infeasibility.stuck_unit(unit, tree, hours) for unit in stuck))
    return Responses(proposals, pool.oracle_names(), pool.notes())
