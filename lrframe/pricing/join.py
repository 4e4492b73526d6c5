"""Join prices (Ahunbay, Bichler and Knörr, arXiv:2209.07386), as the duals of one program.

The larger of an asset's local lost opportunity and its make-whole payment is what it forgoes if it
may either dispatch itself under its commitment, or keep its schedule in just the windows that pay.
So each asset takes the first way for a share 1 − θ, and the second for a share θ.

Variables are stated as changes from one dispatch, so that few of them move when θ does.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csc_array, eye_array

from lrframe.duals.price_set import unit_awards
from lrframe.duals.row_prices import market_prices
from lrframe.linking.rows import NONE
from lrframe.milp.system import money_of
from lrframe.model import Case
from lrframe.model.arrays import Floats, Ints
from lrframe.model.derived.flows import LINK, RENEWABLE
from lrframe.numerics.blocks import Blocks
from lrframe.numerics.program import Program, ProgramBuilder
from lrframe.pricing.accounts import Books
from lrframe.pricing.market import Market, committed
from lrframe.pricing.plain import LinearModel, Plain, Restated
from lrframe.relaxation.problem import DualProblem

# MW, and shares of a status, that are rounding.
TINY = 1e-9


def never_idle(case: Case) -> set[str]:
    """The renewables and links with a forced flow. The others lose no more than they forgo."""
    return {
        flow.owner
        for flow in case.flows
        if flow.kind in (RENEWABLE, LINK) and (flow.low.max() > 0 or flow.high.min() < 0)
    }


def join_model(problem: DualProblem, market: Market) -> LinearModel:
    """`problem` keeps apart the renewables that are `never_idle`."""
    plain = Plain.of(problem.forcing(committed(problem.forced, market.on)))
    books = Books(market.case, market.schedule, market.verdict)
    windows = market.windows
    variables, accounts, amounts = _scheduled(plain, problem, market, books)
    program = plain.program
    origin = _a_dispatch(plain, problem, market)
    builder = ProgramBuilder()
    owner, of_row = _owners(program, variables, accounts)
    is_owned = owner != NONE
    cost = books.by_window(books.cost, windows)[:-1]
    cost[np.setdiff1d(np.arange(len(cost)), accounts)] = 0
    # The second way gives the schedule in place of the origin, less the windows that it drops.
    instead = np.bincount(owner[is_owned], (program.cost * origin)[is_owned], len(cost))
    theta = _add_changes(builder, program, origin, owner, of_row, cost.sum(axis=1) - instead)
    row, node = np.nonzero(amounts)
    is_active = cost != 0
    is_active[accounts[row], windows[node]] = True
    dropped = builder.add_variables(-cost, 0, is_active)
    at = np.nonzero(is_active)
    builder.add_rows((dropped[at], 1), (theta[at[0]], -1), upper=0)

    restated = builder.build()
    shape = (len(origin), len(restated.cost))
    change = np.zeros(len(origin))
    change[variables] = amounts - origin[variables]
    (moved,) = np.nonzero(np.abs(change) > TINY)
    # A cyclic store's leaves share one variable.
    given, first = np.unique(variables[row, node], return_index=True)
    row = row[first]
    node = node[first]
    gives = (
        eye_array(*shape)
        + csc_array((change[moved], (moved, theta[owner[moved]])), shape)
        - csc_array((amounts[row, node], (given, dropped[accounts[row], windows[node]])), shape)
    )
    return LinearModel(problem, plain, Restated(restated, origin, csc_array(gives)))


def _scheduled(
    plain: Plain, problem: DualProblem, market: Market, books: Books
) -> tuple[Ints, Ints, Floats]:
    """The assets' variables that may supply a linking row, in rows by node; each row's account;
    and their amounts in the schedule."""
    case = market.case
    on, power, reserve = market.schedule
    places = problem.system.places
    count = len(case.units)
    units = plain.units
    every = np.arange(count)
    rows, holders, products = unit_awards(case)
    parts = [
        (units.on, every, on[:count]),
        (units.power, every, power[:count]),
        (units.reserve, every, reserve[:count]),
        (plain.awards[holders, :, products], holders, power[rows]),
    ]
    if meters := problem.pool.meters:
        readings = meters.read(problem.pool.fleet, on[:count], power[:count])
        parts += [
            (plain.awards[..., at], every, readings[..., at]) for at in range(-meters.per_unit, 0)
        ]
    may_lose = never_idle(case) | problem.system.own_rows.keys()
    for row, owner in enumerate(books.owners[count:], count):
        if owner in may_lose:
            columns = plain.continuous[places.of_flow(row - count)]
            parts.append((columns[None], books.accounts[[row]], power[[row]]))
    for store, level in zip(case.storage, market.verdict.levels, strict=True):
        columns = plain.continuous[places.of_level[store.name]]
        parts.append((columns[None], np.array([books.names.index(store.name)]), level[None]))
    return tuple(map(np.concatenate, zip(*parts, strict=True)))  # type: ignore[return-value]


def _a_dispatch(plain: Plain, problem: DualProblem, market: Market) -> Floats:
    """Every variable at its asset's best answer to the run's own prices."""
    links, supply, _ = plain.supply(problem)
    paid = (problem.weight * market_prices(problem, market.own))[links] @ supply
    blocks = Blocks(plain.program, problem.scales.power, problem.pool.threads)
    cost = (plain.program.cost - paid)[blocks.variables] * blocks.scale / money_of(problem)
    return blocks.values(blocks.minimise(cost).clip(0, blocks.upper))


def _owners(program: Program, variables: Ints, accounts: Ints) -> tuple[Ints, Ints]:
    """By variable and by row, its account or NONE. Rows pass these variables' on to the rest."""
    owner = np.full(len(program.cost), NONE)
    of_row = np.full(len(program.row_lower), NONE)
    owner[variables] = accounts[:, None]
    while True:
        np.maximum.at(of_row, program.row, owner[program.column])
        if (owner[program.column] == of_row[program.row]).all():
            return owner, of_row
        np.maximum.at(owner, program.column, of_row[program.row])


def _add_changes(
    builder: ProgramBuilder,
    program: Program,
    origin: Floats,
    owner: Ints,
    of_row: Ints,
    cost_of_theta: Floats,
) -> Ints:
    """Changes from the origin, within 1 − θ of the room that it leaves. Returns the θs."""

    def room(limit: Floats, amount: Floats, sign: int) -> Floats:
        left = sign * (limit - amount)
        return sign * np.where(left > TINY * np.maximum(np.abs(amount), 1), left, 0)

    low, high = room(program.lower, origin, -1), room(program.upper, origin, 1)
    changes = builder.add_variables(program.cost, low, high)
    theta = builder.add_variables(cost_of_theta, 0, 1)
    sums = program.matrix @ origin
    under = room(program.row_lower, sums, -1)
    over = room(program.row_upper, sums, 1)
    rows = builder.add_rows(lower=under, upper=over)
    builder.add_entries(rows[program.row], program.column, program.value)
    # A row has one limit, or two that leave no room.
    left = np.where(np.isfinite(under), under, over)
    (at,) = np.nonzero((of_row != NONE) & np.isfinite(left))
    builder.add_entries(rows[at], theta[of_row[at]], left[at])
    for side, bound in (("lower", low), ("upper", high)):
        (at,) = np.nonzero((owner != NONE) & (bound != 0))
        builder.add_rows((changes[at], 1), (theta[owner[at]], bound[at]), **{side: bound[at]})
    return theta
