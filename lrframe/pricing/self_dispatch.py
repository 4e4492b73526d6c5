"""The best use at given prices of a plant whose rules no one oracle holds, by its own MILP."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lrframe.duals.price_set import AssetPrices
from lrframe.formulation.units import UnitVariables
from lrframe.linking.system import System
from lrframe.milp.slots import SlotsMilp
from lrframe.milp.system import row_entries
from lrframe.model import Case
from lrframe.model.arrays import Flags, Floats, Ints, nearest_status
from lrframe.model.errors import Infeasible
from lrframe.numerics.highs import LARGEST_COST, Status, load
from lrframe.numerics.program import ProgramBuilder
from lrframe.oracle import Request
from lrframe.oracle_pool.pool import OraclePool

# A search that needs more nodes, as a long horizon may, ends with a bound on the profit.
MOST_NODES = 2000
GAP = 1e-7


class BestUse(NamedTuple):
    """No schedule earns more than `profit`. `on` and `power` are by slot of `slots`."""

    profit: float
    slots: Ints
    on: Flags
    power: Floats
    #: By place in `Case.flows`.
    amounts: dict[int, Floats]


def loosely_held(case: Case) -> list[str]:
    """The assets with rules among the linking rows, which their oracles therefore lack."""
    return [*case.ramp_sharers, *(store.name for store in case.storage if store.has_modes)]


class SelfDispatch:
    """`request` and `product_prices` have every slot."""

    def __init__(
        self,
        case: Case,
        pool: OraclePool,
        paid: AssetPrices,
        request: Request,
        product_prices: Floats,
    ) -> None:
        self._case = case
        self._pool = pool
        self._paid = paid
        self._request = request
        self._product_prices = product_prices
        self._system = System(case, own_rows_only=True)

    def best_use(self, name: str) -> BestUse:
        case = self._case
        pool = self._pool
        system = self._system
        own = (
            [case.unit_index[name]] if name in case.unit_index else case.slots.of_asset(case, name)
        )
        slots = np.flatnonzero(np.isin(pool.layout.leader, own))
        part = pool.narrowed(slots, np.arange(system.nodes), pool.tree, pool.fleet.select(slots))
        builder = ProgramBuilder()
        milp = SlotsMilp(builder, part, self._request.forced[slots])
        on, power, reserve = milp.units.variables
        for at, slot in enumerate(slots.tolist()):
            prices = self._request.prices_of(slot)
            for variables, price in zip((power[at], reserve[at], on[at]), prices, strict=True):
                builder.add_costs(variables, -system.weight * price)
        paid = self._product_prices[slots][..., self._product_prices.shape[2] - part.products :]
        builder.add_costs(milp.awards, -system.weight[:, None] * paid)
        columns = self._add_own_rows(builder, name, slots, milp)
        flows = self._pay_for_storage(builder, name, columns) if name not in case.unit_index else {}

        program = builder.build()
        money = max(np.abs(program.cost).max() / LARGEST_COST, 1e-9)
        highs = load(
            program._replace(cost=program.cost / money), mip_rel_gap=GAP, mip_max_nodes=MOST_NODES
        )
        highs.run()
        if highs.getModelStatus() == Status.kInfeasible:
            raise Infeasible(f"'{name}': no schedule meets its own rules; ease one of them")
        solution = np.array(highs.getSolution().col_value)
        return BestUse(
            -money * highs.getInfo().mip_dual_bound,
            slots,
            nearest_status(solution[on]),
            solution[power],
            {flow: solution[variables] for flow, variables in flows.items()},
        )

    def _add_own_rows(
        self, builder: ProgramBuilder, name: str, slots: Ints, milp: SlotsMilp
    ) -> Ints:
        """Returns a variable for each column of the system that is in them."""
        system = self._system
        is_own = np.zeros(len(system.coupling.rows), bool)
        for rows in (*system.own_rows.get(name, ()), *system.ties.of_asset[name]):
            is_own[rows] = True
        coupling = system.coupling.with_rows(is_own)
        coupling.unit_terms["unit"] = np.searchsorted(slots, coupling.unit_terms["unit"])
        used = np.unique(coupling.continuous_entries()[1])
        columns = np.zeros(len(system.columns.cost), np.int64)
        columns[used] = builder.add_variables(*(each[used] for each in system.columns))
        required = coupling.rows["required"]
        rows = builder.add_rows(
            lower=required, upper=np.where(coupling.rows["at_least"], np.inf, required)
        )
        units: UnitVariables = milp.units.variables
        for row, variable, value in row_entries(coupling, units, columns, milp.awards):
            builder.add_entries(rows[row], variable, value)
        return columns

    def _pay_for_storage(
        self, builder: ProgramBuilder, name: str, columns: Ints
    ) -> dict[int, Ints]:
        """Its switches were paid for its charge and discharge, net of those columns' costs."""
        case = self._case
        system = self._system
        flows = {at: columns[system.places.of_flow(at)] for at in case.flows_of[name].values()}
        for at, variables in flows.items():
            is_paid = at in case.slots.switches
            price = case.flows[at].cost if is_paid else self._paid.power[len(case.units) + at]
            builder.add_costs(variables, -system.weight * price)
        level = columns[system.places.of_level[name]]
        builder.add_costs(level, -system.weight * self._paid.level.get(name, 0))
        return flows
