"""What stands in a sheet but is not data: totals, remarks, and cells under no heading."""

from __future__ import annotations

import math
from contextlib import suppress

from lrframe.interop.rts_gmlc.names import Remarks
from lrframe.interop.rts_gmlc.sheet import Record, Sheet
from lrframe.model import InputError
from lrframe.tables.parsing import cells
from lrframe.tables.parsing.not_data import TOLERANCE


def tidy(sheet: Sheet, remarks: Remarks) -> None:
    """Leave out the totals, and say which columns will not be read."""
    _drop_totals(sheet)
    headings = sheet.header.headings
    for row in (row for row in sheet if len(row.cells) > len(headings)):
        raise InputError(
            f"{row.where}: a value stands under no heading; add the heading, or put quotes round "
            f"cells that hold a '{sheet.table.delimiter}'"
        )
    for at in (at for at, heading in enumerate(headings) if not heading):
        filled = [cell for row in sheet if (cell := row.cell(at))]
        # pandas and R write the rows' numbers in front.
        if filled and not (at == 0 and all(map(str.isdigit, filled))):
            remarks.add(f"{sheet.name}: columns with no heading were not read", f"no. {at + 1}")
    for heading in sheet.header.others.values() if not sheet.layout.is_wide else ():
        remarks.add(f"{sheet.name}: these columns are not known, and were not read", f"'{heading}'")


def _drop_totals(sheet: Sheet) -> None:
    kept: list[Record] = []
    after_total = 0
    for row in sheet:
        if (label := _total_label(row)) and _is_total(row, label, kept[after_total:]):
            sheet.table.note(f"'{label}' sums up other rows, and was not read", row.line)
            after_total = len(kept)
            continue
        if label and _is_bare(label):
            sheet.table.note(f"'{label}' is no sum of the others, so it was read", row.line)
        kept.append(row)
    sheet.rows = kept


def _total_label(row: Record) -> str | None:
    """Its first cell or its name, if that holds a word for a total."""
    layout = row.sheet.layout
    places = row.sheet.header.places
    key = places.get(layout.columns[0].heading, 0) if layout.columns else 0
    labels = (row.cell(key), next(filter(None, row.cells)))
    return next((label for label in labels if label and cells.TOTAL.search(label)), None)


def _is_bare(label: str) -> bool:
    return bool(cells.TOTAL.fullmatch("".join(filter(str.isalpha, label))))


def _is_total(row: Record, label: str, group: list[Record]) -> bool:
    """A generator may be called Total_CT_1, but then it has a bus and a type."""
    layout = row.sheet.layout
    has_name = bool(layout.texts) and not row.is_blank(layout.columns[0].heading)
    blanks = [row.is_blank(h) or (row.text(h) == label and not has_name) for h in layout.texts]
    if all(blanks) or (any(blanks) and _is_bare(label)):
        return True
    others = [other for other in row.sheet if not _total_label(other)]
    return (any(blanks) or _is_bare(label)) and (_sums_up(row, group) or _sums_up(row, others))


def _sums_up(row: Record, others: list[Record]) -> bool:
    row_size = _size(row)
    return len(others) > 1 and math.isclose(row_size, sum(map(_size, others)), rel_tol=TOLERANCE)


def _size(row: Record) -> float:
    """Leniently: the folder's decimal mark is not settled yet, and bad cells are told later."""
    sheet = row.sheet
    heading = row.sheet.layout.size
    with suppress(ValueError):
        if heading and not row.is_blank(heading):
            return cells.parse_number(
                row.text(heading), "." if sheet.table.delimiter == "," else ","
            )
    return 0.0
