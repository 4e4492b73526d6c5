"""Some units at some nodes as a problem of their own, while all else stays as a solution has it."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lrframe.linking.columns import ContinuousColumns
from lrframe.linking.rows import (
    BUDGET,
    CONTINUOUS_TERM,
    NONE,
    OWN,
    SIDE,
    Coupling,
    net_costs,
    records,
    unit_supply,
)
from lrframe.model import Tree
from lrframe.model.arrays import FREE, Flags, Floats, Ints, Mask
from lrframe.numerics.jit import kernel
from lrframe.oracle.fleet import Fleet
from lrframe.relaxation.problem import DualProblem, firsts

# A block of continuous columns that is unused, and costs over so many typical prices, is left out.
IDLE_ABOVE_PRICES = 10


class Solution(NamedTuple):
    """By unit and node: status, output, reserve, cost and awards. And the continuous columns'
    amounts."""

    on: Floats
    power: Floats
    reserve: Floats
    cost: Floats
    awards: Floats
    amounts: Floats
    total_cost: float


class Subproblem(NamedTuple):
    """Which of the whole problem's units and nodes `problem` has.

    Its costs are conditional on its first period's nodes, which have this `probability`.
    """

    problem: DualProblem
    units: Ints
    nodes: Ints
    probability: float


def subproblem(
    whole: DualProblem, solution: Solution, prices: Floats, units: Ints, inside: Flags, forced: Mask
) -> Subproblem:
    """`inside` marks nodes that hang from one node or from roots; `forced` is of the whole.

    The node after each last one is included too, fixed and with no rows, so that whatever is found
    fits the solution there. It has only the line limits that `whole` knows of.
    """
    tree = whole.tree
    kept = inside | tree.before(inside, False)
    nodes = np.flatnonzero(kept)
    place = np.where(kept, np.cumsum(kept) - 1, NONE)
    parents = tree.before(place, NONE)[nodes]
    share = 1.0 if inside.all() else float(tree.probability[nodes[parents == NONE]].sum())
    if inside.all():
        part, fleet = tree, whole.pool.fleet.select(units)._replace(forced=forced[units])
    else:
        part = Tree(
            tuple(parents.tolist()),
            tuple((tree.probability[nodes] / share).tolist()),
            tree.periods[tree.depth[nodes[0]] : tree.depth[nodes[-1]] + 1],
            None if tree.nodes is None else tuple(tree.nodes[node] for node in nodes),
        ).weighted_like(tree, nodes.tolist())
        fleet = _fleet(whole.pool.fleet, solution, units, nodes, inside, forced, part)
    coupling, columns = _coupling(whole, solution, prices, units, inside, place)
    cost, lower, upper = (array[columns] for array in whole.columns)
    own = solution.cost[np.ix_(units, nodes)].sum() + (cost * solution.amounts[columns]).sum()
    if offers := whole.pool.offers:
        # Beyond the last nodes no row asks for an award, so what those cost stays fixed.
        (border,), hours = np.nonzero(kept & ~inside), whole.pool.fleet.period_hours
        paid = offers.select(units, border).paid(solution.awards[np.ix_(units, border)])
        own -= hours * (paid * tree.weight[border]).sum()
    # Twins differ once their pasts or futures do.
    kinds = firsts(whole.kinds[units] * len(units) + (0 if inside.all() else fleet.kinds()))
    problem = replace(
        whole,
        pool=whole.pool.narrowed(units, nodes, part, fleet),
        scales=whole.scales.narrowed(units, share),
        kinds=kinds,
        forced=fleet.forced,
        coupling=coupling,
        columns=ContinuousColumns(cost / share, lower, upper),
        fixed_cost=float(solution.total_cost - own) / share,
        grid=None,
    )
    return Subproblem(problem, units, nodes, share)


def _coupling(
    whole: DualProblem, solution: Solution, prices: Floats, units: Ints, inside: Flags, place: Ints
) -> tuple[Coupling, Ints]:
    """The rows at these nodes, and the continuous columns that no other row has."""
    outer = whole.coupling.rows
    coupling = whole.coupling.with_rows(inside[outer["node"]] | (outer["kind"] == BUDGET))
    frozen = np.arange(len(solution.on))
    frozen[units] = NONE
    coupling.rows["required"] -= unit_supply(
        coupling, frozen, solution.power, solution.reserve, solution.on, solution.awards
    )
    unit_terms, offsets = coupling.unit_terms, coupling.continuous_terms["offset"]
    block, shift = np.divmod(offsets, len(inside))
    is_idle = _idle_blocks(whole, solution, prices, inside)[block] & (shift == 0)
    coupling = coupling.with_terms(frozen[unit_terms["unit"]] == NONE, ~is_idle)
    coupling.unit_terms["unit"] = np.searchsorted(units, coupling.unit_terms["unit"])

    rows, (row, column, value) = coupling.rows, coupling.continuous_entries()
    outer = outer[np.isin(outer["kind"], (OWN, SIDE)) & ~inside[outer["node"]]]
    is_fixed = np.isin(column, whole.coupling._replace(rows=outer).continuous_entries()[1])
    rows["required"] -= np.bincount(row, is_fixed * value * solution.amounts[column], len(rows))
    if (is_budget := rows["kind"] == BUDGET).any():
        # A budget moves to the first node, at the same price.
        first, weight = int(inside.argmax()), whole.tree.weight
        factor = np.where(is_budget, weight[0] / weight[first], 1)
        rows["required"], value, rows["node"][is_budget] = (
            rows["required"] * factor,
            value * factor[row],
            first,
        )
    columns, column = np.unique(column[~is_fixed], return_inverse=True)
    row, value, rows["node"] = row[~is_fixed], value[~is_fixed], place[rows["node"]]
    ends = np.searchsorted(row, np.arange(len(rows) + 1))
    rows["first_continuous"], rows["last_continuous"] = ends[:-1], ends[1:]
    terms = records(CONTINUOUS_TERM, offset=column - rows["node"][row], value=value)
    return coupling._replace(continuous_terms=terms[: len(row)]), columns


def _idle_blocks(whole: DualProblem, solution: Solution, prices: Floats, inside: Flags) -> Flags:
    """A network's shortage at most buses. The last is for no block."""
    columns, blocks = whole.columns, len(solution.amounts) // len(inside)
    if whole.grid is None:
        return np.zeros(blocks + 1, bool)
    net_cost = net_costs(whole.coupling, columns.cost, whole.weight * prices)
    limit = IDLE_ABOVE_PRICES * whole.scales.price * whole.weight.max()
    is_idle = (net_cost > limit) & (columns.cost > 0) & (solution.amounts == 0)
    return np.append(is_idle.reshape(blocks, len(inside))[:, inside].all(axis=1), False)


