"""Which columns of a table are labels, and the headings under which they read back as such."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from lrframe.operations.edits.yes_or_no import is_flag
from lrframe.tables.layout import Layout
from lrframe.tables.parsing import cells, headers
from lrframe.tables.parsing.row import Origin, Row
from lrframe.tables.parsing.time_columns import MERGED, Lines, role_of

MARK = "#"
# A heading this like a field's is a slip of the pen.
NEAR_MISS = 0.8
REMARKS = re.compile(
    r"(?:remark|comment|note|description|source|reference|explanation|info|memo)s?"
    r"|bemerkung(?:en)?|kommentare?|commentaires?",
    re.IGNORECASE,
)
# By field: the words for its default, and those for anything else.
_KEYWORDS = {
    "direction": ({"up", "upward", "raise"}, {"down", "downward", "lower"}),
    "offline": ({"online", "spinning"}, {"offline"}),
    "quantity": ({"power"}, {"on", "flow", "charge", "discharge", "spill", "level"}),
}
# A number, with any sign, currency, separators or unit.
_NUMBER = re.compile(
    r"[-+−(]?\s*(?:[.,]?\d[\d.,\s'’]*(?:e[-+]?\d+)?|inf)\)?\s*"
    r"(?:[kmg]wh?|h|hrs?|hours?|min|minutes?|p\.?u\.?|[^\d\s]*/[a-z]+)?",
    re.IGNORECASE,
)


def _is_number(cell: Any) -> bool:
    if not isinstance(cell, str):
        return isinstance(cell, int | float)
    return _NUMBER.fullmatch(cells.without_symbol(cell)[0]) is not None


def _could_be_label(heading: str, layout: Layout) -> bool:
    """Whether a heading neither is a field's, nor nearly, nor has a unit."""
    name, unit = headers.split_unit(heading)
    known = [headers.squash(each) for each in layout.names]
    is_near = difflib.get_close_matches(headers.squash(name), known, cutoff=NEAR_MISS)
    is_measure = unit is not None and headers.is_measure(unit)
    is_unnamed = heading.startswith("Unnamed: ")
    return not (is_near or is_measure or is_unnamed or headers.find_field(heading, layout.fields))


def _is_text(body: Lines, at: int) -> bool:
    """Numbers, or yes and no, are more likely meant to bear on the case."""
    column = [row[at] for _, row in body if at < len(row) and row[at] not in (None, "-", "–")]
    are_flags = all(map(is_flag, column))
    return not column or (2 * sum(map(_is_number, column)) < len(column) and not are_flags)


def _is_label(heading: str, body: Lines, at: int, layout: Layout) -> bool:
    is_filled = any(at < len(row) and row[at] is not None for _, row in body)
    known = layout.without_later_fields if is_filled else layout
    return _could_be_label(heading, known) and _is_text(body, at)


def kept_as_label(heading: str) -> str:
    return f"column '{heading}' is no field, and was kept as a label"


def label_columns(
    table: Origin, header: list[Any], body: Lines, layout: Layout | None
) -> dict[int, str]:
    """By column, a label's name. With no `layout` there are none, and # marks a comment."""
    found: dict[int, str] = {}
    given = (
        (at, cells.parse_text(cell)) for at, cell in enumerate(header) if cell not in (None, MERGED)
    )
    # Of two with one name, the one that is marked gives way.
    for at, heading in sorted(given, key=lambda pair: pair[1].startswith(MARK)):
        name = heading.removeprefix(MARK).strip()
        is_marked = heading.startswith(MARK)
        is_free = layout is not None and name != "" and name not in found.values()
        if is_marked and not is_free:
            table.note(f"column '{heading}' was skipped as a comment")
        elif is_marked:
            found[at] = name
        elif layout and is_free and _is_label(heading, body, at, layout):
            found[at] = name
            if not table.states_format:
                table.note(kept_as_label(heading))
            # A thousands separator without quotes pushes half a number into the next column.
            for line, row in (each for each in body if table.delimiter and at < len(each[1])):
                if row[at] is not None and _is_number(row[at]):
                    table.note(f"{heading} is '{row[at]}'; check that no cell has shifted", line)
    return dict(sorted(found.items()))


def is_remarks(heading: str, body: Lines, at: int, layout: Layout) -> bool:
    return bool(REMARKS.fullmatch(heading)) or (
        _could_be_label(heading, layout) and _is_text(body, at)
    )


def remark_columns(
    table: Origin, header: list[Any], body: Lines, layout: Layout, is_wide: bool
) -> list[int]:
    """The columns of text in a table that keeps no labels. In a wide one, a heading must say so."""
    found = []
    for at, heading in enumerate("" if cell is None else str(cell) for cell in header):
        if not heading or heading.startswith(MARK) or headers.find_field(heading, layout.fields):
            continue
        is_told = REMARKS.fullmatch(heading) and _is_text(body, at)
        if is_told if is_wide else is_remarks(heading, body, at, layout):
            table.note(f"column '{heading}' holds text and is no field, so it was not read")
            found.append(at)
    return found


def misheaded(
    table: Origin, header: list[Any], body: Lines, columns: Iterable[int], missing: Sequence[str]
) -> Iterator[str]:
    """Text columns that hold what a `missing` field would, and that the case would be wrong
    without."""
    for at in columns:
        heading = str(header[at])
        if heading.startswith(MARK) or REMARKS.fullmatch(heading) or table.states_format:
            continue
        values = {str(row[at]) for _, row in body if at < len(row) and row[at] is not None}
        words = {value.lower() for value in values}
        for field in missing:
            usual, telling = _KEYWORDS.get(field, (set(), set()))
            has_keywords = words & telling and words <= usual | telling
            has_zones = field == "zone" and values and all(v in table.known_names for v in values)
            if has_keywords or has_zones:
                yield (
                    f"{table.source}: column '{heading}' holds what {field} would; head it "
                    f"{field}, or #{heading} if it is only a remark"
                )


def heading_of(name: str, values: Iterable[str | None], layout: Layout) -> str:
    """The name itself, where that is sure to be read as a label."""
    is_plain = name[0].isalpha() and not role_of(name)
    is_plain = is_plain and not any(_is_number(v) or is_flag(v) for v in set(values))
    return name if is_plain and _could_be_label(name, layout) else MARK + name


def labels_of(rows: Sequence[Row]) -> dict[str, str]:
    """Of one thing with a row per period. A label may stand in any of them."""
    values: dict[str, set[str]] = {}
    for row in rows:
        for name, text in row.labels.items():
            values.setdefault(name, set()).add(text)
    for name in (name for name, texts in values.items() if len(texts) > 1):
        rows[0].table.note(
            f"'{name}' changes by period, so it is no label and was not kept", rows[0].line
        )
    return {name: min(texts) for name, texts in values.items() if len(texts) == 1}
