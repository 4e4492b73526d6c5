"""Several files of UnitCommitment.jl as the scenarios of one two-stage case."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from lrframe.formats.protocol import Source
from lrframe.interop.json_document import Entry
from lrframe.interop.ucjl.files import is_bystander, listed_sources
from lrframe.model import Case, InputError
from lrframe.operations.fan_and_mean import fan

# A unit's limits that the reader lowers to its minimum power plus a ramp, with their keys.
RAMPED_LIMITS = {"startup_limit": "Startup limit (MW)", "shutdown_limit": "Shutdown limit (MW)"}


class Scenario(NamedTuple):
    name: str
    weight: float
    case: Case
    #: By unit, its RAMPED_LIMITS as the file has them.
    written_limits: dict[str, dict[str, Any]]


def read_scenarios(source: Source, read_one: Callable[[Source], Case]) -> Case:
    """Every thermal unit commits ahead, and the weights are scaled to add up to 1."""
    scenarios = list(_scenarios(source, read_one))
    cases = dict[str, Case]()
    shared = _shared_limits(scenarios, source.notes)
    for number, (name, _, case, _) in enumerate(scenarios, 1):
        units = (replace(u, commit_ahead=True, **shared.get(u.name, {})) for u in case.units)
        free_name = f"{name} ({number})" if name in cases else name
        if free_name != name:
            source.notes.append(
                f"two scenarios are named '{name}'; both count, one as '{free_name}'"
            )
        cases[free_name] = replace(case, units=tuple(units))
    total = sum(scenario.weight for scenario in scenarios)
    joined = fan(cases, [scenario.weight / total for scenario in scenarios])
    if differing := [unit.name for unit in joined.units if unit.node_startup_costs]:
        source.notes.append(
            f"'{differing[0]}': its start costs differ between scenarios, and their mean is "
            "charged; UnitCommitment.jl takes the first file's"
        )
    return joined


def _scenarios(source: Source, read_one: Callable[[Source], Case]) -> Iterator[Scenario]:
    for number, file in enumerate(listed_sources(source), 1):
        where = file.path.name if file.path else f"scenario {number}"
        try:
            if is_bystander(file, in_folder=source.path is not None):
                source.notes.append(f"{where} is no scenario, and was not read")
                continue
            scenario = _scenario(file, where.partition(".")[0], read_one)
        except InputError as error:
            raise error.within(where) from None
        source.notes += [note for note in file.notes if note not in source.notes]
        yield scenario


def _scenario(file: Source, usual_name: str, read_one: Callable[[Source], Case]) -> Scenario:
    if not file.json:
        raise InputError("there is no such file, or it holds no JSON object; check its name")
    case = read_one(file)
    given = Entry(file.json).child("Parameters")
    if not 0 < (weight := given.number("Scenario weight", 1)) < math.inf:
        raise given.error("Scenario weight", "it must be a positive number")
    written = {
        name: {field: unit.get(key) for field, key in RAMPED_LIMITS.items()}
        for name, unit in file.json["Generators"].items()
    }
    return Scenario(given.text("Scenario name", "") or usual_name, weight, case, written)


def _shared_limits(scenarios: list[Scenario], notes: list[str]) -> dict[str, dict[str, Any]]:
    """By unit, the widest of the limits that differ only because its minimum power does."""
    shared: dict[str, dict[str, Any]] = {}
    loosened: dict[str, None] = {}
    for name in scenarios[0].case.unit_index:
        having = [each for each in scenarios if name in each.case.unit_index]
        units = [each.case.units[each.case.unit_index[name]] for each in having]
        for field in RAMPED_LIMITS:
            limits = [getattr(unit, field) for unit in units]
            if len(set(limits)) > 1 and len({s.written_limits[name][field] for s in having}) == 1:
                shared.setdefault(name, {})[field] = widest = max(limits)
                for unit, limit in zip(units, limits, strict=True):
                    most = max(unit.range_at(at)[1] for at in range(len(having[0].case.tree)))
                    if limit < min(widest, most):
                        loosened[name] = None
    if loosened:
        first, *others = loosened
        more = f" and {len(others)} more" if others else ""
        notes.append(
            f"'{first}'{more}: its minimum power differs between scenarios, and the widest of "
            "their start and stop limits holds in all; UnitCommitment.jl ramps from each one's own"
        )
    return shared
