"""The fixed load at each bus of a UnitCommitment.jl file, with what its shunts draw."""

from __future__ import annotations

from lrframe.interop.ucjl.extras import pass_over_ac
from lrframe.interop.ucjl.instance import Instance

AC_BUS_KEYS = (
    "Load (MVAr)",
    "Minimum voltage (p.u.)",
    "Maximum voltage (p.u.)",
    "Voltage magnitude (p.u.)",
    "Voltage angle (rad)",
    "Bus type",
)


def read_loads(file: Instance) -> dict[str, tuple[float, ...]]:
    loads = {name: file.series(bus, "Load (MW)") for name, bus in file.buses.items()}
    if file.is_05:
        _note_ac_data(file)
    for name, entry in file.added_in_05("Shunt devices").items():
        file.bus_of(entry)
        pass_over_ac(file, name, entry, "Susceptance (p.u.)")
        statuses = file.flags(entry, "Status", True)
        if conductance := entry.number("Conductance (p.u.)", 0):
            # DC power flow takes every voltage as 1 p.u.
            drawn = conductance * file.base_mva()
            bus = entry.text("Bus")
            loads[bus] = tuple(
                load + drawn if on else load for load, on in zip(loads[bus], statuses, strict=True)
            )
            file.differs(
                name, "what it draws is added to its bus's load; UnitCommitment.jl never sheds it"
            )
    return loads


def _note_ac_data(file: Instance) -> None:
    for name, bus in file.buses.items():
        pass_over_ac(file, name, bus, *AC_BUS_KEYS)
    slack = [name for name, bus in file.buses.items() if bus.text("Bus type", "") == "Slack"]
    for name in slack[1:]:
        file.differs(
            name,
            "its angle is free; the phase-angle formulation of UnitCommitment.jl holds every "
            "slack bus at zero",
        )