def _fleet(
    fleet: Fleet,
    solution: Solution,
    units: Ints,
    nodes: Ints,
    inside: Flags,
    forced: Mask,
    tree: Tree,
) -> Fleet:
    cells = np.ix_(units, nodes)
    part = fleet._replace(
        units=fleet.units[units],
        p_min=fleet.p_min[cells],
        p_max=fleet.p_max[cells],
        forced=forced[cells],
        curve=fleet.curve[cells],
        parent=tree.parent,
        depth=tree.depth,
        probability=tree.weight,
    )
    if fleet.change_steps.size:
        part = part._replace(change_steps=fleet.change_steps[cells])
    _fit_between(fleet, solution, units, nodes, inside, part)
    return part


@kernel
def _fit_between(
    fleet: Fleet, solution: Solution, units: Ints, nodes: Ints, inside: Flags, part: Fleet
) -> None:
    """Give `part` the state that the solution leaves before it, and what its future needs."""
    hours, before = fleet.period_hours, fleet.parent[nodes[0]]
    horizon = fleet.depth[nodes[-1]]
    # By node: how many nodes up to it must share its status, for its changes to be in time.
    held = np.zeros(len(fleet.parent), np.int64)
    for row, u in enumerate(units):
        unit, on, forced = part.units[row], solution.on[u], part.forced[row]
        if before >= 0:
            lasted, node = 0, before
            while node >= 0 and on[node] == on[before]:
                lasted, node = lasted + 1, fleet.parent[node]
            is_initial = node < 0 and unit.initially_on == on[before]
            unit.initial_hours = lasted * hours + is_initial * unit.initial_hours
            unit.initially_on = on[before] > 0
            unit.initial_power = solution.power[u, before] if on[before] else np.nan
            left = 0 if is_initial else (unit.min_up if on[before] else unit.min_down) - lasted
            top = solution.power[u, before] + solution.reserve[u, before]
            for at in range(len(nodes)):
                if part.depth[at] < max(left, top > unit.shutdown_limit * (1 + 1e-9)):
                    forced[at] = solution.on[u, nodes[at]]

        last = np.searchsorted(fleet.depth, horizon + max(unit.min_up, unit.min_down) + 1)
        held[nodes[0] : last] = 0
        for node in range(last - 1, nodes[0], -1):
            parent = fleet.parent[node]
            if parent < 0:
                break
            if on[node] == on[parent]:
                held[parent] = max(held[parent], held[node] - 1)
            elif not inside[node] and not inside[parent]:
                held[parent] = max(held[parent], unit.min_up if on[parent] else unit.min_down)
        for at, node in enumerate(nodes):
            if held[node] > 0 or not inside[node]:
                forced[at] = on[node]
            if not inside[node] and on[node]:
                power, above = solution.power[u, node], part.parent[at]
                part.p_min[row, at] = part.p_max[row, at] = power
                if on[nodes[above]]:
                    least = min(
                        power + solution.reserve[u, node] - unit.ramp_up,
                        solution.power[u, nodes[above]],
                    )
                    part.p_min[row, above] = max(part.p_min[row, above], least)
                if forced[above] == FREE:
                    forced[above] = on[nodes[above]]
