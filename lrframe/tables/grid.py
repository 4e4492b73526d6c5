"""A network, storage and priced loads, from their tables."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from lrframe.model.errors import InputError, raise_problems, suggest
from lrframe.model.network import Bus, Line, Link, Network
from lrframe.model.storage import Storage
from lrframe.model.tree import Tree
from lrframe.model.unit import Renewable
from lrframe.tables.by_period import with_series
from lrframe.tables.parsing.labels import labels_of
from lrframe.tables.parsing.row import Row
from lrframe.tables.timeline import by_node, in_full

SHARE_TOLERANCE = 1e-9


def read_network(
    tree: Tree, tables: Mapping[str, list[Row]], demand: list[Row], base_mva: float | None
) -> Network | None:
    """Buses are those of the buses table, or else those that the other network tables name."""
    names = [row["name"] for row in tables["buses"]]
    loads = by_node(tree, tables["bus_demand"], "bus")
    if not names:
        ends = [
            row[end] for row in tables["lines"] + tables["links"] for end in ("from_bus", "to_bus")
        ]
        names = list(dict.fromkeys([*ends, *loads]))
    if not names:
        raise_problems(
            f"{row.where}: the case has no network; add one, or remove this table"
            for row in tables["line_limits"][:1] + tables["link_limits"][:1]
        )
        return None
    known = set(names)
    raise_problems(
        f"{next(iter(placed.values())).where}, bus: there is no bus '{bus}'; {suggest(bus, names)}"
        for bus, placed in loads.items()
        if bus not in known
    )
    shares = {row["name"]: row["demand_share"] for row in tables["buses"] if "demand_share" in row}
    total = np.array([row["demand"] or 0.0 for row in demand] or [0.0] * len(tree))
    if shares and loads:
        raise InputError("buses, demand_share: there is a bus_demand table too; keep one of them")
    is_shared = demand and not loads and (shares or total.any())
    if is_shared and abs(sum(shares.values()) - 1) > SHARE_TOLERANCE:
        raise InputError(
            f"buses, demand_share: the shares add up to {sum(shares.values()):.10g}, "
            "not 1; correct "
            "them, or give a bus_demand table"
        )
    series = {name: tuple((total * share).tolist()) for name, share in shares.items()}
    for bus, placed in loads.items():
        owner = f"{next(iter(placed.values())).source}, '{bus}'"
        series[bus] = tuple(row["demand"] for row in in_full(tree, placed, owner))
    labels = {row["name"]: dict(row.labels) for row in tables["buses"]}
    return Network(
        tuple(
            Bus(name, series.get(name, (0.0,) * len(tree)), labels.get(name, {})) for name in names
        ),
        tuple(
            Line(**fields)
            for fields in with_series(tree, tables["lines"], tables["line_limits"], "line")
        ),
        tuple(
            Link(**fields)
            for fields in with_series(tree, tables["links"], tables["link_limits"], "link")
        ),
        Network.base_mva if base_mva is None else base_mva,
    )


def read_storage(tree: Tree, tables: Mapping[str, list[Row]]) -> tuple[Storage, ...]:
    for row in tables["storage_limits"]:
        row.stand_for("level", "energy_min", "energy_max")
    changes = tables["inflows"] + tables["storage_limits"]
    return tuple(
        Storage(**fields) for fields in with_series(tree, tables["storage"], changes, "storage")
    )


def total_demand(rows: list[Row], network: Network | None, *, by_bus: bool) -> tuple[float, ...]:
    """Where demand is given `by_bus`, a blank is the sum over the buses."""
    if network is None or not by_bus:
        if not any("demand" in row for row in rows):
            raise InputError(f"{rows[0].source}: there is no column demand; add it")
        raise_problems(
            f"{row.where}, demand: it is blank; fill it in" for row in rows if "demand" not in row
        )
        return tuple(row["demand"] for row in rows)
    sums = network.demand.sum(axis=0).tolist()
    return tuple(row.get("demand", total) for row, total in zip(rows, sums, strict=True))


def _series(tree: Tree, rows: list[Row], needed: str) -> dict[str, tuple[list[Row], Any]]:
    """By name: its row at every node, and its bus."""
    found = {}
    for name, placed in by_node(tree, rows, "name").items():
        owner = f"{next(iter(placed.values())).source}, '{name}'"
        buses = {row["bus"] for row in placed.values()} - {None}
        if len(buses) > 1:
            raise InputError(f"{owner}, bus: it is at {' and '.join(sorted(buses))}; give it one")
        complete = in_full(
            tree, {node: row for node, row in placed.items() if needed in row}, owner
        )
        found[name] = complete, min(buses, default=None)
    return found


def read_renewables(tree: Tree, tables: Mapping[str, list[Row]]) -> tuple[Renewable, ...]:
    """A load with a price is a renewable of negative output, whose cost is that price."""
    sources = []
    for name, (rows, bus) in _series(tree, tables["renewables"], "p_max").items():
        low, high, cost = (
            tuple(row[field] for row in rows) for field in ("p_min", "p_max", "cost")
        )
        sources.append(Renewable(name, low, high, cost, bus, labels_of(rows)))
    for name, (rows, bus) in _series(tree, tables["flexible_demand"], "demand").items():
        raise_problems(
            f"{row.where}, demand: it must be 0 or more" for row in rows if row["demand"] < 0
        )
        low = tuple(0 - row["demand"] for row in rows)
        price = tuple(row["price"] for row in rows)
        sources.append(Renewable(name, low, (0.0,) * len(rows), price, bus, labels_of(rows)))
    return tuple(sources)
