"""Values that stand once in one row, and in further rows for the periods in which they differ."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from lrframe.model.errors import raise_problems, suggest
from lrframe.model.series import Series, expand
from lrframe.model.tree import Tree
from lrframe.tables.row import Row
from lrframe.tables.timeline import by_node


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
        own, values = placed.get(row["name"], {}), dict(row)
        # The limit comes first, as it stands for an emergency limit that is blank.
        changed = {field for change in own.values() for field in change} - {key, "period", "node"}
        for field in sorted(changed, reverse=True):
            values[field] = series_of(tree, field, row[field], own)
            if field == "emergency_limit" and field not in row:
                normal = expand(values.get("limit", row["limit"]), len(tree)).tolist()
                values[field] = tuple(own.get(n, row).get(field, k) for n, k in enumerate(normal))
        yield values
