"""Piecewise-linear functions that may jump and need not be convex, as arrays of knots.

A knot has the function's value there, its limit from the right, and its slope up to the next
knot. The value is never above the limit from either side, so the function attains its minima. It
is infinite before its first knot and after its last.

An operation writes its result into `out`, and returns the number of knots.
"""

from __future__ import annotations

import numpy as np

from lrframe.oracle import TINY, Record, Records, inlined, operation

KNOT = np.dtype([(name, "f8") for name in ("x", "at", "after", "slope")])
# Values or slopes that differ by this share of their size are the same.
ROUNDING = 1e-13


@inlined
def line_at(knot: Record, x: float) -> float:
    """The value at x of the line that leaves a knot."""
    return float(knot.after + knot.slope * (x - knot.x))


@inlined
def _noise(knot: Record) -> float:
    return float(ROUNDING * (abs(knot.at) + abs(knot.slope * knot.x)))


@inlined
def append(out: Records, count: int, x: float, at: float, after: float, slope: float) -> int:
    """Add a knot, unless it changes nothing. One at the last knot's place is merged with that."""
    if count == 0:
        if at == np.inf:
            return 0
    else:
        last = out[count - 1]
        if x <= last.x + TINY:
            last.at = min(last.at, at)
            last.after = after
            last.slope = slope
            return count
        if last.after == np.inf:
            if at == np.inf:
                return count
        elif abs(slope - last.slope) <= ROUNDING * abs(slope):
            before = line_at(last, x)
            noise = _noise(last) + ROUNDING * abs(slope * x)
            if at >= before - noise and abs(after - before) <= noise:
                return count
    new = out[count]
    new.x = x
    new.at = at
    new.after = after
    new.slope = slope
    return count + 1


@inlined
def flat(left: float, right: float, value: float, out: Records) -> int:
    return append(out, append(out, 0, left, value, value, 0.0), right, value, np.inf, 0.0)


@inlined
def _sample(f: Records, ahead: int, x: float) -> tuple[float, float, float, int]:
    """The value, limit and slope at x, where `ahead` is the next knot; and the next after x."""
    if ahead < len(f) and f[ahead].x <= x + TINY:
        return f[ahead].at, f[ahead].after, f[ahead].slope, ahead + 1
    if ahead == 0:
        return np.inf, np.inf, 0.0, 0
    value = line_at(f[ahead - 1], x)
    return value, value, f[ahead - 1].slope, ahead


@inlined
def _next_place(f: Records, i: int, g: Records, j: int) -> float:
    return float(min(f[i].x if i < len(f) else np.inf, g[j].x if j < len(g) else np.inf))


@operation
def add(f: Records, g: Records, out: Records) -> int:
    """The sum. It has at most as many knots as the two together."""
    i = j = count = 0
    while i < len(f) and j < len(g):
        x = min(f[i].x, g[j].x)
        f_at, f_after, f_slope, i = _sample(f, i, x)
        g_at, g_after, g_slope, j = _sample(g, j, x)
        count = append(out, count, x, f_at + g_at, f_after + g_after, f_slope + g_slope)
    return count


@operation
def lower(f: Records, g: Records, out: Records) -> int:
    """The pointwise minimum. It has at most twice as many knots as the two together."""
    i = j = count = 0
    x = _next_place(f, i, g, j)
    while x < np.inf:
        f_at, low, low_slope, i = _sample(f, i, x)
        g_at, high, high_slope, j = _sample(g, j, x)
        if high < low:
            low, low_slope, high, high_slope = high, high_slope, low, low_slope
        count = append(out, count, x, min(f_at, g_at), low, low_slope)
        following = _next_place(f, i, g, j)
        if high < np.inf and high_slope < low_slope:
            crossing = x + (high - low) / (low_slope - high_slope)
            if crossing < following - TINY:
                value = high + high_slope * (crossing - x)
                count = append(out, count, crossing, value, value, high_slope)
        x = following
    return count


@operation
def ramp_valley(
    f: Records, k: int, at: float, ramp_up: float, ramp_down: float, out: Records
) -> tuple[int, int, float]:
    """x ↦ the least value from x − ramp_down to x + ramp_up, in one valley of f.

    The valley begins at knot k, with the value `at`. Its falling side moves left, and its rising
    side right. Returns the count, and the knot and value with which the next valley begins.
    """
    count = 0
    while f[k].slope <= 0 and f[k].after <= at + _noise(f[k]):
        count = append(out, count, f[k].x - ramp_up, at, f[k].after, f[k].slope)
        k += 1
        at = f[k].at
    count = append(out, count, f[k].x - ramp_up, at, at, 0.0)
    while f[k].after < np.inf and f[k].slope >= 0:
        count = append(out, count, f[k].x + ramp_down, at, f[k].after, f[k].slope)
        before = line_at(f[k], f[k + 1].x)
        k += 1
        at = f[k].at
        if at < before - _noise(f[k]) - _noise(f[k - 1]):
            return append(out, count, f[k].x + ramp_down, before, np.inf, 0.0), k, at
    count = append(out, count, f[k].x + ramp_down, at, np.inf, 0.0)
    if f[k].after < np.inf:
        return count, k, f[k].after
    return count, k + 1, f[k + 1].at if k + 1 < len(f) else np.inf


@operation
def minimum(f: Records, left: float, right: float) -> tuple[float, float]:
    """Where f is least from `left` to `right`, and its value there."""
    place = 0.0
    least = np.inf
    for k in range(len(f) if left <= right + TINY else 0):
        knot = f[k]
        if knot.x > right + TINY:
            break
        if knot.x >= left - TINY and knot.at < least:
            place = knot.x
            least = knot.at
        # Only a line that leaves the window can be least at the window's edge.
        edge = left if knot.slope >= 0 else right
        if knot.after < np.inf and knot.x < edge < f[k + 1].x and line_at(knot, edge) < least:
            place = edge
            least = line_at(knot, edge)
    return place, least
