"""Piecewise-linear functions that may jump and need not be convex, as arrays of knots.

A knot has the function's limit from the left, its value, and its limit from the right. The
function is straight between knots and infinite outside them. Its value at a knot is never above
either limit, so it attains its minima.
"""

from __future__ import annotations

import numpy as np

from lrframe.oracle import TINY, Record, Records, inlined, operation, routine

KNOT = np.dtype([(name, "f8") for name in ("x", "before", "at", "after")])
# Values that differ by this share of their size lie on one line.
STRAIGHT = 1e-13


@inlined
def put(knot: Record, x: float, before: float, at: float, after: float) -> None:
    knot.x, knot.before, knot.at, knot.after = x, before, min(before, at, after), after


@routine
def flat(left: float, right: float, value: float) -> Records:
    """A constant on a closed interval, which may be one point, or empty."""
    f = np.empty(2, KNOT)
    if right - left <= TINY:
        put(f[0], right, np.inf, value, np.inf)
        return f[: 1 if left - right <= TINY else 0]
    put(f[0], left, np.inf, value, value)
    put(f[1], right, value, value, np.inf)
    return f


@inlined
def _between(left: Record, right: Record, x: float) -> float:
    if left.after == np.inf or right.before == np.inf:
        return np.inf
    return float(left.after + (right.before - left.after) * (x - left.x) / (right.x - left.x))


@inlined
def _sample(f: Records, at: int, x: float) -> tuple[float, float, float, int]:
    """The three values at x, where `at` is f's first knot not yet passed; and the next such."""
    if at < len(f) and f[at].x <= x + TINY:
        return f[at].before, f[at].at, f[at].after, at + 1
    value = _between(f[at - 1], f[at], x) if 0 < at < len(f) else np.inf
    return value, value, value, at


@inlined
def _append(out: Records, count: int, x: float, before: float, at: float, after: float) -> int:
    """Add a knot, in place of the last one if that turns out to bend nothing."""
    if min(before, at, after) == np.inf:
        return count
    put(out[count], x, before, at, after)
    if count >= 2 and x > out[count - 2].x:
        last = out[count - 1]
        noise = STRAIGHT * abs(last.at)
        smooth = max(last.before, last.after) - last.at <= noise
        if smooth and abs(_between(out[count - 2], out[count], last.x) - last.at) <= noise:
            put(last, x, before, at, after)
            return count
    return count + 1


@operation
def _sweep(f: Records, g: Records, adding: bool, out: Records) -> int:
    i = j = count = 0
    last_x, last_f, last_g = -np.inf, np.inf, np.inf
    while i < len(f) or j < len(g):
        x = min(f[i].x if i < len(f) else np.inf, g[j].x if j < len(g) else np.inf)
        f_before, f_at, f_after, i = _sample(f, i, x)
        g_before, g_at, g_after, j = _sample(g, j, x)
        if adding:
            count = _append(out, count, x, f_before + g_before, f_at + g_at, f_after + g_after)
            continue
        was, now = last_f - last_g, f_before - g_before
        if -np.inf < was * now < 0:
            share = was / (was - now)
            crossing, value = last_x + share * (x - last_x), last_f + share * (f_before - last_f)
            if last_x + 2 * TINY < crossing < x - 2 * TINY:
                count = _append(out, count, crossing, value, value, value)
        before, after = min(f_before, g_before), min(f_after, g_after)
        count = _append(out, count, x, before, min(f_at, g_at), after)
        last_x, last_f, last_g = x, f_after, g_after
    return count


@routine
def plus(f: Records, g: Records) -> Records:
    out = np.empty(len(f) + len(g), KNOT)
    return out[: _sweep(f, g, True, out)].copy()


@routine
def lower(f: Records, g: Records) -> Records:
    """The pointwise minimum."""
    out = np.empty(2 * (len(f) + len(g)), KNOT)
    return out[: _sweep(f, g, False, out)]


@routine
def _shifted(f: Records, by: float) -> Records:
    moved = f.copy()
    for at in range(len(moved)):
        moved[at].x += by
    return moved


@inlined
def _is_local_minimum(f: Records, at: int) -> bool:
    knot = f[at]
    from_left = knot.before > knot.at or at == 0 or f[at - 1].after >= knot.before
    to_right = knot.after > knot.at or at == len(f) - 1 or f[at + 1].before >= knot.after
    return bool(from_left and to_right)


@routine
def within_ramp(f: Records, ramp_up: float, ramp_down: float) -> Records:
    """x ↦ the least f from x − ramp_down to x + ramp_up: at an end, or at a local minimum."""
    least = lower(_shifted(f, ramp_down), _shifted(f, -ramp_up))
    for at in range(len(f)):
        if _is_local_minimum(f, at):
            least = lower(least, flat(f[at].x - ramp_up, f[at].x + ramp_down, f[at].at))
    return least


@operation
def minimum(f: Records) -> tuple[float, float]:
    """Where f is least, and its value there."""
    x, value = 0.0, np.inf
    for at in range(len(f)):
        if f[at].at < value:
            x, value = f[at].x, f[at].at
    return x, value
