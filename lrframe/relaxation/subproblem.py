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
    TIE,
    Coupling,
    net_costs,
    records,
    unit_supply,
)
from lrframe.model import Tree
from lrframe.model.arrays import Flags, Floats, Ints, Mask
from lrframe.relaxation.problem import DualProblem, firsts
from lrframe.relaxation.solution import Solution
from lrframe.relaxation.window_fleet import window_fleet

# A block of continuous columns that is unused, and costs over so many typical prices, is left out.
IDLE_ABOVE_PRICES = 10


class Subproblem(NamedTuple):
    """Which of the whole problem's units and nodes `problem` has.

    Its costs are conditional on its first period's nodes, which have this `probability`.
    """

    problem: DualProblem
    units: Ints
    nodes: Ints
    probability: float


def movable(whole: DualProblem, units: Ints, inside: Flags) -> Ints:
    """These slots with their kin, but for those that a window in time must leave as they are."""
    plants = whole.pool.plants
    if plants is None:
        return units
    is_wanted = plants.layout.with_kin(np.isin(np.arange(len(whole.forced)), units))
    return np.flatnonzero(is_wanted & (inside.all() | ~plants.needs_whole_horizon))


def subproblem(
    whole: DualProblem, solution: Solution, prices: Floats, units: Ints, inside: Flags, forced: Mask
) -> Subproblem:
    """`inside` marks nodes that hang from one node or from roots; `forced` is of the whole.

    The `units` are `movable`. The node after each last one is included too, fixed and with no
    rows, so that whatever is found fits the solution there. It has only the line limits that
    `whole` knows of.
    """
    tree = whole.tree
    past = None
    kept = inside | tree.before(inside, False)
    nodes = np.flatnonzero(kept)
    place = np.where(kept, np.cumsum(kept) - 1, NONE)
    parents = tree.before(place, NONE)[nodes]
    share = 1.0 if inside.all() else float(tree.probability[nodes[parents == NONE]].sum())
    if inside.all():
        part = tree
        fleet = whole.pool.fleet.select(units)._replace(forced=forced[units])
    else:
        part = Tree(
            tuple(parents.tolist()),
            tuple((tree.probability[nodes] / share).tolist()),
            tree.periods[tree.depth[nodes[0]] : tree.depth[nodes[-1]] + 1],
            None if tree.nodes is None else tuple(tree.nodes[node] for node in nodes),
        ).weighted_like(tree, nodes.tolist())
        fleet = window_fleet(whole.pool.fleet, solution, units, nodes, inside, forced, part)
        past = solution.on[:, tree.path_to(nodes[0])[:-1]] if whole.pool.plants else None
    coupling, columns = _coupling(whole, solution, prices, units, inside, place)
    cost, lower, upper = (array[columns] for array in whole.columns)
    inner_cost = (
        solution.cost[np.ix_(units, nodes)].sum() + (cost * solution.amounts[columns]).sum()
    )
    if offers := whole.pool.offers:
        # Beyond the last nodes no row asks for an award, so what those cost stays fixed.
        (border,) = np.nonzero(kept & ~inside)
        hours = whole.pool.fleet.period_hours
        paid = offers.select(units, border).paid(solution.awards[np.ix_(units, border)])
        inner_cost -= hours * (paid * tree.weight[border]).sum()
    # Twins differ once their pasts or futures do.
    kinds = firsts(whole.kinds[units] * len(units) + (0 if inside.all() else fleet.kinds()))
    problem = replace(
        whole,
        pool=whole.pool.narrowed(units, nodes, part, fleet, past),
        scales=whole.scales.narrowed(units, share),
        kinds=kinds,
        forced=fleet.forced,
        coupling=coupling,
        columns=ContinuousColumns(cost / share, lower, upper),
        fixed_cost=float(solution.total_cost - inner_cost) / share,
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
    unit_terms = coupling.unit_terms
    offsets = coupling.continuous_terms["offset"]
    block, shift = np.divmod(offsets, len(inside))
    is_idle = _idle_blocks(whole, solution, prices, inside)[block] & (shift == 0)
    coupling = coupling.with_terms(frozen[unit_terms["unit"]] == NONE, ~is_idle)
    coupling.unit_terms["unit"] = np.searchsorted(units, coupling.unit_terms["unit"])

    rows = coupling.rows
    row, column, value = coupling.continuous_entries()
    outer = outer[np.isin(outer["kind"], (OWN, SIDE, TIE)) & ~inside[outer["node"]]]
    is_fixed = np.isin(column, whole.coupling._replace(rows=outer).continuous_entries()[1])
    rows["required"] -= np.bincount(
        row, np.where(is_fixed, value * solution.amounts[column], 0), len(rows)
    )
    if (is_budget := rows["kind"] == BUDGET).any():
        # A budget moves to the first node, at the same price.
        first = int(inside.argmax())
        weight = whole.tree.weight
        factor = np.where(is_budget, weight[0] / weight[first], 1)
        rows["required"] *= factor
        rows["node"][is_budget] = first
        value = value * factor[row]
    columns, column = np.unique(column[~is_fixed], return_inverse=True)
    row = row[~is_fixed]
    value = value[~is_fixed]
    rows["node"] = place[rows["node"]]
    ends = np.searchsorted(row, np.arange(len(rows) + 1))
    rows["first_continuous"] = ends[:-1]
    rows["last_continuous"] = ends[1:]
    terms = records(CONTINUOUS_TERM, offset=column - rows["node"][row], value=value)
    return coupling._replace(continuous_terms=terms[: len(row)]), columns


def _idle_blocks(whole: DualProblem, solution: Solution, prices: Floats, inside: Flags) -> Flags:
    """A network's shortage at most buses. The last is for no block."""
    columns = whole.columns
    blocks = len(solution.amounts) // len(inside)
    if whole.grid is None:
        return np.zeros(blocks + 1, bool)
    net_cost = net_costs(whole.coupling, columns.cost, whole.weight * prices)
    limit = IDLE_ABOVE_PRICES * whole.scales.price * whole.weight.max()
    is_idle = (net_cost > limit) & (columns.cost > 0) & (solution.amounts == 0)
    return np.append(is_idle.reshape(blocks, len(inside))[:, inside].all(axis=1), False)
