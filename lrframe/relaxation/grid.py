"""Line flows as sums over injections, and the limits that a dispatch breaks.

The network is factored once. A limit costs one more solve, and only when it is first violated.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lrframe.model import InputError
from lrframe.model.arrays import Floats
from lrframe.model.network import Network

INTACT = -1
# Of the lines violated at one node, so many enter at once: the rest often need no row after them.
LIMITS_PER_NODE = 4


class FlowLimit(NamedTuple):
    """sign · flow ≤ limit on a line at a node, with another line out or the network INTACT."""

    line: int
    outage: int
    sign: int
    node: int


class Grid:
    def __init__(self, network: Network) -> None:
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
            self._solve = splu((incidence.T @ self._flow_of_angle).tocsc()).solve
        except RuntimeError:
            raise InputError(
                "lines, reactance: negative ones cancel the rest, so no flow is defined"
            ) from None
        self._limited = np.flatnonzero(np.isfinite(network.limits).any(axis=0))
        # The share of each lost line's flow that moves onto each limited line.
        outages = network.outages
        self._shifts = np.empty((len(self._limited), len(outages)))
        for at, lost in enumerate(outages):
            moved = self._flow_of_angle @ self._solve(incidence[[lost]].toarray()[0])
            moved, moved[lost] = moved / (1 - moved[lost]), -1
            self._shifts[:, at] = moved[self._limited]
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

    def violated(self, injection: Floats, overflow: Floats) -> list[FlowLimit]:
        """At each node, the worst case of each line that is most over its limit and overflow."""
        flows = np.asarray(self._flow_of_angle @ self._solve(injection[self._free]))
        lines, outages = self._limited, self.network.outages
        normal, emergency = self.network.limits[:, lines]
        cases, noise = np.append(INTACT, outages), 1e-8 * max(np.abs(injection).max(), 1)
        found = []
        for node, flow in enumerate(flows.T):
            after = np.column_stack([flow[lines], flow[lines, None] + self._shifts * flow[outages]])
            excess = np.abs(after) - (emergency + overflow[lines, node])[:, None]
            excess[:, 0] = np.abs(after[:, 0]) - normal - overflow[lines, node]
            worst = excess.argmax(axis=1)
            amount = excess[np.arange(len(lines)), worst]
            for at in np.argsort(-amount, kind="stable")[:LIMITS_PER_NODE]:
                if amount[at] > noise:
                    sign = int(np.sign(after[at, worst[at]]))
                    found.append(FlowLimit(int(lines[at]), int(cases[worst[at]]), sign, node))
        return found
