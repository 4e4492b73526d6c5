import numpy as np

from lrframe.hooks import hookimpl
from lrframe.oracle import FREE, ON, Answer, UnitOracle


class PeakerOracle(UnitOracle):
    name = "peaker"

    @classmethod
    def refusals(cls, fleet, options):
        units = fleet.units
        tied = units["ramp_limited"] | (units["on_memory"] > 1) | (units["off_memory"] > 1)
        for change in ("startup", "shutdown"):
            steps = fleet.steps[units[f"{change}_steps"]]
            tied |= (steps["cost"] > 0) | (steps["until"] < np.inf)
            tied |= units[f"{change}_limit"] < fleet.p_max.max(axis=1)
        pieces = fleet.pieces[fleet.curve]
        curved = ((pieces["quadratic"] > 0) | (pieces["end"] < np.inf)).any(axis=1)
        return dict.fromkeys(np.flatnonzero(tied | curved), "it is no simple peaker")

    def solve_unit(self, unit, prices, forced):
        fleet = self.fleet
        cost = fleet.pieces[fleet.curve[unit]]
        reserve_price = prices.reserve if fleet.units[unit]["provides_reserve"] else 0
        pays = prices.energy - cost["linear"] > reserve_price
        power = np.where(pays, fleet.p_max[unit], fleet.p_min[unit])
        reserve = np.where(reserve_price > 0, fleet.p_max[unit] - power, 0)
        revenue = prices.energy * power + prices.reserve * reserve + prices.commitment
        loss = cost["constant"] + cost["linear"] * power - revenue
        on = np.where(forced == FREE, loss < 0, forced == ON)
        bound = fleet.period_hours * fleet.probability[on] @ loss[on]
        return Answer(on, np.where(on, power, 0), np.where(on, reserve, 0), bound)


@hookimpl
def lrframe_oracles():
    return [PeakerOracle]
