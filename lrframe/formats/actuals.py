"""The tables that a simulation takes beside its case: actuals, outages and outage rates."""

from __future__ import annotations

import os
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from lrframe.formats.grids import TableSource, lone_rows, read_table
from lrframe.formats.paths import series_headings
from lrframe.model import Case, InputError
from lrframe.model.errors import raise_problems, suggest
from lrframe.operations.actuals import Actuals, Outage, OutageRate, check_time_zone
from lrframe.operations.scenario_series import (
    check_flexible_loads,
    check_series_names,
    keys_by_heading,
)
from lrframe.plugin.extras import require
from lrframe.tables.layout import Layout, number
from lrframe.tables.parsing import timestamps
from lrframe.tables.parsing.row import Row
from lrframe.tables.parsing.table import Table
from lrframe.tables.simulation_fields import ACTUALS, OUTAGE_RATES, OUTAGES
from lrframe.tables.timeline import read_periods


def _table(source: TableSource, layout: Layout) -> Table:
    if not (isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".parquet"):
        return read_table(source, layout)
    parquet = require("pyarrow.parquet", "parquet", "A Parquet file")
    try:
        frame = parquet.read_table(source).to_pandas()
    except (OSError, ValueError):
        raise InputError(f"{source}: it cannot be read as a Parquet file; check it") from None
    table = read_table(frame, layout)
    table.source = str(source)
    return table


def read_actuals(source: TableSource, case: Case) -> Actuals:
    """`case` is the whole case: numbered actuals must cover it, and so tell their own step."""
    table = _table(source, ACTUALS)
    others = series_headings(table, ACTUALS, keys_by_heading(case))
    layout = ACTUALS._replace(
        fields=(*ACTUALS.fields, *(number(n, "MW", None, "") for n in others))
    )
    rows = lone_rows(table, layout)
    names = [name for name in layout.names[1:] if name in others or any(name in r for r in rows)]
    if not (rows and names):
        raise InputError(f"{table.source}: there is no series; add one of demand or a renewable")
    check_series_names(case, names, table.source)
    periods, order, step = read_periods(table.source, rows, None)
    values = np.array([[row.get(name, np.nan) for name in names] for row in rows], np.float64)
    raise_problems(
        f"{rows[at].where}, {names[column]}: it is blank or infinite; give a number"
        for at, column in np.argwhere(~np.isfinite(values))[:100].tolist()
    )
    keys = keys_by_heading(case)
    series = {keys[name]: values[order, at] for at, name in enumerate(names)}
    check_flexible_loads(case, series, table.source)
    if isinstance(periods[0], datetime):
        minutes = step / timedelta(minutes=1) if step else case.period_minutes
        return Actuals(table.source, periods[0], minutes, series)
    if isinstance(case.tree.periods[0], datetime):
        return Actuals(table.source, periods[0], case.period_minutes, series)
    if len(rows) % len(case.tree):
        raise InputError(
            f"{table.source}: it has {len(rows)} numbered rows for the case's {len(case.tree)} "
            "periods; give each period equally many, or give both timestamps"
        )
    minutes = case.period_minutes * len(case.tree) / len(rows)
    return Actuals(table.source, case.tree.periods[0], minutes, series)


def read_outages(source: TableSource, case: Case) -> list[Outage]:
    """They are timed from the case's first period, before which they may begin."""
    rows = lone_rows(_table(source, OUTAGES), OUTAGES)
    raise_problems(_unit_problems(rows, case))
    raise_problems(
        f"{row.where}, duration: {row['duration']:g} must be above 0"
        for row in rows
        if row["duration"] <= 0
    )
    return [Outage(row["unit"], _hours_until(row, case), row["duration"]) for row in rows]


def _hours_until(row: Row, case: Case) -> float:
    first = case.tree.periods[0]
    orders = timestamps.day_orders([row["period"]])
    try:
        if len(orders) > 1:
            raise ValueError(f"'{row['period']}' is ambiguous; write a date as 2024-02-01")
        start = timestamps.parse_period(row["period"], orders[0])
    except (ValueError, OverflowError) as error:
        raise InputError(f"{row.where}, period: {error}") from None
    if isinstance(start, datetime) and isinstance(first, datetime):
        check_time_zone(row.where, start, first)
        return (start - first) / timedelta(hours=1)
    if isinstance(start, int) and isinstance(first, int):
        return (start - first) * case.period_hours
    raise InputError(f"{row.where}, period: {start} is not like the case's {first}; write it so")


def read_outage_rates(source: TableSource, case: Case) -> dict[str, OutageRate]:
    rows = lone_rows(_table(source, OUTAGE_RATES), OUTAGE_RATES)
    raise_problems(_unit_problems(rows, case))
    rates: dict[str, OutageRate] = {}
    for row in rows:
        if row["unit"] in rates:
            raise InputError(f"{row.where}: the unit has an earlier row too; keep one")
        rates[row["unit"]] = checked_rate(row.where, row["rate"], row["repair_hours"])
    return rates


def checked_rate(where: str, rate: float, repair_hours: float) -> OutageRate:
    if not 0 <= rate < 1:
        raise InputError(f"{where}, rate: {rate:g} must be a share under 1, such as 0.05 or 5%")
    if rate and not 0 < repair_hours < np.inf:
        raise InputError(f"{where}, repair_hours: {repair_hours:g} must be a number above 0")
    return OutageRate(rate, repair_hours)


def _unit_problems(rows: list[Row], case: Case) -> Iterator[str]:
    for row in (row for row in rows if row["unit"] not in case.unit_index):
        remedy = suggest(row["unit"], case.unit_index)
        if row["unit"] in case.kinds:
            remedy = "only a unit can trip, so give its limit among the actuals"
        yield f"{row.where}, unit: the case has no such unit; {remedy}"
