"""What the readers of other tools' cases share."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar

import numpy as np

from lrframe.formats.protocol import Source
from lrframe.model import Limit, Unit
from lrframe.model.costs import NO_COST, RunningCost, Steps
from lrframe.model.labels import Labels
from lrframe.model.network import Bus
from lrframe.model.series import Series, compact

Value = TypeVar("Value", bound=Hashable)


def _usual(values: Sequence[Value]) -> Value:
    return Counter(values).most_common(1)[0][0]


def unit_from_series(
    low: Sequence[float],
    high: Sequence[float],
    costs: Sequence[RunningCost],
    statuses: Sequence[bool | None],
    **fields: Any,
) -> Unit:
    """A unit whose row holds the commonest values, with every other period as an exception."""
    ranges = list(zip(low, high, strict=True))
    p_min, p_max = _usual([(a, b) for a, b in ranges if a <= b] or ranges)
    cost = _usual(costs)
    must_run = all(statuses)
    limits = (
        Limit(None if a == p_min else a, None if b == p_max else b, None if must_run else on)
        for (a, b), on in zip(ranges, statuses, strict=True)
    )
    return Unit(
        p_min=p_min,
        p_max=p_max,
        cost=cost,
        must_run=must_run,
        limits={node: limit for node, limit in enumerate(limits) if limit != Limit()},
        node_costs={node: node_cost for node, node_cost in enumerate(costs) if node_cost != cost},
        **fields,
    )


def constant(source: Source, values: Sequence[Value], where: str) -> Value:
    """The one value of something that lrframe holds fixed; on request, the first of several."""
    if len(set(values)) > 1:
        source.refuse(
            "time_varying",
            f"{where}: it changes by period",
            "takes the first period's value for every period",
        )
    return values[0]


def start_categories(categories: Sequence[tuple[float, float]], shortest_rest: float) -> Steps:
    """Steps from (hours off, cost) categories, of which the coldest is allowed for any start."""
    steps = sorted(categories)
    if not steps:
        return NO_COST
    if steps[0][0] <= shortest_rest:
        return ((0.0, steps[0][1]), *steps[1:])
    return ((0.0, steps[-1][1]), *steps)


def buses_and_total(
    demand: dict[str, Any], periods: int, labels: Callable[[str], Labels] = lambda _: {}
) -> tuple[tuple[Bus, ...], tuple[float, ...]]:
    series = np.zeros((len(demand), periods))
    for row, values in zip(series, demand.values(), strict=True):
        row += values
    buses = tuple(
        Bus(name, tuple(row), labels(name))
        for name, row in zip(demand, series.tolist(), strict=True)
    )
    return buses, tuple(series.sum(axis=0).tolist())


def by_period(source: Source, values: Sequence[float]) -> Series:
    """One number, if they are alike or the user asks for the first; else one for each period."""
    return (
        float(values[0])
        if len(set(values)) > 1 and source.ignores("time_varying")
        else compact(values)
    )
