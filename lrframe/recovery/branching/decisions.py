"""What a branch or a dive may decide, and the problem that results."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lrframe.masters.bundle.restricted_master import RestrictedMaster
from lrframe.model.arrays import Ints
from lrframe.relaxation.problem import DualProblem
from lrframe.relaxation.rows import BRANCH, CONTINUOUS_TERM, UNIT_TERM, Coupling, make_rows, records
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


def decided(problem: DualProblem, decisions: Sequence[Decision]) -> DualProblem:
    forced = problem.forced.copy()
    for decision in decisions:
        if isinstance(decision, Force):
            forced[decision.units, decision.node] = decision.status
    for units, node, sign, number in (each for each in decisions if isinstance(each, Count)):
        # In MW, so that the row's price is of the size of the others.
        size = sign * (problem.scales.capacity[units].max() or 1.0)
        row = make_rows(BRANCH, [node], size * number, last_unit=len(units))
        terms = records(UNIT_TERM, unit=units, commitment=size)
        problem = problem.with_rows(Coupling(row, terms, np.zeros(0, CONTINUOUS_TERM)))
    return problem.forcing(forced)


def child_of(
    parent: RestrictedMaster, decisions: Sequence[Decision], run: Run | None = None
) -> RestrictedMaster:
    return parent.moved_to(decided(parent.problem, decisions), run=run)
