"""A PyPSA network, filled in from its tables."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import pandas as pd

from lrframe.formats.protocol import Source
from lrframe.interop.pypsa.assets import NO_BEARING, inputs_of
from lrframe.interop.pypsa.places import Places
from lrframe.interop.pypsa.tables import series
from lrframe.interop.pypsa.tables.attributes import fields_of
from lrframe.interop.pypsa.tables.components import ComponentTable
from lrframe.interop.pypsa.tables.finding import Shelf
from lrframe.interop.pypsa.tables.snapshots import NOW, Snapshots, SnapshotTable
from lrframe.interop.pypsa.translation import HAS_PERIODS
from lrframe.model.errors import InputError, raise_problems
from lrframe.tables.assembly import shortened
from lrframe.tables.parsing import cells
from lrframe.tables.parsing.amounts import mixed_currencies
from lrframe.tables.parsing.headers import squash
from lrframe.tables.parsing.table import Table

# These bear on no dispatch.
_UNREAD_KINDS = ("SubNetwork", "Shape", "ShuntImpedance")
_UNREAD_SERIES = {*NO_BEARING, "v_mag_pu_set"}
# The further ports of links and processes, which are not attributes until a table has them.
_PORTS = range(2, 10)


def fill_from_tables(source: Source, network: Any) -> tuple[str, Places]:
    """The version of PyPSA that exported it, blank if not stated; and where its parts stood."""
    shelf = Shelf(source)
    kinds = ["Bus", *sorted(network.all_components - {"Bus", *_UNREAD_KINDS})]
    read, passed_over = _table_names(network)
    shelf.check_strangers(read, passed_over)
    if (periods := shelf.take("investment_periods")) and len(periods.lines) > 1:
        raise InputError(f"{periods.source}: {HAS_PERIODS}")
    facts = _facts(shelf.take("network"))
    filling = _Filling(source, network, shelf)
    filling.fill([network.components[kind] for kind in kinds])
    if objective := facts.get("objective"):
        # PyPSA has no public way to be told that a network is solved.
        network._objective = objective
    currencies = ChainMap(*(table.currencies for table in reversed(shelf.taken)))
    raise_problems(mixed_currencies(dict(currencies)))
    source.notes += (note for table in shelf.taken for note in shortened(table.notes))
    shelf.note_unread(read, passed_over)
    return str(facts.get("pypsaversion") or ""), filling.places


def _table_names(network: Any) -> tuple[list[str], list[str]]:
    """The tables that are read, and those of results and the like, which are not."""
    read = ["network", "snapshots", "investment_periods"]
    passed_over = ["meta", "crs"]
    for kind in sorted(network.all_components):
        component = network.components[kind]
        name = component.list_name
        defaults = component.defaults
        inputs = [] if kind in _UNREAD_KINDS else _series_inputs(component)
        (passed_over if kind in _UNREAD_KINDS else read).append(name)
        read += [f"{name}-{key}" for key in inputs]
        read += [f"{name}-{key}-pw" for key in component.piecewise]
        others = defaults.index[defaults["varying"]].difference(inputs).tolist()
        if kind in ("Link", "Process"):
            others += [f"p{port}" for port in _PORTS]
        passed_over += [f"{name}-{key}" for key in others]
    return read, passed_over


def _series_inputs(component: Any) -> list[str]:
    """PyPSA takes a series even for a number that it documents as static."""
    numbers = component.defaults["typ"].isin([float])
    return [key for key in inputs_of(component) if numbers[key] and key not in _UNREAD_SERIES]


def _facts(table: Table | None) -> dict[str, Any]:
    """The network's own attributes, by their squashed names."""
    rows = [row for _, row in table.lines] if table else []
    for header, values in pairwise(rows):
        names = [squash(str(cell)) for cell in header]
        if {"pypsaversion", "objective"} & set(names):
            return dict(zip(names, values, strict=False))
    return {}


