"""The dual function: what a master sees of a case."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lrframe.model import Case
from lrframe.model.arrays import Flags, Floats, Ints, Mask, Records
from lrframe.oracle import Prices, Request
from lrframe.relaxation.columns import Columns
from lrframe.relaxation.examine import Offers
from lrframe.relaxation.grid import FlowLimit
from lrframe.relaxation.groups import Groups, group_units
from lrframe.relaxation.panel import Panel
from lrframe.relaxation.plain import Plain
from lrframe.relaxation.rows import COMMITMENT, ENERGY, RESERVE, Coupling, add_supply, spread_prices
from lrframe.relaxation.scales import Scales


class Evaluation(NamedTuple):
    """The dual function at some prices.

    `value` is a lower bound on the cost of every schedule of `problem`, and infinite if a unit has
    none. `shortfall` is what each row still lacks: a subgradient. `offers` has a row per group,
    and `amounts` are those of the plain columns.
    """

    problem: DualProblem
    prices: Floats
    value: float
    shortfall: Floats
    offers: Offers
    amounts: Floats


@dataclass(frozen=True, eq=False)
class DualProblem:
    """Units that answer prices, and the rows that those prices belong to.

    A row's price is per MWh; its multiplier is that times its `weight`, the node's expected hours.
    Recovery derives narrower problems from the case's own: with more cells `forced`, more rows, or
    fewer `units`, the others standing as a `fixed_cost` and a lower requirement.
    """

    panel: Panel
    plain: Plain
    scales: Scales
    units: Ints
    kinds: Ints
    forced: Mask
    coupling: Coupling
    columns: Columns
    fixed_cost: float = 0.0
    fixed_on: Flags | None = None
    fixed_injection: Floats | float = 0.0
    #: The line limits that have entered, each with its row; and by line and node, the column of
    #: any priced overflow.
    limits: Mapping[FlowLimit, int] = field(default_factory=dict)
    overflows: Mapping[tuple[int, int], int] = field(default_factory=dict)

    @classmethod
    def of(cls, case: Case, panel: Panel) -> DualProblem:
        fleet = panel.fleet
        plain, units = Plain(case), np.arange(len(fleet.units))
        # Identical units are one kind only if they have one oracle and one bus too.
        kinds = _firsts(
            (fleet.kinds() * len(panel.oracles) + panel.post) * len(plain.island) + plain.unit_bus
        )
        coupling = Coupling.of(plain.rows, plain.patterns, plain.nodes)
        scales = Scales(fleet, plain)
        return cls(panel, plain, scales, units, kinds, fleet.forced, coupling, plain.columns)

    def __len__(self) -> int:
        return len(self.coupling.rows)

    @cached_property
    def groups(self) -> Groups:
        return group_units(self.kinds, self.forced)

    @cached_property
    def weight(self) -> Floats:
        fleet = self.panel.fleet
        return np.asarray(fleet.probability[self.coupling.rows["node"]] * fleet.period_hours)

    @cached_property
    def floor(self) -> Floats:
        """The least price of each row."""
        return np.where(self.coupling.rows["at_least"], 0.0, -np.inf)

    def evaluate(self, prices: Floats) -> Evaluation:
        groups, columns, required = self.groups, self.columns, self.coupling.rows["required"]
        request = Request(
            self.units[groups.leader], self.unit_prices(prices, groups.leader), groups.forced
        )
        offers = self.panel.ask(request)
        multipliers = self.weight * prices
        net_cost = columns.net_cost(multipliers)
        amounts = np.where(net_cost < 0, columns.upper, columns.lower)
        # Sums, not dot products, whose rounding may depend on the number of threads.
        parts = multipliers * required, net_cost * amounts, groups.size * offers.bound
        value = self.fixed_cost + float(np.concatenate(parts).sum())
        supply = self.supply(groups.leader, groups.size, offers.power, offers.reserve, offers.on)
        shortfall = required - supply - columns.activity(amounts, len(self))
        return Evaluation(self, prices, value, shortfall, offers, amounts)

    def stuck_units(self) -> list[int]:
        """The units that have no schedule at all."""
        bounds = self.evaluate(np.zeros(len(self))).offers.bound
        return [int(unit) for unit in self.units[bounds[self.groups.of_unit] == np.inf]]

    def unit_prices(self, prices: Floats, units: Ints) -> Prices:
        quantities = ENERGY, RESERVE, COMMITMENT
        return Prices(*(spread_prices(self.coupling, prices, each, units) for each in quantities))

    @cached_property
    def _quantities(self) -> list[int]:
        return sorted({ENERGY, RESERVE, COMMITMENT} & set(self.coupling.rows["quantity"].tolist()))

    def supply(self, units: Ints, size: Ints, *amounts: np.ndarray) -> Floats:
        """What units put into each row, given their power, reserve and status by node."""
        supply = np.zeros(len(self))
        for quantity in self._quantities:
            amount = amounts[quantity].astype(np.float64, copy=False)
            add_supply(self.coupling, quantity, units, size, amount, supply)
        return supply

    def forcing(self, forced: Mask) -> DualProblem:
        return replace(self, forced=forced)

    def with_rows(self, rows: Records, patterns: Floats) -> DualProblem:
        """More rows, whose `pattern` counts from the first of these patterns."""
        old, rows = self.coupling, rows.copy()
        rows["pattern"] += len(old.patterns)
        joined = np.concatenate([old.rows, rows]), np.vstack([old.patterns, patterns])
        return replace(self, coupling=Coupling.of(*joined, self.plain.nodes))

    def core(self, kept: Ints, cost: Floats, *amounts: np.ndarray) -> DualProblem:
        """Only the `kept` units stay free; the others keep this cost, power, reserve and status."""
        frozen = np.setdiff1d(np.arange(len(self.units)), kept)
        rows = self.coupling.rows.copy()
        rows["required"] -= self.supply(frozen, np.ones_like(frozen), *(a[frozen] for a in amounts))
        return replace(
            self,
            units=self.units[kept],
            kinds=_firsts(self.kinds[kept]),
            forced=self.forced[kept],
            coupling=Coupling.of(rows, self.coupling.patterns[:, kept], self.plain.nodes),
            fixed_cost=self.fixed_cost + float(cost[frozen].sum()),
            fixed_injection=self.fixed_injection
            + self.plain.by_bus(self.units[frozen], amounts[ENERGY][frozen]),
            fixed_on=self.commitment(amounts[COMMITMENT] > 0.5),
        )

    def commitment(self, on: Flags) -> Flags:
        """The whole fleet's status, given that of this problem's units."""
        whole = on.copy() if self.fixed_on is None else self.fixed_on.copy()
        whole[self.units] = on
        return whole


def _firsts(labels: Ints) -> Ints:
    """For each position, the first with the same label."""
    _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
    return first[inverse]
