"""The tree that a table's period or node columns describe, and other rows' places on it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence, Set
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cache, partial
from itertools import takewhile
from typing import NamedTuple, TypeAlias

from lrframe.model.errors import MOST_PROBLEMS, InputError, raise_problems, suggest
from lrframe.model.labels import LOCAL_DATE
from lrframe.model.tree import Period, Tree
from lrframe.model.validation.size import check_size
from lrframe.tables.parsing import period_order as sequence
from lrframe.tables.parsing import timestamps
from lrframe.tables.parsing.row import Origin, Row

# A tree, and the step between its timestamps if it has them.
Horizon: TypeAlias = tuple[Tree, timedelta | None]


class Timeline(NamedTuple):
    """A tree, the rows that made it in its order, and the step between its timestamps."""

    tree: Tree
    rows: list[Row]
    step: timedelta | None


def read_timeline(source: str, rows: list[Row], day_first: bool | None = None) -> Timeline:
    if not rows:
        raise InputError(f"{source}: there are no periods; give at least one row")
    check_size(0, len(rows))
    if any("node" in row for row in rows):
        return _read_tree(source, rows, day_first)
    raise_problems(
        f"{row.where}, {name}: only a tree has it; add a node column, or remove this one"
        for row in rows[:1]
        for name in ("parent", "probability")
        if name in row
    )
    labels, order, step = read_periods(source, rows, day_first)
    return Timeline(Tree.chain(labels), [rows[row] for row in order], step)


def with_weights_and_labels(tree: Tree, demand: Sequence[Row]) -> Tree:
    """`demand` has the demand table's row for each node."""
    names = dict.fromkeys(name for row in demand for name in row.labels)
    labels = {name: tuple(row.labels.get(name) for row in demand) for name in names}
    return replace(tree, weights=tuple(row["weight"] for row in demand), labels=labels)


def _require(rows: Sequence[Row], *names: str) -> None:
    for name in names:
        if not any(name in row for row in rows):
            raise InputError(f"{rows[0].source}: there is no column {name}; add it")
    raise_problems(
        f"{row.where}, {name}: it is blank; fill it in"
        for row in rows
        for name in names
        if name not in row
    )


def _read_tree(source: str, rows: list[Row], day_first: bool | None) -> Timeline:
    _require(rows, "node", "probability")
    names = {row["node"] for row in rows}
    for row in rows:
        # pandas writes a column of whole numbers with one blank as 0.0, 1.0, ...
        if "parent" in row and row["parent"] not in names and row["parent"].endswith(".0"):
            row["parent"] = row["parent"].removesuffix(".0")
    try:
        tree = Tree.from_links(
            [row["node"] for row in rows],
            [row["parent"] for row in rows],
            [row["probability"] for row in rows],
        )
    except InputError as error:
        raise error.within(source) from None
    by_name = {row["node"]: row for row in rows}
    rows = [by_name[name] for name in tree.nodes or ()]
    if not any("period" in row for row in rows):
        return Timeline(tree, rows, None)
    _require(rows, "period")
    at_depth = dict(zip(tree.depth.tolist(), rows, strict=True))
    labels, order, step = read_periods(source, list(at_depth.values()), day_first)
    raise_problems(
        f"{row.where}, period: {row['period']} does not fit the node's depth; each node is one "
        "period after its parent"
        for depth, row in zip(tree.depth, rows, strict=True)
        if row["period"] != at_depth[depth]["period"] or order[depth] != depth
    )
    for depth, row in zip(tree.depth, rows, strict=True):
        if day := at_depth[depth].labels.get(LOCAL_DATE):
            row.labels = {LOCAL_DATE: day, **row.labels}
    return Timeline(replace(tree, periods=tuple(labels)), rows, step)


def _labels(rows: Sequence[Row], day_first: bool) -> list[Period]:
    parse = cache(partial(timestamps.parse_period, day_first=day_first))
    labels = []
    problems = []
    for row in rows:
        try:
            labels.append(parse(row["period"]))
        except (ValueError, OverflowError) as error:
            problems.append(f"{row.where}, period: {error}")
    raise_problems(problems)
    return sequence.with_repeats_restored(labels)


