"""A PyPSA CSV folder that a spreadsheet has saved again, put back as PyPSA wrote it."""

from __future__ import annotations

import csv
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from lrframe.formats.grids import read_delimited
from lrframe.model import InputError
from lrframe.tables import cells, sequence, timestamps
from lrframe.tables.table import Table

# These hold names, even where the names look like numbers.
_TEXT = re.compile(r"name|bus\d*|carrier|type|control|sub_network|generator|pypsa_version|geometry")
_FLAG_WORDS = {"wahr": True, "vrai": True, "verdadero": True, "vero": True, "waar": True}
_FLAG_WORDS |= dict.fromkeys(("falsch", "faux", "falso", "onwaar"), False)
_DATE = re.compile(r"\d{1,2}([./-])\d{1,2}\1\d{2,4}\b")
# Larger series are passed on unread, unless their first lines show a spreadsheet's hand.
MOST_BYTES_READ = 2**22
_RESAVED = re.compile(rb'[;\t\0]|"-?\d+,\d|^\xef\xbb\xbf|\n\d{1,2}[./]\d{1,2}[./]\d')


@contextmanager
def as_exported(folder: Path, notes: list[str]) -> Iterator[Path]:
    """The folder itself if nothing is amiss, or else a copy that is mended."""
    tables = {
        path.name: read_delimited(path, path.name, notes=notes)
        for path in sorted(folder.glob("*.csv"))
        if path.name[0] not in ".~"
        and not path.name.endswith("-pw.csv")
        and _is_worth_reading(path)
    }
    tables = {name: table for name, table in tables.items() if table.lines}
    marks = {
        mark
        for t in tables.values()
        if t.delimiter != ","
        for mark in cells.decimal_marks(_numbers(t))
    }
    day_first = _day_first(tables.get("snapshots.csv"), notes)
    grids = {name: _plain(table, marks, day_first) for name, table in tables.items()}
    for name, grid in grids.items():
        if "-" in name and "snapshots.csv" in grids:
            _align(name, grid, grids["snapshots.csv"], notes)
    changed = [name for name, grid in grids.items() if not _is_saved_as(folder / name, grid)]
    if not changed:
        yield folder
        return
    notes.append(f"{', '.join(changed)}: read as a spreadsheet saves it, which PyPSA itself cannot")
    with TemporaryDirectory() as copy:
        for path in folder.iterdir():
            if path.name in changed:
                with Path(copy, path.name).open("w", encoding="utf-8", newline="") as file:
                    csv.writer(file).writerows(grids[path.name])
            elif path.suffix in (".csv", ".json"):
                shutil.copyfile(path, Path(copy, path.name))
        yield Path(copy)


def _is_worth_reading(path: Path) -> bool:
    with path.open("rb") as file:
        is_small = "-" not in path.name or path.stat().st_size <= MOST_BYTES_READ
        return is_small or bool(_RESAVED.search(file.read(2**16)))


def _is_saved_as(path: Path, grid: list[list[Any]]) -> bool:
    try:
        with path.open(encoding="utf-8", newline="") as file:
            return list(csv.reader(file)) == grid
    except (UnicodeError, csv.Error):
        return False


def _number_columns(table: Table) -> list[int]:
    header, is_series = table.lines[0][1], "-" in table.source
    return [
        at for at, name in enumerate(header) if at and (is_series or not _TEXT.fullmatch(str(name)))
    ]


def _numbers(table: Table) -> Iterator[Any]:
    columns = _number_columns(table)
    return (row[at] for _, row in table.lines[1:] for at in columns if at < len(row))


def _day_first(snapshots: Table | None, notes: list[str]) -> bool:
    """In the order that spaces the snapshots evenly; if both do, as the delimiter suggests."""
    lines = snapshots.lines[1:] if snapshots else []
    dates = [cell for _, row in lines for cell in row if cell and _DATE.match(cell)]
    orders = timestamps.day_orders(dates)
    even = [order for order in orders if _is_even(dates, order)] or orders
    if snapshots is None or len(even) == 1:
        return even[0]
    day_first = snapshots.delimiter != ","
    notes.append(
        f"snapshots.csv: {dates[0]} was read with the {'day' if day_first else 'month'} "
        f"first, which "
        "bears on the labels alone"
    )
    return day_first


def _is_even(dates: list[str], day_first: bool) -> bool:
    try:
        sequence.in_sequence([timestamps.parse_period(date, day_first) for date in dates])
    except ValueError:
        return False
    return True


def _plain(table: Table, marks: set[str], day_first: bool) -> list[list[Any]]:
    own = cells.decimal_marks(_numbers(table)) or ({"."} if table.delimiter == "," else marks)
    decimal, columns = min(own) if len(own) == 1 else None, set(_number_columns(table))
    is_timed, header = table.source == "snapshots.csv" or "-" in table.source, table.lines[0][1]

    def plain(cell: Any, column: int) -> Any:
        if cell and is_timed and _DATE.match(cell):
            return str(timestamps.parse_period(cell, day_first))
        if cell is None or column not in columns:
            return cell
        if cell.lower() in _FLAG_WORDS:
            return _FLAG_WORDS[cell.lower()]
        is_plain = "," not in cell and (decimal == "." or "." not in cell) and cell.isascii()
        is_number = re.fullmatch(r"[-+−]?\d[\d.,\s'’]*([eE][-+]?\d+)?", cell)
        return repr(cells.parse_number(cell, decimal)) if is_number and not is_plain else cell

    grid = [[name and name.lower() if table.source == "snapshots.csv" else name for name in header]]
    for line, row in table.lines[1:]:
        try:
            grid.append([plain(cell, column) for column, cell in enumerate(row)])
        except ValueError as error:
            problem = str(error).partition(";")[0]
            raise InputError(f"{table.source}, row {line}: {problem}; export it again") from None
    grid = [["" if c is None else c for c in row] + [""] * (len(header) - len(row)) for row in grid]
    # PyPSA takes the first column for the names, whatever its heading.
    at = header.index("name") if "name" in header and not is_timed else 0
    return [[row[at], *row[:at], *row[at + 1 :]] for row in grid]


def _align(name: str, grid: list[list[Any]], snapshots: list[list[Any]], notes: list[str]) -> None:
    """PyPSA reads a series' file by position, so rows that were sorted are put back."""
    order = {row[0]: at for at, row in enumerate(snapshots[1:])}
    labels = [row[0] for row in grid[1:]]
    if len(order) == len(labels) and labels != list(order) and set(labels) == order.keys():
        grid[1:] = sorted(grid[1:], key=lambda row: order[row[0]])
        notes.append(f"{name}: its rows were put in the order of snapshots.csv")
