"""`self_schedule`: what each unit would do for its own profit at given prices."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from lrframe.duals.arbitrage import arbitrage
from lrframe.duals.price_set import AssetPrices, PriceSet
from lrframe.formats.atomic import write_files
from lrframe.formats.grids import TableSource
from lrframe.formats.lookup import Start, read_fleet, read_span
from lrframe.formats.prices import PriceTable, read_prices
from lrframe.formats.schedules import inner_cells
from lrframe.model import Case, InputError, Reserves
from lrframe.model.errors import Infeasible
from lrframe.model.plants.commitment import write_plants
from lrframe.model.schedule import Schedule
from lrframe.model.series import changing
from lrframe.model.unit import BY_NODE
from lrframe.operations.excerpt import check_alike, spread_over
from lrframe.operations.oversized import refuse_infinite
from lrframe.operations.time_span import Span
from lrframe.pricing.accounts import Books
from lrframe.pricing.responses import Responses, best_responses
from lrframe.results.storage import SUMMARY, columns_text, earlier_files
from lrframe.results.tables.columns import Columns, schedule_columns
from lrframe.results.tables.frames import result_frame
from lrframe.settings import read_settings
from lrframe.tables.assembly import assemble_frames, period_minutes
from lrframe.tables.fields import FORMAT_VERSION
from lrframe.verify.verifier import verify

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False, eq=False)
class SelfSchedule:
    """Each unit's most profitable schedule. On a tree, amounts are expectations."""

    case: Case
    profit: float
    notes: tuple[str, ...]
    _tables: dict[str, Columns]

    @property
    def schedule(self) -> pd.DataFrame:
        """A row per unit and period or node, as in a Result."""
        return result_frame(self.case, self._tables, "schedule")

    @property
    def units(self) -> pd.DataFrame:
        """By unit: cost, revenue, profit, and the proven limit on profit."""
        return result_frame(self.case, self._tables, "units")

    @property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        profits = dict(zip(self.case.names, self._tables["units"]["profit"].tolist(), strict=True))
        facts = {
            "format_version": FORMAT_VERSION,
            "status": "self_scheduled",
            "case": self.case.name,
        }
        return facts | {
            "profit": self.profit,
            "unit_profits": profits,
            "ignored": list(self.case.ignored),
            "notes": list(self.notes),
        }

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write schedule.csv, units.csv and summary.json."""
        files = {f"{name}.csv": columns_text(columns) for name, columns in self._tables.items()}
        files[SUMMARY] = json.dumps(self.summary | {"files": list(files)}, indent=2) + "\n"
        write_files(Path(folder), files, earlier_files(Path(folder)))

    def __repr__(self) -> str:
        return (
            f"<SelfSchedule '{self.case.name}': {len(self.case.units)} units, "
            f"profit {self.profit:,.2f}>"
        )


def self_schedule(
    case: object,
    prices: TableSource,
    *,
    config: str | os.PathLike[str] | Mapping[str, Any] | None = None,
    ignore: Iterable[str] = (),
    oracle: str | None = None,
    threads: int | None = None,
    start: Start = None,
    hours: float | None = None,
) -> SelfSchedule:
    """Schedule each unit for its own profit at given prices.

    Parameters
    ----------
    case : Case, path or frame
        It needs no demand table, and may be just a frame like units.csv.
    prices : frame or path
        The columns period (or node, parent and probability), energy and, if that is paid, reserve.
    config : path or mapping, optional
        A run.toml, or its keys.
    ignore : iterable of str
        Features to drop: "network", "storage", "inflow", "ancillary_services", "constraints",
        "time_varying", or a name that a reader refused.
    oracle, threads : optional
        As for `solve`.
    start, hours : optional
        A part of the case: its first period, as a number or timestamp, and its length.

    Returns
    -------
    SelfSchedule
        The schedules and their profits.
    """
    settings = read_settings(config, {"oracle": oracle, "threads": threads})
    loaded, table = _case_and_prices(case, prices, ignore, read_span(start, hours))
    if loaded.network:
        loaded = replace(
            loaded.without_network(), notes=(*loaded.notes, "all buses face these prices")
        )
    refuse_infinite(loaded)
    if loaded.reserves.products or loaded.constraints:
        note = "reserve products and side constraints have no price here, and are left out"
        loaded = replace(loaded, reserves=Reserves(), constraints=(), notes=(*loaded.notes, note))
    found = PriceSet.zeros(loaded)._replace(energy=table.energy[None], reserve=table.reserve)
    asset_prices = AssetPrices.of(loaded, found)
    best = best_responses(loaded, found, settings)
    schedule = _schedule(loaded, best, asset_prices, table)
    verdict = verify(loaded, schedule, balance=False)
    if not verdict:
        raise Infeasible(*verdict.violations)
    books = Books(loaded, schedule, verdict)
    cost = books.cost.sum(axis=1)
    revenue = books.revenue(found, asset_prices).sum(axis=1)
    for inner, (row, _) in enumerate(inner_cells(loaded), loaded.first_inner):
        cost[row] += cost[inner]
    cost, revenue = cost[: loaded.first_inner], revenue[: loaded.first_inner]
    profit = revenue - cost
    # A unit's bound takes in its trajectory, which has a row of its own here.
    most = profit.copy()
    whole = books.by_window(books.revenue(found, asset_prices) - books.cost)
    for at, unit in enumerate(loaded.units):
        most[at] += max(best.profits[unit.name] - whole[at], 0)
    units = {
        "unit": loaded.names[: loaded.first_inner],
        "oracle": best.oracles + [None] * (len(profit) - len(best.oracles)),
        "cost": cost,
        "revenue": revenue,
        "profit": profit,
        "profit_bound": most,
    }
    tables = {"schedule": schedule_columns(loaded, schedule, verdict.costs), "units": units}
    return SelfSchedule(loaded, float(profit.sum()), (*loaded.notes, *best.notes), tables)


def _schedule(case: Case, best: Responses, paid: AssetPrices, table: PriceTable) -> Schedule:
    count = len(case.units)
    on, power, reserve = best.proposals.decisions
    others = [np.where(table.energy > f.cost, f.high, f.low) for f in case.flows]
    for store in case.storage:
        use = best.uses.get(store.name)
        if use:
            on[use.slots], power[use.slots] = use.on, use.power
        for at, amounts in (use or arbitrage(case, store.name, paid)).amounts.items():
            others[at] = amounts
    whole = np.vstack([power[:count], *others])
    schedule = Schedule(whole != 0, whole, np.zeros_like(whole))
    schedule.on[:count] = on[:count]
    schedule.reserve[:count] = np.where(table.reserve > 0, reserve[:count], 0)
    write_plants(case, schedule, on, power, best.proposals.awards)
    return schedule


def _case_and_prices(
    case: object, prices: TableSource, ignore: Iterable[str], span: Span
) -> tuple[Case, PriceTable]:
    table = read_prices(prices)
    horizon = table.tree, table.step
    if hasattr(case, "columns"):
        case = Case(**assemble_frames({"units": case}, horizon))
    loaded = read_fleet(case, ignore, horizon, span)
    if span != Span() and set(loaded.tree.periods) < set(table.tree.periods):
        table = table.part(Span(loaded.tree.periods[0], len(loaded.tree.periods)))
    if loaded.tree == table.tree:
        period_minutes(loaded.period_minutes, table.step)
        return loaded, table
    varies = bool(loaded.renewables or loaded.tree.weights) or any(
        map(changing, (*loaded.storage, *loaded.assets))
    )
    varies |= any(mode.node_cost_curves for unit in loaded.units for mode in unit.modes)
    varies |= any(map(changing, (loaded, *loaded.fuels)))
    varies |= any(getattr(unit, name) for unit in loaded.units for name in BY_NODE)
    if varies and table.tree.is_chain and len(table.tree) <= len(loaded.tree):
        return loaded, read_prices(prices, loaded.tree)
    if varies and not (loaded.tree.is_chain and len(loaded.tree) == len(table.tree.periods)):
        if set(table.tree.nodes or ()) == set(loaded.tree.nodes or [""]):
            return loaded, read_prices(prices, loaded.tree)
        raise InputError(
            "prices: the case has data by period or node, and the prices have other ones; give "
            "prices on the case's own periods or tree"
        )
    if varies:
        check_alike(table.tree.periods, loaded, "prices")
    minutes = (
        period_minutes(None, table.step) if table.step and not varies else loaded.period_minutes
    )
    period_minutes(minutes, table.step)
    hours = table.tree.depth if varies else np.zeros_like(table.tree.depth)
    return replace(spread_over(loaded, table.tree, hours.tolist()), period_minutes=minutes), table
