"""The part of `verify` for networks and storage: flows from bus angles, levels from charging."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lrframe.model import Case
from lrframe.model.arrays import Floats
from lrframe.model.network import Network
from lrframe.model.storage import Storage

TOLERANCE = 1e-7


class LineFlows(NamedTuple):
    """By line and node: the flow, and its worst excess over a limit, with or without an outage."""

    flow: Floats
    overflow: Floats


def line_flows(network: Network, injection: Floats) -> LineFlows:
    if not network.lines:
        return LineFlows(injection[:0], injection[:0])
    from scipy.sparse import coo_array
    from scipy.sparse.linalg import splu

    (start, end), (normal, emergency) = network.ends, network.limits
    admittance = 1 / np.array([line.reactance for line in network.lines])
    # Tying each island's first bus to ground fixes its angle, and takes no power if it balances.
    grounded = np.unique(network.island, return_index=True)[1]
    values = [
        admittance,
        admittance,
        -admittance,
        -admittance,
        np.full(len(grounded), np.abs(admittance).mean()),
    ]
    places = (
        np.concatenate([start, end, start, end, grounded]),
        np.concatenate([start, end, end, start, grounded]),
    )
    angles_of = splu(coo_array((np.concatenate(values), places)).tocsc()).solve

    def flows_of(injected: Floats) -> Floats:
        angle = angles_of(injected)
        return np.asarray(admittance[:, None] * (angle[start] - angle[end]))

    flow = flows_of(injection)
    overflow = np.abs(flow) - normal[:, None]
    for lost in network.outages:
        # A transfer across the line's ends, just large enough to pass wholly through it.
        transfer = np.zeros((len(injection), 1))
        transfer[start[lost]], transfer[end[lost]] = 1, -1
        response = flows_of(transfer)
        after = flow + response * flow[lost] / (1 - response[lost])
        after[lost] = 0
        overflow = np.maximum(overflow, np.abs(after) - emergency[:, None])
    overflow[overflow <= TOLERANCE * max(np.abs(injection).max(), 1)] = 0
    return LineFlows(flow, overflow)


def overloads(case: Case, network: Network, flows: LineFlows) -> Iterator[str]:
    for at, node in zip(*np.nonzero(flows.overflow), strict=True):
        line = network.lines[at]
        if line.overflow_cost is None:
            when = (
                "its limit"
                if abs(flows.flow[at, node]) > line.limit
                else "its emergency limit in an outage"
            )
            yield (
                f"line '{line.name}', {case.tree.describe(node)}: "
                f"{flows.overflow[at, node]:g} MW over {when}"
            )


def storage_levels(
    case: Case, store: Storage, discharge: Floats, charge: Floats
) -> tuple[Floats, list[str]]:
    """The level after each node, and the rules that it breaks."""
    tree, hours = case.tree, case.period_hours
    kept = (1 - store.standing_loss) ** hours
    gained = hours * (store.charge_efficiency * charge - discharge / store.discharge_efficiency)
    for node, parent in enumerate(tree.parents[1:], 1):
        gained[node] += kept * gained[parent]
    left, leaves = kept ** (tree.depth + 1.0), tree.child_count == 0
    low, high = store.level_limits(tree)
    slack, initial = (
        TOLERANCE * max(store.energy_max, store.charge_max * hours, 1),
        store.initial_level,
    )
    if store.cyclic:
        # The least initial level that keeps above the floor, and that the end can return to.
        lost = 1 - left[leaves]
        returns = (gained[leaves] - slack / 2)[lost > 0] / lost[lost > 0]
        initial = np.max([*((low - gained - slack / 2) / np.maximum(left, 1e-300)), *returns])
    level = left * initial + gained
    rules = [(low - level, "under its least level"), (level - high, "over its greatest level")]
    if store.cyclic:
        rules.append((np.abs(level - initial) * leaves, "from the level it began with"))
    return level, [
        f"storage '{store.name}', {tree.describe(int(node))}: {miss[node]:g} MWh {rule}"
        for miss, rule in rules
        for node in np.flatnonzero(miss > slack)
    ]
