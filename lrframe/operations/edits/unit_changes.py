"""Changes to the fields of a unit that have exceptions by node, which change with them."""

from __future__ import annotations

import math
from dataclasses import replace
from numbers import Real
from typing import Any

from lrframe.model.costs import ROUNDING, Curve, Polynomial, RunningCost, Steps
from lrframe.model.errors import InputError
from lrframe.model.labels import label_text
from lrframe.model.modes import Mode
from lrframe.model.unit import Limit, Unit
from lrframe.operations.edits.field_edits import Edit, Scale
from lrframe.operations.edits.yes_or_no import is_flag, parse_flag

_TERMS = {f"{term}_cost": term for term in ("no_load", "linear", "quadratic", "cubic")}
UNIT_FIELDS = (
    "p_max",
    "p_min",
    "cost",
    *_TERMS,
    "startup_cost",
    "shutdown_cost",
    "committable",
    "status",
)


def changed_unit(unit: Unit, edit: Edit) -> Unit:
    if edit.field == "committable":
        return _with_committable(unit, edit.flag())
    if edit.field in ("p_min", "p_max"):
        return with_curves_extended(_with_limit(unit, edit))
    if edit.field == "status":
        return _with_status(unit, edit)
    is_running = edit.field in ("cost", *_TERMS)
    usual, by_node = (
        ("cost", "node_costs") if is_running else (f"{edit.field}s", f"node_{edit.field}s")
    )
    change: Any = _running_cost if is_running else changed_steps
    old = getattr(unit, usual)
    exceptions = getattr(unit, by_node)
    nodes = range(edit.nodes) if edit.is_by_node else exceptions
    new = old if edit.is_by_node else change(old, edit, None)
    found = ((node, change(exceptions.get(node, old), edit, node)) for node in nodes)
    changes: dict[str, Any] = {usual: new, by_node: {n: cost for n, cost in found if cost != new}}
    return replace(unit, **changes)


def _with_committable(unit: Unit, is_committable: bool) -> Unit:
    """A unit that is not committable must run, and has always run."""
    if not is_committable:
        return replace(unit, must_run=True, initial_hours=math.inf)
    if unit.must_run and unit.initial_hours == math.inf:
        return replace(unit, must_run=False, initial_hours=Unit.initial_hours)
    return unit


def _with_limit(unit: Unit, edit: Edit) -> Unit:
    """A value holds in every period, but for those of an outage."""
    name = edit.field
    old = getattr(unit, edit.field)
    limits = dict(unit.limits)
    for node in range(edit.nodes) if edit.is_by_node else list(limits):
        limit = limits.get(node, Limit())
        low, high = unit.range_at(node)
        if edit.is_by_node or (isinstance(edit, Scale) and getattr(limit, name) is not None):
            limits[node] = limit._replace(
                **{name: edit.number(low if name == "p_min" else high, node)}
            )
        elif high >= low and high > 0:
            limits[node] = limit._replace(**{name: None})
        if high < low and not edit.is_by_node:
            limits[node] = limits[node]._replace(on=False)
    changes: dict[str, Any] = {name: old if edit.is_by_node else edit.number(old)}
    return replace(
        unit, **changes, limits={n: limit for n, limit in limits.items() if limit != Limit()}
    )


def with_curves_extended(unit: Unit) -> Unit:
    """A curve that no longer covers the unit's range goes on along its first or last segment."""
    ranges = [(unit.p_min, unit.p_max), *map(unit.range_at, unit.limits)]
    if not all(isinstance(end, Real) for ends in ranges for end in ends):
        return unit
    ranges = [(low, high) for low, high in ranges if low <= high] or ranges

    span = min(ranges)[0], max(high for _, high in ranges)
    changes = {name: _extended(getattr(unit, name), *span) for name in ("cost", "fuel_curve")}
    for name in ("node_costs", "node_fuel_curves"):
        changes[name] = {n: _extended(c, *unit.range_at(n)) for n, c in getattr(unit, name).items()}
    changes["modes"] = tuple(_mode_with_curves_extended(mode, *span) for mode in unit.modes)
    return replace(unit, **changes)


def _mode_with_curves_extended(mode: Mode, low: float, high: float) -> Mode:
    low = max(low, mode.p_min or 0.0)
    high = high if mode.p_max is None else min(high, mode.p_max)
    by_node = {node: _extended(curve, low, high) for node, curve in mode.node_cost_curves.items()}
    return replace(mode, cost_curve=_extended(mode.cost_curve, low, high), node_cost_curves=by_node)


def _extended(cost: Any, low: float, high: float) -> Any:
    if not isinstance(cost, Curve) or len(cost.points) <= 1 or low > high or high == math.inf:
        return cost
    first, *inner, last = cost.points
    pieces = cost.pieces()
    if low < first[0] - ROUNDING * high:
        first = low, pieces[0].constant + pieces[0].linear * low
    if high * (1 - ROUNDING) > last[0]:
        last = high, pieces[-1].constant + pieces[-1].linear * high
    return Curve((first, *inner, last))


def _with_status(unit: Unit, edit: Edit) -> Unit:
    statuses = edit.whole(None) if edit.is_by_node else [edit.whole(None)] * edit.nodes
    statuses = [None if label_text(status) == "" else status for status in statuses]
    if len(statuses) != edit.nodes or not all(
        status is None or is_flag(status) for status in statuses
    ):
        raise InputError("status: give on, off or None, or one of those for each period")
    limits = (
        unit.limits.get(node, Limit())._replace(on=None if status is None else parse_flag(status))
        for node, status in enumerate(statuses)
    )
    return replace(
        unit, limits={node: limit for node, limit in enumerate(limits) if limit != Limit()}
    )


def _running_cost(cost: RunningCost, edit: Edit, node: int | None) -> RunningCost:
    if edit.field == "cost" and not isinstance(edit, Scale):
        new = edit.whole(cost)
        if not isinstance(new, Polynomial | Curve):
            raise InputError("cost: give a Polynomial or a Curve, or set linear_cost")
        return new
    if isinstance(cost, Polynomial):
        names = _TERMS.values() if edit.field == "cost" else [_TERMS[edit.field]]
        return replace(cost, **{name: edit.number(getattr(cost, name), node) for name in names})
    if edit.field != "cost":
        raise InputError(f"{edit.field}: it has a cost curve; scale its cost, or set that whole")
    return Curve(tuple((power, edit.number(rate, node)) for power, rate in cost.points))


def changed_steps(steps: Steps, edit: Edit, node: int | None) -> Steps:
    """A value holds after any time."""
    kept = steps if isinstance(edit, Scale) else steps[:1]
    return tuple((hours, edit.number(cost, node)) for hours, cost in kept)
