"""A part of a case as a case of its own, starting from the state that a schedule leaves."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from lrframe.model.case import Case
from lrframe.model.errors import InputError
from lrframe.model.plants.rules import plant_rules
from lrframe.model.schedule import Schedule
from lrframe.model.series import at_nodes
from lrframe.model.tree import Period, Tree
from lrframe.model.unit import BY_NODE, Unit
from lrframe.model.validation.size import check_size
from lrframe.operations.border import storage_after, units_after
from lrframe.operations.plant_states import with_plant_states


def excerpt(
    case: Case, nodes: Sequence[int], probabilities: Sequence[float], before: Schedule | None = None
) -> Case:
    """`nodes` are connected and in order of depth; `before` holds every ancestor's decisions."""
    tree = case.tree
    position = {node: at for at, node in enumerate(nodes)}
    part = Tree(
        tuple(position.get(tree.parents[node], -1) for node in nodes),
        tuple(probabilities),
        tree.periods[tree.depth[nodes[0]] : tree.depth[nodes[-1]] + 1],
        None if tree.nodes is None else tuple(tree.nodes[node] for node in nodes),
    )
    copy = spread_over(case, part, nodes, keeps_final_levels=not tree.child_count[nodes[-1]])
    if nodes[0] < tree.roots:
        return copy
    assert before is not None
    past = tree.path_to(nodes[0])[:-1]
    decided = Schedule._make(array[:, past] for array in before)
    storage = (
        storage_after(
            copied,
            case.stored(store, before.power)[past],
            store.retention(case.period_hours, len(tree))[past],
            case.period_hours,
        )
        for copied, store in zip(copy.storage, case.storage, strict=True)
    )
    units = units_after(copy.units, decided, case.period_hours)
    if any(plant_rules(case)):
        # Until its mode is handed over too, a unit's state may be at odds with itself.
        moved = copy._unchecked(units=units, storage=tuple(storage))
        return with_plant_states(moved, case, list(nodes), before)
    return replace(copy, units=units, storage=tuple(storage))


def path_of(case: Case, leaf: int) -> Case:
    """One scenario as a plain case."""
    path = case.tree.path_to(leaf)
    return spread_over(case, Tree.chain(case.tree.periods[: len(path)]), path)


def paste(case: Case, whole: Schedule, nodes: Sequence[int], part: Case, found: Schedule) -> None:
    """Write the first nodes of a part's schedule into the whole's.

    Rows go by name: a bus with no demand in the part has no row for a shortage there.
    """
    place = {name: row for row, name in enumerate(case.names)}
    part_rows, rows = zip(
        *((at, place[name]) for at, name in enumerate(part.names) if name in place), strict=True
    )
    for array, values in zip(whole, found, strict=True):
        array[np.ix_(rows, nodes)] = values[part_rows, : len(nodes)]


def check_alike(periods: Sequence[Period], case: Case, source: str) -> None:
    """Series are matched to a case by position, unless both have timestamps that say otherwise."""
    first = periods[0]
    first_of_case = case.tree.periods[0]
    if (
        isinstance(first, datetime)
        and isinstance(first_of_case, datetime)
        and first != first_of_case
    ):
        raise InputError(
            f"{source}, period: it begins at {first}, but the case at {first_of_case}; align them"
        )


def spread_over(
    case: Case, tree: Tree, nodes: Sequence[int], *, keeps_final_levels: bool = True
) -> Case:
    """The case on another tree, whose node i has the data of the case's nodes[i]."""

    check_size(len(case.kinds) + len(case.parts["bus"]), len(tree))

    def series(values: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(map(values.__getitem__, nodes))

    def exceptions(by_node: Mapping[int, Any]) -> Any:
        return {at: by_node[n] for at, n in enumerate(nodes if by_node else ()) if n in by_node}

    def with_exceptions_moved(unit: Unit) -> Unit:
        moved = {name: exceptions(getattr(unit, name)) for name in BY_NODE if getattr(unit, name)}
        if unit.modes:
            moved["modes"] = tuple(
                replace(mode, node_cost_curves=exceptions(mode.node_cost_curves))
                for mode in unit.modes
            )
        return replace(unit, **moved) if moved else unit

    network = case.network and replace(
        case.network,
        buses=tuple(replace(bus, demand=series(bus.demand)) for bus in case.network.buses),
        lines=tuple(at_nodes(line, nodes) for line in case.network.lines),
        links=tuple(at_nodes(link, nodes) for link in case.network.links),
    )
    storage = (at_nodes(store, nodes) for store in case.storage)
    if not keeps_final_levels:
        storage = (replace(store, final_min=None, final_max=None) for store in storage)
    return case._unchecked(
        tree=tree.described_like(case.tree, nodes),
        network=network,
        storage=tuple(storage),
        reserves=replace(
            case.reserves,
            requirements=tuple(at_nodes(each, nodes) for each in case.reserves.requirements),
            offers=tuple(at_nodes(offer, nodes) for offer in case.reserves.offers),
        ),
        constraints=tuple(
            replace(
                at_nodes(each, nodes), terms=tuple(at_nodes(term, nodes) for term in each.terms)
            )
            for each in case.constraints
        ),
        assets=tuple(at_nodes(asset, nodes) for asset in case.assets),
        fuels=tuple(at_nodes(fuel, nodes) for fuel in case.fuels),
        co2_price=series(case.co2_price) if isinstance(case.co2_price, tuple) else case.co2_price,
        _shorthand=case._shorthand.at_nodes(nodes),
        demand=series(case.demand),
        reserve=series(case.reserve),
        units=tuple(map(with_exceptions_moved, case.units)),
        renewables=tuple(
            replace(
                each, p_min=series(each.p_min), p_max=series(each.p_max), cost=series(each.cost)
            )
            for each in case.renewables
        ),
    )
