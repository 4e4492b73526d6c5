"""The sheets of a workbook as tables, with what a cell shows beyond its stored value."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import timedelta
from functools import cache
from pathlib import Path
from typing import Any

from lrframe.formats.files import read_bytes, too_large
from lrframe.formats.xml_text import from_xml_text
from lrframe.model.errors import InputError
from lrframe.model.validation import size
from lrframe.plugin.extras import require
from lrframe.tables.parsing.amounts import PERCENT, Formatted
from lrframe.tables.parsing.cells import CURRENCY
from lrframe.tables.parsing.table import Table
from lrframe.tables.parsing.timestamps import NOMINAL_DAY

_MERGE = re.compile(rb'mergeCell\s+ref="([A-Z]+\d+:[A-Z]+\d+)"')
_CELL_WITHOUT_ADDRESS = re.compile(rb'<(?:c|row)(?: (?!r=")|/?>)')
_EMPTY_CELLS = re.compile(rb"(?:<c [^<>]*+(?:(?<=/)>|></c>)\s*+)++")
_EMPTY_ROW = re.compile(rb"<row [^<>]*+(?:(?<=/)>|>\s*+</row>)")
# Libraries that cannot calculate store 0 for each formula, and ask for this.
_NEVER_CALCULATED = re.compile(rb'fullCalcOnLoad="(?:1|true)"')


def read_workbook(path: Path) -> dict[str, Table]:
    """The sheets that hold anything, by name."""
    openpyxl = require("openpyxl", "excel", "Reading a workbook")
    data = io.BytesIO(read_bytes(path))
    try:
        data = _without_empty_cells(path, data)
        with zipfile.ZipFile(data) as archive, warnings.catch_warnings():
            # openpyxl warns of styles and extensions, which hold no values.
            warnings.simplefilter("ignore")
            values = openpyxl.load_workbook(data, read_only=True, data_only=True)
            formulas = openpyxl.load_workbook(data, read_only=True)
            books = (name for name in archive.namelist() if name.endswith("workbook.xml"))
            is_stale = any(_NEVER_CALCULATED.search(archive.read(name)) for name in books)
            tables = {
                sheet.title: _Sheet(path, sheet, archive, is_stale).table(formulas[sheet.title])
                for sheet in values.worksheets
            }
    except InputError:
        raise
    except Exception as error:  # openpyxl lets a dozen kinds through from zip and XML.
        raise InputError(f"{path}: the workbook is damaged ({error}); save it again") from None
    return {name: table for name, table in tables.items() if table.lines}


def _without_empty_cells(path: Path, data: io.BytesIO) -> io.BytesIO:
    """A styled column holds a million empty cells, and openpyxl would make an object of each."""
    lean = io.BytesIO()
    with zipfile.ZipFile(data) as archive, zipfile.ZipFile(lean, "w") as copy:
        if sum(item.file_size for item in archive.infolist()) > size.MOST_BYTES:
            raise too_large(path)
        for name in dict.fromkeys(archive.namelist()):
            content = archive.read(name)
            # A cell with no address is placed by counting those before it.
            if "worksheets/" in name and not _CELL_WITHOUT_ADDRESS.search(content):
                content = _EMPTY_ROW.sub(b"", _EMPTY_CELLS.sub(b"", content))
            copy.writestr(name, content)
    return lean


class _Sheet:
    def __init__(self, path: Path, values: Any, archive: zipfile.ZipFile, is_stale: bool) -> None:
        from openpyxl.worksheet.cell_range import CellRange

        self._path = path
        self._values = values
        self._is_stale = is_stale
        self._source = f"sheet '{values.title}'"
        # By the row in which each begins. A sheet that is read row by row does not list them.
        self._merges: dict[int, list[Any]] = {}
        for cells in _MERGE.findall(archive.read(values._worksheet_path)):
            merge = CellRange(cells.decode())
            self._merges.setdefault(merge.min_row, []).append(merge)
        self._notes: list[str] = []
        self._results: dict[str, Any] = {}

    def table(self, formulas: Any) -> Table:
        # The size that a sheet declares may be wrong, or huge.
        self._values.reset_dimensions()
        formulas.reset_dimensions()
        table = Table.from_grid(self._source, self._merged(self._rows(formulas)))
        if self._results and not any(self._results.values()):
            first = next(iter(self._results))
            self._notes.append(
                f"every formula, as in {first}, gives 0; recalculate if that is wrong"
            )
        for note in self._notes:
            table.note(note)
        return table

    def _rows(self, formulas: Any) -> Iterator[list[Any]]:
        count = 0
        for row, typed in zip(self._values.iter_rows(), formulas.iter_rows(), strict=True):
            count += len(row) + 1
            if count > size.MOST_BYTES // 16:
                raise too_large(self._path)
            for cell, formula in zip(row, typed, strict=True):
                if formula.data_type == "f":
                    self._check_result(cell)
            yield [_shown(cell) for cell in row]

    def _check_result(self, cell: Any) -> None:
        is_missing = cell.value is None and cell.data_type != "str"
        if is_missing or (self._is_stale and not cell.value):
            raise InputError(
                f"{self._path}, {self._source}, cell {cell.coordinate}: its formula was never "
                "calculated; open the workbook in a spreadsheet, recalculate it, and save it"
            )
        if cell.value is not None:
            self._results[cell.coordinate] = cell.value

    def _merged(self, rows: Iterator[list[Any]]) -> Iterator[list[Any]]:
        """A merged value holds for each of its cells; but a title is not spread across columns."""
        open_merges: list[tuple[Any, Any]] = []
        for line, row in enumerate(rows, 1):
            for merge in self._merges.get(line, ()):
                value = row[merge.min_col - 1] if merge.min_col <= len(row) else None
                is_title = isinstance(value, str) and merge.max_col > merge.min_col
                if value is not None and not is_title:
                    open_merges.append((merge, value))
                    self._notes.append(f"the merged cells {merge.coord} were each read as {value}")
            open_merges = [each for each in open_merges if line <= each[0].max_row]
            is_filled = any(cell is not None for cell in row)
            for merge, value in open_merges if is_filled else ():
                row += [None] * (merge.max_col - len(row))
                row[merge.min_col - 1 : merge.max_col] = [value] * (
                    merge.max_col - merge.min_col + 1
                )
            yield row


def _shown(cell: Any) -> Any:
    value = cell.value
    if isinstance(value, str):
        return from_xml_text(value)
    if value == NOMINAL_DAY and not re.search("[dy]", cell.number_format, re.IGNORECASE):
        return timedelta(days=1)  # 24:00
    if type(value) in (int, float) and (symbol := _symbol(cell.number_format)):
        value = Formatted(value)
        value.symbol = symbol
    return value


@cache
def _symbol(number_format: str) -> str | None:
    from openpyxl.styles.numbers import BUILTIN_FORMATS

    if PERCENT in re.sub(r'"[^"]*"|[\\_*].', "", number_format):
        return PERCENT
    # The built-in formats show whichever currency the reader's own computer has.
    found = CURRENCY.search(number_format.replace("[$", "["))
    return found[0] if found and number_format not in BUILTIN_FORMATS.values() else None
