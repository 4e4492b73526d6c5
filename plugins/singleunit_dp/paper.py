"""The three recursions of Guan, Pan and Zhou (arXiv 1608.00042), to be read beside the paper.

They are in its symbols and under its assumptions: one ramp rate, no reserve, and a generator that
begins off. No oracle calls them; the tests hold the compiled kernels to them. Each returns the
least cost less revenue. "Corrected" marks a departure from the print, which docs/oracles.md shows
by a counter-example.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from typing import NamedTuple

#: f(t, x): the fuel cost less the revenue in period t, or at node t, of an output x while on.
NetCost = Callable[[int, float], float]


class Generator(NamedTuple):
    L: int  # minimum up time
    ell: int  # minimum down time
    C_lower: float  # least output while on
    C_upper: float  # greatest output
    V: float  # ramp rate
    V_bar: float  # most output in the first and the last period on


def on_runs(
    g: Generator,
    T: int,
    C: Callable[[int, int], float],
    SU: Callable[[int], float],
    SD: Callable[[int], float],
    s0: int,
) -> float:
    """Section 2.1, for any convex cost. The oracle `convex`.

    C(t, k) is the best dispatch of a run from t through k, problem (5). SU and SD are the costs of
    a start and a stop after so many periods off and on. It has been off for s0 >= ell periods.
    """

    @cache
    def V_up(t: int) -> float:
        """(2a): from a start in period t to the end."""
        # Corrected: a run that ends at T - 1 lasts L periods too.
        stops = [SD(k - t + 1) + C(t, k) + V_down(k) for k in range(t + g.L - 1, T)]
        return min([*stops, C(t, T)])

    @cache
    def V_down(t: int) -> float:
        """(2b) and (2c): from a last period on, t, to the end."""
        starts = [SU(k - t - 1) + V_up(k) for k in range(t + g.ell + 1, T + 1)]
        return min([*starts, 0])

    # (3)
    return min([*(SU(s0 + t - 1) + V_up(t) for t in range(1, T + 1)), 0])


class State(NamedTuple):
    x: float  # output
    y: bool  # status
    d: int  # periods in that status, up to L or ell


def Q(g: Generator, A: Sequence[float]) -> list[float]:
    """(15), with the cost's kinks A: the outputs of some optimum, by Propositions 3 and 4."""
    anchors = [g.C_lower, g.V_bar, g.C_upper, *A]
    most = int((g.C_upper - g.C_lower) / g.V) + 1
    # Corrected: ramps lead down from V_bar and from a kink, as well as up.
    reached = {anchor + n * g.V for anchor in anchors for n in range(-most, most + 1)}
    return sorted(x for x in reached if g.C_lower <= x <= g.C_upper)


def S(g: Generator, levels: Sequence[float], i: State) -> Iterator[State]:
    """Section 3.2: the states that may follow state i."""
    if i.y:
        yield from (State(x, True, min(i.d + 1, g.L)) for x in levels if abs(x - i.x) <= g.V)
        if i.d == g.L and i.x <= g.V_bar:
            yield State(0, False, 1)
    else:
        yield State(0, False, min(i.d + 1, g.ell))
        if i.d == g.ell:
            yield from (State(x, True, 1) for x in levels if x <= g.V_bar)


def E(f: NetCost, U_upper: float, U_lower: float, t: int, i: State, j: State) -> float:
    """The cost of going from state i to state j, with a start at U_upper and a stop at U_lower."""
    # Corrected: a start is read from the two statuses. The print's u = 1 for d = 1 would pay one
    # in every period if L = 1.
    starts, stops = j.y and not i.y, i.y and not j.y
    return U_upper * starts + U_lower * stops + (f(t, j.x) if j.y else 0)


def source(g: Generator) -> State:
    # Corrected: it is an off state, so that the first period on is a start, under V_bar.
    return State(0, False, g.ell)


def output_levels(
    g: Generator, T: int, f: NetCost, A: Sequence[float], U_upper: float, U_lower: float
) -> float:
    """Section 3.2, for a piecewise-linear cost with kinks A. The oracle `pwl`."""
    levels = Q(g, A)

    @cache
    def F(t: int, i: State) -> float:
        """(18): from period t to the end, after state i in period t - 1."""
        if t > T:
            return 0
        return min(E(f, U_upper, U_lower, t, i, j) + F(t + 1, j) for j in S(g, levels, i))

    return F(1, source(g))


def scenario_tree(
    g: Generator,
    children: Mapping[int, Sequence[int]],
    p: Mapping[int, float],
    f: NetCost,
    A: Sequence[float],
    U_upper: float,
    U_lower: float,
) -> float:
    """Section 4.2, on a tree with root 1 and probabilities p. The oracle `stochastic`."""
    levels = Q(g, A)

    @cache
    def F(m: int, i: State) -> float:
        """(27): the expected cost from node m on, after state i at its parent."""
        return min(
            p[m] * E(f, U_upper, U_lower, m, i, j) + sum(F(n, j) for n in children[m])
            for j in S(g, levels, i)
        )

    return F(1, source(g))
