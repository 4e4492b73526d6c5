"""Line flows as sums over injections, and the limits that a dispatch breaks.

The network is factored once. A limit costs one more solve, and only when it is first violated.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lrframe.model import InputError
from lrframe.model.arrays import Floats, Ints
from lrframe.model.network import Network
from lrframe.numerics.jit import kernel

INTACT = -1
# Of the lines violated at one node, so many enter at once: the rest often need no row after them.
LIMITS_PER_NODE = 8
OUTAGES_PER_SOLVE = 64


class FlowLimit(NamedTuple):
    """sign · flow ≤ limit on a line at a node, with another line out or the network INTACT."""

    line: int
    outage: int
    sign: int
    node: int


class Grid:
    def __init__(self, network: Network, checkpoint: Callable[[], None]) -> None:
        from scipy.sparse import coo_array, diags_array
        from scipy.sparse.linalg import splu

        self.network, lines = network, np.arange(len(network.lines))
        signs, places = (
            np.repeat([1.0, -1.0], len(lines)),
            (np.tile(lines, 2), network.ends.ravel()),
        )
        whole = coo_array((signs, places), shape=(len(lines), len(network.buses))).tocsc()
        # Each island's first bus is its reference, whose angle is zero.
        self._free = np.setdiff1d(
            np.arange(len(network.buses)), np.unique(network.island, return_index=True)[1]
        )
        incidence = whole[:, self._free].tocsr()
        self._flow_of_angle = (
            diags_array([1 / line.reactance for line in network.lines]) @ incidence
        ).tocsr()
        try:
            self._solve = splu((incidence.T @ self._flow_of_angle).tocsc(), "MMD_AT_PLUS_A").solve
        except RuntimeError:
            raise InputError(
                "lines, reactance: negative ones cancel the rest, so no flow is defined"
            ) from None
        self._limited = np.flatnonzero(np.isfinite(network.limits).any(axis=0))
        # The share of each lost line's flow that moves onto each limited line.
        outages = network.outages
        self._shifts = np.empty((len(self._limited), len(outages)))
        watched = self._flow_of_angle[self._limited]
        for first in range(0, len(outages), OUTAGES_PER_SOLVE):
            if first:
                checkpoint()
            block = slice(first, first + OUTAGES_PER_SOLVE)
            lost = outages[block]
            angles = self._solve(incidence[lost].toarray().T)
            own = (self._flow_of_angle[lost] @ angles).diagonal()
            self._shifts[:, block] = np.asarray(watched @ angles) / (1 - own)
        _, line, outage = np.intersect1d(self._limited, outages, return_indices=True)
        self._shifts[line, outage] = -1
        self._factors: dict[tuple[int, int], Floats] = {}

    def factors(self, line: int, outage: int) -> Floats:
        """By bus: the flow on a line per MW injected there and taken out at the reference."""
        if (line, outage) not in self._factors:
            found = np.zeros(len(self.network.buses))
            if outage == INTACT:
                found[self._free] = self._solve(self._flow_of_angle[[line]].toarray()[0])
            else:
                at = (
                    np.searchsorted(self._limited, line),
                    np.searchsorted(self.network.outages, outage),
                )
                found = self.factors(line, INTACT) + self._shifts[at] * self.factors(outage, INTACT)
            self._factors[line, outage] = np.where(np.abs(found) > 1e-11, found, 0)
        return self._factors[line, outage]

    def capacity(self, limit: FlowLimit) -> float:
        return float(self.network.limits[int(limit.outage != INTACT), limit.line])

    @property
    def pairs(self) -> int:
        """Limited lines times outages."""
        return self._shifts.size

    def violated(self, injection: Floats, overflow: Floats) -> list[FlowLimit]:
        """At each node, the worst case of each line that is most over its limit and overflow."""
        flows = np.asarray(self._flow_of_angle @ self._solve(injection[self._free]))
        lines, outages = self._limited, self.network.outages
        normal, emergency = self.network.limits[:, lines, None] + overflow[lines]
        excess, sign = np.abs(flows[lines]) - normal, np.sign(flows[lines])
        worst = np.full(excess.shape, INTACT)
        _screen_outages(flows[lines], flows[outages], self._shifts, emergency, excess, sign, worst)
        cases, noise = np.append(outages, INTACT), 1e-8 * max(np.abs(injection).max(), 1)
        found = []
        for node in np.flatnonzero((excess > noise).any(axis=0)).tolist():
            over = np.flatnonzero(excess[:, node] > noise)
            for at in over[np.argsort(-excess[over, node], kind="stable")[:LIMITS_PER_NODE]]:
                outage = int(cases[worst[at, node]])
                found.append(FlowLimit(int(lines[at]), outage, int(sign[at, node]), node))
        return found


@kernel
def _screen_outages(
    flow: Floats,
    lost_flow: Floats,
    shifts: Floats,
    limit: Floats,
    excess: Floats,
    sign: Floats,
    worst: Ints,
) -> None:
    """By line and node, raise a positive `excess` to that of the `worst` outage.

    A pair is skipped if the outage's largest flow could not use up the line's least room.
    """
    nodes, peak = flow.shape[1], np.zeros(len(lost_flow))
    for outage in range(len(lost_flow)):
        for node in range(nodes):
            peak[outage] = max(peak[outage], abs(lost_flow[outage, node]))
    for line in range(len(flow)):
        room = np.inf
        for node in range(nodes):
            room = min(room, limit[line, node] - abs(flow[line, node]))
        for outage in range(len(lost_flow)):
            shift = shifts[line, outage]
            if abs(shift) * peak[outage] <= room:
                continue
            for node in range(nodes):
                after = flow[line, node] + shift * lost_flow[outage, node]
                if abs(after) - limit[line, node] > excess[line, node]:
                    excess[line, node] = abs(after) - limit[line, node]
                    sign[line, node], worst[line, node] = 1.0 if after > 0 else -1.0, outage
