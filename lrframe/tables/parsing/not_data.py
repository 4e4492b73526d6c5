"""What stands in a table but is not data: footnotes, side notes, totals. Each gets a note."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import Any

from lrframe.tables.parsing import cells
from lrframe.tables.parsing.row import Origin, Row
from lrframe.tables.parsing.time_columns import Lines, roles_in

# A total may be of rounded numbers.
TOLERANCE = 5e-3
# In place of a period, these can only head a summary.
_EXTREMES = re.compile(r"(?:max|min)(?:imum)?\.?|peak|median|count", re.IGNORECASE)
# A lone cell with more words is a remark.
MOST_WORDS_IN_NAME = 4
# A note quotes so many characters of what it left out.
MOST_QUOTED = 40
# A row may equal the mean of fewer by chance.
LEAST_AVERAGED = 3


def without_remarks(table: Origin, header: list[Any], body: Lines, *, is_one_column: bool) -> Lines:
    """Without side notes, footnotes, and summaries that stand in place of a period."""
    body = [
        (line, kept)
        for line, row in body
        if (kept := _without_side_notes(table, header, line, row))
    ]
    end = len(body)
    for at in range(len(body) - 1, 0, -1):
        line, row = body[at]
        is_apart = body[at][0] > body[at - 1][0] + 1
        filled = [cell for cell in row if cell is not None]
        is_marked = isinstance(filled[0], str) and bool(cells.FOOTNOTE.match(filled[0]))
        if not (is_marked or _is_prose(filled)):
            break
        is_plain = filled[0][0] in "*†(#" or len(filled[0].split()) > MOST_WORDS_IN_NAME
        if is_apart or ((is_marked or is_plain) and not (is_one_column or table.states_format)):
            end = at
    for line, row in body[end:]:
        table.note(f"'{_shortened(row)}' was taken for a footnote, and not read", line)
    times = list(roles_in(header))
    return [each for each in body[:end] if not (times and _is_summary(table, times, *each))]


def _is_prose(filled: list[Any]) -> bool:
    """One cell of words, which commas may have split."""
    is_words = isinstance(filled[0], str) and re.search(r"[^\W\d_]{2}", filled[0]) is not None
    is_long = is_words and len(filled[0].split()) > MOST_WORDS_IN_NAME
    return is_words and (
        len(filled) == 1 or (is_long and not re.fullmatch(r"[\d.,]+", str(filled[1])))
    )


def _shortened(row: list[Any]) -> str:
    text = " ".join(str(cell) for cell in row if cell is not None)
    return text if len(text) <= MOST_QUOTED else text[: MOST_QUOTED - 1] + "…"


def _without_side_notes(table: Origin, header: list[Any], line: int, row: list[Any]) -> list[Any]:
    """In a text file, a cell right after the last column may be half of a number or a name."""
    beyond = row[len(header) :]
    is_words = bool(beyond) and all(
        isinstance(c, str) and re.search(r"[^\W\d_]{2}", c) for c in beyond
    )
    if not beyond or not (beyond[0] is None or (is_words and not table.delimiter)):
        return row
    table.note(f"'{_shortened(beyond)}' stands beside the table, and was not read", line)
    kept = row[: len(header)]
    return kept if any(cell is not None for cell in kept) else []


def _is_summary(table: Origin, times: list[int], line: int, row: list[Any]) -> bool:
    for label in (row[column] for column in times if column < len(row)):
        if (
            isinstance(label, str)
            and not label[-1].isdigit()
            and (cells.TOTAL.search(label) or _EXTREMES.fullmatch(label))
        ):
            table.note(f"'{label}' sums up other rows, and was not read", line)
            return True
    return False


def without_totals(
    rows: list[Row], labels: dict[int, str], key: str, problems: dict[int, list[str]]
) -> list[Row]:
    """`labels` has the rows, by id, that are named like totals. They go if they also add up.

    Rows are compared within their period, so a wide table's columns are treated alike.
    """
    table = rows[0].table
    places = dict[tuple[Any, Any], list[Row]]()
    for row in rows:
        places.setdefault((row.get("period"), row.get("node")), []).append(row)
    spans: dict[str, list[float]] = {}
    for group in places.values():
        # A total that has no period in common with any other row is of all the periods.
        is_of_all = all(id(row) in labels for row in group)
        summed = rows if is_of_all else group
        labelled = {id(row) for row in group if id(row) in labels}
        for at, row in enumerate(summed):
            if id(row) in labelled:
                spans.setdefault(labels[id(row)], []).append(_span(summed, at, labels))
    least = {label: min(span) if min(span) < math.inf else 0 for label, span in spans.items()}
    # A subtotal of one row is no evidence by itself, but it is beside other totals.
    needed = 1 if max(least.values()) > 1 else 2
    kept = []
    told = set[str]()
    for row in rows:
        label = labels.get(id(row))
        is_total = label is not None and (least[label] >= needed or key not in row)
        kept += [] if is_total else [row]
        if label is not None and label not in told:
            told.add(label)
            if is_total:
                table.note(f"'{label}' sums up others, and was not read", row.line)
            elif cells.TOTAL.fullmatch(label.replace(" ", "").replace("-", "")):
                problems.setdefault(id(row), []).extend(_doubts(row, label, key))
    return kept


def without_unknown_totals(
    rows: list[Row], labels: dict[int, str], problems: dict[int, list[str]]
) -> list[Row]:
    """The same, where the `labels` name nothing in the case, so that a mere total word will do."""
    kept = []
    for at, row in enumerate(rows):
        label = labels.get(id(row))
        is_total = label is not None and (
            _is_just_a_total(label) or id(row) in problems or 0 < _span(rows, at, labels) < math.inf
        )
        if is_total:
            row.table.note(f"'{label}' was taken for a total, and not read", row.line)
        else:
            kept.append(row)
    return kept


def _is_just_a_total(label: str) -> bool:
    """'All' in place of a unit is more likely meant as every unit."""
    word = label.replace(" ", "").replace("-", "").rstrip(":")
    return cells.TOTAL.fullmatch(word) is not None and word.lower() != "all"


def _doubts(row: Row, label: str, key: str) -> Iterator[str]:
    """A total that is out of date would be read as free capacity."""
    has_cost = any("cost" in name or name == "price" for name in row)
    if has_cost or row.table.states_format or key not in ("name", "bus") or _is_average(label):
        row.table.note(f"'{label}' is no sum of the others, so it was read as a name", row.line)
    else:
        yield (
            f"{row.where}, {key}: it is named like a total, but the others do not add up to it; "
            "delete it, or give it another name"
        )


def _is_average(label: str) -> bool:
    found = cells.TOTAL.search(label)
    return bool(found and found["average"]) or label.lower() == "all"


def _span(group: list[Row], at: int, labels: dict[int, str]) -> float:
    """The most neighbours that one of its numbers sums up; infinite if it has none but zeros."""
    total = group[at]
    label = labels[id(group[at])]
    before, after = (
        [r for r in side if id(r) not in labels] for side in (group[:at][::-1], group[at + 1 :])
    )
    is_average = _is_average(label) and label.lower() != "all"
    numbers = {
        name: value
        for name, value in total.items()
        if isinstance(value, float) and name != "period"
    }
    counts = [
        count
        for name, value in numbers.items()
        for side in (before, after, before + after)
        for count in _counts(side, name, value, is_average)
        if value
    ]
    return max(counts, default=0) if any(numbers.values()) else math.inf


def _counts(rows: Sequence[Row], name: str, value: float, is_average: bool) -> Iterator[int]:
    for count, total in enumerate(accumulate(row.get(name) or 0.0 for row in rows), 1):
        # The mean of a low and a high case is a case of its own.
        least = LEAST_AVERAGED if is_average else 1
        divisor = count if is_average else 1
        if count >= least and abs(total / divisor - value) <= TOLERANCE * abs(value):
            yield count
