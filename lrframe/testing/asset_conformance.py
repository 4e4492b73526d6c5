"""Checks that the parts of anyone's kind of asset agree with its formulation."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any
from unittest import mock

import numpy as np
from numpy.random import Generator

from lrframe.api.solve import solve
from lrframe.formulation.assets import add_asset
from lrframe.milp.system import CaseMilp
from lrframe.model import Case, Polynomial, Tree, Unit
from lrframe.model.arrays import Floats
from lrframe.model.assets.asset import Asset, Formulated, overrides
from lrframe.model.schedule import Schedule
from lrframe.model.series import changing
from lrframe.numerics.highs import whole_optimum
from lrframe.numerics.program import Program, ProgramBuilder
from lrframe.operations.excerpt import excerpt
from lrframe.oracle_pool.pool import OraclePool
from lrframe.plugin.registry import registry
from lrframe.relaxation.problem import DualProblem
from lrframe.settings import Settings

PERIODS = 6
TOLERANCE = 1e-6
# A schedule breaks a rule if leaving the rule out gains this share of the objective's size.
CLEAR_GAIN = 1e-3
MARKETS = 2


def check_asset(
    asset: Asset, *, period_minutes: float = 60, examples: int = 20, seed: int = 0
) -> None:
    """Try one asset of a plugin's kind at random prices, and in small markets.

    Its table must give it back. Its `check`, if any, must accept the schedules of its formulation,
    and notice when any one rule is left out. Its `after`, if any, must leave it the same futures.
    A market with it must reach the optimum of the whole MILP.

    Parameters
    ----------
    asset : Asset
        One whose rules can bind. The horizon is as long as its series, or else six periods.
    period_minutes : float
        The length of a period.
    examples : int
        How many sets of prices to draw.
    seed : int
        The same seed draws the same prices.

    Raises
    ------
    AssertionError
        With the part that is at fault.
    """
    rng = np.random.default_rng(seed)
    with mock.patch.dict(registry().assets, {asset.table: type(asset)}):
        case = _market(replace(asset, bus=None), period_minutes, rng)
        problems = [*_storing_problems(case), *_check_problems(case, rng, examples)]
        problems += _hand_over_problems(case, rng, examples)
        for _ in range(MARKETS if not problems else 0):
            problems += _market_problems(_market(case.assets[0], period_minutes, rng))
    if problems:
        raise AssertionError(f"kind of asset '{asset.table}': " + "; ".join(problems))


def _market(asset: Asset, period_minutes: float, rng: Generator) -> Case:
    """Two units of about the asset's size, and penalties, so that any schedule of it will do."""
    periods = max(map(len, changing(asset).values()), default=PERIODS)
    nothing = (0.0,) * periods
    alone = Case(
        Tree.chain(range(1, periods + 1)),
        nothing,
        nothing,
        (Unit("base", 1),),
        period_minutes=period_minutes,
        shortage_cost=500,
        surplus_cost=50,
        assets=(asset,),
    )
    size = max(each.high.max() for each in alone.formulations[asset.name].variables if each.feeds)
    units = (
        Unit("base", 2 * size, size, Polynomial(0, 15), ((0, 20 * size),), min_up=2),
        Unit("peaker", 2 * size, size / 2, Polynomial(5 * size, 80)),
    )
    return replace(alone, units=units, demand=tuple(rng.uniform(0, 3 * size, periods).tolist()))


def _storing_problems(case: Case) -> Iterator[str]:
    frames: dict[str, Any] = case.frames()
    if Case.from_frames(**frames).assets != case.assets:
        yield "its table does not give it back; keep its state in fields that have a Column"


def _program(case: Case, formulated: Formulated, prices: Floats) -> Program:
    """Its variables come in the order of `prices`, which are by variable and period."""
    builder = ProgramBuilder()
    variables = add_asset(builder, formulated, np.full(len(case.tree), case.period_hours))
    builder.add_costs(variables, -prices)
    return builder.build()


def _random_prices(case: Case, formulated: Formulated, rng: Generator) -> Floats:
    """They outweigh its own costs, so that each variable is pushed both ways."""
    variables = formulated.variables
    ranges = np.array([(each.high - each.low).max() or 1.0 for each in variables])
    worth = max(
        np.abs(each.cost).max() * size for each, size in zip(variables, ranges, strict=True)
    )
    prices = rng.normal(0, 3 * (worth or 1.0), (len(variables), len(case.tree)))
    return np.asarray(prices / ranges[:, None])


