"""The recursions' operations on functions of one output, against a fine grid."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lrframe.oracle import kernel
from singleunit_dp.convex import function
from singleunit_dp.levels import knots

SEEDS, RAMPS = st.integers(0, 2**32), st.sampled_from([0.0, 3.0, 10.0])
# Every break lies on a whole number, and so on the grid.
GRID = np.arange(-20, 60.01, 0.25)


def convex(rng):
    ends, slope, value = np.sort(rng.choice(41, 4, replace=False)), rng.integers(-9, 1), 0.0
    segments = []
    for left, right in pairwise(ends):
        bend = rng.choice([0, 0.25])
        linear = slope - 2 * bend * left
        segments.append((left, right, value - left * (linear + bend * left), linear, bend))
        value += (right - left) * (slope + bend * (right - left))
        slope += 2 * bend * (right - left) + rng.integers(3)
    return np.array(segments, function.SEGMENT)


def on_grid(f):
    values = [
        np.where((left <= GRID) & (right >= GRID), a + GRID * (b + c * GRID), np.inf)
        for left, right, a, b, c in f.tolist()
    ]
    return np.min(values, axis=0)


def least_between(values, below, above):
    return [values[(x - below <= GRID) & (x + above >= GRID)].min() for x in GRID]


@kernel
def convex_operations(f, g, up, down, margin):
    ramped, paid = np.empty(9, function.SEGMENT), np.empty(9, function.SEGMENT)
    ramped = ramped[: function.ramp(f, up, down, ramped)[0]]
    paid = paid[: function.earn_headroom(f, 2.0, up, 25.0, paid)]
    return function.minimum(f), ramped, paid, function.excess(f, g, -margin) <= -margin


@settings(max_examples=80)
@given(SEEDS, RAMPS, RAMPS, st.sampled_from([-300.1, -20.1, 0.1]))
def test_convex_functions(seed, up, down, margin):
    rng = np.random.default_rng(seed)
    f, g = convex(rng), convex(rng)
    (at, least), ramped, paid, is_below = convex_operations(f, g, up, down, margin)
    values = on_grid(f)
    assert (least, np.interp(at, GRID, values)) == pytest.approx((values.min(),) * 2)
    assert on_grid(ramped) == pytest.approx(least_between(values, up, down))
    assert on_grid(paid) == pytest.approx(values - 2 * np.minimum(25, GRID + up))
    assert is_below == (values + margin <= on_grid(g)).all()


def jumping(rng):
    places = np.sort(rng.choice(41, 5, replace=False))
    before = rng.integers(0, 20, 5) * 1.0
    after = np.where(rng.random(5) < 0.5, before, rng.integers(0, 20, 5))
    slopes = np.append((before[1:] - after[:-1]) / np.diff(places), 0)
    before[0] = after[-1] = np.inf
    at = np.minimum(before, after) - (rng.random(5) < 0.2)
    return np.array(list(zip(places, at, after, slopes, strict=True)), knots.KNOT)


def knots_on_grid(f):
    values = np.full(len(GRID), np.inf)
    for x, at, after, slope in f.tolist():
        values[x < GRID] = after + slope * (GRID[x < GRID] - x)
        values[np.abs(GRID - x) < 1e-9] = at
    return values


@kernel
def knot_operations(f, g, up, down):
    room = np.empty((3, 30), knots.KNOT)
    added, lower, valley = room[0], room[1], room[2]
    valleys, k, at = [valley[:0]], 0, f[0].at
    while k < len(f):
        count, k, at = knots.ramp_valley(f, k, at, up, down, valley)
        valleys.append(valley[:count].copy())
    added, lower = added[: knots.add(f, g, added)], lower[: knots.lower(f, g, lower)]
    return added, lower, valleys, knots.minimum(f, 10.5, 30.0)


@settings(max_examples=80)
@given(SEEDS, RAMPS, RAMPS)
def test_functions_that_jump(seed, up, down):
    rng = np.random.default_rng(seed)
    f, g = jumping(rng), jumping(rng)
    added, lower, valleys, (at, least) = knot_operations(f, g, up, down)
    values, others = knots_on_grid(f), knots_on_grid(g)
    assert knots_on_grid(added) == pytest.approx(values + others)
    assert knots_on_grid(lower) == pytest.approx(np.minimum(values, others))
    ramped = np.min([knots_on_grid(valley) for valley in valleys], axis=0)
    assert ramped == pytest.approx(least_between(values, down, up))
    assert least == pytest.approx(values[(GRID >= 10.5) & (GRID <= 30)].min())
    assert least == np.inf or least == pytest.approx(values[at == GRID][0])
