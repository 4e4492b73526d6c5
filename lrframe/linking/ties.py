"""Rows within one plant that hold both slots and continuous columns.

A flow that a slot decides stays a column, so that every other row treats it like any flow. A row
then ties the two. Its price is free, so the dual optimum is that of the slot's own hull.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lrframe.linking.builder import RowBuilder
from lrframe.linking.ramp_sharing import add_ramp_sharing
from lrframe.linking.rows import PRODUCT_TERM, TIE, UNIT_TERM, records
from lrframe.model import Case, Storage
from lrframe.model.arrays import Ints, Records
from lrframe.model.reserves import DOWN, UP
from lrframe.model.series import expand
from lrframe.model.storage import CHARGE, DISCHARGE


class Ties(NamedTuple):
    """`rows` each tie one of `columns` to a slot. `of_asset` has all of each plant's rows."""

    rows: Ints
    columns: Ints
    of_asset: dict[str, list[Ints]]


def add_ties(case: Case, builder: RowBuilder, columns_of: Callable[[int], Ints]) -> Ties:
    slots = case.slots
    every = np.arange(len(case.tree))
    terms: dict[int, tuple[Records, ...]] = {
        flow: (records(UNIT_TERM, unit=slot, energy=1),) for flow, slot in slots.switches.items()
    }
    terms |= {
        # The readings are the last of an answer's awards, and are counted from the end.
        flow: (
            records(UNIT_TERM, unit=slot),
            records(PRODUCT_TERM, product=reading - slots.layout.readings, value=1),
        )
        for flow, (slot, reading) in slots.readings.items()
        if case.flows[flow].feeds
    }
    of_asset: dict[str, list[Ints]] = {}
    tied = [np.zeros((2, 0), np.int64)]
    for flow, of_slot in terms.items():
        rows = builder.add_rows(TIE, every, 0, *of_slot, at_least=False)
        builder.enter(rows, columns_of(flow), -1)
        tied.append(np.array([rows, columns_of(flow)]))
        of_asset.setdefault(case.flows[flow].owner, []).append(rows)
    for store in (store for store in case.storage if store.has_modes):
        of_asset[store.name] += _add_storage_rows(case, builder, columns_of, store)
    for name in case.ramp_sharers:
        of_asset.setdefault(name, []).extend(add_ramp_sharing(case, builder, name))
    rows, columns = np.hstack(tied)
    return Ties(rows, columns, of_asset)


def _add_storage_rows(
    case: Case, builder: RowBuilder, columns_of: Callable[[int], Ints], store: Storage
) -> list[Ints]:
    nodes = len(case.tree)
    flows = case.flows_of[store.name]
    sides = [case.slots.switches[flows[side]] for side in (DISCHARGE, CHARGE)]
    found = []
    if store.exclusive:
        # In MW, so that the row's price is of the size of the others.
        size = store.greatest or 1.0
        statuses = records(UNIT_TERM, unit=sides, commitment=-size)
        found.append(builder.add_rows(TIE, np.arange(nodes), -size, statuses))
    products = [each for each in case.reserves.products if each.name in flows]
    for side, sign, edges in (
        (UP, -1, (store.discharge_max, store.charge_min)),
        (DOWN, 1, (store.discharge_min, store.charge_max)),
    ):
        awards = [flows[each.name] for each in products if each.side == side]
        if awards and store.is_slow_to_switch:
            # Each side moves only within its range, and only while it is on.
            terms = np.zeros((nodes, 2), UNIT_TERM)
            terms["unit"] = sides
            terms["energy"] = sign, -sign
            terms["commitment"] = np.transpose([expand(each, nodes) for each in edges]) * (
                -sign,
                sign,
            )
            found.append(rows := builder.add_rows_by_node(TIE, np.arange(nodes), 0, terms))
            for award in awards:
                builder.enter(rows, columns_of(award), -1)
    return found
