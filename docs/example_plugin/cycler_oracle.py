import numpy as np

from lrframe.hooks import hookimpl
from lrframe.oracle import OFF, ON, Answers, Oracle, inlined, kernel, prices_of, running_cost


@inlined
def best_output(fleet, u, node, prices):
    """The output at which a period on loses least, its reserve, and that loss per hour."""
    low = fleet.p_min[u, node]
    high = fleet.p_max[u, node]
    first = fleet.curve[u, node]
    holds = fleet.units[u].provides_reserve
    margin = prices.energy[node] - prices.reserve[node] if holds else prices.energy[node]
    power = low
    row = first
    while power < high and fleet.pieces[row].linear < margin:
        power = min(max(fleet.pieces[row].end, low), high)
        row = row + 1
    reserve = high - power if holds else 0.0
    revenue = prices.energy[node] * power + prices.reserve[node] * reserve + prices.commitment[node]
    return power, reserve, running_cost(fleet.pieces, first, power) - revenue


@kernel
def solve_batch(fleet, request, answers):
    nodes = len(fleet.parent)
    for row, u in enumerate(request.units):
        unit = fleet.units[u]
        prices = prices_of(request, row)
        forced = request.forced[row]
        start, stop = fleet.steps[unit.startup_steps].cost, fleet.steps[unit.shutdown_steps].cost
        # By node and its parent's status: the least cost from here on, and whether to be on.
        to_go = np.zeros((nodes + 1, 2))
        is_on = np.zeros((nodes, 2), np.bool_)
        for node in range(nodes - 1, -1, -1):
            weight = fleet.probability[node]
            loss = best_output(fleet, u, node, prices)[2]
            off = np.inf if forced[node] == ON else to_go[node, 0]
            on = np.inf if forced[node] == OFF else to_go[node, 1]
            on += weight * fleet.period_hours * loss
            for was_on in range(2):
                if_on = on if was_on else on + weight * start
                if_off = off + weight * stop if was_on else off
                is_on[node, was_on] = if_on < if_off
                to_go[fleet.parent[node], was_on] += min(if_on, if_off)
        answers.bound[row] = to_go[-1, int(unit.initially_on)]
        for node in range(nodes):
            was_on = answers.on[row, fleet.parent[node]] if node else unit.initially_on
            if is_on[node, int(was_on)]:
                power, reserve, _ = best_output(fleet, u, node, prices)
                answers.on[row, node] = True
                answers.power[row, node] = power
                answers.reserve[row, node] = reserve


class CyclerOracle(Oracle):
    """A compiled two-state recursion, for units with start and stop costs but no other memory."""

    name = "cycler"
    thread_safe = stateless = True

    @classmethod
    def refusals(cls, fleet, options):
        units = fleet.units
        tied = units["ramp_limited"] | (units["on_memory"] > 1) | (units["off_memory"] > 1)
        for change in ("startup", "shutdown"):
            tied |= fleet.steps[units[f"{change}_steps"]]["until"] < np.inf
            tied |= units[f"{change}_limit"] < fleet.p_max.max(axis=1)
        refused = dict.fromkeys(np.flatnonzero(tied), "it has ramps, limits or minimum times")
        return refused | dict.fromkeys(fleet.quadratic_units(), "its cost is quadratic")

    def solve(self, request):
        answers = Answers.blank(*request.forced.shape)
        solve_batch(self.fleet, request, answers)
        return answers


@hookimpl
def lrframe_oracles():
    return [CyclerOracle]
