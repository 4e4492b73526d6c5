"""What shows without a solve that a case has no schedule: where, by how many MW, and why."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from lrframe.duals.arbitrage import arbitrage
from lrframe.duals.price_set import AssetPrices
from lrframe.model import Case, Tree, Unit
from lrframe.model.arrays import Floats
from lrframe.model.errors import Infeasible
from lrframe.oracle.fleet import TINY, Fleet, initial_hold, output_range, required_status
from lrframe.verify.verifier import SYSTEM_TOLERANCE

MOST_PLACES = 5
_REMEDIES = {
    "short": "set shortage_cost to price unserved demand",
    "reserve": "set reserve_shortage_cost to price missing reserve (and shortage_cost for demand)",
    "surplus": "set surplus_cost to price a surplus, as shortage_cost does a shortage",
}


def forced_conflicts(units: Sequence[Unit], tree: Tree, period_hours: float) -> Iterator[str]:
    """Units that must be on and off at once."""
    for unit in units:
        if not (unit.must_run or unit.limits):
            continue
        clashes = np.flatnonzero(np.logical_and(*required_status(unit, tree, period_hours)))
        for node in clashes[:1].tolist():
            held = tree.depth[node] < initial_hold(unit, period_hours)
            why_on = "must_run" if unit.must_run else "its status"
            why_off = "its outage or status"
            if unit.modes:
                why_off = "its outage, its status or a range that fits none of its modes"
            if unit.commit_ahead and not tree.is_chain:
                why_off += " in a scenario, as it commits ahead,"
            if held and unit.initial_hours > 0:
                why_on = "its initial state (min_up, or initial_power over shutdown_limit)"
            elif held:
                why_off = "its initial state (min_down)"
            yield (
                f"unit '{unit.name}', {tree.describe(node)}: {why_on} keeps it on, but {why_off} "
                "keeps it off; change one of them (shortage_cost cannot help)"
            )


def describe_places(
    tree: Tree, amounts: Floats, noise: float, what: str, remedy: str
) -> Iterator[str]:
    nodes = np.flatnonzero(amounts > noise).tolist()
    for node in nodes[:MOST_PLACES]:
        yield (
            f"{tree.describe(node)}: {what.format(f'{amounts[node]:.6g} MW')}; {_REMEDIES[remedy]}"
        )
    if len(nodes) > MOST_PLACES:
        yield f"... and likewise in {len(nodes) - MOST_PLACES} more periods"


def capacity_shortfalls(case: Case, fleet: Fleet) -> Iterator[str]:
    """What adding up the limits shows, with no solve."""
    tree = case.tree
    demand = np.array(case.demand)
    reserve = np.array(case.reserve)
    noise = SYSTEM_TOLERANCE * max(np.abs(demand).max(), 1)
    unavoidable, available = output_range(fleet)
    yield from _unserved_islands(case, available, noise)
    least, most = case.uncommitted_range()
    spare = available.sum(axis=0) + most - (demand if case.shortage_cost is None else 0)
    if case.shortage_cost is None:
        what = "demand is {} above the capacity of all that can be on"
        yield from describe_places(tree, -spare, noise, what, "short")
    if case.reserve_shortage_cost is None:
        headroom = (available - unavoidable)[fleet.units["provides_reserve"]].sum(axis=0)
        missing = np.where(spare >= -noise, reserve - np.minimum(spare, headroom), 0)
        yield from describe_places(
            tree, missing, noise, "reserve is {} short with every unit on", "reserve"
        )
    if case.surplus_cost is None:
        what = "the minimum output of what must run is a surplus of {} over demand"
        yield from describe_places(
            tree, unavoidable.sum(axis=0) + least - demand, noise, what, "surplus"
        )


def _unserved_islands(case: Case, available: Floats, noise: float) -> Iterator[str]:
    network = case.network
    if network is None or case.shortage_cost is not None or not network.island.any():
        return
    lacking = np.zeros((network.island.max() + 1, len(case.tree)))
    np.add.at(lacking, network.island, network.demand)
    np.subtract.at(lacking, network.island[[network.index[u.bus] for u in case.units]], available)
    for flow in case.flows:
        for bus, share in flow.feeds:
            lacking[network.island[bus]] -= np.multiply(share, (flow.low, flow.high)).max(axis=0)
    for missing, first in zip(
        lacking, np.unique(network.island, return_index=True)[1], strict=True
    ):
        places = describe_places(
            case.tree, missing, noise, "demand is {} above what can reach it", "short"
        )
        yield from (f"the island of bus '{network.buses[first].name}', {text}" for text in places)


def stuck_storage(case: Case) -> Iterator[str]:
    nothing = AssetPrices(
        np.zeros((len(case.units) + len(case.flows), 1)), np.zeros(0), {}, np.zeros(0)
    )
    for store in case.storage:
        try:
            arbitrage(case, store.name, nothing)
        except Infeasible as error:
            yield from error.problems


def out_of_reach(unit: Unit, tree: Tree, period_hours: float) -> str | None:
    """The first node at which ramps alone leave the unit no state, if there is one."""
    must_on, must_off = required_status(unit, tree, period_hours)
    up, down = unit.ramp_up * period_hours, unit.ramp_down * period_hours
    before = unit.initial_power
    if_on = (0.0, math.inf) if before is None else (before, before)
    initial = if_on if unit.initial_hours > 0 else None
    # By node: the outputs that ramps allow if the unit is on, and whether it can be off.
    spans: list[tuple[float, float] | None] = []
    can_be_off: list[bool] = []
    for node, parent in enumerate(tree.parents):
        span = spans[parent] if parent >= 0 else initial
        was_off = can_be_off[parent] if parent >= 0 else unit.initial_hours < 0
        low, high = unit.range_at(node)
        reach = [(span[0] - down, span[1] + up)] if span else []
        reach += [(0.0, unit.startup_limit)] if was_off else []
        fits = [(max(a, low), min(b, high)) for a, b in reach if max(a, low) <= min(b, high) + TINY]
        on = (min(fits)[0], max(b for _, b in fits)) if fits and not must_off[node] else None
        stops = span is not None and span[0] <= unit.shutdown_limit + TINY
        spans.append(on)
        can_be_off.append(not must_on[node] and (was_off or stops))
        if not (on or can_be_off[node]):
            miss = min((max(a - high, low - b) for a, b in reach), default=0.0)
            if must_off[node] and span:
                miss = span[0] - unit.shutdown_limit
            return (
                f"unit '{unit.name}', {tree.describe(node)}: its ramps and start or stop limits "
                f"leave it {miss:.6g} MW from what its limits, status or outage require, given its "
                "initial state; ease one of them (shortage_cost cannot help)"
            )
    return None


def stuck_slot(case: Case, slot: int) -> str:
    unit = case.slots.units[slot]
    if slot in case.slots.assets:
        return f"asset '{unit.name}': no schedule meets its own rules; ease one of its fields"
    rules = ["modes and transitions"] if unit.modes else []
    rules += ["max_daily_starts"] if unit.max_daily_starts < math.inf else []
    if rules and not out_of_reach(unit, case.tree, case.period_hours):
        return (
            f"unit '{unit.name}': with its {' and its '.join(rules)}, no schedule leads from its "
            "initial state through its must_run, statuses and outages; ease one of them "
            "(shortage_cost cannot help)"
        )
    return stuck_unit(unit, case.tree, case.period_hours)


def stuck_unit(unit: Unit, tree: Tree, period_hours: float) -> str:
    """Why a unit has no schedule."""
    forced = [tree.describe(node) for node in sorted(unit.limits)[:MOST_PLACES]]
    return out_of_reach(unit, tree, period_hours) or (
        f"unit '{unit.name}': its minimum times and initial state cannot fit its status or outage "
        f"in {', '.join(forced)}; ease one of them (shortage_cost cannot help)"
    )
