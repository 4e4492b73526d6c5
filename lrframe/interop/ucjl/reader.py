"""The JSON of UnitCommitment.jl, formats 0.2 to 0.4, following its default formulation.

Its costs, penalties and ramps are per time step, and become ours per hour.
"""

from __future__ import annotations

from lrframe.formats.protocol import Reader, Source
from lrframe.interop.conventions import buses_and_total
from lrframe.interop.ucjl.files import is_instance, listed_sources
from lrframe.interop.ucjl.grid import read_network, read_storage
from lrframe.interop.ucjl.instance import Instance
from lrframe.interop.ucjl.reserves import Spinning, as_products, read_spinning
from lrframe.interop.ucjl.scenarios import read_scenarios
from lrframe.interop.ucjl.units import read_thermal
from lrframe.model import Case, Renewable, Reserves, Tree


class UcjlReader(Reader):
    """UnitCommitment.jl JSON, formats 0.2 to 0.4, gzipped or not; or several, as scenarios."""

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
    loads = {name: file.series(bus, "Load (MW)") for name, bus in file.buses.items()}
    buses, demand = buses_and_total(loads, file.periods)
    spinning = read_spinning(file)
    (reserve,) = spinning.values() if len(spinning) == 1 else [Spinning((0.0,) * file.periods, -1)]
    shortage = file.fixed(given, "Power balance penalty ($/MW)", 1000) / file.hours
    units = []
    renewables = []
    for name, entry in file.generators.items():
        kind = entry.text("Type", "thermal").strip().lower()
        if kind not in ("thermal", "profiled"):
            raise entry.error("Type", f"'{kind}' is not known; write Thermal or Profiled")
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
    network = read_network(file, buses)
    storage = read_storage(file)
    given.skip("Scenario name", "Scenario weight")
    file.root.finish(source.ignores)
    file.note_differences()
    return Case(
        Tree.chain(range(1, file.periods + 1)),
        demand,
        reserve.amount,
        tuple(units),
        tuple(renewables),
        period_minutes=file.minutes,
        shortage_cost=shortage,
        reserve_shortage_cost=reserve.penalty / file.hours if reserve.penalty >= 0 else None,
        network=network,
        storage=storage,
        reserves=as_products(file, spinning) if len(spinning) > 1 else Reserves(),
    )
