"""Line limits as rows of a dual problem. They enter only once a dispatch has violated them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lrframe.linking.columns import ContinuousColumns
from lrframe.linking.grid import FlowLimit
from lrframe.linking.rows import (
    CONTINUOUS_TERM,
    LEAST_COEFFICIENT,
    LINE,
    UNIT_TERM,
    Coupling,
    make_rows,
    records,
)
from lrframe.model.arrays import Floats, Records
from lrframe.relaxation.problem import DualProblem

_TERM_RANGES = ["first_unit", "last_unit", "first_continuous", "last_continuous"]


def violated_limits(problem: DualProblem, power: Floats, amounts: Floats) -> list[FlowLimit]:
    """Those that have no row yet. `power` is by unit, and `amounts` by continuous column."""
    if problem.grid is None:
        return []
    found = problem.grid.violated(*_loading(problem, power, amounts))
    return [each for each in found if each not in problem.limits]


def with_full_limits(problem: DualProblem, power: Floats, amounts: Floats) -> DualProblem:
    """With a row for each limit that may have a price at this solution, though it is not broken."""
    grid = problem.grid
    return with_limits(problem, grid.full(*_loading(problem, power, amounts))) if grid else problem


def _loading(problem: DualProblem, power: Floats, amounts: Floats) -> tuple[Floats, Floats]:
    """The injection by bus and node, and the overflow that is paid for by line and node."""
    assert problem.grid is not None
    system = problem.system
    overflow = np.zeros((len(problem.grid.network.lines), system.nodes))
    for line, first in problem.overflows.items():
        overflow[line] = amounts[first : first + system.nodes]
    return system.injection(power, amounts), overflow


def with_violated_limits(problem: DualProblem, power: Floats, amounts: Floats) -> DualProblem:
    return with_limits(problem, violated_limits(problem, power, amounts))


def with_limits(problem: DualProblem, limits: Sequence[FlowLimit]) -> DualProblem:
    """Each is the row: overflow − sign · flow ≥ −limit. The same problem, if it has them all."""
    limits = [limit for limit in limits if limit not in problem.limits]
    if not limits:
        return problem
    problem = _with_overflows(problem, [limit.line for limit in limits])
    system = problem.system
    grid = problem.grid
    coupling = problem.coupling
    assert grid is not None
    line, outage, sign, node = np.array(limits).T
    # Negative keys are no other row's, and a limit has the same one wherever it enters.
    pair = line * (len(grid.network.lines) + 1) + outage + 1
    number = np.where(sign > 0, 2 * pair + 1, 2 * pair) * system.nodes
    rows = make_rows(LINE, node, 0, line=line, outage=outage, sign=sign, key=~(number + node))

    def alike(limit: FlowLimit) -> tuple[int, ...]:
        """A limit has the same terms at every node, unless a link's efficiency changes."""
        return limit if system.feeds["share"].shape[1] > 1 else limit.at_any_node

    known = {
        alike(limit): coupling.rows[_TERM_RANGES][at].item() for limit, at in problem.limits.items()
    }
    tables = [coupling.unit_terms], [coupling.continuous_terms]
    for at, limit in enumerate(limits):
        factors = -limit.sign * grid.ptdfs(limit.line, limit.outage)
        rows["required"][at] = (factors * system.demand[:, limit.node]).sum() - grid.capacity(limit)
        if (key := alike(limit)) not in known:
            known[key] = ()
            for table, terms in zip(tables, _terms(problem, limit, factors), strict=True):
                first = sum(map(len, table))
                known[key] += (first, first + len(terms))
                table.append(terms)
        rows[_TERM_RANGES][at] = known[key]
    rows, units, continuous = map(np.concatenate, ([coupling.rows, rows], *tables))
    return replace(problem, coupling=Coupling(rows, units, continuous, coupling.product_terms))


def _with_overflows(problem: DualProblem, lines: list[int]) -> DualProblem:
    system = problem.system
    columns = [problem.columns]
    overflows = dict(problem.overflows)
    assert problem.grid is not None
    for line in lines:
        price = problem.grid.network.lines[line].overflow_cost
        if price is not None and line not in overflows:
            overflows[line] = sum(len(part.cost) for part in columns)
            columns.append(
                ContinuousColumns.of(system.weight * price, 0, system.case.most_overflow)
            )
    return replace(problem, columns=ContinuousColumns.join(columns), overflows=overflows)


def _terms(problem: DualProblem, limit: FlowLimit, factors: Floats) -> tuple[Records, Records]:
    system = problem.system
    feeds = problem.system.feeds
    by_unit = factors[system.unit_bus]
    by_block = np.zeros(len(problem.columns.cost) // system.nodes)
    shares = np.broadcast_to(feeds["share"], (len(feeds), system.nodes))[:, limit.node]
    np.add.at(by_block, feeds["block"], factors[feeds["bus"]] * shares)
    if limit.line in problem.overflows:
        by_block[problem.overflows[limit.line] // system.nodes] = 1
    units = np.flatnonzero(by_unit)
    blocks = np.flatnonzero(np.abs(by_block) > LEAST_COEFFICIENT)
    return (
        records(UNIT_TERM, unit=units, energy=by_unit[units]),
        records(CONTINUOUS_TERM, offset=blocks * system.nodes, value=by_block[blocks]),
    )
