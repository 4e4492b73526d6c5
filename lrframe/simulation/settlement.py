"""Who is paid what for one day.

An asset is paid the day-ahead price for its day-ahead schedule, and the real-time price for what it
does beyond that. Load pays likewise, and the lines earn the difference.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lrframe.duals.price_set import AssetPrices, PriceSet
from lrframe.model import Case, Schedule
from lrframe.model.arrays import Floats
from lrframe.model.derived.flows import SHORTAGE, SURPLUS
from lrframe.model.storage import DISCHARGE
from lrframe.operations.excerpt import paste
from lrframe.simulation.day_ahead import DayAhead
from lrframe.simulation.real_time.day import RealTime
from lrframe.verify.verifier import Verdict


class Cleared(NamedTuple):
    """One market's quantities and prices, by step of the day and on the real-time case's rows."""

    schedule: Schedule
    levels: Floats
    line_flows: Floats
    #: By bus.
    demand: Floats
    shortage: Floats
    surplus: Floats
    prices: PriceSet

    @classmethod
    def of(cls, case: Case, schedule: Schedule, verdict: Verdict, prices: PriceSet) -> Cleared:
        demand = case.network.demand if case.network else np.array([case.demand], np.float64)
        missed = {SHORTAGE: np.zeros(demand.shape), SURPLUS: np.zeros(demand.shape)}
        if case.network is None:
            missed[SHORTAGE][0] = verdict.shortfalls.shortage
            missed[SURPLUS][0] = verdict.shortfalls.surplus
        for flow, amount in zip(case.flows, schedule.power[len(case.units) :], strict=True):
            if flow.kind in missed:
                missed[flow.kind][case.bus_index(flow.owner)] = amount
        flows = verdict.lines.flow if verdict.lines else np.zeros((0, len(case.tree)))
        return cls(
            schedule, verdict.levels, flows, demand, missed[SHORTAGE], missed[SURPLUS], prices
        )


def both_markets(ahead: DayAhead, real: RealTime, ratio: int) -> tuple[Cleared, Cleared]:
    """A day-ahead period stands for each of its steps."""
    periods = np.arange(len(real.case.tree)) // ratio
    every = range(len(ahead.case.tree))
    schedule = Schedule.idle(len(real.case.names), len(every))
    paste(real.case, schedule, every, ahead.case, ahead.schedule)
    by_period = Cleared.of(ahead.case, ahead.schedule, ahead.verdict, ahead.prices)
    day_ahead = Cleared(
        Schedule._make(each[:, periods] for each in schedule),
        levels=by_period.levels[:, periods],
        line_flows=by_period.line_flows[:, periods],
        demand=by_period.demand[:, periods],
        shortage=by_period.shortage[:, periods],
        surplus=by_period.surplus[:, periods],
        prices=by_period.prices.mapped(lambda each: each[..., periods]),
    )
    return day_ahead, Cleared.of(real.case, real.schedule, real.verdict, real.prices)


def revenues(case: Case, day_ahead: Cleared, real_time: Cleared) -> dict[str, Floats]:
    """By row of the schedule: for energy in each market, and in both for all else."""

    def in_each_market(*paid_for: str) -> tuple[Floats, Floats]:
        first, second = (
            AssetPrices.of(
                case, PriceSet.zeros(case)._replace(**{n: getattr(m.prices, n) for n in paid_for})
            )
            for m in (day_ahead, real_time)
        )
        beyond = _worth(case, real_time, second) - _worth(case, day_ahead, second)
        return _worth(case, day_ahead, first), beyond

    for_energy = in_each_market("energy")
    found = {"day_ahead_revenue": for_energy[0], "real_time_revenue": for_energy[1]}
    found["reserve_revenue"] = np.sum(in_each_market("reserve", "requirements"), axis=0)
    found["constraint_revenue"] = np.zeros(len(case.names))
    if case.constraints:
        found["constraint_revenue"] = np.sum(in_each_market("constraints"), axis=0)
    return found


def _worth(case: Case, market: Cleared, prices: AssetPrices) -> Floats:
    on, power, reserve = market.schedule
    count = len(case.units)
    worth = power * prices.power
    worth[:count] += reserve[:count] * prices.reserve + on[:count] * prices.on
    for store, level in zip(case.storage, market.levels, strict=True):
        worth[count + case.flows_of[store.name][DISCHARGE]] += level * prices.level.get(
            store.name, 0
        )
    return np.asarray(worth.sum(axis=1) * case.period_hours)


def system_payments(case: Case, day_ahead: Cleared, real_time: Cleared) -> dict[str, float]:
    """What load pays for energy, what dumping a surplus costs, and what the lines earn."""

    def settled(quantities: tuple[Floats, Floats], prices: tuple[Floats, Floats]) -> float:
        first, second = quantities
        return float((first * prices[0] + (second - first) * prices[1]).sum() * case.period_hours)

    prices = day_ahead.prices.energy, real_time.prices.energy
    served = day_ahead.demand - day_ahead.shortage, real_time.demand - real_time.shortage
    rent = 0.0
    if case.network and case.network.lines:
        one, other = case.network.ends
        across = prices[0][other] - prices[0][one], prices[1][other] - prices[1][one]
        rent = settled((day_ahead.line_flows, real_time.line_flows), across)
    return {
        "load_payment": settled(served, prices),
        "surplus_payment": settled((day_ahead.surplus, real_time.surplus), prices),
        "congestion_rent": rent,
    }
