"""Many roundings in one step, for long horizons and large trees.

Roundings far apart, or on different branches, hardly affect each other. So they are tried
together, and each is judged by what the nodes near it came to cost.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from lrframe.masters.boxstep import Boxstep,P
from lrframe.model import Tree
from lrframe.model.arrays import Floats, Ints
from lrframe.recovery.branching import CHEAP, Split
from lrframe.recovery.search import Search, child_of

REACH_HOURS = P('REACH',10)
# A shorter horizon has too little room to gain by it.
LEAST_NODES = 100
ITERATIONS = int(P('BI',4))


def round_together(search: Search, model: Boxstep, ranked: Sequence[Split]) -> Boxstep | None:
    """`model` with a batch of splits rounded; None if no batch of two or more works."""
    case = model.problem.plain.case
    if len(case.tree) < LEAST_NODES:
        return None
    batch, region = _far_apart(ranked, case.tree, round(REACH_HOURS / case.period_hours))
    while len(batch) > 1:
        child = _Batch(search, model, batch, region).rounded()
        if P('V2',0): print(len(ranked),len(batch),child.bound,child.upper,search.run.seconds,__import__('lrframe.masters.simplex').masters.simplex.STAT)
        if child.upper < math.inf or search.aim <= child.bound < search.root.problem.scales.ceiling:
            return child
        batch = batch[: len(batch) // 2]
    return None


def _far_apart(ranked: Sequence[Split], tree: Tree, reach: int) -> tuple[list[Split], Ints]:
    """Each split that is out of reach of those before it, and the one to which each node is put."""
    batch: list[Split] = []
    region = np.full(len(tree), len(ranked))
    for split in ranked:
        if region[split.node] == len(ranked):
            near, generation, above = [split.node], [split.node], split.node
            for _ in range(reach):
                above = max(tree.parents[above], 0)
                generation = [child for parent in generation for child in tree.children[parent]]
                near += [above, *generation]
            region[near] = np.minimum(region[near], len(batch))
            batch.append(split)
    return batch, region


class _Batch:
    def __init__(self, search: Search, model: Boxstep, batch: list[Split], region: Ints) -> None:
        self.search, self.model, self.batch, self.region = search, model, batch, region

    def rounded(self) -> Boxstep:
        likelier = np.zeros(len(self.batch), dtype=int)
        first, first_cost = self._tried(likelier)
        stakes = np.array([split.stake for split in self.batch])
        dear = first_cost - self._costs(self.model) > CHEAP * stakes
        if not dear.any() or first.bound == math.inf:
            return first
        second, second_cost = self._tried(likelier + dear)
        better = dear & (second_cost < first_cost)
        if not better.any() or (better == dear).all():
            best = second if better.any() else first
        else:
            best = self._tried(likelier + better)[0]
        if best.upper == math.inf:
            best.converge(self.search.tolerance, self.search.aim, iterations=ITERATIONS)
        return min(best, first, second, key=lambda model: model.upper)

    def _tried(self, ways: Ints) -> tuple[Boxstep, Floats]:
        chosen = [split.roundings()[way] for split, way in zip(self.batch, ways, strict=True)]
        child = child_of(self.model, chosen)
        self.search.steps += 1
        child.converge(self.search.tolerance, math.inf, iterations=ITERATIONS)
        return child, self._costs(child)

    def _costs(self, model: Boxstep) -> Floats:
        """By split, what its nodes cost in the mix, with what they lack at the box's price."""
        count, mix, problem = len(self.batch), model.mix, model.problem
        if mix is None or not model.has_mix:
            return np.full(count, math.inf)
        columns, of_row = problem.columns, self.region[problem.coupling.rows["node"]]
        places = self.region, of_row[columns.row[columns.starts()]], of_row
        costs = model.shares.cost.sum(axis=0), columns.cost * mix.amounts
        lacking = problem.weight * mix.prices * mix.shortfall
        return np.bincount(np.concatenate(places), np.concatenate([*costs, lacking]), count)[:count]
