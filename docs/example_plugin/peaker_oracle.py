import numpy as np

from lrframe.hooks import hookimpl
from lrframe.oracle import FREE, ON, Answer, UnitOracle


class PeakerOracle(UnitOracle):
    """Node by node, for units with a linear cost and nothing that ties periods together."""

    name = "peaker"

    @classmethod
    def refusals(cls, fleet, options):
        units = fleet.units
        pieces = fleet.pieces[fleet.curve]
        tied = units["ramp_limited"] | (units["on_memory"] > 1) | (units["off_memory"] > 1)
        for change in ("startup", "shutdown"):
            steps = fleet.steps[units[f"{change}_steps"]]
            tied |= (steps["cost"] > 0) | (steps["until"] < np.inf)
            tied |= units[f"{change}_limit"] < fleet.p_max.max(axis=1)
        curved = ((pieces["quadratic"] > 0) | (pieces["end"] < np.inf)).any(axis=1)
        return dict.fromkeys(np.flatnonzero(tied | curved), "it is no simple peaker")

    def solve_unit(self, unit, prices, forced):
        fleet = self.fleet
        cost = self.fleet.pieces[self.fleet.curve[unit]]
        high = fleet.p_max[unit]
        holds = fleet.units[unit]["provides_reserve"]
        pays = prices.energy - cost["linear"] > holds * prices.reserve
        power = np.where(pays, high, fleet.p_min[unit])
        reserve = holds * (high - power)
        revenue = prices.energy * power + prices.reserve * reserve + prices.commitment
        loss = cost["constant"] + cost["linear"] * power - revenue
        on = np.where(forced == FREE, loss < 0, forced == ON)
        bound = fleet.period_hours * fleet.probability @ (on * loss)
        return Answer(on, on * power, on * reserve, bound)


@hookimpl
def lrframe_oracles():
    return [PeakerOracle]
