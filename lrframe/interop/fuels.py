"""The fuel that another tool's costs already include: what units burn, and the case's fuels."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import count
from typing import Any, NamedTuple

from lrframe.model import Curve, Fuel, Polynomial, Tree, Unit
from lrframe.model.costs import NO_COST, RunningCost, Steps
from lrframe.model.names import count_rest
from lrframe.model.series import Series
from lrframe.model.validation.allowed_values import FINITE, outside
from lrframe.model.validation.fuels import CO2_CONTENT, use_problems

MOST_NAMED = 8


class Burning(NamedTuple):
    """What a file says of one unit's fuel, in MMBtu and tonnes."""

    #: The use per hour on: one for all nodes, or one for each.
    running: Sequence[RunningCost]
    starting: Steps = NO_COST
    price: Series = 0.0
    co2: Series = 0.0
    #: What the fuel is called if the unit has no label `fuel`.
    name: str = ""


class _Grade(NamedTuple):
    """Units that share all this burn one fuel."""

    name: str
    is_label: bool
    price: Series
    co2: Series


def with_fuels(
    units: Sequence[Unit], stated: Mapping[str, Burning | str], tree: Tree, notes: list[str]
) -> tuple[tuple[Unit, ...], tuple[Fuel, ...]]:
    """No cost changes. By unit, `stated` has its fuel, or the reason why that cannot be read."""
    changed = {unit.name: unit for unit in units}
    grades: dict[str, _Grade] = {}
    left_out: dict[str, str] = {}
    for unit in (unit for unit in units if unit.name in stated):
        burning = stated[unit.name]
        if isinstance(burning, str):
            left_out[unit.name] = burning
        elif problem := _problem(unit, burning, tree):
            left_out[unit.name] = problem
        elif (with_fuel := burner(unit, burning)).burns:
            changed[unit.name] = with_fuel
            name = unit.labels.get("fuel") or burning.name or f"{unit.name} fuel"
            grades[unit.name] = _Grade(name, "fuel" in unit.labels, burning.price, burning.co2)
    fuels = _fuels(grades.values())
    for name, grade in grades.items():
        changed[name] = replace(changed[name], fuel=fuels[grade].name, fuel_in_cost=True)
    if left_out:
        first, reason = next(iter(left_out.items()))
        notes.append(
            f"the fuel of {listed(list(left_out))} is left out, so none is counted, and no fuel or "
            f"CO2 price applies. In '{first}', {reason}"
        )
    return tuple(changed.values()), tuple(fuels.values())


def listed(names: Sequence[str]) -> str:
    return count_rest(", ".join(f"'{n}'" for n in names[:MOST_NAMED]), len(names) - MOST_NAMED)


def _problem(unit: Unit, burning: Burning, tree: Tree) -> str | None:
    uses = set(burning.running)
    if len(uses) > 1 and any(isinstance(use, Polynomial) and use.quadratic for use in uses):
        return "a quadratic fuel curve changes by period; give it as points"
    fuel = Fuel("", burning.price, burning.co2)
    problems = [
        *outside(fuel, "price", FINITE, tree),
        *outside(fuel, "co2", CO2_CONTENT, tree),
        *use_problems(replace(burner(unit, burning), fuel_in_cost=True), tree),
    ]
    return problems[0] if problems else None


def burner(unit: Unit, burning: Burning) -> Unit:
    """The commonest use is the unit's own, and any other is an exception."""
    counts = Counter(burning.running)
    usual = max(counts, key=lambda use: (not _is_nothing(use), counts[use]))
    (_, first_start), *later_starts = burning.starting
    fields: dict[str, Any] = {}
    if any(burnt for _, burnt in burning.starting):
        fields |= {"startup_fuel": first_start, "later_startup_fuels": tuple(later_starts)}
    if _is_nothing(usual):
        return replace(unit, **fields)
    if isinstance(usual, Curve):
        fields["fuel_curve"] = usual
    else:
        fields["no_load_fuel"] = usual.no_load
        fields["heat_rate"] = usual.linear
        fields["quadratic_fuel"] = usual.quadratic
    most = unit.greatest or 1.0
    curves = {use: _as_curve(use, most) for use in counts if use != usual}
    by_node = {node: curves[use] for node, use in enumerate(burning.running) if use in curves}
    return replace(unit, **fields, node_fuel_curves=by_node)


def _is_nothing(use: RunningCost) -> bool:
    if isinstance(use, Curve):
        return not any(burnt for _, burnt in use.points)
    return use == Polynomial()


def _as_curve(use: RunningCost, most: float) -> Curve:
    if isinstance(use, Curve):
        return use
    return Curve(((0.0, use.no_load), (most, use.no_load + use.linear * most)))


def _fuels(grades: Iterable[_Grade]) -> dict[_Grade, Fuel]:
    """Grades of one name are numbered, so that the name alone cannot pick only some of them."""
    by_name = defaultdict[str, list[_Grade]](list)
    for grade in dict.fromkeys(grades):
        by_name[grade.name].append(grade)
    fuels = {}
    for name, alike in by_name.items():
        numbered = (text for at in count(1) if (text := f"{name} {at}") not in by_name)
        # A unit with no label takes its fuel's name for one, so that name must stay.
        plain = alike[0] if len(alike) == 1 else next((g for g in alike if not g.is_label), None)
        for grade in alike:
            fuels[grade] = Fuel(
                name if grade == plain else next(numbered),
                grade.price,
                grade.co2,
                base_price=grade.price,
                labels={"fuel": name} if grade.is_label else {},
            )
    return fuels
