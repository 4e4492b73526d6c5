"""The linking rows that every run of a case has, and its continuous columns."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from lrframe.model import Case
from lrframe.model.arrays import Floats, Ints, Records
from lrframe.model.flows import CHARGE, DISCHARGE, RENEWABLE
from lrframe.relaxation.columns import ContinuousColumns
from lrframe.relaxation.rows import (
    BALANCE,
    CONTINUOUS_TERM,
    ENERGY,
    LEVEL,
    NONE,
    REQUIREMENT,
    RESERVE,
    ROW,
    UNIT_TERM,
    Coupling,
    make_rows,
    records,
)


class System:
    """Rows: a balance per island and node; reserve where it is required; each storage's levels.

    Columns come in blocks of one per node. Renewables of one bus and cost share a block.
    """

    def __init__(self, case: Case) -> None:
        self.case, self.nodes, network = case, len(case.tree), case.network
        self.weight, self._every = case.tree.probability * case.period_hours, np.arange(self.nodes)
        self.unit_bus = np.array([case.bus_index(unit.bus) for unit in case.units])
        self.demand = network.demand if network else np.array([case.demand], float)
        self.island = network.island if network else np.zeros(1, np.int64)
        self.islands = int(self.island.max()) + 1
        self.reserved = np.flatnonzero(case.reserve)
        self._reserve_rows = self.islands * self.nodes + np.arange(len(self.reserved))
        self.first_level_row = self.islands * self.nodes + len(self.reserved)
        #: The least output that units can be asked for, unless at a penalty.
        self.net_demand = case.demand - case.uncommitted_range()[1]
        self._parts: list[ContinuousColumns] = []
        self._entries: list[list[np.ndarray]] = []
        self._add_flows()
        for number in range(len(case.storage)):
            self._add_levels(number)
        self._add_penalties()
        self.columns = ContinuousColumns.join(self._parts)
        self.coupling = self._coupling()

    def _add_columns(self, cost: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> Ints:
        first = sum(len(part.cost) for part in self._parts)
        self._parts.append(ContinuousColumns.of(cost, lower, upper))
        return first + np.arange(len(self._parts[-1].cost))

    def _enter(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> None:
        self._entries.append([each.ravel() for each in np.broadcast_arrays(rows, columns, values)])

    def _add_flows(self) -> None:
        case, every, flows = self.case, self._every, self.case.flows
        blocks: dict[object, int] = {}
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
        columns = self._add_columns(self.weight * cost[firsts], low, high).reshape(low.shape)
        #: Which block feeds which bus, by what share.
        self.feeds = feeds = np.array(
            [(block, *fed) for block, at in enumerate(firsts) for fed in flows[at].feeds],
            dtype=[("block", "i8"), ("bus", "i8"), ("share", "f8")],
        )
        balances = self.island[feeds["bus"], None] * self.nodes + every
        self._enter(balances, columns[feeds["block"]], feeds["share"][:, None])
        stores = {store.name: number for number, store in enumerate(case.storage)}
        for block, flow in zip(self._block, flows, strict=True):
            if flow.kind in (CHARGE, DISCHARGE):
                store = case.storage[stores[flow.owner]]
                gains = {
                    CHARGE: store.charge_efficiency,
                    DISCHARGE: -1 / store.discharge_efficiency,
                }
                self._enter(self.level_rows(stores[flow.owner]), columns[block], gains[flow.kind])

    def level_rows(self, store: int) -> Ints:
        return self.first_level_row + store * self.nodes + self._every

    def _add_levels(self, number: int) -> None:
        """A level is drawn from its own node's row, and carried into each child's."""
        store, tree, hours = self.case.storage[number], self.case.tree, self.case.period_hours
        rows, column = self.level_rows(number), self._add_columns(0, *store.level_limits(tree))
        if store.cyclic:
            # The last node's level stands for that of every leaf, and comes before the root.
            column[tree.child_count == 0] = column[-1]
        carried = slice(0 if store.cyclic else 1, None)
        self._enter(rows, column, -1 / hours)
        self._enter(rows[carried], column[tree.parent[carried]], store.retention(hours) / hours)

    def _add_penalties(self) -> None:
        case, every, weight = self.case, self._every, self.weight
        if case.network is None and case.shortage_cost is not None:
            short = self._add_columns(weight * case.shortage_cost, 0, self.demand[0].clip(0))
            self._enter(every, short, 1)
        if case.network is None and case.surplus_cost is not None:
            over = self._add_columns(weight * case.surplus_cost, 0, case.most_surplus())
            self._enter(every, over, -1)
        if case.reserve_shortage_cost is not None:
            short = self._add_columns(weight * case.reserve_shortage_cost, 0, case.reserve)
            self._enter(self._reserve_rows, short[self.reserved], 1)

    def _rows(self) -> tuple[Records, Records]:
        """The rows, and the table of their unit terms."""
        case, every, count = self.case, self._every, len(self.unit_bus)
        by_island = np.argsort(self.island[self.unit_bus], kind="stable")
        ends = np.searchsorted(self.island[self.unit_bus[by_island]], np.arange(self.islands + 1))
        rows = [
            make_rows(
                BALANCE,
                every,
                self.demand[self.island == island].sum(axis=0),
                first_unit=ends[island],
                last_unit=ends[island + 1],
                uniform=ENERGY if self.islands == 1 else NONE,
            )
            for island in range(self.islands)
        ]
        required = np.array(case.reserve)[self.reserved]
        held = {"first_unit": count, "last_unit": 2 * count, "uniform": RESERVE}
        rows.append(make_rows(REQUIREMENT, self.reserved, required, **held))
        for store in case.storage:
            carried = store.initial_level * store.retention(case.period_hours) / case.period_hours
            rows.append(make_rows(LEVEL, every, -carried * (every == 0) * (not store.cyclic)))
        power = records(UNIT_TERM, unit=by_island, energy=1)
        reserve = records(UNIT_TERM, unit=np.arange(count), reserve=1)
        return np.concatenate(rows, dtype=ROW), np.concatenate([power, reserve])

    def _coupling(self) -> Coupling:
        rows, unit_terms = self._rows()
        row, column, value = map(np.concatenate, zip(*self._entries, strict=True))
        # Entries in one place add up, as do the two ends of a link within an island.
        places, inverse = np.unique(row << 32 | column, return_inverse=True)
        total = np.bincount(inverse, value, len(places))
        places, total = places[np.abs(total) > 1e-11], total[np.abs(total) > 1e-11]
        row, column = places >> 32, places & (2**32 - 1)
        ends = np.searchsorted(row, np.arange(len(rows) + 1))
        rows["first_continuous"], rows["last_continuous"] = ends[:-1], ends[1:]
        terms = records(CONTINUOUS_TERM, offset=column - rows["node"][row], value=total)
        return Coupling(rows, unit_terms, terms)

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
        stored = np.full(len(self.case.storage) * self.nodes, np.median(energy))
        return np.concatenate([np.tile(energy, self.islands), reserve[self.reserved], stored])
