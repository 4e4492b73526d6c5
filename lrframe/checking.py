"""`check_case`: everything that can be said against a case without solving it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lrframe import diagnosis
from lrframe.fleet import TINY, build_fleet
from lrframe.model import Case, InputError, Unit
from lrframe.reading import read_case

# Demand this many times the fleet, or the other way round, is most likely in other units.
OUT_OF_SCALE = 100


class Findings(NamedTuple):
    """`errors` make a case invalid, `infeasible` leave it no schedule, `warnings` may be slips."""

    errors: list[str]
    infeasible: list[str]
    warnings: list[str]


def check_case(case: object, *, ignore: Iterable[str] = ()) -> Findings:
    """List all of a case's problems at once. It raises none of them."""
    try:
        loaded = read_case(case, ignore=ignore)
    except InputError as error:
        return Findings(list(error.problems), [], [])
    units, tree, hours = loaded.units, loaded.tree, loaded.period_hours
    infeasible = list(diagnosis.forced_conflicts(units, tree, hours))
    if not infeasible:
        infeasible += filter(None, (diagnosis.out_of_reach(unit, tree, hours) for unit in units))
    infeasible += diagnosis.plain_shortfalls(loaded, build_fleet(units, tree, hours))
    infeasible += diagnosis.stuck_storage(loaded)
    warnings = [*loaded.notes, *_system_slips(loaded)]
    warnings += [
        f"unit '{unit.name}', {slip}" for unit in units for slip in _unit_slips(unit, hours)
    ]
    return Findings([], infeasible, warnings)


def _system_slips(case: Case) -> Iterator[str]:
    capacity = sum(unit.p_max for unit in case.units) + case.uncommitted_range()[1].max()
    peak = max(case.demand)
    if min(peak, capacity) > 0 and not 1 / OUT_OF_SCALE < peak / capacity < OUT_OF_SCALE:
        yield (
            f"demand: its peak of {peak:g} MW is {peak / capacity:.4g} times the fleet's "
            f"{capacity:g} MW; is one of them in kW or GW?"
        )
    if np.greater(case.reserve, np.abs(case.demand)).all():
        yield "reserve: it is above demand in every period; are the two columns swapped?"
    cheapest = min(unit.cost.pieces()[0].linear for unit in case.units)
    if case.shortage_cost is not None and case.shortage_cost < cheapest:
        yield f"shortage_cost: {case.shortage_cost:g} is below every unit's cost, so none will run"


def _unit_slips(unit: Unit, hours: float) -> Iterator[str]:
    for name, change in (("startup_limit", "start"), ("shutdown_limit", "stop")):
        if (limit := getattr(unit, name)) < unit.p_min - TINY:
            yield f"{name}: {limit:g} is below p_min {unit.p_min:g}, so it can never {change}"
    if unit.p_max == 0 and not unit.limits:
        yield "p_max: it is 0, so the unit can never generate"
    for name in ("ramp_up", "ramp_down"):
        if getattr(unit, name) == 0 and unit.p_min < unit.p_max:
            yield f"{name}: 0 means that output cannot move; leave it blank for no limit"
    usable = [
        step for step, later in pairwise(unit.startup_costs) if later[0] > max(unit.min_down, hours)
    ]
    usable.append(unit.startup_costs[-1])
    for (_, cost), (since, later) in pairwise(usable):
        if later < cost:
            yield (
                "startup_costs: the cost falls with time off, "
                f"from {cost:g} to {later:g} at {since:g} h"
            )
    if len(usable) > 1 and usable[0] == (0, 0):
        yield (
            f"startup_costs: a start within {usable[1][0]:g} h is free; "
            "set startup_cost if it is not"
        )
    if unit.initial_power and not unit.p_min - TINY <= unit.initial_power <= unit.p_max + TINY:
        yield f"initial_power: {unit.initial_power:g} is outside p_min to p_max"
    for name in ("min_up", "min_down"):
        if (value := getattr(unit, name)) > hours and abs(
            value / hours - round(value / hours)
        ) > 1e-6:
            yield f"{name}: {value:g} h is no whole number of periods, and is rounded up"
