"""The JSON of UnitCommitment.jl, formats 0.2 to 0.5, following its default formulation.

Its costs, penalties and ramps are per time step, and become ours per hour.
"""

from __future__ import annotations

from lrframe.formats.protocol import Reader, Source
from lrframe.interop.conventions import buses_and_total
from lrframe.interop.ucjl.branches import read_flow_constraints
from lrframe.interop.ucjl.buses import read_loads
from lrframe.interop.ucjl.extras import check_asset
from lrframe.interop.ucjl.files import is_instance, listed_sources
from lrframe.interop.ucjl.grid import read_network, read_storage
from lrframe.interop.ucjl.instance import Instance
from lrframe.interop.ucjl.reserves import Reserve, are_products, as_products, read_reserves
from lrframe.interop.ucjl.scenarios import read_scenarios
from lrframe.interop.ucjl.units import read_thermal
from lrframe.interop.ucjl.virtuals import read_virtuals
from lrframe.model import Case, Renewable, Reserves, Tree


class UcjlReader(Reader):
    """UnitCommitment.jl JSON, formats 0.2 to 0.5, gzipped or not; or several, as scenarios."""

    name = "ucjl"

    @classmethod
    def recognises(cls, source: Source) -> bool:
        return any(map(is_instance, listed_sources(source) or [source]))

    @classmethod
    def read(cls, source: Source) -> Case:
        if not source.json:
            return read_scenarios(source, lambda scenario: _case(Instance(scenario)))
        case = _case(Instance(source))
        given = source.json["Parameters"]
        if given.get("Scenario name") or given.get("Scenario weight"):
            source.notes.append(
                "this file is one scenario of several, and is solved on its own; for the "
                "two-stage case, give a folder or a pattern with all of them"
            )
        return case


def _case(file: Instance) -> Case:
    given = file.parameters
    source = file.source
    buses, demand = buses_and_total(read_loads(file), file.periods)
    reserves = read_reserves(file)
    spinning = {name: each for name, each in reserves.items() if not each.offline}
    has_products = are_products(reserves)
    no_reserve = Reserve((0.0,) * file.periods, -1)
    reserve = no_reserve if has_products else next(iter(spinning.values()), no_reserve)
    shortage = file.penalty(given, "Power balance penalty ($/MW)", 1000)
    units = []
    renewables = []
    for name, entry in file.generators.items():
        kind = entry.text("Type", "thermal").strip().lower()
        if kind not in ("thermal", "profiled"):
            raise entry.error("Type", f"'{kind}' is not known; write Thermal or Profiled")
        if file.is_05:
            check_asset(file, name, entry)
        if kind == "thermal":
            units.append(read_thermal(file, name, entry, spinning))
            continue
        limits = (
            file.series(entry, "Minimum power (MW)", 0),
            file.series(entry, "Maximum power (MW)"),
        )
        renewables.append(
            Renewable(name, *limits, file.per_mwh(entry, "Cost ($/MW)"), file.bus_of(entry))
        )
    for name, entry in file.priced_loads.items():
        taken = tuple(0 - value for value in file.series(entry, "Demand (MW)"))
        price = file.per_mwh(entry, "Revenue ($/MW)")
        load_name = file.own_name(name, "load")
        renewables.append(
            Renewable(load_name, taken, (0.0,) * file.periods, price, file.bus_of(entry))
        )
    bids, spreads = read_virtuals(file)
    network = read_network(file, buses, spreads)
    constraints = read_flow_constraints(file, network)
    storage = read_storage(file)
    products = as_products(file, reserves, units) if has_products else Reserves()
    given.skip("Scenario name", "Scenario weight")
    if file.is_05:
        # Shunts and angle limits read the base themselves, and investment is refused.
        given.skip("Base MVA", "Investment cost weight")
    file.root.finish(source.ignores)
    file.note_differences()
    return Case(
        Tree.chain(range(1, file.periods + 1)),
        demand,
        reserve.amount,
        tuple(units),
        (*renewables, *bids),
        period_minutes=file.minutes,
        shortage_cost=shortage,
        reserve_shortage_cost=reserve.penalty / file.hours if reserve.penalty >= 0 else None,
        network=network,
        storage=storage,
        reserves=products,
        constraints=constraints,
    )
