"""Values that stand once in one row, and in further rows for the periods in which they differ."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from lrframe.model.errors import raise_problems, suggest
from lrframe.model.series import Series, expand
from lrframe.model.tree import Tree
from lrframe.tables.parsing.row import Row
from lrframe.tables.timeline import by_node, in_full, locate


def series_of(tree: Tree, field: str, usual: Any, placed: Mapping[int, Row]) -> Series:
    """`usual` holds wherever no row gives the field."""
    given = {node: row[field] for node, row in placed.items() if field in row}
    return tuple(given.get(node, usual) for node in range(len(tree))) if given else usual


def with_series(
    tree: Tree, rows: Sequence[Row], changes: Sequence[Row], key: str
) -> Iterator[dict[str, Any]]:
    """Each row's values, with those that the rows of `changes` give by period under its name."""
    names = [row["name"] for row in rows]
    strangers = {row[key]: row for row in changes[::-1]}
    raise_problems(
        f"{strangers[name].where}, {key}: there is no such {key}; {suggest(name, names)}"
        for name in sorted(strangers.keys() - set(names))
    )
    placed = by_node(tree, changes, key)
    for row in rows:
        rows_by_node = placed.get(row["name"], {})
        values = dict(row, labels=dict(row.labels))
        # The limit comes first, as it stands for an emergency limit that is blank.
        changed = {field for change in rows_by_node.values() for field in change} - {
            key,
            "period",
            "node",
        }
        for field in sorted(changed, reverse=True):
            values[field] = series_of(tree, field, row[field], rows_by_node)
            if field == "emergency_limit" and field not in row:
                normal = expand(values.get("limit", row["limit"]), len(tree)).tolist()
                values[field] = tuple(
                    rows_by_node.get(n, row).get(field, k) for n, k in enumerate(normal)
                )
        yield values


class Entry(NamedTuple):
    """The rows of one thing: that with no period, if it has one, and those at each node."""

    usual: Row | None
    placed: dict[int, Row]

    @property
    def rows(self) -> list[Row]:
        return [*filter(None, [self.usual]), *self.placed.values()]

    @property
    def where(self) -> str:
        return self.rows[0].where

    def series(self, tree: Tree, field: str, blank: float, missing: float | None) -> Series:
        """`blank` stands for an empty cell, and `missing` for a period with no row, if it may."""
        usual = self.usual.get(field, blank) if self.usual else blank
        if self.usual is None and missing is None:
            in_full(tree, self.placed, self.where)
        if usual != blank and not self._inherits:
            self._note_blanks(field, usual)
            rows = [self.placed.get(node, self.usual) for node in range(len(tree))]
            if any(row is not None and field not in row for row in rows):
                return tuple(blank if row is None else row.get(field, blank) for row in rows)
        if self.usual is not None or (len(self.placed) == len(tree) or missing == blank):
            return series_of(tree, field, usual, self.placed)
        rows = [self.placed.get(node) for node in range(len(tree))]
        return tuple(missing or 0.0 if row is None else row.get(field, blank) for row in rows)

    @property
    def _inherits(self) -> bool:
        """lrframe writes a value that does not change only in the row with no period."""
        table = self.rows[0].table
        return table.states_format or table.made_from is not None

    def _note_blanks(self, field: str, usual: float) -> None:
        if row := next((row for row in self.placed.values() if field not in row), None):
            row.table.note(
                f"{field} is blank, so it takes the default, and not the {usual:g} of the row "
                "with no period; fill it in if that is meant",
                row.line,
            )

    def fixed(self, field: str) -> Any:
        """A value that cannot change by period, and may stand in any of the rows."""
        given = [row for row in self.rows if field in row]
        raise_problems(
            f"{row.where}, {field}: it differs from row {given[0].line}, but holds for all "
            "periods; "
            "give one value"
            for row in given[1:]
            if row[field] != given[0][field]
        )
        return (given or self.rows)[0][field]


def entries(tree: Tree, rows: Sequence[Row], *keys: str) -> dict[tuple[Any, ...], Entry]:
    """By the values of these fields, in the order of the table."""
    found: dict[tuple[Any, ...], Entry] = {}
    problems = []
    for row in rows:
        row["key"] = tuple(row[key] for key in keys)
    for row, nodes in locate(tree, rows, "key"):
        entry = found.setdefault(row["key"], Entry(None, {}))
        earlier = next(filter(None, map(entry.placed.get, nodes)), None) if nodes else entry.usual
        if earlier:
            problems.append(f"{row.where}: it is given in row {earlier.line} too; keep one")
        entry.placed.update(dict.fromkeys(nodes, row))
        found[row["key"]] = entry if nodes else entry._replace(usual=row)
    raise_problems(problems)
    return found
