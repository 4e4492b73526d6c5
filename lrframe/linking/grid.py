"""DC power flow by PTDFs and LODFs, and the screening of line limits and N-1 contingencies.

The network is factored once. A limit costs one more solve, and only when it is first violated.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lrframe.linking.rows import LEAST_COEFFICIENT
from lrframe.model import InputError
from lrframe.model.arrays import Floats, Ints
from lrframe.model.network import Network
from lrframe.numerics.jit import kernel

INTACT = -1
EVERY_NODE = slice(None)
# Of the lines violated at one node, so many enter at once: the rest often need no row after them.
LIMITS_PER_NODE = 8
# The LODFs of so many outages are solved for at once, between two looks at the clock.
OUTAGES_PER_SOLVE = 64
# A line with less room than this share of the largest injection is full.
FULL_WITHIN = 1e-7
# One that is over its limit by more than this share of it is violated.
VIOLATED_FROM = 1e-8
# An outage with a smaller LODF moves nothing onto a line.
LEAST_LODF = 1e-9


class FlowLimit(NamedTuple):
    """sign · flow ≤ limit on a line at a node, with another line out or the network INTACT."""

    line: int
    outage: int
    sign: int
    node: int

    @property
    def at_any_node(self) -> tuple[int, int, int]:
        return self.line, self.outage, self.sign


class Grid:
    """Its unknowns are the buses' angles θ, and the flows f on couplers: lines of no reactance.

    With A the incidence of lines on buses, C that of the couplers alone, and b the susceptances:

        Aᵀ diag(b) A θ + Cᵀ f = injections
                   C θ        = 0
    """

    def __init__(self, network: Network, checkpoint: Callable[[], None]) -> None:
        from scipy.sparse import coo_array, diags_array, eye_array, hstack
        from scipy.sparse.linalg import splu

        self.network = network
        lines = np.arange(len(network.lines))
        signs = np.repeat([1.0, -1.0], len(lines))
        places = (np.tile(lines, 2), network.ends.ravel())
        whole = coo_array((signs, places), shape=(len(lines), len(network.buses))).tocsc()
        # Each island's first bus is its reference, whose angle is zero.
        self._free = np.setdiff1d(
            np.arange(len(network.buses)), np.unique(network.island, return_index=True)[1]
        )
        is_coupler = network.reactances == 0
        self._susceptance = np.reciprocal(np.where(is_coupler, np.inf, network.reactances))
        incidence = whole[:, self._free]
        of_couplers = eye_array(len(lines)).tocsc()[:, is_coupler]
        across = hstack([incidence, 0 * of_couplers]).tocsr()
        self._flow_of = hstack([diags_array(self._susceptance) @ incidence, of_couplers]).tocsr()
        # A balance for each bus; and for each coupler, the angle across it.
        matrix = across.T @ self._flow_of + hstack([0 * incidence, of_couplers]).T @ across
        try:
            self._solve = splu(matrix.tocsc(), "MMD_AT_PLUS_A").solve
        except RuntimeError:
            raise InputError(
                "lines, reactance: negative ones cancel the rest, so no flow is defined"
            ) from None
        #: By line and node: the flow that phase shifts drive, with nothing injected.
        self.loop_flows = self._driven_by_phase_shifts(
            network.phase_shifts, network.demand.shape[1]
        )
        self._limited = np.flatnonzero(np.isfinite(network.limits).any(axis=(0, 2)))
        self._lodfs = self._outage_factors(checkpoint)
        self._ptdfs: dict[tuple[int, int], Floats] = {}

    def _driven_by_phase_shifts(self, phase_shifts: Floats, nodes: int) -> Floats:
        flows = phase_shifts
        if phase_shifts.any():
            flows = self._flow_of @ self._solve(self._flow_of.T @ phase_shifts)
            flows -= self._susceptance[:, None] * phase_shifts
        return np.broadcast_to(flows, (len(flows), nodes))

    def _outage_factors(self, checkpoint: Callable[[], None]) -> Floats:
        """The LODFs, by limited line and outage: the share of the lost flow that moves over.

        Losing a line is like shifting its phase until it carries nothing. `fall` is by how much a
        unit of that shift lowers the line's own flow.
        """
        outages = self.network.outages
        watched = self._flow_of[self._limited]
        lodfs = np.empty((len(self._limited), len(outages)))
        for first in range(0, len(outages), OUTAGES_PER_SOLVE):
            if first:
                checkpoint()
            block = slice(first, first + OUTAGES_PER_SOLVE)
            lost = self._flow_of[outages[block]]
            unknowns = self._solve(lost.toarray().T)
            fall = self._susceptance[outages[block]] - (lost @ unknowns).diagonal()
            lodfs[:, block] = np.asarray(watched @ unknowns) / fall
        _, line, outage = np.intersect1d(self._limited, outages, return_indices=True)
        lodfs[line, outage] = -1
        return lodfs

    def _lodf(self, line: int, outage: int) -> float:
        at = np.searchsorted(self._limited, line), np.searchsorted(self.network.outages, outage)
        return float(self._lodfs[at])

    def ptdfs(self, line: int, outage: int) -> Floats:
        """The PTDFs, by bus: the flow per MW injected there and taken out at the reference."""
        if (line, outage) not in self._ptdfs:
            found = np.zeros(len(self.network.buses))
            if outage == INTACT:
                unknowns = self._solve(self._flow_of[[line]].toarray()[0])
                found[self._free] = unknowns[: len(self._free)]
            else:
                moved = self._lodf(line, outage) * self.ptdfs(outage, INTACT)
                found = self.ptdfs(line, INTACT) + moved
            self._ptdfs[line, outage] = np.where(np.abs(found) > LEAST_COEFFICIENT, found, 0)
        return self._ptdfs[line, outage]

    def capacity(self, limit: FlowLimit) -> float:
        """What the limit leaves for the flow that injections drive."""
        line, outage, sign, node = limit
        driven = self.loop_flows[line, node]
        if outage != INTACT and self.loop_flows[outage, node]:
            driven += self._lodf(line, outage) * self.loop_flows[outage, node]
        return float(self.network.limit_at(line, node, in_outage=outage != INTACT) - sign * driven)

    @property
    def pairs(self) -> int:
        """Limited lines times outages."""
        return self._lodfs.size

    def _flows(self, injection: Floats, nodes: slice = EVERY_NODE) -> Floats:
        given = np.zeros((self._flow_of.shape[1], injection.shape[1]))
        given[: len(self._free)] = injection[self._free]
        return np.asarray(self._flow_of @ self._solve(given) + self.loop_flows[:, nodes])

    def violated(
        self,
        injection: Floats,
        overflow: Floats,
        most: int | None = LIMITS_PER_NODE,
        nodes: slice = EVERY_NODE,
    ) -> list[FlowLimit]:
        """At each node, the worst case of each line that is most over its limit and overflow.

        The arrays may be of some `nodes` only, among which the limits are then numbered.
        """
        flows = self._flows(injection, nodes)
        limits = self.network.limits
        limits = limits[:, :, nodes] if limits.shape[2] > 1 else limits
        lines = self._limited
        outages = self.network.outages
        normal, emergency = limits[:, lines] + overflow[lines]
        excess = np.abs(flows[lines]) - normal
        sign = np.sign(flows[lines])
        worst = np.full(excess.shape, INTACT)
        _screen_contingencies(
            flows[lines], flows[outages], self._lodfs, emergency, excess, sign, worst
        )
        # INTACT is −1, so in `worst` it indexes this last entry.
        cases = np.append(outages, INTACT)
        noise = VIOLATED_FROM * max(np.abs(injection).max(), 1)
        found = []
        for node in np.flatnonzero((excess > noise).any(axis=0)).tolist():
            over = np.flatnonzero(excess[:, node] > noise)
            for at in over[np.argsort(-excess[over, node], kind="stable")[:most]]:
                outage = int(cases[worst[at, node]])
                found.append(FlowLimit(int(lines[at]), outage, int(sign[at, node]), node))
        return found

    def full(self, injection: Floats, overflow: Floats) -> list[FlowLimit]:
        """Every limit that has no room left; both ways, if it is zero."""
        margin = FULL_WITHIN * max(np.abs(injection).max(), 1)
        found = []
        flows = self._flows(injection)
        cases = np.append(INTACT, self.network.outages)
        for line, _, _, node in self.violated(injection, overflow - margin, None):
            lodfs = np.append(0, self._lodfs[np.searchsorted(self._limited, line)])
            flow = flows[line, node] + lodfs * flows[cases, node]
            normal, emergency = (self.network.limit_at(line, node, in_outage=n > 0) for n in (0, 1))
            limit = np.where(cases == INTACT, normal, emergency) + overflow[line, node]
            for sign in (1, -1):
                (tight,) = np.nonzero(sign * flow >= limit - margin)
                # Of the cases that move nothing onto the line, one stands for all.
                moves = np.abs(lodfs[tight]) > LEAST_LODF
                kept = cases[np.append(tight[~moves][:1], tight[moves])]
                found += [FlowLimit(line, outage, sign, node) for outage in kept.tolist()]
        return found


@kernel
def _screen_contingencies(
    flow: Floats,
    lost_flow: Floats,
    lodfs: Floats,
    limit: Floats,
    excess: Floats,
    sign: Floats,
    worst: Ints,
) -> None:
    """Find each line's worst contingency at each node.

    `lodfs` is by line and outage, `lost_flow` by outage and node, and the rest by line and node.
    The last three come in for the intact network. They are overwritten wherever a contingency puts
    the line further over its `limit`: with that excess, the flow's direction, and the outage.

    A pair is skipped if the outage's largest flow could not use up the line's least room.
    """
    nodes = flow.shape[1]
    peak = np.zeros(len(lost_flow))
    for outage in range(len(lost_flow)):
        for node in range(nodes):
            peak[outage] = max(peak[outage], abs(lost_flow[outage, node]))
    for line in range(len(flow)):
        room = np.inf
        for node in range(nodes):
            room = min(room, limit[line, node] - abs(flow[line, node]))
        for outage in range(len(lost_flow)):
            lodf = lodfs[line, outage]
            if abs(lodf) * peak[outage] <= room:
                continue
            for node in range(nodes):
                after = flow[line, node] + lodf * lost_flow[outage, node]
                if abs(after) - limit[line, node] > excess[line, node]:
                    excess[line, node] = abs(after) - limit[line, node]
                    sign[line, node] = 1.0 if after > 0 else -1.0
                    worst[line, node] = outage
