"""The linking rows that every run of a case has, and its continuous columns."""

from __future__ import annotations

import numpy as np

from lrframe.model import Case, Storage
from lrframe.model.arrays import Floats, Ints
from lrframe.model.flows import RENEWABLE
from lrframe.relaxation.builder import RowBuilder
from lrframe.relaxation.own_rules import own_rules
from lrframe.relaxation.rows import (
    BALANCE,
    ENERGY,
    NONE,
    OWN,
    REQUIREMENT,
    RESERVE,
    UNIT_TERM,
    records,
)


class System:
    """Rows: a balance per island and node; reserve where it is required; each storage's own.

    Columns come in blocks of one per node. Renewables of one bus and cost share a block.
    """

    def __init__(self, case: Case) -> None:
        self.case, self.nodes, network = case, len(case.tree), case.network
        self.weight, self._every = case.tree.weight * case.period_hours, np.arange(self.nodes)
        self.unit_bus = np.array([case.bus_index(unit.bus) for unit in case.units])
        self.demand = network.demand if network else np.array([case.demand], float)
        self.island = network.island if network else np.zeros(1, np.int64)
        self.islands = int(self.island.max()) + 1
        self.reserved = np.flatnonzero(case.reserve)
        #: The least output that units can be asked for, unless at a penalty.
        self.net_demand = case.demand - case.uncommitted_range()[1]
        builder = RowBuilder()
        self._add_balances(builder)
        self._add_flows(builder)
        #: By storage unit: its columns of levels, and its own rows by rule and node.
        self.levels: dict[str, Ints] = {}
        self.own_rows = {store.name: self._add_own_rows(builder, store) for store in case.storage}
        self._add_penalties(builder)
        self.coupling, self.columns = builder.build()

    def _add_balances(self, builder: RowBuilder) -> None:
        for island in range(self.islands):
            units = records(UNIT_TERM, unit=np.arange(len(self.unit_bus)), energy=1)
            builder.add_rows(
                BALANCE,
                self._every,
                self.demand[self.island == island].sum(axis=0),
                units[self.island[self.unit_bus] == island],
                uniform=ENERGY if self.islands == 1 else NONE,
            )
        self._reserve_rows = builder.add_rows(
            REQUIREMENT,
            self.reserved,
            np.array(self.case.reserve)[self.reserved],
            records(UNIT_TERM, unit=np.arange(len(self.unit_bus)), reserve=1),
            uniform=RESERVE,
        )

    def _add_flows(self, builder: RowBuilder) -> None:
        flows, blocks = self.case.flows, dict[object, int]()
        keys = (
            (flow.feeds, flow.cost.tobytes()) if flow.kind == RENEWABLE else at
            for at, flow in enumerate(flows)
        )
        self._block = np.array([blocks.setdefault(key, len(blocks)) for key in keys], np.int64)
        self._low, self._high, cost = (
            np.reshape([getattr(flow, name) for flow in flows], (-1, self.nodes))
            for name in ("low", "high", "cost")
        )
        firsts = np.unique(self._block, return_index=True)[1]
        low, high = np.zeros((2, len(blocks), self.nodes))
        np.add.at(low, self._block, self._low)
        np.add.at(high, self._block, self._high)
        columns = builder.add_columns(self.weight * cost[firsts], low, high).reshape(low.shape)
        #: Which block feeds which bus, by what share.
        self.feeds = feeds = np.array(
            [(block, *fed) for block, at in enumerate(firsts) for fed in flows[at].feeds],
            dtype=[("block", "i8"), ("bus", "i8"), ("share", "f8")],
        )
        balances = self.island[feeds["bus"], None] * self.nodes + self._every
        builder.enter(balances, columns[feeds["block"]], feeds["share"][:, None])

    def columns_of(self, flow: int) -> Ints:
        return int(self._block[flow]) * self.nodes + self._every

    def _add_own_rows(self, builder: RowBuilder, store: Storage) -> Ints:
        tree, found = self.case.tree, []
        self.levels[store.name] = level = builder.add_columns(0, *store.level_limits(tree))
        if store.cyclic:
            # The last node's level stands for that of every leaf, and comes before the root.
            level[tree.child_count == 0] = level[-1]
        carried = slice(0 if store.cyclic else 1, None)
        for rule in own_rules(self.case, store):
            rows = builder.add_rows(OWN, self._every, rule.required, at_least=rule.at_least)
            for flow, value in rule.flows.items():
                builder.enter(rows, self.columns_of(flow), value)
            builder.enter(rows, level, rule.level)
            builder.enter(rows[carried], level[tree.parent[carried]], rule.level_before)
            found.append(rows)
        return np.array(found)

    def _add_penalties(self, builder: RowBuilder) -> None:
        case, every, weight = self.case, self._every, self.weight
        if case.network is None and case.shortage_cost is not None:
            short = builder.add_columns(weight * case.shortage_cost, 0, self.demand[0].clip(0))
            builder.enter(every, short, 1)
        if case.network is None and case.surplus_cost is not None:
            over = builder.add_columns(weight * case.surplus_cost, 0, case.most_surplus())
            builder.enter(every, over, -1)
        if case.reserve_shortage_cost is not None:
            short = builder.add_columns(weight * case.reserve_shortage_cost, 0, case.reserve)
            builder.enter(self._reserve_rows, short[self.reserved], 1)

    def flow_amounts(self, amounts: Floats) -> Floats:
        """By flow and node. Renewables that share a block are curtailed in equal shares."""
        at = self._block[:, None] * self.nodes + self._every
        least, room = self.columns.lower[at], (self.columns.upper - self.columns.lower)[at]
        share = np.divide(amounts[at] - least, room, out=np.zeros_like(room), where=room > 0)
        return np.asarray(self._low + share.clip(0, 1) * (self._high - self._low))

    def injection(self, power: Floats, amounts: Floats) -> Floats:
        """By bus and node, what the units and the continuous columns give, less demand."""
        feeds = self.feeds
        given = amounts.reshape(-1, self.nodes)[feeds["block"]] * feeds["share"][:, None]
        return self._by_bus(self.unit_bus, power) + self._by_bus(feeds["bus"], given) - self.demand

    def _by_bus(self, buses: Ints, power: Floats) -> Floats:
        places = buses[:, None] * self.nodes + self._every
        total = np.bincount(places.ravel(), power.ravel(), self.demand.size)
        return total.astype(float, copy=False).reshape(-1, self.nodes)

    def split(self, values: Floats) -> tuple[Floats, Floats]:
        """From a value per row: the balances' by island and node, and the reserves' by node."""
        reserve = np.zeros(self.nodes)
        reserve[self.reserved] = values[self._reserve_rows]
        return values[: self.islands * self.nodes].reshape(self.islands, -1), reserve

    def row_prices(self, energy: Floats, reserve: Floats) -> Floats:
        prices = np.zeros(len(self.coupling.rows))
        prices[: self.islands * self.nodes] = np.tile(energy, self.islands)
        prices[self._reserve_rows] = reserve[self.reserved]
        for store in self.case.storage:
            prices[self.own_rows[store.name][0]] = np.median(energy)
        return prices
