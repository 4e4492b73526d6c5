"""The rows that every run of a case has, and its plain columns: all that needs no commitment."""

from __future__ import annotations

import numpy as np

from lrframe.model import Case
from lrframe.model.arrays import Floats, Ints
from lrframe.model.flows import CHARGE, DISCHARGE, RENEWABLE
from lrframe.relaxation.columns import Columns
from lrframe.relaxation.grid import Grid
from lrframe.relaxation.rows import ENERGY, EVERY_UNIT, NO_UNITS, RESERVE, make_rows


class Plain:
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
        self.grid = Grid(network) if network and np.isfinite(network.limits).any() else None
        self.reserved = np.flatnonzero(case.reserve)
        self._reserve_rows = self.islands * self.nodes + np.arange(len(self.reserved))
        self.first_level_row = self.islands * self.nodes + len(self.reserved)
        #: The least and the most output that units can be asked for, unless at a penalty.
        least, most = case.uncommitted_range()
        self.net_demand = case.demand - most, case.demand - least
        self._make_rows()
        self._make_columns()

    def _make_rows(self) -> None:
        case, every, several = self.case, self._every, self.islands > 1
        members = self.island[self.unit_bus] == np.arange(self.islands * several)[:, None]
        self.patterns = np.vstack([np.ones(len(case.units)), members])
        rows = [
            make_rows(
                every,
                ENERGY,
                (island + 1) * several,
                self.demand[self.island == island].sum(axis=0),
                at_least=False,
            )
            for island in range(self.islands)
        ]
        required = np.array(case.reserve)[self.reserved]
        rows.append(make_rows(self.reserved, RESERVE, EVERY_UNIT, required, at_least=True))
        for store in case.storage:
            carried = store.initial_level * store.retention(case.period_hours) / case.period_hours
            rows.append(
                make_rows(every, NO_UNITS, EVERY_UNIT, -carried * (every == 0), at_least=False)
            )
        self.rows = np.concatenate(rows)

    def _make_columns(self) -> None:
        case, every, flows = self.case, self._every, self.case.flows
        blocks: dict[object, list[int]] = {}
        for at, flow in enumerate(flows):
            key = (flow.feeds, flow.cost.tobytes()) if flow.kind == RENEWABLE else at
            blocks.setdefault(key, []).append(at)
        self._block = np.zeros(len(flows), np.int64)
        stores = {store.name: number for number, store in enumerate(case.storage)}
        parts, feeds = [Columns.singles(every[:0], 1, 0, 0, 0)], []
        for block, members in enumerate(blocks.values()):
            self._block[members], flow = block, flows[members[0]]
            entries = [(self.island[bus] * self.nodes, share) for bus, share in flow.feeds]
            if flow.kind in (CHARGE, DISCHARGE):
                store = case.storage[stores[flow.owner]]
                gain = (
                    store.charge_efficiency
                    if flow.kind == CHARGE
                    else -1 / store.discharge_efficiency
                )
                entries.append((self.first_level_row + stores[flow.owner] * self.nodes, gain))
            low, high = (
                sum(getattr(flows[at], side) for at in members) for side in ("low", "high")
            )
            column = Columns.empty(self.weight * flow.cost, low, high)
            parts.append(
                column.with_entries(*((every, first + every, share) for first, share in entries))
            )
            feeds += [(block, bus, share) for bus, share in flow.feeds]
        #: Which block feeds which bus, by what share.
        self.feeds = np.array(feeds, dtype=[("block", "i8"), ("bus", "i8"), ("share", "f8")])
        parts += map(self._levels, range(len(case.storage)))
        if case.network is None and case.shortage_cost is not None:
            cost = self.weight * case.shortage_cost
            parts.append(Columns.singles(every, 1, cost, 0, self.demand[0].clip(0)))
        if case.network is None and case.surplus_cost is not None:
            parts.append(
                Columns.singles(every, -1, self.weight * case.surplus_cost, 0, case.most_surplus())
            )
        if case.reserve_shortage_cost is not None:
            cost = self.weight[self.reserved] * case.reserve_shortage_cost
            parts.append(
                Columns.singles(
                    self._reserve_rows, 1, cost, 0, np.array(case.reserve)[self.reserved]
                )
            )
        self.columns = Columns.join(parts)

    def _levels(self, number: int) -> Columns:
        """A level is drawn from its own node's row, and carried into each child's."""
        store, tree, hours = self.case.storage[number], self.case.tree, self.case.period_hours
        rows, column = self.first_level_row + number * self.nodes + self._every, self._every.copy()
        if store.cyclic:
            # The last node's level stands for that of every leaf, and comes before the root.
            column[tree.child_count == 0] = self.nodes - 1
        carried = slice(0 if store.cyclic else 1, None)
        return Columns.empty(np.zeros(self.nodes), *store.level_limits(tree)).with_entries(
            (column, rows, -1 / hours),
            (column[tree.parent[carried]], rows[carried], store.retention(hours) / hours),
        )

    def flow_amounts(self, amounts: Floats) -> Floats:
        """By flow and node. Renewables that share a block are curtailed in equal shares."""
        at = self._block[:, None] * self.nodes + self._every
        least, room = self.columns.lower[at], (self.columns.upper - self.columns.lower)[at]
        share = np.divide(amounts[at] - least, room, out=np.zeros_like(room), where=room > 0)
        low, high = (
            np.reshape([getattr(f, side) for f in self.case.flows], at.shape)
            for side in ("low", "high")
        )
        return np.asarray(low + share.clip(0, 1) * (high - low))

    def by_bus(self, units: Ints, power: Floats) -> Floats:
        total = np.zeros_like(self.demand)
        np.add.at(total, self.unit_bus[units], power)
        return total

    def injection(self, amounts: Floats) -> Floats:
        """By bus and node, what the plain columns give less what demand takes."""
        total, feeds = -self.demand, self.feeds
        given = amounts[feeds["block"][:, None] * self.nodes + self._every]
        np.add.at(total, feeds["bus"], feeds["share"][:, None] * given)
        return total

    def split(self, values: Floats) -> tuple[Floats, Floats]:
        """From a value per row: the balances' by island and node, and the reserves' by node."""
        reserve = np.zeros(self.nodes)
        reserve[self.reserved] = values[self._reserve_rows]
        return values[: self.islands * self.nodes].reshape(self.islands, -1), reserve

    def row_prices(self, energy: Floats, reserve: Floats) -> Floats:
        stored = np.full(len(self.case.storage) * self.nodes, np.median(energy))
        return np.concatenate([np.tile(energy, self.islands), reserve[self.reserved], stored])
