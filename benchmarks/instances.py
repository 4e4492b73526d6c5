"""Cases derived from the public ones: copied, lengthened, branched, or with moved numbers."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

import lrframe
from lrframe.model import Case, Renewable, Tree
from lrframe.model.network import Bus
from lrframe.study.changes import costlier

# A lengthened case begins with the days that it had, unchanged.
ORIGINAL_DAYS = 3


def pglib(name: str) -> Case:
    return lrframe.read_case(f"pglib:{name}")


def _times(values: tuple[float, ...], factor: object) -> tuple[float, ...]:
    return tuple((np.array(values) * factor).tolist())


def copied(case: Case, copies: int, spread: float = 0.0) -> Case:
    """So many times the fleet and the load, each unit's cost moved by up to `spread`."""
    rng = np.random.default_rng(copies)
    units = tuple(
        replace(costlier(unit, 1 + rng.uniform(-spread, spread)), name=f"{unit.name}#{copy}")
        for copy in range(copies)
        for unit in case.units
    )
    renewables = tuple(
        replace(source, p_min=_times(source.p_min, copies), p_max=_times(source.p_max, copies))
        for source in case.renewables
    )
    demand = _times(case.demand, copies)
    reserve = _times(case.reserve, copies)
    return replace(case, units=units, renewables=renewables, demand=demand, reserve=reserve)


def moved(case: Case, seed: int) -> Case:
    """Each unit's cost moved by up to 10%, and each period's load by up to 3%."""
    rng = np.random.default_rng(seed)
    units = tuple(costlier(unit, rng.uniform(0.9, 1.1)) for unit in case.units)
    factor = rng.uniform(0.98, 1.0) + rng.uniform(-0.01, 0.01, len(case.tree))
    network = case.network and replace(
        case.network,
        buses=tuple(Bus(bus.name, _times(bus.demand, factor)) for bus in case.network.buses),
    )
    return replace(case, units=units, demand=_times(case.demand, factor), network=network)


def all_ahead(case: Case) -> Case:
    return replace(case, units=tuple(replace(unit, commit_ahead=True) for unit in case.units))


def lengthened(case: Case, periods: int) -> Case:
    """The case's horizon over and over, its load drifting by a few percent from day to day."""
    rng = np.random.default_rng(0)
    hours = np.arange(periods)
    days = np.arange(periods // 24 + 2)
    drift = np.interp(
        hours / 24, days, np.where(days < ORIGINAL_DAYS, 1, rng.uniform(0.95, 1.05, len(days)))
    )
    # There and back again, so that no seam is a jump.
    span = len(case.tree)
    source_hour = np.where(hours // span % 2, span - 1 - hours % span, hours % span)
    return _on_nodes(case, Tree.chain(range(1, periods + 1)), source_hour, drift, 1)


def wind_tree(case: Case, branching: tuple[int, ...], hours: int = 24) -> Case:
    """The first day, with a forecast error for wind that branches at evenly spaced stages."""
    rng = np.random.default_rng(1)
    stage_hours = hours // (len(branching) + 1)
    parents: list[str | None] = [None]
    probabilities = [1.0]
    errors = [0.0]
    drifts = [0.0]
    level = [0]
    for hour in range(1, hours):
        stage, within = divmod(hour, stage_hours)
        ways = branching[stage - 1] if within == 0 and stage <= len(branching) else 1
        following = []
        for parent in level:
            for way in range(ways):
                turn = (
                    0.08 * (way / (ways - 1) - 0.5 + rng.normal(0, 0.1))
                    if ways > 1
                    else drifts[parent]
                )
                following.append(len(parents))
                parents.append(f"n{parent}")
                probabilities.append(probabilities[parent] / ways)
                drifts.append(turn)
                errors.append(errors[parent] + turn)
        level = following
    tree = Tree.from_links([f"n{node}" for node in range(len(parents))], parents, probabilities)
    return _on_nodes(case, tree, tree.depth, 1, np.clip(1 + np.array(errors), 0, None))


def _on_nodes(case: Case, tree: Tree, hour: np.ndarray, load: object, wind: object) -> Case:
    def series(values: tuple[float, ...], factor: object = 1) -> tuple[float, ...]:
        return _times(tuple(np.array(values)[hour]), factor)

    def renewable(source: Renewable) -> Renewable:
        factor = wind if "WIND" in source.name.upper() else 1
        limits = series(source.p_min, factor), series(source.p_max, factor)
        return Renewable(source.name, *limits, series(source.cost))

    return replace(
        case,
        tree=tree,
        demand=series(case.demand, load),
        reserve=series(case.reserve, load),
        renewables=tuple(map(renewable, case.renewables)),
    )
