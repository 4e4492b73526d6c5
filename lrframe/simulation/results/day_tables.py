"""One simulated day as frames and totals."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lrframe.formats.prices import ONE_BUS
from lrframe.model import Case, Tree
from lrframe.model.arrays import Floats
from lrframe.model.derived.flows import SHORTAGE, SURPLUS, net_shares
from lrframe.model.tree import Period
from lrframe.results.statistics import capacities, curtailed
from lrframe.results.tables.columns import as_text, schedule_columns
from lrframe.simulation.day_ahead import DayAhead
from lrframe.simulation.real_time.as_dispatched import TRAJECTORY
from lrframe.simulation.real_time.day import RealTime, hourly_penalties
from lrframe.simulation.settlement import Cleared, both_markets, revenues, system_payments
from lrframe.simulation.state import State
from lrframe.simulation.timetable import Day
from lrframe.verify.units import unit_histories

TABLES = (
    *("day_ahead", "real_time", "bus_prices", "reserve_prices", "flows", "storage"),
    *("settlement", "operation"),
)
SPINNING = "(spinning reserve)"


class SolvedDay(NamedTuple):
    """`totals` are its row of the frame of days, and `state` that at its end."""

    totals: dict[str, Any]
    state: State
    tables: dict[str, pd.DataFrame]


def solved_day(day: Day, ahead: DayAhead, real: RealTime, ratio: int) -> SolvedDay:
    case = real.case
    markets = both_markets(ahead, real, ratio)
    assets = _AssetTotals(case)
    operation = _operation(assets, real)
    settlement = _settlement(assets, real, *markets)
    tables = {
        "day_ahead": _schedule(ahead, len(day.periods), {*case.kinds}),
        "real_time": _schedule(real, len(case.tree), {*case.kinds}),
        **_series_tables(real, *markets),
        "settlement": _by_day(day.label, settlement),
        "operation": _by_day(day.label, operation),
    }
    hours = case.period_hours
    day_ahead, real_time = markets
    planned = np.sum(ahead.verdict.costs, axis=0)[
        [bool(name) for name in owners(ahead.case).values()]
    ]
    totals = {
        "production_cost": settlement["cost"].sum(),
        "day_ahead_cost": planned[:, : len(day.periods)].sum(),
        "penalty_cost": hourly_penalties(case, real.verdict).sum() * hours,
        "demand_mwh": real_time.demand.sum() * hours,
        "shortage_mwh": real_time.shortage.sum() * hours,
        "surplus_mwh": real_time.surplus.sum() * hours,
        "reserve_shortage_mwh": hours
        * (real.verdict.shortfalls.reserve_shortage.sum() + real.verdict.requirements.missed.sum()),
        "curtailment_mwh": operation["curtailment"].sum(),
        **{name: operation[name].sum() for name in ("fuel_burnt", "co2")},
        "day_ahead_price": _load_weighted(day_ahead),
        "real_time_price": _load_weighted(real_time),
        **system_payments(case, *markets),
        "energy_payment": settlement[["day_ahead_revenue", "real_time_revenue"]].to_numpy().sum(),
        "reserve_payment": settlement["reserve_revenue"].sum(),
        "constraint_payment": settlement["constraint_revenue"].sum(),
        "make_whole": settlement["make_whole"].sum(),
    }
    totals["total_payment"] = sum(
        totals[name]
        for name in ("load_payment", "reserve_payment", "constraint_payment", "make_whole")
    )
    facts: dict[str, Any] = {name: float(value) for name, value in totals.items()}
    facts |= {
        "starts": int(operation["starts"].sum()),
        "quick_starts": real.quick_starts,
        "trips": real.trips,
        "hours": len(case.tree) * hours,
        "gap": ahead.gap,
        "exact_prices": ahead.is_exact,
    }
    return SolvedDay(facts, real.state, tables)


def owners(case: Case) -> dict[str, str | None]:
    """By row of a schedule, its asset. A bus's shortage and surplus have none."""
    units = {TRAJECTORY.format(name): name for name in case.unit_index}
    found: dict[str, str | None] = {name: name for name in case.unit_index}
    for flow in case.flows:
        is_bus = flow.kind in (SHORTAGE, SURPLUS)
        found[flow.name] = None if is_bus else units.get(flow.owner, flow.owner)
    return found


class _AssetTotals:
    """Adds up a schedule's rows by asset."""

    def __init__(self, case: Case) -> None:
        of_row = list(owners(case).values())
        self.names = list(filter(None, dict.fromkeys(of_row)))
        number = {name: at for at, name in enumerate([*self.names, None])}
        self._asset = np.array([number[name] for name in of_row])

    def by_step(self, by_row: Floats) -> Floats:
        totals = np.zeros((len(self.names) + 1, *by_row.shape[1:]))
        np.add.at(totals, self._asset[: len(by_row)], by_row)
        return totals[:-1]

    def frame(self, **by_row: Floats) -> pd.DataFrame:
        return pd.DataFrame({name: self.by_step(each) for name, each in by_row.items()}, self.names)


