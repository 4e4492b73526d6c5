"""A part of a case as a case of its own, starting from the state that a schedule leaves."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from lrframe.model.case import Case
from lrframe.model.schedule import Schedule
from lrframe.model.tree import Tree
from lrframe.model.unit import Limit, Unit

Value = TypeVar("Value")


def excerpt(
    case: Case, nodes: Sequence[int], probabilities: Sequence[float], before: Schedule | None = None
) -> Case:
    """`nodes` are connected and in order of depth; `before` holds every ancestor's decisions."""
    tree, position = case.tree, {node: at for at, node in enumerate(nodes)}
    part = Tree(
        tuple(position.get(tree.parents[node], -1) for node in nodes),
        tuple(probabilities),
        tree.periods[tree.depth[nodes[0]] : tree.depth[nodes[-1]] + 1],
        None if tree.nodes is None else tuple(tree.nodes[node] for node in nodes),
    )

    def series(values: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(values[node] for node in nodes)

    def exceptions(by_node: Mapping[int, Value]) -> dict[int, Value]:
        return (
            {at: by_node[node] for node, at in position.items() if node in by_node}
            if by_node
            else {}
        )

    units = [
        replace(unit, limits=exceptions(unit.limits), node_costs=exceptions(unit.node_costs))
        for unit in case.units
    ]
    if nodes[0] > 0:
        assert before is not None
        past = tree.path_to(nodes[0])[:-1]
        on, power, reserve = (array[:, past] for array in before)
        units = [
            _carried(unit, on[row].tolist(), power[row, -1], reserve[row, -1], case.period_hours)
            for row, unit in enumerate(units)
        ]
    return replace(
        case,
        tree=part,
        demand=series(case.demand),
        reserve=series(case.reserve),
        units=tuple(units),
        renewables=tuple(
            replace(
                source,
                p_min=series(source.p_min),
                p_max=series(source.p_max),
                cost=series(source.cost),
            )
            for source in case.renewables
        ),
    )


def _carried(unit: Unit, past: list[bool], power: float, reserve: float, hours: float) -> Unit:
    on = past[-1]
    changed = (not on) in past
    elapsed = hours * (past[::-1].index(not on) if changed else len(past))
    if not changed and on == (unit.initial_hours > 0):
        elapsed += abs(unit.initial_hours)
    limits = dict(unit.limits)
    # The initial state has no reserve, but a stop must be from under the limit with it too.
    first = limits.get(0, Limit())
    if on and power + reserve > unit.shutdown_limit * (1 + 1e-9) + 1e-9 and first.on is None:
        limits[0] = first._replace(on=True)
    return replace(
        unit,
        initial_hours=elapsed if on else -elapsed,
        initial_power=max(float(power), 0.0) if on else None,
        limits=limits,
    )
