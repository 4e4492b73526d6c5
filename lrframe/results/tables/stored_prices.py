"""A result's prices, read back from its tables."""

from __future__ import annotations

import numpy as np

from lrframe.duals.price_set import PriceSet
from lrframe.linking.grid import INTACT, FlowLimit
from lrframe.model import Case
from lrframe.results.tables.columns import Columns, node_columns


def own_prices(case: Case, tables: dict[str, Columns]) -> PriceSet:
    """Zeros, if the run found none."""
    found = PriceSet.zeros(case)
    shape = (-1, len(case.tree))
    if not len(tables["prices"]["energy"]):
        return found
    found.energy[:] = np.reshape(tables.get("bus_prices", tables["prices"])["energy"], shape)
    found.reserve[:] = tables["prices"]["reserve"]
    if case.reserves.requirements:
        found.requirements[:] = np.reshape(tables["reserve_prices"]["shadow_price"], shape)
    if case.constraints:
        price, binds = (
            np.reshape(tables["constraint_prices"][c], shape) for c in ("price", "binds")
        )
        found.constraints[:] = [np.where(binds == side, price, 0) for side in ("lower", "upper")]
    return found._replace(lines=_line_prices(case, tables["line_prices"]) if case.network else {})


def _line_prices(case: Case, table: Columns) -> dict[FlowLimit, float]:
    assert case.network is not None
    line_at = {None: INTACT} | {line.name: at for at, line in enumerate(case.network.lines)}
    place = "node" if "node" in table else "period"
    node_at = {name: at for at, name in enumerate(node_columns(case.tree)[place])}
    rows = zip(table["line"], table["outage"], table["price"], table[place], strict=True)
    return {
        FlowLimit(line_at[line], line_at[outage], 1 if price > 0 else -1, node_at[node]): abs(price)
        for line, outage, price, node in rows
    }
