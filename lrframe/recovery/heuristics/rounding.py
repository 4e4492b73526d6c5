"""Simple rounding: each unit's nearest schedule to "on wherever the relaxation is on enough"."""

from __future__ import annotations

import numpy as np

from lrframe.model.arrays import Flags
from lrframe.oracle import Prices, Request
from lrframe.recovery.incumbent import Incumbents
from lrframe.recovery.technique import Task, Technique
from lrframe.restricted_master.column_generation import RestrictedMaster

# The price of being on, in typical prices per MW of the unit: large enough to decide alone.
INSISTENCE = 100
# Too few units on costs far more than too many.
OFF_WEIGHT = 0.05
# The shares on from which a unit is kept on: one that is safe, and one that is thrifty.
SAFE = 0.01
THRIFTY = 0.2


class Rounding(Technique[Flags]):
    name = "rounding"

    def __init__(self, incumbents: Incumbents, threshold: float) -> None:
        self._incumbents = incumbents
        self._threshold = threshold

    def prepare(self) -> Task[Flags]:
        root = self._incumbents.root
        return lambda run: rounded(root, self._threshold)

    def absorb(self, finding: Flags) -> None:
        self._incumbents.try_commitment(finding)


def wanted_on(master: RestrictedMaster, threshold: float) -> Flags:
    """Where a share on is over this. Of two rivals, only the one with more power can be on."""
    shares = master.shares
    wanted = shares.on > threshold
    rival = master.problem.pool.layout.rival
    for side in np.flatnonzero(rival > np.arange(len(rival))).tolist():
        other = rival[side]
        is_ahead = (shares.power[side] + shares.on[side]) >= (
            shares.power[other] + shares.on[other]
        )
        wanted[side], wanted[other] = wanted[side] & is_ahead, wanted[other] & ~is_ahead
    return wanted


def rounded(master: RestrictedMaster, threshold: float) -> Flags:
    """The oracles mend what would break a minimum time or a ramp."""
    problem = master.problem
    scales = master.problem.scales
    of_unit = problem.groups.of_unit
    prices = problem.group_prices(master.centre)
    energy, reserve = (
        each if len(each) == 1 else each[of_unit] for each in (prices.energy, prices.reserve)
    )
    size = np.maximum(scales.capacity, scales.power)[:, None]
    wish = INSISTENCE * scales.price * size * np.where(wanted_on(master, threshold), 1, -OFF_WEIGHT)
    request = Request(np.arange(len(of_unit)), Prices(energy, reserve, wish), problem.forced)
    return problem.pool.ask(request, problem.product_prices(master.centre)[of_unit]).on