def _best(program: Program) -> tuple[float, Floats]:
    solution = whole_optimum(program)
    if solution is None:
        return math.inf, np.zeros(0)
    solution = np.where(program.integer, solution.round(), solution)
    return float(program.cost @ solution), solution


def _complaints(case: Case, solution: Floats) -> list[str]:
    (asset,) = case.assets
    names = [each.name for each in case.formulations[asset.name].variables]
    values = dict(zip(names, solution.reshape(len(names), -1), strict=True))
    return list(asset.check(values, case.period_hours) or ())


def _check_problems(case: Case, rng: Generator, examples: int) -> Iterator[str]:
    (asset,) = case.assets
    whole = case.formulations[asset.name]
    # By rule that was broken in some example: whether `check` ever said so.
    was_noticed: dict[str, bool] = {}
    for _ in range(examples):
        prices = _random_prices(case, whole, rng)
        least, solution = _best(_program(case, whole, prices))
        if least == math.inf:
            yield "no schedule meets its rules"
            return
        if complaints := _complaints(case, solution):
            yield f"check rejects a schedule of its formulation: {complaints[0]}"
            return
        for rule in whole.requirements if overrides(asset, "check") else ():
            if was_noticed.get(rule.name):
                continue
            others = [each for each in whole.requirements if each is not rule]
            program = _program(case, whole._replace(requirements=others), prices)
            relaxed, solution = _best(program)
            if relaxed < least - CLEAR_GAIN * np.abs(program.cost * solution).sum():
                was_noticed[rule.name] = bool(_complaints(case, solution))
    for name in (name for name, noticed in was_noticed.items() if not noticed):
        yield f"check accepts schedules that break the rule '{name}'"


def _hand_over_problems(case: Case, rng: Generator, examples: int) -> Iterator[str]:
    """The best future after a past must cost the same, whether it is held or handed over."""
    (asset,) = case.assets
    whole = case.formulations[asset.name]
    periods = len(case.tree)
    for _ in range(examples if overrides(asset, "after") and periods > 1 else 0):
        border = int(rng.integers(1, periods))
        least, solution = _best(_program(case, whole, _random_prices(case, whole, rng)))
        if least == math.inf:
            return
        prices = _random_prices(case, whole, rng)
        program = _program(case, whole, prices)
        is_past = np.tile(np.arange(periods) < border, len(prices))
        held = program._replace(
            cost=np.where(is_past, 0, program.cost),
            lower=np.where(is_past, solution, program.lower),
            upper=np.where(is_past, solution, program.upper),
        )
        later = range(border, periods)
        part = excerpt(case, later, [1.0] * len(later), _schedule(case, solution))
        handed_over = _program(part, part.formulations[asset.name], prices[:, border:])
        expected, found = (_best(each)[0] for each in (held, handed_over))
        size = np.abs(program.cost) @ (program.upper - program.lower)
        if not abs(expected - found) <= TOLERANCE * size:
            yield f"after loses some state: the best future costs {found:g}, not {expected:g}"
            return


def _schedule(case: Case, solution: Floats) -> Schedule:
    """With the units off."""
    (asset,) = case.assets
    power = np.zeros((len(case.names), len(case.tree)))
    flows = case.flows_of[asset.name]
    rows = [len(case.units) + flows[each.name] for each in case.formulations[asset.name].variables]
    power[rows] = solution.reshape(len(rows), -1)
    return Schedule(power != 0, power, 0 * power)


def _market_problems(case: Case) -> Iterator[str]:
    """Recovery reaches the optimum only if forced statuses are obeyed, and leave a convex rest."""
    result = solve(case, gap=0, threads=1)
    with OraclePool.of(case, Settings(threads=1)) as pool:
        milp = CaseMilp(DualProblem.of(case, pool))
    least = _best(milp.program)[0] * milp.money
    if result.cost is None or not math.isclose(result.cost, least, rel_tol=TOLERANCE):
        yield f"a market with it costs {result.cost}, but {least} as one MILP"
