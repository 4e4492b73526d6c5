"""The dual function: what a master sees of a case."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from lrframe.linking.columns import ContinuousColumns
from lrframe.linking.grid import FlowLimit, Grid
from lrframe.linking.rows import (
    BALANCE,
    LINE,
    Coupling,
    carried_over,
    continuous_supply,
    net_costs,
    spread_prices,
    spread_product_prices,
    unit_supply,
)
from lrframe.linking.system import System
from lrframe.model import Case, Tree
from lrframe.model.arrays import FREE, Flags, Floats, Ints, Mask
from lrframe.model.constraints import LINE_FLOW
from lrframe.oracle import Prices, Request
from lrframe.oracle_pool.pool import OraclePool
from lrframe.oracle_pool.proposals import Proposals
from lrframe.relaxation.groups import Groups, group_units
from lrframe.relaxation.scales import Scales, merit_order_prices

# Two values of the dual function that differ by less than this share are equal.
ROUNDING = 1e-14


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The dual function at some prices.

    `value` is a lower bound on the cost of every schedule of `problem`, and infinite if a unit has
    none. `proposals` has a row per group, and `amounts` are those of the continuous columns.
    """

    problem: DualProblem
    prices: Floats
    value: float
    proposals: Proposals
    amounts: Floats
    #: For how many groups an oracle was called.
    asked: int

    def beats(self, value: float) -> bool:
        """By more than rounding, which must not choose among prices that tie."""
        return self.value > value + ROUNDING * abs(value) or value == -np.inf

    @property
    def commitment(self) -> Flags:
        return self.proposals.on[self.problem.groups.of_unit]

    @property
    def oracle_gap(self) -> float:
        problem = self.problem
        costs_over_bounds = self.proposals.cost.sum(axis=1) - self.proposals.bound
        revenue = (problem.weight * self.prices * self.supply).sum()
        return max(float((problem.groups.size * costs_over_bounds).sum() - revenue), 0.0)

    @cached_property
    def supply(self) -> Floats:
        """What the units put into each row."""
        problem = self.problem
        proposals = self.proposals
        given = (
            proposals.power,
            proposals.reserve,
            proposals.on.astype(np.float64),
            proposals.awards,
        )
        return unit_supply(problem.coupling, problem.groups.of_unit, *given)

    @cached_property
    def shortfall(self) -> Floats:
        """What each row still lacks: a subgradient."""
        coupling = self.problem.coupling
        given = continuous_supply(coupling, self.amounts)
        return np.asarray(coupling.rows["required"] - self.supply - given)


