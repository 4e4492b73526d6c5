"""Tables as CSV text, and a case as a folder of them that reads back equal."""

from __future__ import annotations

import csv
import math
import os
from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from lrframe.formats.atomic import refuse_collisions, write_files
from lrframe.formats.workbook_writer import is_workbook, write_case_workbook
from lrframe.model import (
    Case,
    InputError,
)
from lrframe.tables.export import case_sheets, file_settings
from lrframe.tables.fields import case_tables
from lrframe.tables.parsing.cells import as_inert_text


def _cell(value: Any, is_case: bool = False) -> Any:
    if isinstance(value, str):
        return as_inert_text(value, is_case=is_case)
    if isinstance(value, float):
        # The shortest digits that read back as the same number.
        return "" if math.isnan(value) else repr(float(value)).removesuffix(".0")
    if isinstance(value, datetime):
        return value.isoformat(" ")
    return int(value) if isinstance(value, bool) else value


def csv_text(header: Sequence[str], rows: Iterable[Iterable[Any]], *, is_case: bool = False) -> str:
    """With a byte-order mark if it needs one for Excel to read it as UTF-8."""
    lines: list[str] = []
    # Only with both characters as its line's end does the writer quote a cell that has either.
    writer = csv.writer(SimpleNamespace(write=lambda line: lines.append(line[:-2] + "\n")))
    writer.writerow(map(_cell, header))
    writer.writerows([_cell(value, is_case) for value in row] for row in rows)
    text = "".join(lines)
    return text if text.isascii() else "\ufeff" + text


def write_case(case: Case, folder: str | os.PathLike[str]) -> None:
    """Write a case so that it reads back equal. No file is ever replaced.

    Parameters
    ----------
    case : Case
        What to write.
    folder : path
        A folder for its tables, or a name that ends in .xlsx for a workbook.
    """
    if not isinstance(case, Case):
        raise InputError(f"case: a {type(case).__name__} is not a Case; pass it to read_case first")
    if is_workbook(path := Path(folder)):
        write_case_workbook(case, path)
        return
    # A table that this case lacks would become part of it.
    refuse_collisions(path, [f"{name}.csv" for name in case_tables()])
    files = case_files(case)
    units = {"units.csv": files.pop("units.csv")}
    write_files(path, files | units)


def case_files(case: Case) -> dict[str, str]:
    """The text of each file of the case's folder, by name."""
    files = {
        f"{name}.csv": csv_text(*sheet, is_case=True) for name, sheet in case_sheets(case).items()
    }
    lines = [f"{name} = {value!r}\n" for name, value in file_settings(case).items()]
    return files | {"case.toml": "".join(lines)}
