"""The part of `verify` for networks and storage: flows from bus angles, levels from charging."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lrframe.model import Case
from lrframe.model.arrays import Flags, Floats, Ints
from lrframe.model.network import Network
from lrframe.model.series import expand, highest
from lrframe.model.storage import Storage
from lrframe.verify.markets import backing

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
        self.network = network
        self._checkpoint = checkpoint
        is_coupler = network.reactances == 0
        self._couplers = np.flatnonzero(is_coupler)
        self._admittance = 1 / np.where(is_coupler, np.inf, network.reactances)
        # The flow of a line with no reactance is an unknown, after the buses' angles.
        self._unknown = len(network.buses) + np.cumsum(is_coupler) - 1
        self._size = len(network.buses) + len(self._couplers)

    @cached_property
    def _unknowns_of(self) -> Callable[[Floats], Floats]:
        from scipy.sparse import coo_array
        from scipy.sparse.linalg import splu

        start, end = self.network.ends
        admittance = self._admittance
        couplers = self._couplers
        # Grounding each island's first bus fixes its angle, and takes no power if it balances.
        grounded = np.unique(self.network.island, return_index=True)[1]
        entries = [
            (start, start, admittance),
            (end, end, admittance),
            (start, end, -admittance),
            (end, start, -admittance),
        ]
        entries.append((grounded, grounded, np.full(len(grounded), np.abs(admittance).mean() or 1)))
        for buses, sign in ((start[couplers], 1.0), (end[couplers], -1.0)):
            signs = np.full(len(couplers), sign)
            flows = self._unknown[couplers]
            entries += [(buses, flows, signs), (flows, buses, signs)]
        rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
        return splu(coo_array((values, (rows, columns))).tocsc(), "MMD_AT_PLUS_A").solve

    def _shifting(self, lines: Ints, shifts: Floats) -> Floats:
        """What these lines' phase shifts add to the equations."""
        given = np.zeros((self._size, shifts.shape[1]))
        is_coupler = self._admittance[lines] == 0
        for buses, sign in zip(self.network.ends[:, lines], (1, -1), strict=True):
            np.add.at(given, buses, sign * self._admittance[lines, None] * shifts)
        given[self._unknown[lines[is_coupler]]] = shifts[is_coupler]
        return given

    def _flows_on(self, lines: Ints, unknowns: Floats) -> Floats:
        """But for each line's own phase shift."""
        start, end = self.network.ends[:, lines]
        is_coupler = self._admittance[lines] == 0
        flows = self._admittance[lines, None] * (unknowns[start] - unknowns[end])
        flows[is_coupler] = unknowns[self._unknown[lines[is_coupler]]]
        return np.asarray(flows)

    @cached_property
    def _responses(self) -> tuple[Ints, Floats]:
        """The lines with an emergency limit, and the share of each lost line's flow they take."""
        network = self.network
        limited = np.flatnonzero(np.isfinite(network.limits[1]).any(axis=1))
        shares = np.empty((len(limited), len(network.outages)))
        for first in range(0, len(network.outages), BATCH):
            if first:
                self._checkpoint()
            lost = network.outages[first : first + BATCH]
            # A phase shift that leaves a line with no flow is as good as its loss.
            given = np.asfortranarray(self._shifting(lost, np.eye(len(lost))))
            unknowns = np.ascontiguousarray(self._unknowns_of(given))
            fall = self._admittance[lost] - self._flows_on(lost, unknowns).diagonal()
            taken = self._flows_on(limited, unknowns) / fall
            shares[:, first : first + BATCH] = np.where(limited[:, None] == lost, -1, taken)
        return limited, shares

    def line_flows(self, injection: Floats) -> LineFlows:
        network = self.network
        if not network.lines:
            return LineFlows(injection[:0], injection[:0])
        shifts = np.broadcast_to(network.phase_shifts, (len(network.lines), injection.shape[1]))
        shifted = np.flatnonzero(network.phase_shifts.any(axis=1))
        given = self._shifting(shifted, shifts[shifted])
        given[: len(injection)] += injection
        flow = self._flows_on(np.arange(len(shifts)), self._unknowns_of(given))
        flow[shifted] -= self._admittance[shifted, None] * shifts[shifted]
        normal, emergency = network.limits
        overflow = np.abs(flow) - normal
        if len(network.outages):
            lost = flow[network.outages]
            peak = np.abs(lost).max(axis=1)
            room = (emergency - np.abs(flow)).min(axis=1)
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
                if abs(flows.flow[at, node]) > network.limit_at(at, node)
                else "its emergency limit in an outage"
            )
            yield (
                f"line '{line.name}', {case.tree.describe(node)}: "
                f"{flows.overflow[at, node]:g} MW over {when}"
            )


def _least_initial(gained: Floats, left: Floats, low: Floats, leaves: Flags, slack: float) -> float:
    """The least initial level that keeps above the floor, and that the end can return to."""
    lost = 1 - left[leaves]
    returns = (gained[leaves] - slack)[lost > 0] / lost[lost > 0]
    return float(np.max([*((low - gained - slack) / np.maximum(left, 1e-300)), *returns]))


def storage_levels(case: Case, store: Storage, power: Floats) -> tuple[Floats, list[str]]:
    """The level after each node under a schedule's `power`, and the rules that it breaks."""
    tree = case.tree
    hours = case.period_hours
    kept = (1 - expand(store.standing_loss, len(tree))) ** hours
    gained = hours * case.stored(store, power)
    # The share of the initial level that is left.
    left = kept.copy()
    for node, parent in enumerate(tree.parents[tree.roots :], tree.roots):
        gained[node] += kept[node] * gained[parent]
        left[node] *= left[parent]
    leaves = tree.child_count == 0
    low, high = store.level_limits(tree)
    initial = store.initial_level
    drawn, stored = backing(case, store, power)
    low = np.maximum(low, store.energy_min + drawn)
    high = np.minimum(high, store.energy_max - stored)
    # A capacity counts only as far as it is used.
    used = max(initial, np.abs(gained).max(), low.max(), hours * max(case.demand))
    slack = TOLERANCE * max(
        min(max(highest(store.energy_max), highest(store.charge_max) * hours), used), 1
    )
    if store.cyclic and not initial:
        initial = _least_initial(gained, left, low, leaves, 0.0)
        level = left * initial + gained
        if (level - high).max() > slack or np.abs(level - initial)[leaves].max() > slack:
            # A heavy loss magnifies rounding on its way back to the start.
            initial = _least_initial(gained, left, low, leaves, slack / 2)
    level = left * initial + gained
    awards = ", with what backs its awards" if store.name in case.reserves.offers_of else ""
    rules = [
        (low - level, f"under its least level{awards}"),
        (level - high, f"over its greatest level{awards}"),
    ]
    if store.cyclic:
        rules.append((np.abs(level - initial) * leaves, "from the level it began with"))
    # What lies outside the limits by no more than the slack is rounding.
    nearest = np.clip(level, *store.level_limits(tree))
    return np.where(np.abs(nearest - level) <= slack, nearest, level), [
        f"storage '{store.name}', {tree.describe(int(node))}: {miss[node]:g} MWh {rule}"
        for miss, rule in rules
        for node in np.flatnonzero(miss > slack)
    ]
