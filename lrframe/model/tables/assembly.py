"""The arguments of a Case, from its tables and settings."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

from lrframe.model.errors import InputError, raise_problems, suggest
from lrframe.model.size import check_size
from lrframe.model.tables import cells, headers
from lrframe.model.tables.fields import (
    CASE_TABLES,
    FORMAT_VERSION,
    MODEL_SETTINGS,
    READING_SETTINGS,
    Layout,
)
from lrframe.model.tables.table import Row, Table
from lrframe.model.tables.timeline import by_node, in_full, read_timeline
from lrframe.model.tables.units import read_units
from lrframe.model.tree import Tree
from lrframe.model.unit import Renewable

SETTINGS = {field.name: field for field in (*MODEL_SETTINGS, *READING_SETTINGS)}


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
    problems = []
    for name, value in given.items():
        field = headers.find_field(name, list(SETTINGS.values()))
        try:
            if field is None:
                raise ValueError(f"there is no such setting; {suggest(name, SETTINGS)}")
            headers.require_field(name, [field])
            if value is not None and field.kind == "number":
                settings[field.name] = cells.parse_number(value, None)
            elif value is not None:
                settings[field.name] = (cells.parse_flag if field.kind == "flag" else str)(value)
        except (ValueError, OverflowError) as error:
            problems.append(f"{name}: {error}")
    if settings["decimal"] not in (None, ".", ","):
        problems.append(f"decimal: '{settings['decimal']}' must be '.' or ','")
    if (settings["format_version"] or 0) > FORMAT_VERSION:
        problems.append(
            f"format_version: {settings['format_version']:g} is newer than this lrframe, which "
            f"reads up to {FORMAT_VERSION}; upgrade lrframe"
        )
    raise_problems(problems)
    return settings


def assemble_frames(given: Mapping[str, Any]) -> dict[str, Any]:
    tables, problems = [], []
    for name, frame in given.items():
        found = find_layout(name)
        if found and frame is not None:
            tables.append((name, Table.from_frame(name, frame, found[0].key)))
        elif not found and name not in SETTINGS:
            known = [*CASE_TABLES, *SETTINGS]
            problems.append(f"{name}: there is no such table or setting; {suggest(name, known)}")
    raise_problems(problems)
    return assemble(tables, read_settings({k: v for k, v in given.items() if k in SETTINGS}))


def assemble(tables: Sequence[tuple[str, Table]], settings: Mapping[str, Any]) -> dict[str, Any]:
    """`tables` pairs each with a name that `find_layout` knows."""
    problems: list[str] = []
    rows = _read_rows(tables, settings["decimal"], problems)
    parts = {field.name: settings[field.name] for field in MODEL_SETTINGS}
    if rows["demand"] or not problems:
        with _collect(problems):
            source = rows["demand"][0].source if rows["demand"] else "demand"
            tree, demand, step = read_timeline(source, rows["demand"], settings["day_first"])
            check_size(len(rows["units"]), len(tree))
            parts |= {
                "tree": tree,
                "demand": tuple(row["demand"] for row in demand),
                "reserve": tuple(row["reserve"] for row in demand),
                "period_minutes": period_minutes(settings["period_minutes"], step),
            }
    if "tree" in parts:
        with _collect(problems):
            parts["renewables"] = _renewables(tree, rows["renewables"])
        with _collect(problems):
            parts["units"] = read_units(tree, rows) if rows["units"] else ()
    raise_problems(problems)
    return parts


@contextmanager
def _collect(problems: list[str]) -> Iterator[None]:
    """Note a step's problems and go on, so that one run lists them all."""
    try:
        yield
    except InputError as error:
        problems.extend(error.problems)


def _read_rows(
    tables: Sequence[tuple[str, Table]], decimal: str | None, problems: list[str]
) -> dict[str, list[Row]]:
    known = [(table, *found) for name, table in tables if (found := find_layout(name))]
    # Tables with one delimiter were saved alike, so one may settle another's decimal mark.
    marks: dict[str, set[str]] = {}
    for table, layout, _ in known:
        if table.delimiter != ",":
            marks.setdefault(table.delimiter, set()).update(table.decimal_marks(layout))
    rows: dict[str, list[Row]] = {name: [] for name in CASE_TABLES}
    seen: dict[tuple[str, str | None], str] = {}
    for table, layout, wide in known:
        if (layout.name, wide) in seen:
            problems.append(
                f"{table.source}: {seen[layout.name, wide]} is that table too; keep one"
            )
        seen[layout.name, wide] = table.source
        shared = marks.get(table.delimiter, set())
        with _collect(problems):
            mark = decimal or (min(shared) if len(shared) == 1 else None)
            rows[layout.name] += table.rows(layout, mark, wide)
    problems.extend(
        f"there is no {name} table; add {name}.csv"
        for name in ("units", "demand")
        if (name, None) not in seen
    )
    return rows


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


def _renewables(tree: Tree, rows: list[Row]) -> tuple[Renewable, ...]:
    sources = []
    for name, placed in by_node(tree, rows, "name").items():
        owner = f"{next(iter(placed.values())).source}, '{name}'"
        series = in_full(tree, {node: row for node, row in placed.items() if "p_max" in row}, owner)
        columns = (tuple(row[field] for row in series) for field in ("p_min", "p_max", "cost"))
        sources.append(Renewable(name, *columns))
    return tuple(sources)