def _settlement(
    assets: _AssetTotals, real: RealTime, day_ahead: Cleared, real_time: Cleared
) -> pd.DataFrame:
    case = real.case
    per_mw = net_shares(case) * case.period_hours
    paid = revenues(case, day_ahead, real_time)
    frame = assets.frame(
        day_ahead_mwh=(day_ahead.schedule.power * per_mw).sum(axis=1),
        real_time_mwh=(real_time.schedule.power * per_mw).sum(axis=1),
        **paid,
        revenue=np.sum(list(paid.values()), axis=0),
        cost=np.sum(real.verdict.costs, axis=(0, 2)),
    )
    loss = (frame["cost"] - frame["revenue"]).clip(lower=0)
    frame["make_whole"] = loss.where(frame.index.isin(case.unit_index), 0.0)
    frame["profit"] = frame["revenue"] + frame["make_whole"] - frame["cost"]
    return frame


def _operation(assets: _AssetTotals, real: RealTime) -> pd.DataFrame:
    """What statistics need beyond the settlement."""
    case = real.case
    hours = case.period_hours
    power = real.schedule.power[: case.first_award]
    units = unit_histories(case, real.schedule)
    frame = assets.frame(
        curtailment=curtailed(case, power).sum(axis=1) * hours,
        starts=units.starts.sum(axis=1).astype(np.float64),
        fuel_burnt=units.burnt.sum(axis=1),
        co2=(units.burnt * units.rules.co2_content).sum(axis=1),
    )
    stores = {store.name for store in case.storage}
    is_store = np.array([[owner in stores] for owner in owners(case).values()])[: len(power)]
    signed = np.where(is_store, power * net_shares(case)[: len(power)], power)
    frame["used"] = np.abs(assets.by_step(signed)).sum(axis=1) * hours
    frame["capacity"] = pd.Series(capacities(case))
    return frame


def _load_weighted(market: Cleared) -> float:
    load = market.demand.clip(0)
    return float(np.average(market.prices.energy, weights=load if load.any() else None))


def _by_day(day: Period, by_asset: pd.DataFrame) -> pd.DataFrame:
    frame = by_asset.reset_index(drop=True)
    frame.insert(0, "asset", as_text(by_asset.index.to_numpy()))
    frame.insert(0, "day", period_index([day]).repeat(len(frame)))
    return frame


def period_index(periods: list[Period] | tuple[Period, ...]) -> pd.Index[Any]:
    index = pd.Index(periods)
    return index.as_unit("us") if isinstance(index, pd.DatetimeIndex) else index


def _long(key: str, names: list[str], tree: Tree, **by_name: Any) -> pd.DataFrame:
    """A row per name and period, from arrays with a row per name."""
    count = len(tree)
    columns = {
        key: as_text(names).array.take(np.arange(len(names)).repeat(count)),
        "period": period_index(tree.periods)[np.tile(np.arange(count), len(names))],
    }
    return pd.DataFrame(columns | {name: np.ravel(each) for name, each in by_name.items()})


def _schedule(market: DayAhead | RealTime, count: int, assets: set[str]) -> pd.DataFrame:
    """Its first periods, as in a result's schedule. What only a look-ahead needed is left out."""
    case = market.case
    names = case.names[: case.first_award]
    flows = case.flows[: len(names) - len(case.units)]
    is_real = [True] * len(case.units) + [
        f.owner in assets or f.kind in (SHORTAGE, SURPLUS) for f in flows
    ]
    rows = np.flatnonzero(is_real)
    columns = schedule_columns(case, market.schedule, market.verdict.costs)
    values = {
        name: np.reshape(each, (len(names), -1))[rows, :count]
        for name, each in columns.items()
        if name not in ("unit", "period")
    }
    return _long(
        "unit", [names[row] for row in rows], Tree.chain(case.tree.periods[:count]), **values
    )


def _series_tables(
    real: RealTime, day_ahead: Cleared, real_time: Cleared
) -> dict[str, pd.DataFrame]:
    case = real.case
    tree = case.tree
    verdict = real.verdict
    requirements = case.reserves.requirements
    products = [".".join(filter(None, (each.product, each.zone))) for each in requirements]
    spinning = [0] if any(case.reserve) or day_ahead.prices.reserve.any() else []

    def of_reserve(of_products: Floats, of_spinning: Any) -> Floats:
        return np.vstack([of_products, np.array([of_spinning], np.float64)[spinning]])

    return {
        "bus_prices": _long(
            "bus",
            [bus.name for bus in case.parts["bus"]] or [ONE_BUS],
            tree,
            day_ahead=day_ahead.prices.energy,
            real_time=real_time.prices.energy,
            demand=real_time.demand,
            shortage=real_time.shortage,
            surplus=real_time.surplus,
        ),
        "reserve_prices": _long(
            "requirement",
            products + [SPINNING for _ in spinning],
            tree,
            day_ahead=of_reserve(day_ahead.prices.requirements, day_ahead.prices.reserve),
            real_time=of_reserve(real_time.prices.requirements, real_time.prices.reserve),
            shortfall=of_reserve(verdict.requirements.missed, verdict.shortfalls.reserve_shortage),
        ),
        "flows": _long(
            "line",
            [line.name for line in case.parts["line"]],
            tree,
            day_ahead=day_ahead.line_flows,
            real_time=real_time.line_flows,
        ),
        "storage": _long(
            "storage", [store.name for store in case.storage], tree, level=real_time.levels
        ),
    }
