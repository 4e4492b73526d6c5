"""Rounding cuts on each node's rows: whole units must cover the load, and fit under it and lines.

They hold for every schedule but not for every convex combination of them, so they lift the bound
above the dual optimum.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lrframe.masters.bundle.restricted_master import RestrictedMaster
from lrframe.model.arrays import Flags, Records
from lrframe.recovery.separators.mir_kernel import (
    FRACTIONAL,
    FRACTIONAL_TOO,
    NEARER,
    NO_UNIT,
    Point,
    deepest_cut,
)
from lrframe.relaxation.problem import DualProblem
from lrframe.relaxation.rows import BALANCE, CUT, LINE, REQUIREMENT, Coupling, make_rows
from lrframe.run import work
from lrframe.run.ledger import Run


class _Base(NamedTuple):
    """A row that is at least `required`, and the ways of rounding it that are worth trying."""

    units: Records
    continuous: Records
    required: float
    rules: tuple[int, ...]


def mixed_integer_rounding(master: RestrictedMaster, run: Run) -> Coupling | None:
    """The deepest cut from each row, at each node where the solution is fractional."""
    problem, on = master.problem, master.shares.on
    assert master.primal is not None
    point = Point(master.shares, master.primal.amounts, problem.groups.of_unit, problem.forced)
    is_open = np.minimum(on, 1 - on) > FRACTIONAL
    nodes, cuts = [], []
    for node, base in _bases(problem, is_open):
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
    _, required, *tables = zip(*cuts, strict=True)
    rows = make_rows(CUT, nodes, required)
    for name, table in zip(("unit", "continuous"), tables, strict=True):
        ends = np.cumsum([0, *map(len, table)])
        rows[f"first_{name}"], rows[f"last_{name}"] = ends[:-1], ends[1:]
    joined = (
        np.concatenate([part.view(np.uint8) for part in table]).view(table[0].dtype)
        for table in tables
    )
    return Coupling(rows, *joined)


def _bases(problem: DualProblem, is_open: Flags) -> Iterator[tuple[int, _Base]]:
    rows, unit_terms, continuous_terms, _ = problem.coupling
    (found,) = np.nonzero((rows["kind"] < CUT) & is_open.max(axis=0)[rows["node"]])
    by_node: dict[int, dict[int, list[_Base]]] = {}
    for kind, (required, node, first, last, begin, end, *_) in zip(
        rows["kind"][found].tolist(), rows[found].tolist(), strict=True
    ):
        rules = (NEARER, FRACTIONAL_TOO) if kind == LINE else (NO_UNIT, NEARER)
        base = _Base(unit_terms[first:last], continuous_terms[begin:end], required, rules)
        by_node.setdefault(node, defaultdict(list))[kind].append(base)
    for node, own in by_node.items():
        balances = own[BALANCE]
        chosen = [
            *map(_negated, balances),
            *(_summed([*balances, each]) for each in own[REQUIREMENT]),
        ]
        if len(balances) > 1 or not own[REQUIREMENT]:
            chosen += balances
        chosen += (
            line
            for line in own[LINE]
            if (is_open[line.units["unit"], node] & (np.abs(line.units["energy"]) > 0.02)).any()
        )
        yield from ((node, base) for base in chosen)


def _negated(base: _Base) -> _Base:
    units, continuous = base.units.copy(), base.continuous.copy()
    units["energy"] *= -1
    continuous["value"] *= -1
    return _Base(units, continuous, -base.required, base.rules)


def _summed(bases: list[_Base]) -> _Base:
    """Every island's balance, which between them have each unit once, and last the reserve."""
    units = bases[-1].units.copy()
    units["energy"] = 1
    continuous = np.concatenate([base.continuous.view(np.uint8) for base in bases]).view(
        bases[0].continuous.dtype
    )
    if len(bases) > 2:
        _, first, inverse = np.unique(continuous["offset"], return_index=True, return_inverse=True)
        total, continuous = np.bincount(inverse, continuous["value"], len(first)), continuous[first]
        continuous["value"] = total
    return _Base(units, continuous, sum(base.required for base in bases), bases[0].rules)
