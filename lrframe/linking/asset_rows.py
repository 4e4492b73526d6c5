"""The rows that tie the flows of one storage unit or renewable together, and no one else's."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from lrframe.model import Case, Storage
from lrframe.model.arrays import Floats
from lrframe.model.derived.flows import RENEWABLE, Flow
from lrframe.model.reserves import DOWN, UP
from lrframe.model.series import expand
from lrframe.model.storage import CHARGE, DISCHARGE


class OwnRule(NamedTuple):
    """At each node, in MW: these multiples of flows and levels reach `required`, or equal it."""

    required: Floats
    #: By place in `Case.flows`.
    flows: Mapping[int, Floats | float]
    level: float = 0.0
    level_before: Floats | float = 0.0
    at_least: bool = True


def owners(case: Case) -> dict[str, Storage | None]:
    """The assets that have such rules, with None for a renewable."""
    sources = (each.name for each in case.renewables if each.name in case.reserves.offers_of)
    return {store.name: store for store in case.storage} | dict.fromkeys(sources)


def own_rules(case: Case, name: str, store: Storage | None) -> list[OwnRule]:
    """A storage unit's first is that of its level."""
    rules = [_level_rule(case, store)] if store else []
    return (
        rules + list(_award_rules(case, name, store)) if name in case.reserves.offers_of else rules
    )


def _output_range(case: Case, name: str) -> tuple[dict[int, float], Floats, Floats]:
    """An asset's output in terms of its flows, and the least and the most that it can be."""
    flows = case.flows_of[name]
    if RENEWABLE in flows:
        return (
            {flows[RENEWABLE]: 1},
            case.flows[flows[RENEWABLE]].low,
            case.flows[flows[RENEWABLE]].high,
        )
    out, into = flows[DISCHARGE], flows[CHARGE]
    return {out: 1, into: -1}, -case.flows[into].high, case.flows[out].high


def most_award(case: Case, flow: Flow) -> Floats:
    _, low, high = _output_range(case, flow.owner)
    return np.minimum(flow.high, high - low)


def _award_rules(case: Case, name: str, store: Storage | None) -> Iterator[OwnRule]:
    reserves = case.reserves
    output, low, high = _output_range(case, name)
    first = case.first_award - len(case.units)
    hours = case.period_hours
    products = {
        first + at: reserves.product_of(reserves.offers[at]) for at in reserves.offers_of[name]
    }
    for side, sign, edge in ((UP, -1, high), (DOWN, 1, low)):
        if awards := {at: each for at, each in products.items() if each.side == side}:
            moved = {at: sign * value for at, value in output.items()}
            yield OwnRule(sign * edge, moved | dict.fromkeys(awards, -1.0))
        if awards and store:
            # An hour of an award moves the level by this much, towards this limit.
            per_mwh = -store.gains[DISCHARGE] if side == UP else store.gains[CHARGE]
            limit = expand(store.energy_min if side == UP else store.energy_max, len(edge))
            drawn = {at: -per_mwh * each.duration_hours / hours for at, each in awards.items()}
            yield OwnRule(-sign * limit / hours, drawn, level=-sign / hours)
    for at in reserves.offers_of[name]:
        if len(under := reserves.under(reserves.offers[at])) > 1:
            held = {first + each: -1.0 for each in under}
            yield OwnRule(-most_award(case, case.flows[first + at]), held)


def _level_rule(case: Case, store: Storage) -> OwnRule:
    """A level is drawn from its own node's row, and carried into each child's."""
    hours = case.period_hours
    store_flows = case.flows_of[store.name]
    kept = store.retention(hours, len(case.tree)) / hours
    required = -expand(store.inflow, len(case.tree))
    if not store.cyclic:
        roots = slice(case.tree.roots)
        required[roots] -= kept[roots] * store.initial_level
    flows = {store_flows[kind]: gain for kind, gain in store.gains.items() if kind in store_flows}
    return OwnRule(required, flows, -1 / hours, kept, at_least=False)
