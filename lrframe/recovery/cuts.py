"""Rounding cuts on each node's commitment: whole units must cover the load, and fit under it.

They hold for every schedule but not for every mix of schedules, so they lift the bound above the
dual optimum. The rounding is the complemented MIR of Marchand and Wolsey (2001).
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lrframe.model.arrays import FREE, ON, Floats
from lrframe.relaxation.problem import DualProblem
from lrframe.relaxation.rows import COMMITMENT, make_rows

# The least distance, in units on, by which a cut must exclude the mix.
LEAST_DEPTH = 0.02
# Requirements are eased by this share, so that rounding never excludes a schedule.
MARGIN = 1e-7
MOST_DIVISORS = 8


def with_cuts(problem: DualProblem, on: Floats) -> DualProblem:
    """The problem with the deepest cut of each kind at each node where `on` is fractional."""
    nodes, patterns, required = [], [], []
    plain = problem.plain
    supplied = plain.rows["required"] - problem.coupling.rows["required"][: len(plain.rows)]
    energy, reserve = plain.split(supplied)
    energy = energy.sum(axis=0)
    for node in np.flatnonzero((np.abs(on - on.round()) > 1e-4).any(axis=0)).tolist():
        forced = problem.forced[:, node]
        for sizes, need in _knapsacks(problem, node, (energy[node], reserve[node])):
            need -= sizes[forced == ON].sum() + MARGIN * np.abs(sizes).sum()
            cut = _deepest_cut(np.where(forced == FREE, sizes, 0), need, on[:, node])
            if cut:
                nodes.append(node)
                patterns.append(cut[0])
                required.append(cut[1])
    if not nodes:
        return problem
    rows = make_rows(nodes, COMMITMENT, np.arange(len(nodes)), required, at_least=True)
    return problem.with_rows(rows, np.array(patterns))


def _knapsacks(
    problem: DualProblem, node: int, outside: tuple[float, float]
) -> Iterator[tuple[Floats, float]]:
    """Pairs such that sizes · on ≥ need in every schedule."""
    fleet, plain, case = problem.panel.fleet, problem.plain, problem.plain.case
    least, most = (limit[node] for limit in plain.net_demand)
    # What units outside the problem supply is no longer required of those in it.
    energy, reserve = outside
    if case.shortage_cost is None:
        spare = case.reserve[node] - reserve if case.reserve_shortage_cost is None else 0
        yield fleet.p_max[problem.units, node], least - energy + max(spare, 0)
    if case.surplus_cost is None:
        yield -fleet.p_min[problem.units, node], energy - most


def _deepest_cut(sizes: Floats, need: float, on: Floats) -> tuple[Floats, float] | None:
    # Units of one size are one integer variable, which keeps identical units interchangeable.
    size, of_unit, most = np.unique(sizes, return_inverse=True, return_counts=True)
    count = np.bincount(of_unit, on)
    inside = (count > 1e-4) & (count < most - 1e-4) & (size != 0)
    if not inside.any() or (size * count).sum() - need > np.abs(size[inside]).max():
        return None
    open_sizes = np.flatnonzero(inside)[np.argsort(-np.abs(size[inside]))][:MOST_DIVISORS]
    # A variable is counted from its upper end if it is nearer that, or from the other on trial.
    flipped = np.tile(count > most / 2, (len(open_sizes) + 1, 1))
    flipped[np.arange(len(open_sizes)), open_sizes] ^= True
    flipped = flipped[:, None, :]
    near = size[np.argsort(np.abs(np.abs(size) - np.abs(size[open_sizes]).max()))[:MOST_DIVISORS]]
    divisors = np.abs(np.concatenate([size[open_sizes], near[near != 0]]))
    divisors = np.unique(np.outer(divisors, (1, 1 / 2, 1 / 3)))[None, :, None]

    sign = np.where(flipped, -1.0, 1.0)
    share = sign * size / divisors
    rest = (need - (flipped * size * most).sum(axis=2, keepdims=True)) / divisors
    fraction = np.maximum(rest - np.floor(rest), 1e-3)
    rounded = sign * (np.floor(share) + np.minimum((share - np.floor(share)) / fraction, 1))
    bound = np.ceil(rest)[..., 0] + (flipped * rounded * most).sum(axis=2)
    length = np.sqrt((rounded**2 * (inside + 0.01)).sum(axis=2))
    depth = (bound - (rounded * count).sum(axis=2)) / np.maximum(length, 1e-9)
    depth[fraction[..., 0] <= 1e-3] = 0
    best = np.unravel_index(depth.argmax(), depth.shape)
    if depth[best] < LEAST_DEPTH:
        return None
    # In MW, so that the cut's price is of the size of the others.
    scale = np.abs(size).max() / np.abs(rounded[best]).max()
    return scale * rounded[best][of_unit], float(scale * bound[best])
