"""The linking rows that every run of a case has, and its continuous columns."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable

import numpy as np

from lrframe.linking.asset_rows import most_award, own_rules, owners
from lrframe.linking.builder import RowBuilder
from lrframe.linking.grid import Grid
from lrframe.linking.markets import MarketRows, Places
from lrframe.linking.rows import (
    BALANCE,
    ENERGY,
    NONE,
    OWN,
    PRODUCT_TERM,
    REQUIREMENT,
    RESERVE,
    UNIT_TERM,
    records,
)
from lrframe.linking.ties import add_ties
from lrframe.model import Case, Storage
from lrframe.model.arrays import Floats, Ints
from lrframe.model.constraints import CO2, FUEL
from lrframe.model.derived.flows import RENEWABLE
from lrframe.model.derived.fuel_terms import terms_of
from lrframe.model.series import stacked


class System:
    """Rows: a balance per island and node; reserve where it is required; each asset's own; and
    those of `markets`.

    Columns come in blocks of one per node. Renewables of one bus and cost share a block.
    """

    def __init__(
        self,
        case: Case,
        grid: Grid | None = None,
        apart: Iterable[str] = (),
        *,
        own_rows_only: bool = False,
    ) -> None:
        """Renewables that are `apart` share no block. With `own_rows_only`, it has no markets."""
        self.case = case
        self.nodes = len(case.tree)
        network = case.network
        self._every = np.arange(self.nodes)
        self.weight = case.tree.weight * case.period_hours
        self.unit_bus = np.array([case.bus_index(unit.bus) for unit in case.units])
        self.demand = network.demand if network else np.array([case.demand], float)
        self.island = network.island if network else np.zeros(1, np.int64)
        self.islands = int(self.island.max()) + 1
        self.reserved = np.flatnonzero(case.reserve)
        #: The least output that units can be asked for, unless at a penalty.
        self.net_demand = case.demand - case.uncommitted_range()[1]
        builder = RowBuilder()
        self._add_balances(builder)
        self._add_flows(builder, apart)
        self._levels: dict[str, Ints] = {}
        #: By asset: its own rows, by rule and node.
        self.own_rows = {
            name: self._add_own_rows(builder, name, store) for name, store in owners(case).items()
        }
        self.ties = add_ties(case, builder, self._columns_of)
        self._add_penalties(builder)
        self.places = Places(self._columns_of, self._levels, self.feeds)
        if not own_rows_only:
            self.markets = MarketRows(case, builder, self.places, grid)
        self.coupling, self.columns = builder.build()

    def _add_balances(self, builder: RowBuilder) -> None:
        for island in range(self.islands):
            units = records(UNIT_TERM, unit=np.arange(len(self.unit_bus)), energy=1)
            builder.add_rows(
                BALANCE,
                self._every,
                self.demand[self.island == island].sum(axis=0),
                units[self.island[self.unit_bus] == island],
                uniform=ENERGY if self.islands == 1 and not self.case.slots.switches else NONE,
            )
        # What is awarded as a product that shares the ramp is not spinning reserve any more.
        reserves = self.case.reserves
        offered = {o.product for o in reserves.offers if reserves.product_of(o).shares_ramp}
        shared = sorted(reserves.index[name] for name in offered)
        self._reserve_rows = builder.add_rows(
            REQUIREMENT,
            self.reserved,
            np.array(self.case.reserve)[self.reserved],
            records(UNIT_TERM, unit=np.arange(len(self.unit_bus)), reserve=1),
            records(PRODUCT_TERM, product=shared, value=-1),
            uniform=RESERVE,
        )

    def _add_flows(self, builder: RowBuilder, apart: Iterable[str]) -> None:
        case = self.case
        blocks = dict[object, int]()
        inner = range(case.first_inner - len(case.units), case.first_award - len(case.units))
        #: The flows that are columns: all but the inner ones, and the units' awards.
        self._flows = [
            at
            for at, flow in enumerate(case.flows)
            if at not in inner and (flow.owner not in case.unit_index or flow.feeds)
        ]
        flows = [
            flow._replace(high=most_award(case, flow)) if flow.kind in case.reserves.index else flow
            for flow in map(case.flows.__getitem__, self._flows)
        ]
        in_terms = (term.asset for each in case.constraints for term in each.terms)
        apart = {*apart, *case.reserves.offers_of, *in_terms}
        keys = (
            (flow.feeds, flow.cost.tobytes())
            if flow.kind == RENEWABLE and flow.owner not in apart
            else at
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
        fed = [(block, *each) for block, at in enumerate(firsts) for each in flows[at].feeds]
        shares = stacked([share for _, _, share in fed])
        fields = [("block", "i8"), ("bus", "i8"), ("share", "f8", shares.shape[1:])]
        #: Which block feeds which bus, by what share: one, or one for each node if any changes.
        self.feeds = feeds = np.array(
            [(block, bus, share) for (block, bus, _), share in zip(fed, shares, strict=True)],
            fields,
        )
        balances = self.island[feeds["bus"], None] * self.nodes + self._every
        builder.enter(balances, columns[feeds["block"]], feeds["share"])

    def _columns_of(self, flow: int) -> Ints:
        return int(self._block[bisect_left(self._flows, flow)]) * self.nodes + self._every

    def _add_own_rows(self, builder: RowBuilder, name: str, store: Storage | None) -> Ints:
        tree = self.case.tree
        found = []
        if store:
            # A cyclic store's last level stands for that of every leaf, and comes before each root.
            stands_for = self._every.copy()
            if store.cyclic:
                stands_for[tree.child_count == 0] = self._every[-1]
            cost = np.bincount(stands_for, self.weight * store.level_cost, self.nodes)
            level = builder.add_columns(cost, *store.level_limits(tree))[stands_for]
            self._levels[name] = level
        for rule in own_rules(self.case, name, store):
            rows = builder.add_rows(OWN, self._every, rule.required, at_least=rule.at_least)
            for flow, value in rule.flows.items():
                builder.enter(rows, self._columns_of(flow), value)
            if store:
                carried = slice(0 if store.cyclic else tree.roots, None)
                builder.enter(rows, level, rule.level)
                kept = np.broadcast_to(rule.level_before, self.nodes)[carried]
                builder.enter(rows[carried], level[tree.parent[carried]], kept)
            found.append(rows)
        return np.array(found)

    def _add_penalties(self, builder: RowBuilder) -> None:
        case = self.case
        every = self._every
        weight = self.weight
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
        """By flow and node, but for the units' awards. Renewables of a block are curtailed
        alike."""
        at = self._block[:, None] * self.nodes + self._every
        least = self.columns.lower[at]
        room = (self.columns.upper - self.columns.lower)[at]
        share = np.divide(amounts[at] - least, room, out=np.zeros_like(room), where=room > 0)
        found = np.zeros((len(self.case.flows), self.nodes))
        found[self._flows] = self._low + share.clip(0, 1) * (self._high - self._low)
        return found

    def injection(self, power: Floats, amounts: Floats) -> Floats:
        """By bus and node, what the units and the continuous columns give, less demand."""
        feeds = self.feeds
        power = power[: len(self.unit_bus)]
        given = amounts.reshape(-1, self.nodes)[feeds["block"]] * feeds["share"]
        return self._by_bus(self.unit_bus, power) + self._by_bus(feeds["bus"], given) - self.demand

    def _by_bus(self, buses: Ints, power: Floats) -> Floats:
        places = buses[:, None] * self.nodes + self._every
        total = np.bincount(places.ravel(), power.ravel(), self.demand.size)
        return total.astype(float, copy=False).reshape(-1, self.nodes)

    def roles(self) -> Ints:
        """By unit: a number that is the same for those that every row treats alike."""
        case = self.case
        roles = dict[object, int]()
        traits: list[list[object]] = [[bus] for bus in self.unit_bus.tolist()]
        reserves = case.reserves
        index = case.unit_index
        for offer in (offer for offer in reserves.offers if offer.asset in index):
            traits[index[offer.asset]].append((offer.product, offer.capacity, offer.price))
            # A ramp that never binds from period to period may still bound an award.
            unit = case.units[index[offer.asset]]
            traits[index[offer.asset]].append((unit.ramp_up, unit.ramp_down))
        for zone, members in reserves.members.items():
            for name in members & index.keys():
                traits[index[name]].append(zone)
        for at, constraint in enumerate(case.constraints):
            for term in (term for term in terms_of(case, constraint) if term.asset in index):
                traits[index[term.asset]].append((at, term.quantity, term.coefficient))
                if term.quantity in (FUEL, CO2):
                    unit = case.units[index[term.asset]]
                    uses = unit.fuel_use, unit.startup_fuels, *unit.node_fuel_curves.items()
                    traits[index[term.asset]].append((unit.fuel, *uses))
        return np.array([roles.setdefault(tuple(each), len(roles)) for each in traits])

    def split(self, values: Floats) -> tuple[Floats, Floats]:
        """From a value per row: the balances' by island and node, and the reserves' by node."""
        reserve = np.zeros(self.nodes)
        reserve[self.reserved] = values[self._reserve_rows]
        return values[: self.islands * self.nodes].reshape(self.islands, -1), reserve

    def row_prices(self, energy: Floats, reserve: Floats) -> Floats:
        """`energy` is by node, or by island and node."""
        prices = np.zeros(len(self.coupling.rows))
        prices[: self.islands * self.nodes] = np.resize(energy, self.islands * self.nodes)
        prices[self._reserve_rows] = reserve[self.reserved]
        for store in self.case.storage:
            prices[self.own_rows[store.name][0]] = np.median(energy)
        return prices
