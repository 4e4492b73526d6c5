"""The arguments of a Case, from its tables and settings."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import timedelta
from typing import Any

from lrframe.model.errors import InputError, raise_problems, suggest
from lrframe.model.network import ON_BUSES
from lrframe.model.validation.case import unit_problems
from lrframe.model.validation.size import check_size
from lrframe.operations.yes_or_no import parse_flag
from lrframe.tables.edited import follow_assets, follow_own_rows
from lrframe.tables.fields import (
    BASE_MVA,
    CASE_TABLES,
    MODEL_SETTINGS,
    NEWEST_FORMAT,
    READING_SETTINGS,
)
from lrframe.tables.frames import SETTINGS_FRAME, settings_of_frame, table_of_frame
from lrframe.tables.grid import read_network, read_renewables, read_storage, total_demand
from lrframe.tables.layout import Layout
from lrframe.tables.markets import market_notes, read_markets
from lrframe.tables.parsing import headers
from lrframe.tables.parsing.amounts import mixed_currencies, parse_amount
from lrframe.tables.parsing.period_order import label_notes
from lrframe.tables.parsing.row import Origin, Row
from lrframe.tables.parsing.table import Table
from lrframe.tables.timeline import Horizon, read_timeline
from lrframe.tables.units import doubtful_costs, read_units, unpriced_units

MOST_NOTES = 12
# A table is read after those that tell its names from its totals.
_TURNS = {"zones": 1, "constraint_terms": 2, "constraints": 3}
_TURNS |= dict.fromkeys(("reserve_requirements", "shortfall_costs", "reserve_offers"), 4)
_NAMED_BY_MARKETS = {
    *(*ON_BUSES, "flexible_demand", "reserves", "reserve_requirements", "zones", "constraints")
}
SETTINGS = {field.name: field for field in (*MODEL_SETTINGS, BASE_MVA, *READING_SETTINGS)}


def find_layout(name: str) -> tuple[Layout, str | None] | None:
    """The table that a file or sheet name means; 'limits.p_min' is a wide table of that field."""
    for layout in CASE_TABLES.values():
        wide = [
            f.name for f in layout.fields[1:] if layout.wide and f.name not in ("period", "node")
        ]
        for field in (None, *wide):
            if headers.squash(name) == headers.squash(layout.name + (field or "")):
                return layout, field
    return None


def read_settings(given: Mapping[str, Any]) -> dict[str, Any]:
    """Every setting's value, None where it is not given."""
    settings: dict[str, Any] = dict.fromkeys(SETTINGS)
    problems, origin = [], Origin("the settings")
    for name, value in given.items():
        field = headers.find_field(name, list(SETTINGS.values()))
        try:
            if field is None:
                raise ValueError(f"there is no such setting; {suggest(name, SETTINGS)}")
            headers.require_field(name, [field])
            if value not in (None, "") and field.kind == "number":
                settings[field.name] = parse_amount(value, field, None, origin)
            elif value not in (None, ""):
                settings[field.name] = (parse_flag if field.kind == "flag" else str)(value)
        except (ValueError, OverflowError) as error:
            problems.append(f"{name}: {error}")
    if settings["decimal"] not in (None, ".", ","):
        problems.append(f"decimal: '{settings['decimal']}' must be '.' or ','")
    if (settings["format_version"] or 0) > NEWEST_FORMAT:
        problems.append(
            f"format_version: {settings['format_version']:g} is newer than this lrframe, which "
            f"reads up to {NEWEST_FORMAT}; upgrade lrframe"
        )
    raise_problems(problems)
    return settings | {"currencies": origin.currencies}


def assemble_frames(given: Mapping[str, Any], horizon: Horizon | None = None) -> dict[str, Any]:
    stored = settings_of_frame(given[SETTINGS_FRAME]) if SETTINGS_FRAME in given else {}
    given = stored | {name: own for name, own in given.items() if name != SETTINGS_FRAME}
    named = {"name": str(given.pop("name"))} if "name" in given else {}
    tables, problems = [], []
    for name, frame in given.items():
        found = find_layout(name)
        if found and frame is not None:
            tables.append((name, table_of_frame(name, frame, found[0])))
            # The frames of `Case.frames` hold no totals or footnotes.
            tables[-1][1].is_verbatim = "format_version" in stored
        elif not found and name not in SETTINGS:
            known = [*CASE_TABLES, *SETTINGS]
            problems.append(f"{name}: there is no such table or setting; {suggest(name, known)}")
    raise_problems(problems)
    settings = read_settings({name: own for name, own in given.items() if name in SETTINGS})
    return assemble(tables, settings, horizon) | named


