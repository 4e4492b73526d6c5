"""Many functions in one array of knots, so that no operation on them allocates.

A function is a span of the store: its first knot, and its end. When the store is full, every
operation gives NOWHERE, and the caller begins again with a larger one.
"""

from __future__ import annotations

from typing import NamedTuple

from lrframe.oracle import Ints, Records, inlined, operation
from singleunit_dp.levels import knots

Span = tuple[int, int]
#: The function that is nowhere finite.
NOWHERE: Span = 0, 0
# In `Store.marks`: the end of the knots in use, and whether the store has overflowed.
USED = 0
IS_FULL = 1
# Every output lies between these.
LEFT = -1.0
RIGHT = 1e300


class Store(NamedTuple):
    knots: Records
    marks: Ints


@inlined
def is_nowhere(f: Span) -> bool:
    return f[0] == f[1]


@inlined
def has_room(store: Store, count: int) -> bool:
    if store.marks[USED] + count > len(store.knots):
        store.marks[IS_FULL] = True
    return not store.marks[IS_FULL]


@inlined
def keep(store: Store, count: int) -> Span:
    """The function that was just written after those in use."""
    first = store.marks[USED]
    store.marks[USED] = first + count
    return first, first + count


@inlined
def flat(store: Store, value: float) -> Span:
    if not has_room(store, 2):
        return NOWHERE
    return keep(store, knots.flat(LEFT, RIGHT, value, store.knots[store.marks[USED] :]))


@operation
def add(store: Store, f: Span, g: Span) -> Span:
    if not has_room(store, f[1] - f[0] + g[1] - g[0]):
        return NOWHERE
    every = store.knots
    used = store.marks[USED]
    return keep(store, knots.add(every[f[0] : f[1]], every[g[0] : g[1]], every[used:]))


@operation
def lower(store: Store, f: Span, g: Span) -> Span:
    if is_nowhere(f) or is_nowhere(g):
        return g if is_nowhere(f) else f
    if not has_room(store, 2 * (f[1] - f[0] + g[1] - g[0])):
        return NOWHERE
    every = store.knots
    used = store.marks[USED]
    return keep(store, knots.lower(every[f[0] : f[1]], every[g[0] : g[1]], every[used:]))


@operation
def within_ramp(store: Store, f: Span, ramp_up: float, ramp_down: float) -> Span:
    """x ↦ the least f from x − ramp_down to x + ramp_up."""
    old_knots = store.knots[f[0] : f[1]]
    least = NOWHERE
    k = 0
    at = old_knots[0].at
    while k < len(old_knots) and has_room(store, len(old_knots) + 2):
        out = store.knots[store.marks[USED] :]
        count, k, at = knots.ramp_valley(old_knots, k, at, ramp_up, ramp_down, out)
        least = lower(store, least, keep(store, count))
    return least
