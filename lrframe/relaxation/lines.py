"""Line limits as rows of a dual problem. They enter only once a dispatch has violated them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lrframe.model.arrays import Floats
from lrframe.relaxation.columns import Columns
from lrframe.relaxation.grid import FlowLimit
from lrframe.relaxation.problem import DualProblem
from lrframe.relaxation.rows import ENERGY, make_rows


def with_violated_limits(problem: DualProblem, power: Floats, amounts: Floats) -> DualProblem:
    """`power` is by unit and `amounts` by plain column. The same problem, if none is violated."""
    plain = problem.plain
    if plain.grid is None:
        return problem
    injection = (
        plain.injection(amounts) + plain.by_bus(problem.units, power) + problem.fixed_injection
    )
    overflow = np.zeros((len(plain.grid.network.lines), plain.nodes))
    for place, column in problem.overflows.items():
        overflow[place] = amounts[column]
    limits = [
        limit for limit in plain.grid.violated(injection, overflow) if limit not in problem.limits
    ]
    return _with_limits(problem, limits) if limits else problem


def _with_limits(problem: DualProblem, limits: Sequence[FlowLimit]) -> DualProblem:
    """Each is the row: overflow − sign · flow ≥ −limit."""
    plain, grid, feeds = problem.plain, problem.plain.grid, problem.plain.feeds
    assert grid is not None
    nodes, rows = np.array([limit.node for limit in limits]), len(problem) + np.arange(len(limits))
    factors = np.array([-limit.sign * grid.factors(limit.line, limit.outage) for limit in limits])
    taken = (plain.demand - problem.fixed_injection)[:, nodes].T
    required = (factors * taken).sum(axis=1) - [grid.capacity(limit) for limit in limits]
    fed = (
        feeds["block"] * plain.nodes + nodes[:, None],
        rows[:, None],
        factors[:, feeds["bus"]] * feeds["share"],
    )

    columns, overflows, relieved = [problem.columns], dict(problem.overflows), []
    for row, (line, _, _, node) in zip(rows, limits, strict=True):
        if (price := grid.network.lines[line].overflow_cost) is not None:
            if (line, node) not in overflows:
                overflows[line, node] = len(problem.columns.cost) + len(columns) - 1
                columns.append(
                    Columns.empty([plain.weight[node] * price], 0, plain.case.most_overflow)
                )
            relieved.append((overflows[line, node], row, 1.0))
    new_rows = make_rows(nodes, ENERGY, np.arange(len(limits)), required, at_least=True)
    return replace(
        problem.with_rows(new_rows, factors[:, plain.unit_bus[problem.units]]),
        columns=Columns.join(columns).with_entries(fed, *relieved),
        limits={**problem.limits, **dict(zip(limits, rows.tolist(), strict=True))},
        overflows=overflows,
    )
