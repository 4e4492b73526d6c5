"""The changes that a study can make to a case."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import Any

from lrframe.formats.lookup import read_span
from lrframe.model import Case, Curve, InputError, Polynomial, Unit
from lrframe.model.constraints import LINE_FLOW
from lrframe.model.costs import RunningCost
from lrframe.model.errors import suggest
from lrframe.model.span import part_of


def _times(values: tuple[float, ...], factor: float) -> tuple[float, ...]:
    return tuple(value * factor if factor else 0.0 for value in values)


def _scale_demand(case: Case, factor: float) -> Case:
    network = case.network
    if network:
        network = replace(
            network, buses=tuple(replace(b, demand=_times(b.demand, factor)) for b in network.buses)
        )
    return replace(case, demand=_times(case.demand, factor), network=network)


def _scale_reserve(case: Case, factor: float) -> Case:
    scaled = (
        replace(
            each,
            amount=_times(own, factor) if isinstance(own := each.amount, tuple) else own * factor,
        )
        for each in case.reserves.requirements
    )
    reserves = replace(case.reserves, requirements=tuple(scaled))
    return replace(case, reserve=_times(case.reserve, factor), reserves=reserves)


def _scale_renewables(case: Case, factor: float, pattern: str = "*") -> Case:
    """Loads with a price, which are renewables of negative output, are left alone."""
    chosen = {
        s.name for s in case.renewables if fnmatchcase(s.name.lower(), pattern) and max(s.p_max) > 0
    }
    if not chosen and factor != 1:
        raise InputError(f"the case has no renewable named like '{pattern}' to scale")
    scaled = (
        replace(s, p_min=_times(s.p_min, factor), p_max=_times(s.p_max, factor))
        if s.name in chosen
        else s
        for s in case.renewables
    )
    return replace(case, renewables=tuple(scaled))


def costlier(unit: Unit, factor: float) -> Unit:
    """The unit with its running, start and stop costs multiplied."""

    def pairs(points: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
        return tuple((at, cost * factor) for at, cost in points)

    def running(cost: RunningCost) -> RunningCost:
        if isinstance(cost, Curve):
            return Curve(pairs(cost.points))
        return Polynomial(*_times((cost.no_load, cost.linear, cost.quadratic), factor))

    return replace(
        unit,
        cost=running(unit.cost),
        node_costs={node: running(cost) for node, cost in unit.node_costs.items()},
        startup_costs=pairs(unit.startup_costs),
        shutdown_costs=pairs(unit.shutdown_costs),
        node_startup_costs={node: pairs(own) for node, own in unit.node_startup_costs.items()},
        node_shutdown_costs={node: pairs(own) for node, own in unit.node_shutdown_costs.items()},
    )


def _without(case: Case, pattern: str) -> Case:
    if not pattern:
        return case
    kept: dict[str, Any] = {
        part: tuple(
            e for e in getattr(case, part) if e.name != pattern and not fnmatchcase(e.name, pattern)
        )
        for part in ("units", "renewables", "storage")
    }
    if all(len(kept[part]) == len(getattr(case, part)) for part in kept):
        raise InputError(
            f"without: '{pattern}' matches nothing in the case; {suggest(pattern, case.names)}"
        )
    gone = {e.name for part in kept for e in getattr(case, part)} - {
        e.name for own in kept.values() for e in own
    }
    reserves = replace(
        case.reserves,
        offers=tuple(offer for offer in case.reserves.offers if offer.asset not in gone),
        zones=tuple(
            replace(zone, members=tuple(name for name in zone.members if name not in gone))
            for zone in case.reserves.zones
        ),
    )
    constraints = tuple(
        replace(
            each,
            terms=tuple(t for t in each.terms if t.asset not in gone or t.quantity == LINE_FLOW),
        )
        for each in case.constraints
    )
    return replace(case, **kept, reserves=reserves, constraints=constraints)


CHANGES: dict[str, Callable[[Case, Any], Case]] = {
    "scale_demand": _scale_demand,
    "scale_reserve": _scale_reserve,
    "scale_renewables": _scale_renewables,
    "scale_wind": lambda case, factor: _scale_renewables(case, factor, "*wind*"),
    "scale_costs": lambda case, factor: replace(
        case, units=tuple(costlier(u, factor) for u in case.units)
    ),
    "without": _without,
}
# These two are made together, and before the others.
SPAN = "start", "hours"


def check_change(name: str, value: Any) -> None:
    if name in SPAN:
        read_span(**dict.fromkeys(SPAN) | {name: value})
    elif name == "without":
        if not isinstance(value, str | None):
            raise InputError(f'without: {value!r} must be a name or a pattern, or "" for none')
    elif isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < math.inf:
        raise InputError(f"{name}: {value!r} must be a factor of 0 or more")


def changed(case: Case, changes: Mapping[str, Any]) -> Case:
    case = part_of(case, read_span(changes.get("start"), changes.get("hours")))
    for name, value in changes.items():
        case = case if name in SPAN else CHANGES[name](case, value)
    return case
