"""The virtual transactions of format 0.5."""

from __future__ import annotations

from lrframe.interop.json_document import Entry
from lrframe.interop.ucjl.instance import Instance
from lrframe.model import Renewable
from lrframe.model.network import Link
from lrframe.model.series import compact

QUANTITY = "Maximum quantity (MW)"
BID = "Bid price ($/MW)"


def read_virtuals(file: Instance) -> tuple[tuple[Renewable, ...], tuple[Link, ...]]:
    """The offers and bids at one bus, and the bids on the spread between two."""
    bids = []
    spreads = []
    for name, entry in file.virtuals.items():
        kind = entry.text("Type").strip().upper()
        if kind not in ("INC", "DEC", "UTC"):
            raise entry.error("Type", f"'{kind}' is not known; write INC, DEC or UTC")
        if min(file.series(entry, QUANTITY)) < 0:
            raise entry.error(QUANTITY, "it must be 0 or more")
        if kind != "UTC":
            bids.append(_at_one_bus(file, name, entry, sells=kind == "INC"))
        elif spread := _spread(file, name, entry):
            spreads.append(spread)
    return tuple(bids), tuple(spreads)


def _at_one_bus(file: Instance, name: str, entry: Entry, *, sells: bool) -> Renewable:
    most = file.series(entry, QUANTITY)
    nothing = (0.0,) * file.periods
    limits = (nothing, most) if sells else (tuple(0 - value for value in most), nothing)
    price = file.per_mwh(entry, "Offer price ($/MW)" if sells else BID)
    return Renewable(file.own_name(name, "virtual"), *limits, price, file.bus_of(entry))


def _spread(file: Instance, name: str, entry: Entry) -> Link | None:
    source, sink = (file.bus_of(entry, key) for key in ("Source bus", "Sink bus"))
    cost = compact([0 - price for price in file.per_mwh(entry, BID)])
    if source is None or sink is None or source == sink:
        file.source.refuse(
            "spread_bids",
            f"{entry.where}: a UTC bid with no network between its two ends",
            "drops the bid and what it would pay",
        )
        return None
    # It gives power to its source and takes it from its sink, so the link runs against the bid.
    # A constraint's term could not tell a link from a line of the same name.
    link_name = file.own_name(name, "virtual", avoid=file.lines)
    return Link(link_name, sink, source, compact(file.series(entry, QUANTITY)), cost=cost)
