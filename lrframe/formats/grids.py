"""Tables from delimited text files, workbooks and frames."""

from __future__ import annotations

import csv
import io
import os
import re
import warnings
import zipfile
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from lrframe.formats.files import read_bytes, read_text, too_large
from lrframe.model import size
from lrframe.model.errors import InputError
from lrframe.plugin.extras import require
from lrframe.tables.table import Table

if TYPE_CHECKING:
    import pandas as pd

TableSource: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"

DELIMITERS = "\t;|,"
SAMPLE_LINES = 50


def read_table(source: TableSource, name: str, key: str) -> Table:
    """A lone table, such as prices or a schedule, from a file or a frame."""
    if not isinstance(source, str | os.PathLike):
        return Table.from_frame(name, source, key)
    path = Path(source)
    if path.suffix.lower() != ".xlsx":
        return read_delimited(path, str(path))
    sheets = read_workbook(path)
    if len(sheets) != 1:
        raise InputError(f"{path}: it has {len(sheets)} filled sheets; keep only the {name}")
    return next(iter(sheets.values()))


def read_delimited(
    path: Path, source: str, encoding: str | None = None, notes: list[str] | None = None
) -> Table:
    text = read_text(path, encoding, notes).rstrip("\x1a")
    declared = re.match(r'"?sep=(.)"?\s*?[\r\n]', text)
    if declared:
        text = text[declared.end() - 1 :]
    try:
        delimiter = declared[1] if declared else _delimiter(text)
        return Table.from_grid(source, _split(text, delimiter), delimiter)
    except (csv.Error, ValueError) as error:
        raise InputError(f"{source}: it is not a table ({error}); save it as CSV") from None


def _split(text: str, delimiter: str) -> Any:
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)


def _delimiter(text: str) -> str:
    """The delimiter that splits most lines into as many cells. Commas may be decimal, so last."""
    sample = "\n".join(line for line in text[: 2**22].splitlines()[:SAMPLE_LINES] if line.strip())

    def evenness(delimiter: str) -> int:
        widths = Counter(len(row) for row in _split(sample, delimiter) if len(row) > 1)
        return max(widths.values(), default=0)

    return max(DELIMITERS, key=evenness) if any(map(evenness, DELIMITERS)) else ","


def read_workbook(path: Path) -> dict[str, Table]:
    """The sheets that hold anything, by name."""
    openpyxl = require("openpyxl", "excel", "Reading a workbook")
    data = io.BytesIO(read_bytes(path))
    try:
        with zipfile.ZipFile(data) as archive:
            if sum(item.file_size for item in archive.infolist()) > size.MOST_BYTES:
                raise too_large(path)
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions, which hold no values.
            warnings.simplefilter("ignore")
            values = openpyxl.load_workbook(data, read_only=True, data_only=True)
            formulas = openpyxl.load_workbook(data, read_only=True)
            tables = {
                sheet.title: _sheet(f"sheet '{sheet.title}'", sheet, formulas[sheet.title], path)
                for sheet in values.worksheets
            }
    except InputError:
        raise
    except Exception as error:  # openpyxl lets a dozen kinds through from zip and XML.
        raise InputError(f"{path}: the workbook is damaged ({error}); save it again") from None
    return {name: table for name, table in tables.items() if table.lines}


def _sheet(source: str, values: Any, formulas: Any, path: Path) -> Table:
    # The size that a sheet declares may be wrong, or vast.
    values.reset_dimensions()
    formulas.reset_dimensions()

    def rows() -> Any:
        cells = 0
        for row, typed in zip(values.iter_rows(), formulas.values, strict=True):
            cells += len(row) + 1
            if cells > size.MOST_BYTES // 16:
                raise too_large(path)
            for cell, formula in zip(row, typed, strict=True):
                if cell.value is None and formula is not None and cell.data_type != "str":
                    raise InputError(
                        f"{path}, {source}, cell {cell.coordinate}: its formula has no stored "
                        "value; open the workbook in a spreadsheet and save it"
                    )
            yield [cell.value for cell in row]

    return Table.from_grid(source, rows())