def read_periods(
    source: str, rows: list[Row], day_first: bool | None
) -> tuple[list[Period], list[int], timedelta | None]:
    """The rows' labels in order, that order, and their step, under the one date order that fits."""
    _require(rows, "period")
    orders = timestamps.day_orders(row["period"] for row in rows)
    readings = []
    failure = None
    for choice in orders if day_first is None or len(orders) == 1 else [day_first]:
        labels = sequence.past_midnight(_as_dates(_labels(rows, choice), rows[0].table))
        try:
            order, step = sequence.in_sequence(labels)
        except (ValueError, OverflowError) as error:
            failure = error
        else:
            rows[0].table.day_first = (
                choice if timestamps.shows_order(r["period"] for r in rows) else None
            )
            ordered = timestamps.with_one_zone([labels[row] for row in order])
            if len({each.utcoffset() for each in labels if isinstance(each, datetime)}) > 1:
                for row, label in zip(rows, labels, strict=True):
                    row.labels = {LOCAL_DATE: f"{label:%Y-%m-%d}", **row.labels}
            readings.append((ordered, order, _step_of(rows[0].table, step)))
    if len(readings) > 1:
        raise _day_or_month(rows[0])
    if not readings:
        raise InputError(f"{source}, period: {failure}")
    return readings[0]


def _as_dates(labels: list[Period], table: Origin) -> list[Period]:
    """Numbers such as 20240131 are days, unless they count up in a case that states its period."""
    dates = list(takewhile(bool, map(timestamps.compact_date, labels)))
    if len(dates) < len(labels):
        return labels
    numbers = [int(str(label)) for label in labels]
    if table.states_minutes and max(numbers) - min(numbers) < len(numbers):
        return labels
    table.note(f"periods such as {labels[0]} were read as dates, each a day long")
    return [date for date in dates if date]


def _step_of(table: Origin, step: timedelta | None) -> timedelta | None:
    if step and table.intervals and step not in table.intervals:
        raise InputError(
            f"{table.source}, period: the intervals are {min(table.intervals)} long, but begin "
            f"{step} apart; give a row for every interval"
        )
    return step or min(table.intervals, default=None)


def locate(
    tree: Tree, rows: Sequence[Row], key: str, *, per: str = ""
) -> Iterator[tuple[Row, list[int]]]:
    """Each row with the nodes that its period or node names; none if it names neither.

    Where a local hour is repeated, the rows of one `key` take its two periods in turn; with
    `per`, those of one `key` and one value of that field.
    """
    nodes_at: list[list[int]] = [[] for _ in tree.periods]
    for node, depth in enumerate(tree.depth.tolist()):
        nodes_at[depth].append(node)
    depths: dict[Period, list[int]] = {}
    for depth, period in enumerate(tree.periods):
        depths.setdefault(period, []).append(depth)
    named = {name: node for node, name in enumerate(tree.nodes or ())}
    timed = [row for row in rows if "period" in row]
    labels = _counted_alike(_fitting_labels(timed, depths.keys()), tree)
    is_folded = any(getattr(label, "fold", 0) for label in labels)
    is_reversed = len(depths) < len(tree.periods) and _is_newest_first(labels)
    label_of = {id(row): label for row, label in zip(timed, labels, strict=True)}
    turns: Counter[tuple[object, Period]] = Counter()
    problems: list[str] = []
    for row in rows:
        if len(problems) >= MOST_PROBLEMS:
            break
        label = label_of.get(id(row))
        if label is not None and label not in depths:
            problems.append(
                f"{row.where}, period: {row['period']} is not in the case, whose periods run from "
                f"{tree.periods[0]} to {tree.periods[-1]}; label them as its demand does"
            )
        elif "node" in row and row["node"] not in named:
            remedy = suggest(row["node"], named) if named else "the case is no tree, so use period"
            problems.append(f"{row.where}, node: there is no node '{row['node']}'; {remedy}")
        elif "node" in row:
            node = named[row["node"]]
            if label is not None and tree.depth[node] not in depths[label]:
                problems.append(f"{row.where}, period: it is not that of {tree.describe(node)}")
            yield row, [node]
        elif label is None:
            yield row, []
        elif len(depths[label]) == 1:
            yield row, nodes_at[depths[label][0]]
        elif is_folded:
            yield row, nodes_at[depths[label][getattr(label, "fold", 0)]]
        else:
            turn = (row.get(key), row.get(per)), label
            in_time = turns[turn] + 1 if is_reversed else turns[turn]
            yield row, nodes_at[depths[label][in_time % 2]]
            turns[turn] += 1
    problems.extend(
        f"{rows[0].source}, period: {label} comes twice as the clocks go back, but has one row; "
        "give both rows, or write timestamps with their UTC offset"
        for (_, label), count in turns.items()
        if count % 2
    )
    raise_problems(problems)


