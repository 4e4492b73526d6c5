"""A result's tables as the frames that users see."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from lrframe.formats.label_columns import ASSET
from lrframe.formats.prices import ONE_BUS
from lrframe.model import Case
from lrframe.model.case import ASSETS
from lrframe.model.derived.flows import SHORTAGE, SURPLUS
from lrframe.model.derived.starts import has_trajectories
from lrframe.model.labels import LOCAL_DATE
from lrframe.results.tables.columns import Columns, as_text, long_columns, to_frame
from lrframe.results.tables.grid import load_weighted
from lrframe.tables.parsing.labels import MARK

if TYPE_CHECKING:
    import pandas as pd

# The tables that have a row per name, or per node.
INDEXED = "prices", "units", "balance", "lines", "price_range"


# If a frame is handed back as a schedule or as prices, these would be read as data.
_READ_BACK = "node", "parent", "probability", "reserve"
# By table: the column that names a part of the case, and the kinds of part that it may name.
_NAMED = {
    **dict.fromkeys(("schedule", "relaxation", "units", "reserve_awards"), ("unit", ASSETS)),
    **dict.fromkeys(("flows", "line_prices", "lines"), ("line", ("line",))),
    "storage": ("storage", ASSETS),
    "bus_prices": ("bus", ("bus",)),
    "reserve_prices": ("product", ("product",)),
    "constraint_prices": ("constraint", ("constraint",)),
}


def result_frame(
    case: Case, tables: Mapping[str, Columns], name: str, *, indexed: bool = True
) -> pd.DataFrame:
    """Labels come last. One whose name is a column's has # before it."""
    if name == "bus_prices" and not case.network:
        energy = tables["prices"]["energy"]
        columns = long_columns("bus", [ONE_BUS] if len(energy) else [], case.tree, energy=energy)
    else:
        columns = tables[name]
    if name == "prices" and case.network and "load_weighted" not in columns:
        # Results of releases before 1.3 do not store it.
        energy = tables["bus_prices"]["energy"]
        columns = columns | {"load_weighted": load_weighted(case, energy) if len(energy) else []}
    frame = to_frame(columns, case.tree, indexed=indexed and name in INDEXED)
    for label, values in _labels(case, name, columns):
        is_taken = label in (*columns, *frame.columns, *_READ_BACK)
        frame[MARK + label if is_taken else label] = as_text(values).array
    return frame


def _labels(case: Case, table: str, columns: Columns) -> Iterator[tuple[str, Any]]:
    if table == "balance" and len(columns["demand"]):
        yield from (pair for pair in case.tree.labels.items() if pair[0] != LOCAL_DATE)
    if table not in _NAMED:
        return
    key, kinds = _NAMED[table]
    parts = {part.name: part for kind in kinds for part in case.parts[kind]}
    names = dict.fromkeys(name for part in parts.values() for name in part.labels)
    # Otherwise `unit` is that key already.
    has_key = kinds is ASSETS and (bool(names) or _has_asset_of_several_rows(case))
    if not (names or has_key):
        return
    import pandas as pd

    row, distinct = pd.factorize(np.asarray(columns[key], dtype=object))
    owners = owners_of(case) if kinds is ASSETS else {}
    owner_parts = [parts.get(owners.get(name, name)) for name in distinct]
    if has_key:
        yield ASSET, np.array([part and part.name for part in owner_parts], object)[row]
    for name in names:
        yield name, np.array([part and part.labels.get(name) for part in owner_parts], object)[row]


def _has_asset_of_several_rows(case: Case) -> bool:
    return bool(case.storage or case.assets) or any(map(has_trajectories, case.units))


def owners_of(case: Case) -> dict[str, str]:
    """By row of a schedule that is not a unit's, its asset: '' for a bus's shortage or surplus."""
    flows = case.flows[: case.first_inner - len(case.units)]
    return {flow.name: "" if flow.kind in (SHORTAGE, SURPLUS) else flow.owner for flow in flows}
