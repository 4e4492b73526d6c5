"""Checks on the names in a component's table: those of its rows, its columns and its series."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from lrframe.formats.protocol import Source
from lrframe.interop.pypsa.assets import NO_BEARING, inputs_of, own_texts
from lrframe.interop.pypsa.places import Places
from lrframe.interop.pypsa.spelling import case_twins, hint, misspelt
from lrframe.model import InputError
from lrframe.model.errors import suggest
from lrframe.tables.parsing.headers import squash

# The inputs that bear on a reactance, or on which assets there are or what they emit.
_BEAR_INDIRECTLY = {"active", "carrier", "length", "num_parallel", "tap_ratio", "tap_position"}
_ONLY_DESCRIBE = NO_BEARING - _BEAR_INDIRECTLY | {"color", "nice_name", "location", "unit"}


def check_names(source: Source, table: Any, places: Places, used: Collection[str] = ()) -> None:
    """`used` has the user's own attributes that something refers to."""
    where = places.tables.get(table.name, table.list_name)
    names = table.static.index
    if names.has_duplicates:
        raise InputError(
            f"{table.name} '{names[names.duplicated()][0]}' is listed twice; rename one"
        )
    for one, other in case_twins(names):
        source.notes.append(
            f"{where}: '{one}' and '{other}' differ only by letter case, and were read as two"
        )
    series = {key: frame for key, frame in table.dynamic.items() if not frame.empty}
    for key in (key for key in inputs_of(table) if key in series):
        place = places.of_series(table.name, key) or f"{table.list_name}, {key}"
        for name in series[key].columns.difference(names):
            if not source.ignores("stray_series"):
                raise InputError(
                    f"{place}: '{name}' has only a series, and is not in {where} "
                    f"({suggest(str(name), names)}); correct the name, or pass --ignore "
                    "stray_series, which drops that series"
                )
    # PyPSA itself adds v_nom to lines.
    custom = {*table.static, *series} - {*table.defaults.index, "v_nom", *used}
    _check_attributes(source, table, where, sorted(map(str, custom)))


def _is_given(table: Any, key: str) -> bool:
    values = table.static[key].dropna() if key in table.static else ()
    return any(value != table.defaults.at[key, "default"] for value in values)


def _check_attributes(source: Source, table: Any, where: str, custom: list[str]) -> None:
    inputs = [key for key in inputs_of(table) if key != "name"]
    for key in custom:
        meant = misspelt(key, (each for each in inputs if each not in _ONLY_DESCRIBE))
        is_mistake = meant and (squash(key) == squash(meant) or not _is_given(table, meant))
        if is_mistake and not source.ignores(key):
            raise InputError(
                f"{where}: column '{key}' is not spelt {meant}, so it is an attribute of your "
                f"own; rename it, or pass --ignore {key}, which leaves it unread, as PyPSA does"
            )
    hints = {key: hint(key, (k for k in inputs if not _is_given(table, k))) for key in custom}
    texts = own_texts(table)
    if unread := [key + hints[key] for key in custom if key not in texts or hints[key]]:
        source.notes.append(f"{where}: not attributes of PyPSA's, so not read: {', '.join(unread)}")
