"""The part of `verify` for networks and storage: flows from bus angles, levels from charging."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lrframe.model import Case
from lrframe.model.arrays import Floats, Ints
from lrframe.model.network import Network
from lrframe.model.storage import Storage

TOLERANCE = 1e-7
# Outages that are solved for at once.
BATCH = 64


class LineFlows(NamedTuple):
    """By line and node: the flow, and its worst excess over a limit, with or without an outage."""

    flow: Floats
    overflow: Floats


class PowerFlow:
    """A network, factored once for all the schedules that are checked on it."""

    def __init__(self, network: Network, checkpoint: Callable[[], None]) -> None:
        self.network, self._checkpoint = network, checkpoint
        self._admittance = 1 / np.array([line.reactance for line in network.lines])

    @cached_property
    def _angles_of(self) -> Callable[[Floats], Floats]:
        from scipy.sparse import coo_array
        from scipy.sparse.linalg import splu

        (start, end), own = self.network.ends, self._admittance
        # Grounding each island's first bus fixes its angle, and takes no power if it balances.
        grounded = np.unique(self.network.island, return_index=True)[1]
        values = own, own, -own, -own, np.full(len(grounded), np.abs(own).mean())
        places = (
            np.concatenate([start, end, start, end, grounded]),
            np.concatenate([start, end, end, start, grounded]),
        )
        return splu(coo_array((np.concatenate(values), places)).tocsc(), "MMD_AT_PLUS_A").solve

    def _flows_on(self, lines: Ints | slice, angle: Floats) -> Floats:
        start, end = self.network.ends[:, lines]
        return np.asarray(self._admittance[lines, None] * (angle[start] - angle[end]))

    @cached_property
    def _responses(self) -> tuple[Ints, Floats]:
        """The lines with an emergency limit, and the share of each lost line's flow they take."""
        network, (start, end) = self.network, self.network.ends
        limited = np.flatnonzero(np.isfinite(network.limits[1]))
        shares = np.empty((len(limited), len(network.outages)))
        for first in range(0, len(network.outages), BATCH):
            if first:
                self._checkpoint()
            lost = network.outages[first : first + BATCH]
            # A transfer across the line's ends, just large enough to pass wholly through it.
            transfer, each = np.zeros((len(network.buses), len(lost)), order="F"), range(len(lost))
            transfer[start[lost], each], transfer[end[lost], each] = 1, -1
            angle = np.ascontiguousarray(self._angles_of(transfer))
            taken = self._flows_on(limited, angle) / (1 - self._flows_on(lost, angle).diagonal())
            shares[:, first : first + BATCH] = np.where(limited[:, None] == lost, -1, taken)
        return limited, shares

    def line_flows(self, injection: Floats) -> LineFlows:
        network = self.network
        if not network.lines:
            return LineFlows(injection[:0], injection[:0])
        flow = self._flows_on(slice(None), self._angles_of(injection))
        normal, emergency = network.limits
        overflow = np.abs(flow) - normal[:, None]
        if len(network.outages):
            lost = flow[network.outages]
            peak, room = np.abs(lost).max(axis=1), emergency - np.abs(flow).max(axis=1)
            for line, shares in zip(*self._responses, strict=True):
                # No other outage moves enough to matter.
                if len(risky := np.flatnonzero(np.abs(shares) * peak > room[line])):
                    after = np.abs(flow[line] + shares[risky, None] * lost[risky]).max(axis=0)
                    overflow[line] = np.maximum(overflow[line], after - emergency[line])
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
    initial = store.initial_level
    # A capacity counts only as far as it is used.
    used = max(initial, np.abs(gained).max(), low.max(), hours * max(case.demand))
    slack = TOLERANCE * max(min(max(store.energy_max, store.charge_max * hours), used), 1)
    if store.cyclic and not initial:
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