@dataclass(frozen=True, eq=False)
class DualProblem:
    """Units that answer prices, and the rows that those prices belong to.

    A row's price is per MWh; its multiplier is that times its `weight`, the node's expected hours.
    Recovery derives narrower problems from the case's own: with more cells `forced`, more rows, or
    a part of the units and nodes, the rest standing as a `fixed_cost` and a lower requirement.
    `system` is always that of the whole case.
    """

    pool: OraclePool
    system: System
    scales: Scales
    kinds: Ints
    forced: Mask
    coupling: Coupling
    columns: ContinuousColumns
    #: The network, if there are line limits to screen.
    grid: Grid | None
    fixed_cost: float = 0.0
    #: By line: the first column of the block that holds its priced overflow.
    overflows: Mapping[int, int] = field(default_factory=dict)

    @classmethod
    def of(cls, case: Case, pool: OraclePool, apart: Iterable[str] = ()) -> DualProblem:
        fleet = pool.fleet
        network = case.network
        is_limited = network and np.isfinite(network.limits).any()
        has_interface = any(t.quantity == LINE_FLOW for c in case.constraints for t in c.terms)
        is_needed = network and network.lines and (is_limited or has_interface)
        grid = Grid(network, pool.checkpoint) if network and is_needed else None
        system = System(case, grid, apart)
        count = len(fleet.units)
        roles = np.arange(count)
        roles[: len(case.units)] = system.roles()
        # Identical units are one kind only if they have one oracle, and one role in the rows.
        oracles = pool.oracle_of_unit.clip(0)
        kinds = firsts((fleet.kinds() * len(pool.oracles) + oracles) * count + roles)
        # Twins that commit ahead stay apart: a count of them does not say which is on where.
        stays_apart = fleet.units["commit_ahead"] | fleet.units["modes"]
        # So do those with bits or rows of their own, which a twin would not share.
        stays_apart[[case.unit_index[n] for n in system.ties.of_asset if n in case.unit_index]] = (
            True
        )
        kinds = firsts(np.where(stays_apart, count + np.arange(count), kinds))
        rows = system.coupling, system.columns, grid if is_limited else None
        return cls(pool, system, Scales.of(pool, system), kinds, fleet.forced, *rows)

    def __len__(self) -> int:
        return len(self.coupling.rows)

    @property
    def tree(self) -> Tree:
        return self.pool.tree

    @property
    def typical_price(self) -> float:
        return self.scales.price

    @property
    def cost_ceiling(self) -> float:
        return self.scales.ceiling

    @property
    def has_line_limits(self) -> bool:
        return self.grid is not None

    @property
    def is_ahead(self) -> Flags:
        """By unit: whether its status is one for all the nodes of a period."""
        return np.asarray(self.pool.fleet.units["commit_ahead"])

    @cached_property
    def groups(self) -> Groups:
        return group_units(self.kinds, self.forced)

    @cached_property
    def weight(self) -> Floats:
        fleet = self.pool.fleet
        return np.asarray(fleet.probability[self.coupling.rows["node"]] * fleet.period_hours)

    @cached_property
    def floor(self) -> Floats:
        """The least price of each row."""
        return np.where(self.coupling.rows["at_least"], 0.0, -np.inf)

    @cached_property
    def limits(self) -> dict[FlowLimit, int]:
        """The line limits that have entered, each with its row."""
        rows = self.coupling.rows
        (at,) = np.nonzero(rows["kind"] == LINE)
        fields = (rows[name][at].tolist() for name in FlowLimit._fields)
        return dict(zip(map(FlowLimit, *fields), at.tolist(), strict=True))

    def evaluate(self, prices: Floats) -> Evaluation:
        prices = np.array(prices, np.float64)
        groups = self.groups
        request = Request(groups.leader, self.group_prices(prices), groups.forced)
        return self._valued(prices, self.pool.ask(request, self.product_prices(prices)))

    def evaluate_after(self, earlier: Evaluation, source: Ints) -> Evaluation:
        """At another problem's prices, whose group source[g] has the unit of this one's group g.

        An answer still holds if it faces the same prices, and obeys each newly forced cell.
        """
        old = earlier.problem.coupling.rows
        groups = self.groups
        prices = carried_over(earlier.prices, old, self.coupling.rows)
        if np.count_nonzero(prices) < np.count_nonzero(earlier.prices):
            return self.evaluate(prices)
        proposals = Proposals._make(array[source] for array in earlier.proposals)
        was = earlier.problem.groups.forced[source]
        now = groups.forced
        is_stale = ((now != was) & ((was != FREE) | (now != proposals.on))).max(axis=1)
        if self.pool.plants:
            is_stale = self.pool.layout.with_kin(is_stale[groups.of_unit])[groups.leader]
        (stale,) = np.nonzero(is_stale)
        if len(stale):
            stale_prices = Prices(
                *(each if len(each) == 1 else each[stale] for each in self.group_prices(prices))
            )
            request = Request(groups.leader[stale], stale_prices, now[stale])
            proposals.put(stale, self.pool.ask(request, self.product_prices(prices)[stale]))
        return self._valued(prices, proposals, len(stale))

    def _valued(self, prices: Floats, proposals: Proposals, asked: int | None = None) -> Evaluation:
        groups = self.groups
        multipliers = self.weight * prices
        net_cost = net_costs(self.coupling, self.columns.cost, multipliers)
        amounts = self.columns.best_amounts(net_cost)
        # Sums, not dot products, whose rounding may depend on the number of threads.
        required = self.coupling.rows["required"]
        parts = multipliers * required, net_cost * amounts, groups.size * proposals.bound
        value = self.fixed_cost + float(np.concatenate(parts).sum())
        return Evaluation(
            self, prices, value, proposals, amounts, len(proposals.on) if asked is None else asked
        )

    def first_prices(self) -> Floats:
        energy = merit_order_prices(self.pool.fleet_of_units, self.system)
        return self.with_tie_prices(self.system.row_prices(energy, np.zeros_like(energy)))

    def with_tie_prices(self, prices: Floats) -> Floats:
        """Each slot that decides a flow gets all of that flow's margin, which is best."""
        rows, columns, _ = self.system.ties
        if not len(rows):
            return prices
        prices = prices.copy()
        prices[rows] = 0
        net_cost = net_costs(self.coupling, self.columns.cost, self.weight * prices)
        prices[rows] = -net_cost[columns] / self.weight[rows]
        return prices

    def stuck_units(self) -> list[int]:
        """The slots that have no schedule at all."""
        bounds = self.evaluate(np.zeros(len(self))).proposals.bound
        return np.flatnonzero(bounds[self.groups.of_unit] == np.inf).tolist()

    def group_prices(self, prices: Floats) -> Prices:
        groups = self.groups
        return Prices(
            *spread_prices(self.coupling, prices, groups.led, len(groups.size), len(self.tree))
        )

    def product_prices(self, prices: Floats) -> Floats:
        """By group, node and reserve product."""
        found = np.zeros((*self.groups.forced.shape, self.pool.products))
        if found.size:
            spread_product_prices(self.coupling, prices, self.groups.led, found)
        return found

    def forcing(self, forced: Mask) -> DualProblem:
        return replace(self, forced=forced)

    def with_rows(self, more: Coupling) -> DualProblem:
        """These rows may tell apart units that are in different groups, so those never rejoin."""
        kinds = self.groups.leader[self.groups.of_unit]
        return replace(self, coupling=self.coupling.joined(more), kinds=kinds)

    def keeping_rows(self, kept: Flags) -> DualProblem:
        return self if kept.all() else replace(self, coupling=self.coupling.with_rows(kept))

    def energy_prices(self, prices: Floats) -> Floats:
        """By node, the highest price of an island's balance, or zero."""
        rows = self.coupling.rows
        highest = np.zeros(len(self.tree))
        balances = rows["kind"] == BALANCE
        np.maximum.at(highest, rows["node"][balances], prices[balances])
        return highest


def firsts(labels: Ints) -> Ints:
    """For each position, the first with the same label."""
    _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
    return first[inverse]
