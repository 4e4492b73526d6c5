"""What every pricing rule starts from: a case, the run's own prices, and its schedule."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from lrframe.duals.price_set import PriceSet
from lrframe.duals.row_prices import price_set, row_prices
from lrframe.model import Case
from lrframe.model.arrays import FREE, Flags, Ints, Mask
from lrframe.model.plants.commitment import commitment_of
from lrframe.model.schedule import Schedule
from lrframe.oracle_pool.pool import OraclePool
from lrframe.relaxation.line_limits import with_limits
from lrframe.relaxation.problem import DualProblem
from lrframe.run.compiler_watch import watching_compiler
from lrframe.run.ledger import Run
from lrframe.settings import Settings
from lrframe.solver.ties import Hull, Model, break_ties
from lrframe.verify.verifier import Verdict, verify


@dataclass(eq=False)
class PricedCase:
    """`own` are the run's prices. Every search starts from them, and ties go to the nearest."""

    case: Case
    own: PriceSet
    settings: Settings

    @contextmanager
    def problem(self, case: Case | None = None, apart: Iterable[str] = ()) -> Iterator[DualProblem]:
        """With a row for each line limit that the run priced. `case` may have other units."""
        case = case or self.case
        with OraclePool.of(case, self.settings) as pool, watching_compiler():
            yield with_limits(DualProblem.of(case, pool, apart), list(self.own.lines or ()))

    def hull(self) -> Hull:
        return Hull(Run(self.case, self.settings))

    def duals(self, model: Model, problem: DualProblem) -> PriceSet:
        found = break_ties(model, model.solve(problem, row_prices(problem, self.own)), self.own)
        return price_set(found.problem, problem.system.markets.tied(found.prices))


@dataclass(eq=False)
class Market(PricedCase):
    """`windows` numbers, by node, the spans within which losses are netted against profits."""

    schedule: Schedule
    windows: Ints
    _found: dict[Callable[[Market], PriceSet], PriceSet] = field(default_factory=dict)

    @cached_property
    def verdict(self) -> Verdict:
        return verify(self.case, self.schedule)

    @cached_property
    def on(self) -> Flags:
        """By slot."""
        return commitment_of(self.case, self.schedule)

    def prices_by(self, rule: Callable[[Market], PriceSet]) -> PriceSet:
        """Found once, as some rules build on others."""
        if rule not in self._found:
            self._found[rule] = rule(self)
        return self._found[rule]


def committed(forced: Mask, on: Flags) -> Mask:
    """With every cell that is free held to a commitment."""
    return np.where(forced == FREE, on, forced).astype(np.int8)
