"""Of a schedule's equally cheap uses of storage, the one that an operator would choose.

A linear program may charge and discharge at once, or spill what it could store, wherever that
costs nothing. With the units held as they are, the rest is dispatched again at the same cost.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from lrframe.duals.price_set import unit_awards
from lrframe.linking.rows import unit_supply
from lrframe.model import Case, LrframeError
from lrframe.model.arrays import Floats
from lrframe.model.schedule import Schedule
from lrframe.model.series import lowest
from lrframe.model.storage import CHARGE, DISCHARGE, SPILL
from lrframe.numerics.highs import load, optimum
from lrframe.numerics.program import Program, ProgramBuilder
from lrframe.relaxation.line_limits import with_violated_limits
from lrframe.relaxation.problem import DualProblem
from lrframe.run.ledger import Run

# An amount under this share of a typical unit, or a price under it of a typical price, is rounding.
ROUNDING = 1e-8
# A run that is out of time may take this share of its limit more.
GRACE = 0.05


def tidy_storage(problem: DualProblem, run: Run) -> None:
    # The program below knows nothing of flows that slots decide, or of the meters of modes.
    if problem.system.ties.of_asset or (problem.pool.plants and problem.pool.meters):
        return
    if run.interrupted or not _is_wasteful(run, ROUNDING * problem.scales.power):
        return
    assert run.schedule is not None
    schedule = run.schedule
    count = len(run.case.units)
    seconds = max(run.seconds_left, GRACE * (run.settings.time_limit or 0))
    with suppress(LrframeError):
        while (amounts := _dispatch(problem, schedule, seconds)) is not None:
            before = problem
            problem = with_violated_limits(problem, schedule.power[:count], amounts)
            if problem is before:
                run.prefer_schedule(_with_amounts(problem, schedule, amounts))
                return


def _is_wasteful(run: Run, noise: float) -> bool:
    """Whether a store charges and discharges at once, or spills while it has room."""
    case = run.case
    if run.schedule is None or run.verdict is None:
        return False
    flows = run.schedule.power[len(case.units) :]
    for store, level in zip(case.storage, run.verdict.levels, strict=True):
        store_flows = case.flows_of[store.name]
        room = store.level_limits(case.tree)[1] - level
        if (np.minimum(flows[store_flows[CHARGE]], flows[store_flows[DISCHARGE]]) > noise).any():
            return True
        if SPILL in store_flows and (np.minimum(flows[store_flows[SPILL]], room) > noise).any():
            return True
    return False


def _dispatch(problem: DualProblem, schedule: Schedule, seconds: float) -> Floats | None:
    """By continuous column: of the cheapest amounts beside these units, those that waste least."""
    program = _beside_units(problem, schedule)
    highs = load(program, time_limit=seconds)
    if (cheapest := optimum(highs)) is None:
        return None
    # By complementary slackness, whatever has a price stays as it is in every optimum.
    duals = highs.getSolution()
    is_held = np.abs(duals.col_dual) > ROUNDING
    is_tight = np.abs(duals.row_dual) > ROUNDING
    ties = program._replace(
        cost=_waste(problem),
        lower=np.where(is_held, cheapest, program.lower),
        upper=np.where(is_held, cheapest, program.upper),
        row_upper=np.where(is_tight, program.row_lower, program.row_upper),
    )
    tidiest = optimum(load(ties, time_limit=seconds))
    return None if tidiest is None else problem.scales.power * tidiest


def _beside_units(problem: DualProblem, schedule: Schedule) -> Program:
    """The problem's rows less what the units give, in typical units and typical prices."""
    case = problem.system.case
    size = problem.scales.power
    rows = problem.coupling.rows
    on, power, reserve = (array[: len(case.units)].astype(float) for array in schedule)
    awards = np.zeros((*on.shape, problem.pool.products))
    award_rows, units, products = unit_awards(case)
    awards[units, :, products] = schedule.power[award_rows]
    if meters := problem.pool.meters:
        awards[..., -meters.per_unit :] = meters.read(problem.pool.fleet, on > 0, power)
    supply = unit_supply(problem.coupling, np.arange(len(on)), power, reserve, on, awards)
    required = (rows["required"] - supply) / size

    builder = ProgramBuilder()
    cost, lower, upper = problem.columns
    typical = problem.scales.price * problem.weight.mean()
    builder.add_variables(cost / typical, lower / size, upper / size)
    builder.add_rows(lower=required, upper=np.where(rows["at_least"], np.inf, required))
    builder.add_entries(*problem.coupling.continuous_entries())
    return builder.build()


def _waste(problem: DualProblem) -> Floats:
    """By column. Water is spilt as late as can be, but never burnt up in losses instead."""
    case = problem.system.case
    columns_of = problem.system.places.of_flow
    waste = np.zeros(len(problem.columns.cost))
    for store in case.storage:
        flows = case.flows_of[store.name]
        waste[columns_of(flows[CHARGE])] = waste[columns_of(flows[DISCHARGE])] = 3 / lowest(
            store.discharge_efficiency
        )
        if SPILL in flows:
            waste[columns_of(flows[SPILL])] = 2 - case.tree.depth / len(case.tree.periods)
    for flow in _awards_of_flows(case):
        waste[columns_of(flow)] = 1
    return waste


def _awards_of_flows(case: Case) -> list[int]:
    """The awards of renewables and storage, of which no more is to be held than is needed."""
    first = case.first_award - len(case.units)
    offers = enumerate(case.reserves.offers, first)
    return [flow for flow, offer in offers if offer.asset not in case.unit_index]


def _with_amounts(problem: DualProblem, schedule: Schedule, amounts: Floats) -> Schedule:
    case = problem.system.case
    count = len(case.units)
    award_rows = unit_awards(case)[0]
    power = np.vstack([schedule.power[:count], problem.system.flow_amounts(amounts)])
    kept = [*award_rows, *range(case.first_inner, case.first_award)]
    power[kept] = schedule.power[kept]
    return Schedule(np.vstack([schedule.on[:count], power[count:] != 0]), power, schedule.reserve)
