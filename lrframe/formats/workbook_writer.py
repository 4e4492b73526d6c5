"""Tables as the sheets of a workbook, in which text stays text and numbers keep every digit."""

from __future__ import annotations

import io
import math
import zipfile
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

from lrframe.formats.atomic import refuse_collisions, write_files
from lrframe.formats.xml_text import as_xml_text
from lrframe.model import Case
from lrframe.model.errors import raise_problems
from lrframe.plugin.extras import require
from lrframe.tables.export import Sheet, case_sheets, file_settings
from lrframe.tables.fields import case_tables
from lrframe.tables.parsing.cells import FOOTNOTE, TOTAL, as_inert_text, as_own_text

# A spreadsheet's own limits.
MOST_ROWS = 1_048_575
MOST_CHARACTERS = 32_767
WIDEST = 40


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() == ".xlsx" and not path.is_dir()


def write_case_workbook(case: Case, path: Path) -> None:
    def escaped(cell: Any, is_key: bool) -> Any:
        if not isinstance(cell, str):
            return cell
        is_doubtful = is_key and (TOTAL.search(cell) or FOOTNOTE.match(cell))
        return as_inert_text(cell, is_case=True) if is_doubtful else as_own_text(cell)

    sheets = {}
    for name, (header, rows) in case_sheets(case).items():
        are_keys = [each in case_tables()[name].names for each in header]
        sheets[name] = Sheet(header, [list(map(escaped, row, are_keys)) for row in rows])
    given = [[name, value] for name, value in file_settings(case).items()]
    write_workbook(path, sheets | {"case": Sheet(["setting", "value"], given)})


def check_workbook_destination(path: Path, mark: bytes) -> list[str]:
    """Returns the name of the file that may be replaced, if there is one."""
    require("openpyxl", "excel", "Writing a workbook")
    replacing = [path.name] if mark and _mark_of(path) == mark else []
    refuse_collisions(path.parent, [path.name], replacing)
    return replacing


def write_workbook(path: Path, sheets: Mapping[str, Sheet], mark: bytes = b"") -> None:
    """A workbook with a `mark` replaces one that has it. Any program that saves it drops that."""
    openpyxl = require("openpyxl", "excel", "Writing a workbook")
    replacing = check_workbook_destination(path, mark)
    raise_problems(problem for name, sheet in sheets.items() for problem in _problems(name, sheet))
    book = openpyxl.Workbook(write_only=True)
    data = io.BytesIO()
    for name, (header, rows) in sheets.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for at, column in enumerate(zip(header, *rows[:200], strict=True), 1):
            width = max(len(str(cell)) if not isinstance(cell, float) else 10 for cell in column)
            letter = openpyxl.utils.get_column_letter(at)
            sheet.column_dimensions[letter].width = min(width + 2, WIDEST)
        for row in (header, *rows):
            sheet.append([_cell(openpyxl, sheet, value) for value in row])
    book.save(data)
    with zipfile.ZipFile(data, "a") as archive:
        archive.comment = mark
    write_files(path.parent, {path.name: data.getvalue()}, replacing)


def _mark_of(path: Path) -> bytes:
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.comment
    except (OSError, zipfile.BadZipFile):
        return b""


def _problems(name: str, sheet: Sheet) -> list[str]:
    remedy = "write a folder of CSV files instead"
    if len(sheet.rows) > MOST_ROWS:
        return [f"{name}: its {len(sheet.rows):,} rows are more than a sheet holds; {remedy}"]
    texts = {cell for row in (sheet.header, *sheet.rows) for cell in row if isinstance(cell, str)}
    return [
        f"{name}: no cell can hold {text!r:.60}; change it, or {remedy}"
        for text in sorted(texts)
        if len(as_xml_text(text)) > MOST_CHARACTERS
    ]


def _cell(openpyxl: Any, sheet: Any, value: Any) -> Any:
    if isinstance(value, datetime) and value.tzinfo:
        value = value.isoformat(" ")
    elif isinstance(value, float) and not math.isfinite(value):
        value = None if math.isnan(value) else str(value)
    # openpyxl would write sixteen digits, and take text that begins with = for a formula.
    is_long = isinstance(value, float) and float(f"{value:.16g}") != value
    if not (is_long or isinstance(value, str)):
        return value
    cell = openpyxl.cell.WriteOnlyCell(sheet, repr(float(value)) if is_long else as_xml_text(value))
    cell.data_type = "n" if is_long else "s"
    if not is_long and not value[:1].isalpha():
        # So that it stays text when it is edited.
        cell.quotePrefix = True
    return cell
