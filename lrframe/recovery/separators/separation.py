"""One round of every separator."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

from lrframe.linking.rows import CUT, Coupling
from lrframe.recovery.separators.mixed_integer_rounding import mixed_integer_rounding
from lrframe.relaxation.problem import DualProblem
from lrframe.restricted_master.column_generation import RestrictedMaster
from lrframe.run.ledger import Run

#: Finds rows of kind CUT that a master's solution violates, and no schedule of its problem does.
#: They must treat the units of one group alike. It counts its work on the Run.
Separator: TypeAlias = Callable[[RestrictedMaster, Run], Coupling | None]

SEPARATORS: tuple[Separator, ...] = (mixed_integer_rounding,)


def with_cuts(master: RestrictedMaster, run: Run) -> DualProblem:
    """With new cuts in place of those that have no price. The same problem, if none is found."""
    problem = master.problem
    found = [cuts for separate in SEPARATORS if (cuts := separate(master, run))]
    if found:
        assert master.primal is not None
        is_unpriced = (master.centre == 0) & (master.primal.prices == 0)
        problem = problem.keeping_rows(~(is_unpriced & (problem.coupling.rows["kind"] == CUT)))
    for cuts in found:
        problem = problem.with_rows(cuts)
    return problem