def _is_newest_first(labels: Sequence[Period]) -> bool:
    return bool(labels) and str(labels[0]) > str(labels[-1])


def _fitting_labels(rows: Sequence[Row], periods: Set[Period]) -> list[Period]:
    """Dates in the order that the case has settled, or else in the one that fits its periods."""
    orders = timestamps.day_orders(row["period"] for row in rows)
    if len(orders) > 1 and rows[0].table.day_first is not None:
        orders = [rows[0].table.day_first]
    readings = sorted(
        (_labels(rows, order) for order in orders), key=lambda each: len(set(each) - periods)
    )
    if len(readings) > 1 and set(readings[1]) <= periods:
        raise _day_or_month(rows[0])
    return readings[0]


def _day_or_month(row: Row) -> InputError:
    return InputError(
        f"{row.where}, period: '{row['period']}' is ambiguous: day or month first? Write dates as "
        "2024-02-01, or for a case's own tables set day_first = true or false in case.toml"
    )


def _counted_alike(labels: list[Period], tree: Tree) -> list[Period]:
    """A table with every period from 0 fits a case that counts from 1, and the other way round."""
    first = tree.periods[0]
    count = len(tree.periods)
    if not isinstance(first, int):
        dates = {each: timestamps.compact_date(each) for each in {*labels} if isinstance(each, int)}
        return sequence.past_midnight([dates.get(each) or each for each in labels], first)  # type: ignore[arg-type]
    if first in (0, 1) and set(labels) == set(range(1 - first, count + 1 - first)):
        return [tree.periods[label - (1 - first)] for label in labels if isinstance(label, int)]
    return labels


def by_node(tree: Tree, rows: Sequence[Row], key: str) -> dict[str, dict[int, Row]]:
    """For each value of `key`, its row at each node. Rows for one place merge if they can."""
    found: dict[str, dict[int, Row]] = {}
    problems = []
    for row, nodes in locate(tree, rows, key):
        if not nodes:
            problems.append(f"{row.where}: there is no period or node; give one")
        placed = found.setdefault(row.get(key, ""), {})
        for node in nodes:
            earlier = placed.setdefault(node, row)
            if earlier is row:
                continue
            if earlier.keys() & row.keys() <= {key, "period", "node"}:
                placed[node] = earlier.merged(row)
            else:
                what = tree.describe(node)
                if key in row:
                    what += f" of '{row[key]}'"
                problems.append(f"{row.where}: {what} is given in {earlier.where} too; keep one")
    raise_problems(problems)
    return found


def in_full(tree: Tree, placed: dict[int, Row], owner: str) -> list[Row]:
    """A series' rows in node order, where every node needs one."""
    if len(placed) < len(tree):
        missing = [node for node in range(len(tree)) if node not in placed]
        raise InputError(
            f"{owner}: no row for {tree.describe(missing[0])}"
            + (f" and {len(missing) - 1} more" if len(missing) > 1 else "")
            + "; give one for each"
        )
    return [placed[node] for node in range(len(tree))]
