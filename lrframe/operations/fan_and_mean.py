"""From a case per scenario to one case on a fan, and from a tree to the plain case of its mean."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from lrframe.model.case import Case
from lrframe.model.costs import Curve
from lrframe.model.errors import InputError
from lrframe.model.series import Series, expand, fields_by_node
from lrframe.model.tree import Tree
from lrframe.model.unit import Limit, Unit
from lrframe.model.validation.size import check_size
from lrframe.operations.excerpt import spread_over

# A unit's usual values, each with the field that holds its exceptions by node.
_EXCEPTIONS = {
    "cost": "node_costs",
    "startup_costs": "node_startup_costs",
    "shutdown_costs": "node_shutdown_costs",
    "fuel_use": "node_fuel_curves",
}


def fan(cases: Mapping[str, Case], probabilities: Sequence[float]) -> Case:
    """Plain cases, by the names of their scenarios, that differ only in what may change by node."""
    first = next(iter(cases.values()))
    count = len(cases)
    periods = first.tree.periods
    check_size(len(first.names), count * len(periods))
    for name, case in cases.items():
        if (case.tree.periods, case.tree.weights) != (periods, first.tree.weights):
            raise InputError(f"scenario '{name}': its periods are not the first one's; align them")
    tied = [s.name for s in first.storage if s.cyclic] + [
        c.name for c in first.constraints if c.summed
    ]
    if tied:
        raise InputError(
            f"'{tied[0]}': it is cyclic or summed within each scenario, and on a tree that holds "
            "across them; solve each scenario on its own"
        )
    depths = np.repeat(np.arange(len(periods)), count).tolist()
    tree = Tree(
        tuple(max(node - count, -1) for node in range(len(depths))),
        tuple(probabilities) * len(periods),
        periods,
        tuple(f"{name}_{period + 1}" for period in range(len(periods)) for name in cases),
    ).described_like(first.tree, depths)

    def interleaved(series: list[Series]) -> Series:
        return tuple(
            np.column_stack([expand(values, len(periods)) for values in series]).ravel().tolist()
        )

    joining = _Joining(list(cases), interleaved, lambda units: _fanned(units, len(periods)))
    return replace(first, tree=tree, **joining.changes(list(cases.values()), ""))


def mean_of(case: Case) -> Case:
    """Each series is its period's mean. A unit's costs and status are its likeliest node's."""
    tree = case.tree
    likeliest = np.lexsort((-tree.probability, tree.depth))[tree.first_at].tolist()
    plain = spread_over(case, Tree.chain(tree.periods), likeliest)
    total = np.bincount(tree.depth, tree.probability)

    def mean(series: Series) -> tuple[float, ...]:
        sums = np.bincount(tree.depth, tree.probability * expand(series, len(tree)))
        return tuple((sums / total).tolist())

    def with_mean_limits(units: list[Unit]) -> dict[str, Any]:
        unit = units[0]
        likeliest_unit = plain.units[case.unit_index[units[0].name]]
        limits = dict(likeliest_unit.limits)
        if unit.limits and not (unit.node_costs or unit.node_fuel_curves):
            ranges = zip(*map(unit.range_at, range(len(tree))), strict=True)
            for at, (low, high) in enumerate(zip(*map(mean, ranges), strict=True)):
                limits[at] = _limit(unit, low, high, limits.get(at, Limit()).on)
        return {name: getattr(likeliest_unit, name) for name in _EXCEPTIONS.values()} | {
            "limits": limits
        }

    joining = _Joining([case.name], lambda series: mean(series[0]), with_mean_limits)
    return replace(case, tree=plain.tree, **joining.changes([case], ""))


def _limit(unit: Unit, low: float, high: float, on: bool | None) -> Limit:
    if high < low:
        return Limit(on=False)
    return Limit(None if low == unit.p_min else low, None if high == unit.p_max else high, on)


def _fanned(units: list[Unit], periods: int) -> dict[str, Any]:
    """The first unit's fields that take in what the others have of their own."""
    first = units[0]
    must_run = all(unit.must_run for unit in units)
    found: dict[str, Any] = {name: {} for name in ("limits", *_EXCEPTIONS.values())}
    for node in range(periods * len(units)):
        period = node // len(units)
        unit = units[node % len(units)]
        on = unit.limits.get(period, Limit()).on
        on = True if on is None and unit.must_run > must_run else on
        if (limit := _limit(first, *unit.range_at(period), on)) != Limit():
            found["limits"][node] = limit
        for usual, by_node in _EXCEPTIONS.items():
            if (cost := getattr(unit, by_node).get(period, getattr(unit, usual))) != getattr(
                first, usual
            ):
                found[by_node][node] = cost
    if not all(isinstance(use, Curve) for use in found["node_fuel_curves"].values()):
        raise InputError(
            f"unit '{first.name}', heat_rate: it differs between scenarios; make it alike, or "
            "give the unit a fuel curve"
        )
    usual_fields = "p_min", "p_max", "cost", "startup_costs", "shutdown_costs", "fuel_curve"
    kept = {name: getattr(first, name) for name in usual_fields}
    return found | kept | {"must_run": must_run}


class _Joining:
    """Walks like parts of several cases side by side. All but series must be equal in each."""

    def __init__(
        self,
        names: list[str],
        join_series: Callable[[list[Series]], Series],
        join_units: Callable[[list[Unit]], dict[str, Any]],
    ) -> None:
        self._names = names
        self._join_series = join_series
        self._join_units = join_units

    def changes(self, parts: list[Any], where: str) -> dict[str, Any]:
        """The fields of the part that joins these. Its tree is left out."""
        first = parts[0]
        kind: type = type(first)
        found = self._join_units(parts) if isinstance(first, Unit) else {}
        for field in (each for each in fields(first) if each.compare):
            values = [getattr(part, field.name) for part in parts]
            if field.name in fields_by_node(kind):
                is_plain = not isinstance(values[0], tuple) and len(set(values)) == 1
                found[field.name] = values[0] if is_plain else self._join_series(values)
            elif field.name not in (*found, "tree"):
                found[field.name] = self._joined(values, where + field.name)
        return found

    def _joined(self, values: list[Any], where: str) -> Any:
        first = values[0]
        if isinstance(first, tuple) and all(map(is_dataclass, first)):
            names = [[getattr(each, "name", "") for each in parts] for parts in values]
            self._require_equal([sorted(of_case) for of_case in names], f"{where}, their names")
            if all(names[0]):
                values = [
                    [parts[at.index(name)] for name in names[0]] if at != names[0] else parts
                    for parts, at in zip(values, names, strict=True)
                ]
            return tuple(
                self._joined(list(parts), f"{where} '{name}'")
                for name, parts in zip(names[0], zip(*values, strict=True), strict=True)
            )
        if all(map(is_dataclass, values)):
            return replace(first, **self.changes(values, f"{where}, "))
        self._require_equal(values, where)
        return first

    def _require_equal(self, values: list[Any], where: str) -> None:
        for name, value in zip(self._names, values, strict=True):
            if value != values[0]:
                raise InputError(
                    f"scenario '{name}', {where}: not as in scenario '{self._names[0]}'; only what "
                    "can change by period may differ, so make them alike"
                )
