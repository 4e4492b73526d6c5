"""All of a case's tables read into rows, in an order that lets one settle another's doubts."""

from __future__ import annotations

from collections.abc import Sequence

from lrframe.model import InputError
from lrframe.tables.fields import FUEL_COLUMNS, case_tables
from lrframe.tables.layout import Layout
from lrframe.tables.parsing import headers
from lrframe.tables.parsing.row import Row
from lrframe.tables.parsing.table import Table
from lrframe.tables.plants.fields import PLANT_TABLES

# A table is read after those that tell its names from its totals.
_TURNS = {"zones": 1, "constraint_terms": 2, "constraints": 3, "fuels": 1}
_TURNS |= dict.fromkeys(("reserve_requirements", "shortfall_costs", "reserve_offers"), 4)


def find_layout(name: str) -> tuple[Layout, str | None] | None:
    """The table that a file or sheet name means; 'limits.p_min' is a wide table of that field."""
    for layout in case_tables().values():
        wide = [
            f.name for f in layout.fields[1:] if layout.wide and f.name not in ("period", "node")
        ]
        for field in (None, *wide):
            if headers.squash(name) == headers.squash(layout.name + (field or "")):
                return layout, field
    return None


def read_rows(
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
    rows: dict[str, list[Row]] = {name: [] for name in case_tables()}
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
            rows[layout.name] += (read := table.rows(layout, mark, wide))
            if layout.key in ("name", "zone", "constraint"):
                names.update(row[layout.key] for row in read)
        except InputError as error:
            if layout in PLANT_TABLES and not _names_units(table, layout):
                # It may be the user's own, from before lrframe had such a table.
                table.notes[:] = [f"{table.source}: it has no column unit, so it was not read"]
            elif layout.name == "fuels" and not _is_fuel_burnt(rows):
                # Such a table may be the user's own, from before lrframe had fuels.
                table.notes[:] = [f"{error.problems[0]} (no unit burns fuel, so it was not read)"]
            else:
                problems.extend(error.problems)
                unread.add(layout.name)
    return rows, unread


def _names_units(table: Table, layout: Layout) -> bool:
    """Whether any heading is that of the column unit, or two are of its other columns."""
    header = table.lines[table.header_at(layout)][1] if table.lines else []
    found = {headers.find_field(str(cell), layout.fields) for cell in header} - {None}
    return layout.fields[0] in found or len(found) > 1


def _is_fuel_burnt(rows: dict[str, list[Row]]) -> bool:
    has_rates = any(row.keys() & FUEL_COLUMNS for row in rows["units"] + rows["modes"])
    return has_rates or bool(rows["fuel_curves"] or rows["startup_fuels"])


def _named_products(known: Sequence[tuple[Table, Layout, str | None]]) -> set[str]:
    """The texts of the tables that name products, which cannot be read before those are."""
    tables = (table for table, layout, _ in known if "product" in layout.names)
    return {c for table in tables for _, row in table.lines for c in row if isinstance(c, str)}
