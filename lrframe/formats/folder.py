"""lrframe's own format: a folder of tables, or one workbook with the same sheets."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from lrframe.formats.files import read_toml
from lrframe.formats.grids import read_delimited
from lrframe.formats.protocol import Reader, Source
from lrframe.formats.workbook import read_workbook
from lrframe.model import Case, InputError
from lrframe.model.errors import raise_problems, suggest
from lrframe.model.network import ON_BUSES, constraints_lost, on_one_bus
from lrframe.tables.assembly import assemble
from lrframe.tables.fields import CASE_TABLES, LATER_TABLES
from lrframe.tables.parsing.headers import squash
from lrframe.tables.plants.assets import asset_kinds
from lrframe.tables.reading import find_layout
from lrframe.tables.settings import read_settings
from lrframe.tables.simulation_fields import SIMULATION_TABLES

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".csv.gz")
SETTINGS_SHEETS = ("case", "settings", "casetoml")
_FOR_SIMULATION = {layout.name for layout in SIMULATION_TABLES}
# A file whose name is this similar to a table's is taken for a misspelling of it.
NEAR_ENOUGH = 0.72
# A sheet of settings has so many columns, or so many rows.
NAME_AND_VALUE = 2


def _table_name(path: Path) -> str | None:
    suffix = next((s for s in TABLE_SUFFIXES if path.name.lower().endswith(s)), None)
    return None if suffix is None else path.name[: -len(suffix)]


def _note_strangers(names: Iterable[str], known: list[str], source: Source) -> None:
    """A table that nearly has one of our names is a mistake; any other is only mentioned."""
    problems = []
    for name in names:
        stem = name.lower().split(".")[0]
        earlier = [each for each in known if each not in LATER_TABLES]
        if difflib.get_close_matches(stem, earlier, cutoff=NEAR_ENOUGH) and not source.ignores(
            name
        ):
            problems.append(
                f"{name}: it is not a table of a case; {suggest(stem, known)} Tables are CSV "
                "files or sheets of those names, and settings are in case.toml"
            )
        else:
            later = [*LATER_TABLES, *asset_kinds()]
            is_near = difflib.get_close_matches(stem, later, cutoff=NEAR_ENOUGH)
            hint = f"; {suggest(stem, later)}" if is_near else ""
            source.notes.append(f"{name} is not a table of a case, and was not read{hint}")
    raise_problems(problems)


def _case(parts: dict[str, Any], source: Source) -> Case:
    has_buses = parts["network"] or any(
        each.bus for kind in (*ON_BUSES, "assets") for each in parts[kind]
    )
    if not (has_buses and source.ignores("network")):
        return Case(**parts)
    # Before the case is made, so that a network with mistakes can be ignored too.
    plate = on_one_bus(parts)
    source.notes += constraints_lost(parts["constraints"], plate["constraints"])
    return Case(**plate)


class FolderReader(Reader):
    """A folder of CSV tables, with an optional case.toml."""

    name = "folder"

    @classmethod
    def recognises(cls, source: Source) -> bool:
        return source.path is not None and source.path.is_dir()

    @classmethod
    def read(cls, source: Source) -> Case:
        assert source.path is not None
        files = [p for p in sorted(source.path.iterdir()) if p.name[0] not in ".~" and p.is_file()]
        toml = next((path for path in files if path.name.lower() == "case.toml"), None)
        given = read_toml(toml) if toml else {}
        try:
            settings = read_settings(given)
        except InputError as error:
            raise error.within("case.toml") from None
        named = {path: name for path in files if (name := _table_name(path)) and find_layout(name)}
        _note_strangers(
            (
                path.name
                for path in files
                if path not in named
                and path != toml
                and path.name not in ("run.toml", "study.toml")
                and path.name.lower().split(".")[0] not in _FOR_SIMULATION
                if _table_name(path) or path.suffix.lower() in (".xlsx", ".xls", ".ods", ".toml")
            ),
            [*CASE_TABLES, "case"],
            source,
        )
        tables = [
            (name, read_delimited(path, path.name, settings["encoding"], source.notes))
            for path, name in named.items()
        ]
        for _, table in tables:
            table.is_verbatim = source._is_verbatim
        return _case(assemble(tables, settings, source._horizon), source)


class WorkbookReader(Reader):
    """An .xlsx workbook with a sheet per table, and settings as two columns of a sheet 'case'."""

    name = "workbook"

    @classmethod
    def recognises(cls, source: Source) -> bool:
        return source.starts_with(b"PK\x03\x04")

    @classmethod
    def read(cls, source: Source) -> Case:
        assert source.path is not None
        sheets = read_workbook(source.path)
        given = {}
        for title in [title for title in sheets if squash(title) in SETTINGS_SHEETS]:
            rows = [row for _, row in sheets.pop(title).lines]
            if (
                len(rows) == NAME_AND_VALUE
                and all(isinstance(cell, str) for cell in rows[0])
                and (squash(rows[0][-1]) != "value" and not isinstance(rows[1][0], str))
            ):
                rows = [list(pair) for pair in zip(*rows, strict=False)]
            for row in rows:
                if len(row) > NAME_AND_VALUE:
                    raise InputError(f"sheet '{title}': give each setting a row of name and value")
                if squash(str(row[-1])) != "value":
                    given[str(row[0])] = row[1] if len(row) > 1 else None
        strangers = [title for title in sheets if not find_layout(_bare(title))]
        _note_strangers(strangers, [*CASE_TABLES, *SETTINGS_SHEETS], source)
        tables = [(_bare(title), table) for title, table in sheets.items()]
        return _case(assemble(tables, read_settings(given), source._horizon), source)


def _bare(title: str) -> str:
    return title.lower().removesuffix(".csv")
