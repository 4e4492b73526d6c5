"""The arguments of a Case, from its tables and settings."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

from lrframe.model import Tree
from lrframe.model.errors import InputError, raise_problems, suggest
from lrframe.model.network import ON_BUSES
from lrframe.model.validation.case import unit_problems
from lrframe.model.validation.size import check_size
from lrframe.tables.edited import follow_assets, follow_own_rows
from lrframe.tables.fields import (
    MODEL_SETTINGS,
    case_tables,
)
from lrframe.tables.frames import SETTINGS_FRAME, settings_of_frame, table_of_frame
from lrframe.tables.fuels import check_burning, doubtful_fuels, read_co2_price, read_fuels
from lrframe.tables.grid import read_network, read_renewables, read_storage, total_demand
from lrframe.tables.markets import market_notes, read_markets
from lrframe.tables.parsing.amounts import mixed_currencies
from lrframe.tables.parsing.period_order import label_notes
from lrframe.tables.parsing.row import Row
from lrframe.tables.parsing.table import Table
from lrframe.tables.plants.assets import read_assets
from lrframe.tables.plants.fields import PLANT_TABLES
from lrframe.tables.plants.modes import with_modes_checked
from lrframe.tables.reading import find_layout, read_rows
from lrframe.tables.settings import SETTINGS, read_settings
from lrframe.tables.timeline import Horizon, read_timeline, with_weights_and_labels
from lrframe.tables.units import doubtful_costs, read_units, unpriced_units

MOST_NOTES = 12
_NAMED_BY_MARKETS = {
    *(*ON_BUSES, "flexible_demand", "reserves", "reserve_requirements", "zones", "constraints")
}


def assemble_frames(given: Mapping[str, Any], horizon: Horizon | None = None) -> dict[str, Any]:
    stored = settings_of_frame(given[SETTINGS_FRAME]) if SETTINGS_FRAME in given else {}
    given = stored | {name: value for name, value in given.items() if name != SETTINGS_FRAME}
    named = {"name": str(given.pop("name"))} if "name" in given else {}
    tables = []
    problems = []
    for name, frame in given.items():
        found = find_layout(name)
        if found and frame is not None:
            tables.append((name, table_of_frame(name, frame, found[0])))
            # The frames of `Case.frames` hold no totals or footnotes.
            tables[-1][1].is_verbatim = "format_version" in stored
        elif not found and name not in SETTINGS:
            known = [*case_tables(), *SETTINGS]
            problems.append(f"{name}: there is no such table or setting; {suggest(name, known)}")
    raise_problems(problems)
    settings = read_settings({name: value for name, value in given.items() if name in SETTINGS})
    return assemble(tables, settings, horizon) | named


def assemble(
    tables: Sequence[tuple[str, Table]], settings: Mapping[str, Any], horizon: Horizon | None = None
) -> dict[str, Any]:
    """`tables` pairs each with a name that `find_layout` knows. `horizon` can stand for demand."""
    return _Assembly(tables, settings).parts_of_case(horizon)


class _Assembly:
    """Each step notes its problems and lets the next go on, so that one run lists them all."""

    def __init__(self, tables: Sequence[tuple[str, Table]], settings: Mapping[str, Any]) -> None:
        self._tables = tables
        self._settings = settings
        self._problems: list[str] = []
        for _, table in tables:
            table.states_format = settings["format_version"] is not None
            table.states_minutes = settings["period_minutes"] is not None
        self._rows, self._unread = read_rows(tables, settings["decimal"], self._problems)
        self._given = {found[0].name for name, _ in tables if (found := find_layout(name))}
        self._parts = {field.name: settings[field.name] for field in MODEL_SETTINGS}
        self._notes = list(unpriced_units(self._rows))
        # The rows of the demand table, by node.
        self._demand: list[Row] = []

    def parts_of_case(self, horizon: Horizon | None) -> dict[str, Any]:
        self._check_tables(needed=("units",) if horizon else ("units", "demand"))
        if horizon and "demand" not in self._given:
            self._take_horizon(*horizon)
        elif self._rows["demand"] or not self._problems:
            with self._noting_problems():
                self._read_timeline()
        if tree := self._parts.get("tree"):
            self._read_assets(tree)
            self._read_fuels(tree)
            self._read_markets(tree)
        if self._problems and self._parts.get("units"):
            # No Case will be made to check them.
            self._problems += unit_problems(self._parts["units"], self._parts["tree"])
        raise_problems(self._problems)
        return self._with_notes()

    @contextmanager
    def _noting_problems(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self._problems.extend(error.problems)

    def _check_tables(self, needed: Sequence[str]) -> None:
        currencies = self._settings["currencies"], *(table.currencies for _, table in self._tables)
        self._problems += mixed_currencies(dict(ChainMap(*currencies[::-1])))
        self._problems += [
            f"there is no {name} table; add {name}.csv"
            for name in needed
            if name not in self._given
        ]

    def _take_horizon(self, tree: Tree, step: timedelta | None) -> None:
        nothing = (0.0,) * len(tree)
        minutes = period_minutes(self._settings["period_minutes"], step)
        self._parts |= {
            "tree": tree,
            "demand": nothing,
            "reserve": nothing,
            "period_minutes": minutes,
        }

    def _read_timeline(self) -> None:
        rows = self._rows["demand"]
        day_first = self._settings["day_first"]
        tree, demand, step = read_timeline(rows[0].source if rows else "demand", rows, day_first)
        self._demand = demand
        check_size(len(self._rows["units"]), len(tree))
        self._notes += label_notes(tree.periods, step)
        for _, table in self._tables:
            table.day_first = demand[0].table.day_first if day_first is None else day_first
        self._parts |= {
            "tree": with_weights_and_labels(tree, demand),
            "reserve": tuple(row["reserve"] for row in demand),
            "period_minutes": period_minutes(self._settings["period_minutes"], step),
        }

    def _read_assets(self, tree: Tree) -> None:
        rows = self._rows
        parts = self._parts
        follow_own_rows(rows)
        with self._noting_problems():
            parts["renewables"] = read_renewables(tree, rows)
        if not self._unread & {"buses", "bus_demand", "lines", "links"}:
            with self._noting_problems():
                parts["network"] = read_network(
                    tree, rows, self._demand, self._settings["base_mva"]
                )
                if self._demand:
                    by_bus = bool(rows["bus_demand"])
                    parts["demand"] = total_demand(self._demand, parts["network"], by_bus=by_bus)
        if "storage" not in self._unread:
            with self._noting_problems():
                parts["storage"] = read_storage(tree, rows)
        with self._noting_problems():
            parts["assets"] = read_assets(tree, rows)
        if self._unread & {each.name for each in PLANT_TABLES}:
            return
        with self._noting_problems():
            parts["units"] = units = read_units(tree, rows) if rows["units"] else ()
            if rows["modes"] or rows["transitions"]:
                is_sound = not any(unit_problems(units, tree))
                parts["units"] = (
                    tuple(with_modes_checked(rows["units"], units, tree)) if is_sound else units
                )

    def _read_fuels(self, tree: Tree) -> None:
        parts = self._parts
        parts["co2_price"] = read_co2_price(self._settings["co2_price"], self._demand)
        with self._noting_problems():
            parts["fuels"] = read_fuels(tree, self._rows["fuels"])
            if self._problems or not any(unit.burns for unit in parts["units"]):
                return
            if not any(unit_problems(parts["units"], tree)):
                check_burning(self._rows["units"], parts["units"], parts["fuels"], tree)

    def _read_markets(self, tree: Tree) -> None:
        # A table that could not be read would make those that name its rows look wrong.
        if not self._parts.keys() >= {*ON_BUSES, "network"} or self._unread & _NAMED_BY_MARKETS:
            return
        by_default = "reserve_offers" not in self._given and bool(self._rows["reserves"])
        with self._noting_problems():
            self._parts |= read_markets(tree, self._rows, self._parts, offers_by_default=by_default)
            self._notes += shortened(list(market_notes(self._rows, self._parts)))

    def _with_notes(self) -> dict[str, Any]:
        parts = self._parts
        doubts = doubtful_costs(self._rows, parts["units"], parts["tree"], parts["period_minutes"])
        notes = self._notes + shortened(list(doubts))
        notes += shortened(list(doubtful_fuels(self._rows, parts["units"], parts["fuels"])))
        sources = {name: table.made_from for name, table in self._tables if table.made_from}
        parts = follow_assets(parts, sources, notes)
        of_tables = (note for _, table in self._tables for note in shortened(table.notes))
        return parts | {"notes": (*of_tables, *notes)}


def shortened(notes: list[str]) -> list[str]:
    """A table's first few notes."""
    distinct = list(dict.fromkeys(notes))
    more = len(distinct) - MOST_NOTES
    if more > 0:
        return [*distinct[:MOST_NOTES], f"... and {more} more notes on that table"]
    return distinct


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
