"""What a branch or a dive may decide, and the problem that results."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lrframe.linking.rows import BRANCH, CONTINUOUS_TERM, UNIT_TERM, Coupling, make_rows, records
from lrframe.model.arrays import Ints
from lrframe.relaxation.problem import DualProblem
from lrframe.restricted_master.column_generation import RestrictedMaster
from lrframe.run.ledger import Run


class Force(NamedTuple):
    """These units have this status at a node."""

    units: Ints
    node: int
    status: int


class Count(NamedTuple):
    """At least (sign 1) or at most (sign −1) so many of these units are on at a node."""

    units: Ints
    node: int
    sign: int
    number: int


Decision = Force | Count


def _nodes_of(problem: DualProblem, decision: Decision) -> slice:
    """Its own node; or its whole period, for units that commit ahead."""
    if not problem.is_ahead[decision.units[0]]:
        return slice(decision.node, decision.node + 1)
    period = problem.tree.depth[decision.node]
    return slice(*problem.pool.fleet.first_at[period : period + 2])


def decided(problem: DualProblem, decisions: Sequence[Decision]) -> DualProblem:
    forced = problem.forced.copy()
    tree = problem.tree
    for decision in decisions:
        if isinstance(decision, Force):
            nodes = _nodes_of(problem, decision)
            forced[decision.units, nodes] = decision.status
    for count in (each for each in decisions if isinstance(each, Count)):
        units, node, sign, number = count
        # In MW, so that the row's price is of the size of the others.
        size = sign * (problem.scales.capacity[units].max() or 1.0)
        size *= tree.probability[_nodes_of(problem, count)].sum() / tree.probability[node]
        row = make_rows(BRANCH, [node], size * number, last_unit=len(units))
        terms = records(UNIT_TERM, unit=units, commitment=size)
        problem = problem.with_rows(Coupling(row, terms, np.zeros(0, CONTINUOUS_TERM)))
    return problem.forcing(forced)


def child_of(
    parent: RestrictedMaster, decisions: Sequence[Decision], run: Run | None = None
) -> RestrictedMaster:
    return parent.moved_to(decided(parent.problem, decisions), run=run)
