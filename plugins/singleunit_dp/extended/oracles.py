"""The extended formulations as oracles: HiGHS solves them as linear programs."""

from __future__ import annotations

import math
from abc import abstractmethod
from typing import Annotated, Any

import msgspec

from lrframe.oracle import Fleet, Options, ProgramBuilder, ProgramOracle, UnitTerms
from singleunit_dp.extended.flow import add_flow_formulation, flow_size
from singleunit_dp.extended.interval import add_interval_formulation, interval_size
from singleunit_dp.levels.outputs import output_levels
from singleunit_dp.oracles import refuse_quadratic, refuse_trees

MOST_LEVELS = 100_000


class ExtendedOptions(Options, frozen=True):
    #: For all the oracle's units together; each variable takes about 1 kB.
    most_variables: Annotated[int, msgspec.Meta(ge=1)] = 3_000_000


class _ExtendedOracle(ProgramOracle):
    Options = ExtendedOptions
    takes_trees = False

    @classmethod
    @abstractmethod
    def size(cls, fleet: Fleet, u: int) -> float: ...

    @classmethod
    def refusals(cls, fleet: Fleet, options: Any) -> dict[int, str]:
        refused = refuse_quadratic(fleet) | (
            {} if cls.takes_trees else refuse_trees(fleet, "extended-tree")
        )
        sizes = {u: cls.size(fleet, u) for u in range(len(fleet.units)) if u not in refused}
        limit = f"the limit of {options.most_variables:,} (oracles.{cls.name}.most_variables)"
        for u in [u for u, size in sizes.items() if size > options.most_variables]:
            size = sizes.pop(u)
            extent = (
                f"about {size:,} variables" if size < math.inf else f"over {MOST_LEVELS:,} levels"
            )
            refused[u] = f"its program would have {extent}, past {limit}"
        if (total := sum(sizes.values())) > options.most_variables:
            reason = f"together their programs would have about {total:,} variables, past {limit}"
            refused |= dict.fromkeys(sizes, reason)
        return refused


class IntervalOracle(_ExtendedOracle):
    """The linear program over on-intervals: O(T³) variables, on a chain."""

    name = "extended-interval"

    @classmethod
    def size(cls, fleet: Fleet, u: int) -> float:
        return interval_size(fleet, u)

    def formulate(self, builder: ProgramBuilder, unit: int) -> UnitTerms:
        return add_interval_formulation(builder, self.fleet, unit)


class FlowOracle(_ExtendedOracle):
    """The linear program of flows between states: O(T) variables, on a chain."""

    name = "extended-flow"
    handles = "weights", "several_roots"

    @classmethod
    def size(cls, fleet: Fleet, u: int) -> float:
        levels = output_levels(fleet, u, MOST_LEVELS)
        return math.inf if levels is None else flow_size(fleet, u, levels)

    def formulate(self, builder: ProgramBuilder, unit: int) -> UnitTerms:
        levels = output_levels(self.fleet, unit, MOST_LEVELS)
        assert levels is not None
        return add_flow_formulation(builder, self.fleet, unit, levels)


class TreeOracle(FlowOracle):
    """The linear program of flows between states: O(N) variables, on any tree."""

    name = "extended-tree"
    takes_trees = True
