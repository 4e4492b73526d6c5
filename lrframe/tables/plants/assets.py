"""The table of each kind of asset that a plugin brings. Its columns are its class's fields."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any

from lrframe.model import InputError, PluginError, Tree
from lrframe.model.assets.asset import Asset
from lrframe.model.errors import raise_problems
from lrframe.model.fields import Column, Kind, declarations
from lrframe.plugin.registry import blame, registry
from lrframe.tables.by_period import Entry, entries, series_of
from lrframe.tables.layout import NODE, REQUIRED, Layout, columns_of
from lrframe.tables.market_fields import ANY_PERIOD
from lrframe.tables.parsing.labels import labels_of
from lrframe.tables.parsing.row import Row

_IN_CELLS = Kind.NUMBER, Kind.SERIES, Kind.FLAG, Kind.TEXT


def asset_kinds() -> dict[str, type[Asset]]:
    """By table."""
    return registry().assets


@cache
def layout_of(kind: type[Asset]) -> Layout:
    """A row with a period holds just what differs there, so no other column must be filled in."""
    with blame("kind of asset", kind.table):
        declared = declarations(kind)
    for name, field in declared.items():
        if name != "labels" and not (
            isinstance(field.description, Column) and field.kind in _IN_CELLS
        ):
            raise PluginError(
                f"kind of asset '{kind.table}', {name}: no table can hold it; annotate a float, "
                "Series, bool or str with a Column"
            )
    key, *others = columns_of(kind)
    optional = (
        each._replace(default=None) if each.default is REQUIRED else each for each in others
    )
    return Layout(kind.table, (key, ANY_PERIOD, NODE, *optional), has_labels=True)


def read_assets(tree: Tree, tables: Mapping[str, list[Row]]) -> tuple[Asset, ...]:
    return tuple(
        asset
        for table, kind in sorted(asset_kinds().items())
        for asset in _of_kind(kind, tree, tables[table])
    )


def _of_kind(kind: type[Asset], tree: Tree, rows: Sequence[Row]) -> Iterator[Asset]:
    for entry in entries(tree, rows, "name").values():
        values = {
            field.name: _value(kind, field.name, field.default, tree, entry)
            for field in columns_of(kind)
        }
        with blame("kind of asset", kind.table):
            asset = kind(**values, labels=labels_of(entry.rows))
            problems = list(asset.problems())
        raise_problems(f"{entry.where}, {text}" for text in problems)
        yield asset


def _value(kind: type[Asset], name: str, default: Any, tree: Tree, entry: Entry) -> Any:
    if declarations(kind)[name].kind is Kind.SERIES:
        usual = entry.usual.get(name, default) if entry.usual else default
        value = series_of(tree, name, usual, entry.placed)
    else:
        value = entry.fixed(name) if any(name in row for row in entry.rows) else default
    if any(each is REQUIRED for each in (value if isinstance(value, tuple) else [value])):
        raise InputError(f"{entry.where}, {name}: it is blank; fill it in")
    return value