class _Filling:
    def __init__(self, source: Source, network: Any, shelf: Shelf) -> None:
        self._source = source
        self._network = network
        self._shelf = shelf
        self.places = Places()
        # Tables with one delimiter were saved alike, so one may settle another's decimal mark.
        self._marks: dict[str, set[str]] = {}

    def fill(self, components: list[Any]) -> None:
        by_snapshot = {
            (component.name, key): table
            for component in components
            for key, table in self._series_of(component)
        }
        for snapshot_series in by_snapshot.values():
            if snapshot_series.delimiter not in (",", ""):
                self._learn(snapshot_series, series.decimal_marks(snapshot_series))
        snapshots = self._fill_snapshots()
        is_hourly = set(snapshots.weights["objective"]) == {1}
        tables = [
            ComponentTable(self._source, table, component, is_hourly=is_hourly)
            for component in components
            if (table := self._shelf.take(component.list_name))
        ]
        if not tables or tables[0].component.name != "Bus":
            missing = self._shelf.title_of("buses")
            raise InputError(f"it is PyPSA's, but has no table of buses; add {missing}")
        for each in tables:
            self._learn(each.table, each.decimal_marks())
        for each in tables:
            self._fill_components(each)
        for component in components:
            # Only now are the further ports of links among their attributes.
            by_snapshot |= {(component.name, k): series for k, series in self._series_of(component)}
            self._fill_piecewise(component)
        for (kind, key), table in by_snapshot.items():
            self._fill_series(self._network.components[kind], key, table, snapshots)

    def _series_of(self, component: Any) -> Iterator[tuple[str, Table]]:
        for key in _series_inputs(component):
            if table := self._shelf.take(f"{component.list_name}-{key}"):
                yield key, table

    def _learn(self, table: Table, marks: set[str]) -> None:
        self._marks.setdefault(table.delimiter, set()).update(marks)

    def _decimal(self, table: Table) -> str | None:
        if table.delimiter in (",", ""):
            return "."
        marks = self._marks.get(table.delimiter, set())
        return min(marks) if len(marks) == 1 else None

    def _fill_snapshots(self) -> Snapshots:
        if (table := self._shelf.take("snapshots")) is None:
            return NOW
        given = SnapshotTable(table)
        self._learn(table, given.decimal_marks())
        snapshots = given.read(self._decimal(table))
        self._network.set_snapshots(snapshots.labels)
        self._network.snapshot_weightings = pd.DataFrame(snapshots.weights, self._network.snapshots)
        return snapshots

    def _fill_components(self, given: ComponentTable) -> None:
        kind = given.component.name
        table = given.table
        rows, values, own = given.read(self._decimal(table))
        if not rows:
            return
        names = pd.Index([row["name"] for row in rows])
        self.places.tables[kind] = table.source
        self.places.rows |= {(kind, row["name"]): row.line for row in rows}
        frame = pd.DataFrame(values, names)
        standard = given.component.static
        for name in names.intersection(standard.index):
            if not all(_is_same(frame.at[name, k], standard.at[name, k]) for k in frame):
                table.note(f"'{name}' is a standard type, so as in PyPSA its row was not read")
        self._network.add(kind, names, **{str(key): frame[key] for key in frame})
        for key, column in own.items():
            self._network.components[kind].static[key] = pd.Series(column, names)

    def _fill_piecewise(self, component: Any) -> None:
        """Only who has a curve is read, since curves are refused."""
        for key in component.piecewise:
            if table := self._shelf.take(f"{component.list_name}-{key}-pw"):
                texts = {cells.parse_text(cell) for cell in table.lines[0][1]}
                names = component.static.index.intersection(list(texts))
                if names.empty:
                    table.note("its first row names no component, so it was not read")
                curves = pd.MultiIndex.from_product([names, [key]])
                component.piecewise[key] = pd.DataFrame(columns=curves)

    def _fill_series(self, component: Any, key: str, table: Table, snapshots: Snapshots) -> None:
        marks = series.decimal_marks(table)
        only_mark = min(marks) if len(marks) == 1 else None
        decimal = only_mark if marks else self._decimal(table)
        field = fields_of(component, is_hourly=False)[key]
        given = series.SeriesTable(table, field, component.static.index.tolist())
        values, lines = given.read(snapshots, decimal)
        self.places.series[component.name, key] = table.source, lines
        component.dynamic[key] = pd.DataFrame(values, self._network.snapshots)
        # Its text is many times the size of its numbers.
        table.lines.clear()


def _is_same(one: Any, other: Any) -> bool:
    return bool(one == other or (pd.isna(one) and pd.isna(other)))
