"""The tables of a result as named columns, which become DataFrames only when they are asked for."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from lrframe.formats.schedules import award_cells, award_column, inner_cells, inner_columns
from lrframe.model import Case, Tree
from lrframe.model.schedule import Schedule
from lrframe.tables.parsing.period_order import unique_labels
from lrframe.verify.units import as_shown
from lrframe.verify.verifier import Costs

if TYPE_CHECKING:
    import pandas as pd

Columns: TypeAlias = dict[str, Any]

# Every other column holds floats.
TEXT = (
    *("unit", "node", "parent", "oracle", "phase", "bus", "line", "outage", "storage"),
    *("product", "zone", "constraint", "binds", "mode"),
)
WHOLE = ("iteration", "on")


def node_columns(tree: Tree) -> Columns:
    """What names each node: its period, and on a tree its name, parent and probability."""
    columns: Columns = {"period": np.array(unique_labels(tree.periods), dtype=object)[tree.depth]}
    if tree.nodes is not None:
        names = np.array([*tree.nodes, None], dtype=object)
        columns |= {
            "node": names[:-1],
            "parent": names[tree.parent],
            "probability": tree.probability,
        }
    return columns


def long_columns(key: str, names: Sequence[str], tree: Tree, **values: Any) -> Columns:
    """A row per name and node, from arrays with a row per name."""
    places = node_columns(tree)
    return {
        key: np.repeat(np.array(names, dtype=object), len(tree)),
        **{
            name: np.tile(places[name], len(names)) for name in ("period", "node") if name in places
        },
        **{name: np.ravel(array) for name, array in values.items()},
    }


def schedule_columns(case: Case, schedule: Schedule, costs: Costs) -> Columns:
    """Awards stand in their provider's row, with a column for each product. So do inner flows."""
    rows = slice(case.first_inner)
    offered = {}
    running = costs.running[rows].copy()
    for inner, (row, _) in enumerate(inner_cells(case), case.first_inner):
        running[row] += costs.running[inner]
    total = running + costs.startup[rows] + costs.shutdown[rows]
    if case.reserves.products:
        names = [*map(award_column, case.reserves.index), "reserve_cost"]
        offered = {name: np.zeros((case.first_inner, len(case.tree))) for name in names}
        for row, (award, column) in enumerate(award_cells(case), case.first_award):
            offered[column][award] = schedule.power[row]
            offered["reserve_cost"][award] += costs.running[row]
        total = total + offered["reserve_cost"]
    return long_columns(
        "unit",
        case.names[rows],
        case.tree,
        on=as_shown(case, schedule.on[rows]).astype(np.int64),
        power=schedule.power[rows],
        reserve=schedule.reserve[rows],
        running_cost=running,
        startup_cost=costs.startup[rows],
        shutdown_cost=costs.shutdown[rows],
        cost=total,
        **offered,
        **inner_columns(case, schedule),
    )


def emptied(columns: Columns) -> Columns:
    return {name: values[:0] for name, values in columns.items()}


def as_text(values: Any) -> pd.Series[Any]:
    """In the type that this pandas has for text."""
    import pandas as pd

    return pd.Series(values, dtype=object).astype(pd.Series([""]).dtype)


def to_frame(columns: Mapping[str, Any], tree: Tree, *, indexed: bool = False) -> pd.DataFrame:
    """With `indexed`, the index is the column that tells rows apart: unit, node or period."""
    import pandas as pd

    def typed(name: str, values: Any) -> Any:
        if name == "period" and isinstance(tree.periods[0], datetime):
            codes, labels = pd.factorize(np.asarray(values, dtype=object))
            return pd.DatetimeIndex(list(labels), tz=tree.periods[0].tzinfo).as_unit("us")[codes]
        if name in TEXT:
            return as_text(values)
        if isinstance(values, np.ndarray) and (values.dtype == bool or name == "on"):
            return values
        return np.asarray(values, dtype=np.int64 if name in (*WHOLE, "period") else np.float64)

    frame = pd.DataFrame({name: typed(name, values) for name, values in columns.items()})
    if indexed:
        return frame.set_index(
            next(name for name in ("unit", "line", "node", "period") if name in frame)
        )
    return frame