def assemble(
    tables: Sequence[tuple[str, Table]], settings: Mapping[str, Any], horizon: Horizon | None = None
) -> dict[str, Any]:
    """`tables` pairs each with a name that `find_layout` knows. `horizon` can stand for demand."""
    problems: list[str] = []
    for _, table in tables:
        table.states_format = settings["format_version"] is not None
        table.states_minutes = settings["period_minutes"] is not None
    rows, unread = _read_rows(tables, settings["decimal"], problems)
    currencies = (settings["currencies"], *(table.currencies for _, table in tables))
    problems += mixed_currencies(dict(ChainMap(*currencies[::-1])))
    parts = {field.name: settings[field.name] for field in MODEL_SETTINGS}
    given = {found[0].name for name, _ in tables if (found := find_layout(name))}
    needed = ("units",) if horizon else ("units", "demand")
    problems += [
        f"there is no {name} table; add {name}.csv" for name in needed if name not in given
    ]
    demand: list[Row] = []
    notes = list(unpriced_units(rows))
    if horizon and "demand" not in given:
        tree, nothing = horizon[0], (0.0,) * len(horizon[0])
        minutes = period_minutes(settings["period_minutes"], horizon[1])
        parts |= {"tree": tree, "demand": nothing, "reserve": nothing, "period_minutes": minutes}
    elif rows["demand"] or not problems:
        with _collect(problems):
            source = rows["demand"][0].source if rows["demand"] else "demand"
            tree, demand, step = read_timeline(source, rows["demand"], settings["day_first"])
            check_size(len(rows["units"]), len(tree))
            notes += label_notes(tree.periods, step)
            stated = settings["day_first"]
            for _, table in tables:
                table.day_first = demand[0].table.day_first if stated is None else stated
            weights = tuple(row["weight"] for row in demand)
            names = dict.fromkeys(name for row in demand for name in row.labels)
            labels = {name: tuple(row.labels.get(name) for row in demand) for name in names}
            parts |= {
                "tree": replace(tree, weights=weights, labels=labels),
                "reserve": tuple(row["reserve"] for row in demand),
                "period_minutes": period_minutes(settings["period_minutes"], step),
            }
    if "tree" in parts:
        follow_own_rows(rows)
        with _collect(problems):
            parts["renewables"] = read_renewables(tree, rows)
        if not unread & {"buses", "bus_demand", "lines", "links"}:
            with _collect(problems):
                parts["network"] = read_network(tree, rows, demand, settings["base_mva"])
                if demand:
                    by_bus = bool(rows["bus_demand"])
                    parts["demand"] = total_demand(demand, parts["network"], by_bus=by_bus)
        if "storage" not in unread:
            with _collect(problems):
                parts["storage"] = read_storage(tree, rows)
        with _collect(problems):
            parts["units"] = read_units(tree, rows) if rows["units"] else ()
    # A table that could not be read would make those that name its rows look wrong.
    if parts.keys() >= {*ON_BUSES, "network"} and not unread & _NAMED_BY_MARKETS:
        with _collect(problems):
            by_default = "reserve_offers" not in given and bool(rows["reserves"])
            parts |= read_markets(tree, rows, parts, offers_by_default=by_default)
            notes += shortened(list(market_notes(rows, parts)))
    if problems and parts.get("units"):
        # No Case will be made to check them, and one run should list all that is wrong.
        problems += unit_problems(parts["units"], tree)
    raise_problems(problems)
    notes += shortened(list(doubtful_costs(rows, parts["units"], tree, parts["period_minutes"])))
    sources = {name: table.made_from for name, table in tables if table.made_from}
    parts = follow_assets(parts, sources, notes)
    notes[:0] = (note for _, table in tables for note in shortened(table.notes))
    return parts | {"notes": tuple(notes)}


def shortened(notes: list[str]) -> list[str]:
    """A table's first few notes."""
    distinct = list(dict.fromkeys(notes))
    more = len(distinct) - MOST_NOTES
    return distinct[:MOST_NOTES] + [f"... and {more} more notes on that table"] * (more > 0)


@contextmanager
def _collect(problems: list[str]) -> Iterator[None]:
    """Note a step's problems and go on, so that one run lists them all."""
    try:
        yield
    except InputError as error:
        problems.extend(error.problems)


def _read_rows(
    tables: Sequence[tuple[str, Table]], decimal: str | None, problems: list[str]
) -> tuple[dict[str, list[Row]], set[str]]:
    """The rows by table, and the tables that could not be read."""
    known = [(table, *found) for name, table in tables if (found := find_layout(name))]
    # Tables with one delimiter were saved alike, so one may settle another's decimal mark.
    marks: dict[str, set[str]] = {}
    habits: set[str] = set()
    for table, layout, _ in known:
        table.tidy(layout)
        habits |= table.time_habits(layout)
        if table.delimiter not in (",", ""):
            marks.setdefault(table.delimiter, set()).update(table.decimal_marks(layout))
    rows: dict[str, list[Row]] = {name: [] for name in CASE_TABLES}
    seen: dict[tuple[str, str | None], str] = {}
    unread = set[str]()
    names = set[str]()
    for table, layout, wide in sorted(known, key=lambda each: _TURNS.get(each[1].name, 0)):
        table.known_names = _named_products(known) if layout.name == "reserves" else names
        if (layout.name, wide) in seen:
            problems.append(
                f"{table.source}: {seen[layout.name, wide]} is that table too; keep one"
            )
        seen[layout.name, wide] = table.source
        table.habits = frozenset(habits)
        shared = marks.get(table.delimiter, set())
        try:
            mark = decimal or (min(shared) if len(shared) == 1 else None)
            rows[layout.name] += (own := table.rows(layout, mark, wide))
            if layout.key in ("name", "zone", "constraint"):
                names.update(row[layout.key] for row in own)
        except InputError as error:
            problems.extend(error.problems)
            unread.add(layout.name)
    return rows, unread


def _named_products(known: Sequence[tuple[Table, Layout, str | None]]) -> set[str]:
    """The texts of the tables that name products, which cannot be read before those are."""
    tables = (table for table, layout, _ in known if "product" in layout.names)
    return {c for table in tables for _, row in table.lines for c in row if isinstance(c, str)}


def period_minutes(stated: float | None, step: timedelta | None) -> float:
    if step is None:
        return 60.0 if stated is None else stated
    minutes = step.total_seconds() / 60
    if stated is not None and stated != minutes:
        raise InputError(
            f"period_minutes: {stated:g}, but the timestamps are {minutes:g} minutes apart; "
            "leave the setting out"
        )
    return minutes
