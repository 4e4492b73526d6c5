"""Tables from delimited text files, workbooks and frames."""

from __future__ import annotations

import csv
import io
import logging
import os
import re
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from lrframe.formats.files import read_text
from lrframe.formats.workbook import read_workbook
from lrframe.model.errors import InputError, raise_problems
from lrframe.tables.assembly import shortened
from lrframe.tables.frames import table_of_frame
from lrframe.tables.layout import Layout
from lrframe.tables.parsing.amounts import mixed_currencies
from lrframe.tables.parsing.row import Row
from lrframe.tables.parsing.table import Table

if TYPE_CHECKING:
    import pandas as pd

TableSource: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"

DELIMITERS = "\t;|,"
SAMPLE_LINES = 50


def read_table(source: TableSource, layout: Layout) -> Table:
    """A lone table, such as prices or a schedule, from a file or a frame."""
    if not isinstance(source, str | os.PathLike):
        return table_of_frame(layout.name, source, layout)
    path = Path(source)
    if path.suffix.lower() != ".xlsx":
        return read_delimited(path, str(path))
    sheets = read_workbook(path)
    if layout.name in sheets:
        return sheets[layout.name]
    if len(sheets) != 1:
        raise InputError(f"{path}: it has {len(sheets)} filled sheets; keep only the {layout.name}")
    return next(iter(sheets.values()))


def lone_rows(table: Table, layout: Layout) -> list[Row]:
    """With no case to carry the table's notes, they are logged."""
    rows = table.rows(layout)
    raise_problems(mixed_currencies(table.currencies))
    for note in shortened(table.notes):
        logging.getLogger("lrframe").warning("note: %s", note)
    return rows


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
    except InputError:
        raise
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
