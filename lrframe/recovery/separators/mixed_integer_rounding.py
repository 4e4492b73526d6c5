"""Rounding cuts on each node's rows: whole units must cover the load, and fit under it and lines.

They hold for every schedule but not for every convex combination of them, so they lift the bound
above the dual optimum.
"""

from __future__ import annotations

import numpy as np

from lrframe.linking.rows import CUT, Coupling, make_rows
from lrframe.model.arrays import Flags
from lrframe.recovery.separators.base_rows import base_rows
from lrframe.recovery.separators.mir_kernel import (
    FRACTIONAL,
    Point,
    deepest_cut,
)
from lrframe.restricted_master.column_generation import RestrictedMaster
from lrframe.run import work
from lrframe.run.ledger import Run


def mixed_integer_rounding(master: RestrictedMaster, run: Run) -> Coupling | None:
    """The deepest cut from each row, at each node where the solution is fractional."""
    problem = master.problem
    on = master.shares.on
    assert master.primal is not None
    point = Point(master.shares, master.primal.amounts, problem.groups.of_unit, problem.forced)
    is_open = np.minimum(on, 1 - on) > FRACTIONAL
    if problem.is_ahead.any():
        is_open[problem.is_ahead] &= _extreme_nodes(master)
    nodes = []
    cuts = []
    for node, base in base_rows(master, is_open):
        given = (
            problem.pool.fleet,
            point,
            problem.columns,
            base.units,
            base.continuous,
            node,
            base.required,
        )
        best = max((deepest_cut(*given, rule) for rule in base.rules), key=lambda cut: cut.depth)
        run.work += work.separation(len(base.rules), len(base.units))
        if best.depth:
            nodes.append(node)
            cuts.append(best)
    if not cuts:
        return None
    tables = [cut.unit_terms for cut in cuts], [cut.continuous_terms for cut in cuts]
    rows = make_rows(CUT, nodes, [cut.required for cut in cuts])
    for name, table in zip(("unit", "continuous"), tables, strict=True):
        ends = np.cumsum([0, *map(len, table)])
        rows[f"first_{name}"] = ends[:-1]
        rows[f"last_{name}"] = ends[1:]
    joined = (
        np.concatenate([part.view(np.uint8) for part in table]).view(table[0].dtype)
        for table in tables
    )
    return Coupling(rows, *joined)


def _extreme_nodes(master: RestrictedMaster) -> Flags:
    """Each period's nodes of highest and lowest price, where a shared commitment is tightest."""
    problem = master.problem
    tree = master.problem.tree
    order = np.lexsort((problem.energy_prices(master.centre), tree.depth))
    return np.isin(np.arange(len(tree)), order[np.append(tree.first_at, tree.first_at - 1)])
