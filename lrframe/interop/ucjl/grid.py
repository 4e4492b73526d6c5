"""The lines, contingencies and storage of a UnitCommitment.jl file."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from lrframe.interop.conventions import constant
from lrframe.interop.json_document import Entry
from lrframe.interop.ucjl.branches import branch_reactance
from lrframe.interop.ucjl.extras import check_apparent_power, check_asset
from lrframe.interop.ucjl.instance import FLOW_PENALTY, Instance
from lrframe.model.errors import suggest
from lrframe.model.network import Bus, Line, Link, Network
from lrframe.model.storage import CHARGE, DISCHARGE, Storage


def read_network(file: Instance, buses: tuple[Bus, ...], links: tuple[Link, ...]) -> Network | None:
    if not file.has_network:
        if "network" not in file.source.ignored:
            # With no lines, a contingency can only be a mistake or the loss of a unit.
            _outages(file, {})
        file.root.skip("Contingencies")
        return None
    network = Network(buses, _lines(file))
    lines = list(network.lines)
    for at in sorted(network.bridges().intersection(network.outages.tolist())):
        found = f"Contingencies: the loss of line '{lines[at].name}' splits the network"
        file.source.refuse("islanding", found, "does not guard against that outage")
        lines[at] = replace(lines[at], outage=False)
    if (network.limits < math.inf).any():
        file.source.notes.append(
            "line flows are exact; UnitCommitment.jl sets small shift and outage factors to zero"
        )
    return Network(buses, tuple(lines), links)


def _outages(file: Instance, lines: Collection[str]) -> set[str]:
    key = "Affected branches" if file.is_05 else "Affected lines"
    outages = set()
    for entry in file.root.members("Contingencies", {}).values():
        lost = {str(line) for line in entry.items(key, [])}
        others = entry.items("Affected units", []) + entry.items("Affected generators", [])
        for line in sorted(line for line in lost if line not in lines):
            raise entry.error(key, f"there is no line '{line}'; {suggest(line, lines)}")
        if others or len(lost) > 1:
            file.source.refuse(
                "multiple_outages",
                f"{entry.where}: the loss of a unit or of several lines",
                "does not guard against that outage",
            )
        else:
            outages.update(lost)
    return outages


def _lines(file: Instance) -> tuple[Line, ...]:
    unit = "MVA" if file.is_05 else "MW"
    outages = _outages(file, file.lines)
    lines = []
    for name, entry in file.lines.items():
        reactance = branch_reactance(file, name, entry) if file.is_05 else _reactance(entry)
        lines.append(
            Line(
                name,
                str(file.bus_of(entry, "Source bus")),
                str(file.bus_of(entry, "Target bus")),
                reactance,
                file.by_period(entry, f"Normal flow limit ({unit})", math.inf),
                file.by_period(entry, f"Emergency flow limit ({unit})", math.inf),
                file.penalty(entry, "Flow limit penalty ($/MW)", FLOW_PENALTY),
                name in outages,
            )
        )
    return tuple(lines)


def _reactance(entry: Entry) -> float:
    # Its flows follow from the susceptance alone.
    entry.skip("Reactance (ohms)")
    if not (susceptance := entry.number("Susceptance (S)")):
        raise entry.error("Susceptance (S)", "it is zero; remove the line")
    return 1 / susceptance


def read_storage(file: Instance) -> tuple[Storage, ...]:
    if not file.keeps("Storage units", "storage"):
        return ()
    return tuple(_store(file, *item) for item in file.root.members("Storage units", {}).items())


def _store(file: Instance, name: str, entry: Entry) -> Storage:
    if file.is_05:
        check_asset(file, name, entry)
        check_apparent_power(file, name, entry)
    lost = file.fixed(entry, "Loss factor", 0)
    return Storage(
        file.own_name(name, "storage"),
        energy_max=file.by_period(entry, "Maximum level (MWh)"),
        charge_max=file.by_period(entry, "Maximum charge rate (MW)"),
        discharge_max=file.by_period(entry, "Maximum discharge rate (MW)"),
        energy_min=file.by_period(entry, "Minimum level (MWh)", 0),
        charge_efficiency=file.fixed(entry, "Charge efficiency", 1),
        discharge_efficiency=file.fixed(entry, "Discharge efficiency", 1),
        standing_loss=1 - (1 - lost) ** (1 / file.hours) if 0 <= lost < 1 else lost,
        charge_cost=file.by_period(entry, "Charge cost ($/MW)", per=file.hours),
        discharge_cost=file.by_period(entry, "Discharge cost ($/MW)", per=file.hours),
        initial_level=entry.number("Initial level (MWh)", 0),
        final_min=entry.optional_number("Last period minimum level (MWh)"),
        final_max=entry.optional_number("Last period maximum level (MWh)"),
        bus=file.bus_of(entry),
        **_storage_modes(file, entry),
    )


def _storage_modes(file: Instance, entry: Entry) -> dict[str, Any]:
    key = "Allow simultaneous charging and discharging"
    both_ways = file.flags(entry, key, True)
    floors = {way: f"Minimum {way} rate (MW)" for way in (CHARGE, DISCHARGE)}
    has_floors = [any(file.series(entry, floor, 0)) for floor in floors.values()]
    if (all(both_ways) and not any(has_floors)) or file.source.ignores("storage_commitment"):
        return {}
    rules = {f"{way}_min": file.by_period(entry, floor, 0) for way, floor in floors.items()}
    return rules | {"exclusive": not constant(file.source, both_ways, entry.place(key))}
