"""Egret's branches, contingencies and storage."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from lrframe.interop.egret.document import Document, is_set, labels_of
from lrframe.interop.json_document import Entry
from lrframe.model.network import Bus, Line, Link, Network
from lrframe.model.series import Series, compact
from lrframe.model.storage import CHARGE, DISCHARGE, Storage


def network_of(document: Document, buses: tuple[Bus, ...]) -> Network:
    lines = tuple(_line(document, *item) for item in document.each("branch").items())
    links = tuple(_link(document, *item) for item in document.each("dc_branch").items())
    network = Network(buses, lines, links)
    system = document.system
    document.note(
        system,
        "any bus may spill a surplus, and shed up to its load; in Egret a bus spills at most what "
        "it can generate, and may also shed what it could store",
    )
    if system.has("transmission_flow_violation_cost"):
        document.note(
            system,
            "as by Egret's default, transmission_flow_violation_cost has no effect; "
            "set violation_penalty on a branch",
        )
    if network.island.any():
        document.note(system, "buses that no branches join are balanced apart, unlike in Egret")
    if network.phase_shifts.any():
        network = replace(network, base_mva=system.number("baseMVA", 1))
    outages = _outages(document, network)
    return replace(network, lines=tuple(replace(x, outage=x.name in outages) for x in lines))


def _ends(document: Document, entry: Entry) -> tuple[str, str]:
    return str(document.bus_of(entry, "from_bus")), str(document.bus_of(entry, "to_bus"))


def _line(document: Document, name: str, entry: Entry) -> Line:
    ratio = entry.number("transformer_tap_ratio", 1)
    shift = "transformer_phase_shift"
    degrees: Series = 0.0
    if entry.text("branch_type", "line") != "transformer":
        if ratio not in (0, 1) or is_set(entry.get(shift, None)):
            document.note(entry, "as in Egret, only a transformer has a tap ratio or phase shift")
        ratio = 1
    elif ratio == 0:
        raise entry.error("transformer_tap_ratio", "it is 0; write 1 for the nominal ratio")
    elif is_set(entry.get(shift, None)) and not document.source.ignores(shift):
        degrees = document.by_period(entry, shift)
    return Line(
        name,
        *_ends(document, entry),
        entry.number("reactance") * ratio,
        document.by_period(entry, "rating_long_term", math.inf),
        document.by_period(entry, "rating_emergency", math.inf),
        entry.optional_number("violation_penalty"),
        phase_shift=degrees,
        labels=labels_of(entry),
    )


def _link(document: Document, name: str, entry: Entry) -> Link:
    rating = document.by_period(entry, "rating_long_term")
    return Link(
        document.own_name(entry, "dc_branch", name),
        *_ends(document, entry),
        rating,
        compact(-np.ravel(rating)),
        labels=labels_of(entry),
    )


def _outages(document: Document, network: Network) -> set[str]:
    names = {line.name for line in network.lines}
    outages = set()
    for entry in document.each("contingency").values():
        given = entry.get("branch_contingency", [])
        lost = [str(name) for name in (given if isinstance(given, list) else [given])]
        if len(lost) > 1:
            document.source.refuse(
                "multiple_outages",
                f"{entry.where}: it loses several branches",
                "does not guard against that outage",
            )
        elif not lost:
            document.note(entry, "it names no branch, so as in Egret it is left out")
        elif lost[0] not in names:
            raise entry.error("branch_contingency", f"'{lost[0]}' is no branch in service")
        else:
            document.note(
                entry, "limits after an outage are as hard as the branch's own; Egret prices them"
            )
            outages.add(lost[0])
    return outages


def storage_of(document: Document) -> tuple[Storage, ...]:
    if document.elements.get("storage", None) and document.source.ignores("storage"):
        return ()
    return tuple(_store(document, *item) for item in document.each("storage").items())


def _discharge_efficiency(document: Document, entry: Entry) -> float:
    """Egret misspells this key, so a file may hold either spelling."""
    spelt = entry.number("discharge_efficiency", 1)
    misspelt = entry.optional_number("discharge_efficienty")
    if misspelt is None and spelt != 1:
        document.note(entry, "discharge_efficiency is used; Egret reads only discharge_efficienty")
    elif misspelt is not None and entry.has("discharge_efficiency") and spelt != misspelt:
        document.note(entry, "as in Egret, discharge_efficienty overrules discharge_efficiency")
    return spelt if misspelt is None else misspelt


def _share(entry: Entry, key: str, default: float) -> float:
    if not 0 <= (share := entry.number(key, default)) <= 1:
        raise entry.error(key, f"{share:g} must be a share, from 0 to 1")
    return share


def _store(document: Document, name: str, entry: Entry) -> Storage:
    size = entry.number("energy_capacity")
    rates = {
        "input": entry.number("max_charge_rate", 0),
        "output": entry.number("max_discharge_rate", 0),
    }
    modes = _side_rules(document, entry, CHARGE, "input", rates["input"])
    modes |= _side_rules(document, entry, DISCHARGE, "output", rates["output"])
    if not modes:
        document.note(
            entry,
            "it may charge and discharge at once, which Egret forbids; set exclusive to do so too",
        )
    initial = _share(entry, "initial_state_of_charge", 0.5)
    retention = _share(entry, "retention_rate_60min", 1)
    if not (kept := retention**document.hours):
        raise entry.error("retention_rate_60min", "nothing would outlast a period; raise it")
    if kept < 1 and initial:
        document.note(
            entry, "Egret loses nothing in the first period, so the initial level is raised to suit"
        )
    return Storage(
        document.own_name(entry, "storage", name),
        energy_max=size,
        charge_max=rates["input"],
        discharge_max=rates["output"],
        energy_min=size * _share(entry, "minimum_state_of_charge", 0),
        charge_efficiency=entry.number("charge_efficiency", 1),
        discharge_efficiency=_discharge_efficiency(document, entry),
        standing_loss=1 - retention,
        charge_cost=entry.number("charge_cost", 0),
        discharge_cost=entry.number("discharge_cost", 0),
        initial_level=size * initial / kept,
        final_min=size * _share(entry, "end_state_of_charge", initial),
        bus=document.bus_of(entry),
        labels=labels_of(entry),
        exclusive=bool(modes),
        **modes,
    )


def _side_rules(
    document: Document, entry: Entry, side: str, word: str, most: float
) -> dict[str, Any]:
    """Egret's ramps hold from and to nothing too; but not at all if they span the range."""
    source = document.source
    rules: dict[str, Any] = {}
    least = entry.number(f"min_{side}_rate", 0)
    if least and not source.ignores(f"min_{side}_rate"):
        rules[f"{side}_min"] = least
    for way, limit in (("up", "startup_limit"), ("down", "shutdown_limit")):
        ramp = entry.number(f"ramp_{way}_{word}_60min", math.inf)
        if ramp * document.hours < most - least and not source.ignores("storage_ramps"):
            rules |= {f"{side}_ramp_{way}": ramp, f"{side}_{limit}": ramp * document.hours}
    if rules and (power := entry.number(f"initial_{side}_rate", 0)):
        rules |= {f"{side}_initial_hours": math.inf, f"{side}_initial_power": power}
    return rules
