"""A table with a row for each snapshot and a column for each component, such as loads-p_set."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import zip_longest
from typing import Any

import numpy as np

from lrframe.interop.pypsa.tables.columns import cell_at, index_column, is_blank, is_unheaded
from lrframe.interop.pypsa.tables.snapshots import NOW, Snapshots, parse_labels, without_summaries
from lrframe.model.arrays import Floats
from lrframe.model.errors import InputError, raise_problems
from lrframe.tables.layout import Field
from lrframe.tables.parsing import cells, headers
from lrframe.tables.parsing.amounts import parse_amount
from lrframe.tables.parsing.headers import header_rank
from lrframe.tables.parsing.labels import MARK
from lrframe.tables.parsing.not_data import TOLERANCE
from lrframe.tables.parsing.table import MOST_TITLE_ROWS, Table
from lrframe.tables.parsing.time_columns import Lines, role_of


def decimal_marks(table: Table) -> set[str]:
    """Headings and labels prove nothing."""
    return cells.decimal_marks(cell for _, row in table.lines[1:] for cell in row[len(row) > 1 :])


class SeriesTable:
    """It is read by column, since it may have millions of cells."""

    def __init__(self, table: Table, field: Field, names: Collection[str]) -> None:
        self._table = table
        self._field = field
        self._names = set(names)
        counts = Counter(name.casefold() for name in names)
        self._by_folded = {n.casefold(): n for n in names if counts[n.casefold()] == 1}

    def read(
        self, snapshots: Snapshots, decimal: str | None
    ) -> tuple[dict[str, Floats], list[int]]:
        """By name, its values, NaN where blank; and each snapshot's row."""
        table = self._table
        at = self._header_at()
        header = table.lines[at][1]
        label = self._label_column(header, table.lines[at + 1 :])
        without_summaries(table, at, label)
        body = self._in_order(table.lines[at + 1 :], label, snapshots)
        columns = list(zip_longest(*(row for _, row in body)))
        columns += [(None,) * len(body)] * (len(header) - len(columns))
        found: dict[str, Floats] = {}
        problems: list[str] = []
        for column, given in enumerate(columns):
            heading = cell_at(header, column)
            if column == label:
                continue
            if is_unheaded(heading):
                problems += self._strays(body, given)
            elif self._is_data(heading := cells.parse_text(heading), given):
                name = self._owner(heading) or heading
                if name in found:
                    problems.append(f"{table.source}: column '{name}' stands twice; keep one")
                field = self._field_under(heading, name)
                found[name] = self._numbers(name, field, body, given, decimal, problems)
        raise_problems(problems)
        return self._without_totals(found), [line for line, _ in body]

    def _owner(self, heading: str) -> str | None:
        """Brackets may hold a unit, or be a part of the name."""
        bare = headers.split_unit(heading)[0] if self._unit(heading) else heading
        exact = next((each for each in (heading, bare) if each in self._names), None)
        return (
            exact or self._by_folded.get(heading.casefold()) or self._by_folded.get(bare.casefold())
        )

    @staticmethod
    def _unit(heading: str) -> str | None:
        unit = headers.split_unit(heading)[1]
        return unit if unit and headers.is_measure(unit) else None

    def _header_at(self) -> int:
        """The first line that names most components, or else has several cells."""
        scores: list[tuple[int, bool]] = []
        for _, row in self._table.lines[:MOST_TITLE_ROWS]:
            texts = {cells.parse_text(cell) for cell in row if cell is not None}
            named = sum(self._owner(text) is not None for text in texts)
            # Below the header, a value may happen to be a name that is a number.
            if scores and any(named for named, _ in scores) and any(map(_is_number, texts)):
                break
            scores.append(header_rank(named, row))
        return scores.index(max(scores))

    def _label_column(self, header: list[Any], body: Lines) -> int | None:
        """PyPSA takes the first column for the labels, but a table may have been given none."""
        if (index := index_column(header, body)) is not None:
            return index
        texts = {at: cells.parse_text(c) for at, c in enumerate(header) if not is_unheaded(c)}
        others = {at: text for at, text in texts.items() if not self._owner(text)}
        times = (at for at, text in others.items() if role_of(text))
        return next(times, 0 if 0 in others and len(header) > 1 else None)

    def _in_order(self, body: Lines, label: int | None, snapshots: Snapshots) -> Lines:
        """PyPSA takes the rows by position, so those that were sorted are put back."""
        table = self._table
        count = len(snapshots.labels)
        given = [] if label is None else [cell_at(row, label) for _, row in body]
        if len(body) == count + 1 and given.count(None) == 1 and given[-1] is None:
            table.note("it has no snapshot, so it was taken for a total, and not read", body[-1][0])
            body = body[:-1]
            given = given[:-1]
        if len(body) != count:
            raise InputError(f"{table.source}{_miscount(body, given, snapshots)}")
        labels = parse_labels(given, snapshots.day_first)
        for keys in snapshots.keys:
            if set(labels) == set(keys) and len(set(keys)) == count:
                if labels != keys:
                    table.note("its rows were put in the order of the snapshots")
                by_label = dict(zip(labels, body, strict=True))
                return [by_label[key] for key in keys]
        if labels:
            table.note("its rows are not labelled as the snapshots are, so were taken in order")
        return body

    def _strays(self, body: Lines, given: tuple[Any, ...]) -> Iterator[str]:
        delimiter = self._table.delimiter
        remedy = f"put quotes round cells that hold a '{delimiter}'" if delimiter else "clear it"
        for (line, _), cell in zip(body, given, strict=True):
            if cell is not None:
                yield (
                    f"{self._table.source}, row {line}: a value stands under no heading; add the "
                    f"heading, or {remedy}"
                )

    def _is_data(self, heading: str, given: tuple[Any, ...]) -> bool:
        if self._owner(heading):
            return True
        is_words = not any(_is_number(cell) for cell in given if cell is not None)
        if is_remark := bool(heading.startswith(MARK) or role_of(heading) or is_words):
            self._table.note(f"column '{heading}' names no component, and was not read")
        return not is_remark

    def _field_under(self, heading: str, name: str) -> Field:
        """The field, in percent if the heading says so."""
        unit = self._unit(heading) if heading.casefold() != name.casefold() else None
        if not heading.startswith(name):
            self._table.note(f"column '{heading}' was read as '{name}'; PyPSA would not")
        if unit is None:
            return self._field
        if currency := cells.CURRENCY.search(unit):
            place = f"{self._table.source}, column '{heading}'"
            self._table.currencies.setdefault(currency[0].upper(), place)
        try:
            return headers.require_field(f"{self._field.name} ({unit})", [self._field])
        except ValueError:
            raise InputError(
                f"{self._table.source}: column '{heading}' is in {unit}, but {self._field.name} is "
                f"in {self._field.unit or 'no unit'}; convert the values and the heading"
            ) from None

    def _numbers(
        self,
        name: str,
        field: Field,
        body: Lines,
        given: tuple[Any, ...],
        decimal: str | None,
        problems: list[str],
    ) -> Floats:
        if decimal == "." and self._table.delimiter and field == self._field:
            with suppress(ValueError):
                return np.array(given, float)
        values = np.full(len(given), math.nan)
        for at, cell in enumerate(given):
            try:
                if not is_blank(cell):
                    values[at] = parse_amount(cell, field, decimal, self._table)
            except (ValueError, OverflowError) as error:
                problem = str(error).removesuffix(", or leave the cell blank for its default")
                place = f"{self._table.source}, row {body[at][0]} ('{name}')"
                problems.append(f"{place}, {field.name}: {problem}")
        return values

    def _without_totals(self, found: dict[str, Floats]) -> dict[str, Floats]:
        """A column that names no component is a total if it is headed just so, or adds up."""
        named = [values for name, values in found.items() if name in self._names]
        for name in [n for n in found if n not in self._names and cells.TOTAL.search(n)]:
            total = np.nansum(named, axis=0)
            sums = (total, total / max(len(named), 1))
            adds_up = any(np.allclose(found[name], each, rtol=TOLERANCE) for each in sums)
            if adds_up or cells.TOTAL.fullmatch(headers.squash(headers.split_unit(name)[0])):
                self._table.note(f"column '{name}' was taken for a total, and not read")
                del found[name]
        return found


def _is_number(cell: Any) -> bool:
    try:
        cells.parse_number(cells.without_symbol(str(cell))[0], ".")
    except ValueError:
        return False
    return True


def _miscount(body: Lines, given: list[Any], snapshots: Snapshots) -> str:
    """Which row is lacking or too many, if the labels show it."""
    if snapshots is NOW:
        return f": it has {len(body)} rows, but there is no table of snapshots; add that"
    labels = ["" if c is None else parse_labels([c], snapshots.day_first)[0] for c in given]
    keys = max(snapshots.keys, key=lambda candidate: len(set(candidate) & set(labels)))
    unseen = set(keys)
    if unseen & set(labels):
        for (line, _), label in zip(body, labels, strict=True):
            if label not in unseen:
                what = "stands twice" if label in keys else "is not a snapshot"
                return f", row {line}: '{label}' {what}; delete the row, or add a snapshot"
            unseen.remove(label)
        return f": it has no row for snapshot {next(k for k in keys if k in unseen)}; add one"
    return f": it has {len(body)} rows for {len(keys)} snapshots; give one for each"
