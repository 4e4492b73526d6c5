"""Convex piecewise-quadratic functions of one output, as runs of adjoining segments.

An operation writes its result into `out` and returns the number of segments; 0 is the function
that is nowhere finite. A function of a single point has one segment of no width.
"""

from __future__ import annotations

import numpy as np

from lrframe.oracle import TINY, Record, Records, inlined, operation

SEGMENT = np.dtype([(name, "f8") for name in ("left", "right", "constant", "linear", "quadratic")])


@inlined
def value_at(segment: Record, x: float) -> float:
    return float(segment.constant + x * (segment.linear + x * segment.quadratic))


@inlined
def put(
    out: Record, left: float, right: float, constant: float, linear: float, quadratic: float
) -> None:
    out.left, out.right = left, right
    out.constant = constant
    out.linear = linear
    out.quadratic = quadratic


@inlined
def put_shifted(out: Record, segment: Record, left: float, right: float, shift: float) -> None:
    """The part of `segment` from `left` to `right`, moved along the axis by `shift`."""
    linear = segment.linear - 2 * segment.quadratic * shift
    put(out, left + shift, right + shift, value_at(segment, -shift), linear, segment.quadratic)


@inlined
def minimum(f: Records) -> tuple[float, float]:
    """Where f is least, and its value there."""
    at = 0
    while at < len(f) - 1 and f[at].linear + 2 * f[at].quadratic * f[at].right < 0:
        at += 1
    segment = f[at]
    if segment.quadratic > 0:
        x = min(max(-segment.linear / (2 * segment.quadratic), segment.left), segment.right)
    else:
        x = segment.right if segment.linear < 0 else segment.left
    return x, value_at(segment, x)


@inlined
def earn_headroom(f: Records, price: float, ramp_up: float, cap: float, out: Records) -> int:
    """f(x) − price · min(cap, x + ramp_up): what the next period's reserve owes to this output."""
    kink = cap - ramp_up
    count = 0
    for at in range(len(f)):
        s = f[at]
        if s.left < kink:
            right = min(s.right, kink)
            put(
                out[count],
                s.left,
                right,
                s.constant - price * ramp_up,
                s.linear - price,
                s.quadratic,
            )
            count += 1
        if s.right > kink or s.left >= kink:
            left = max(s.left, kink)
            put(out[count], left, s.right, s.constant - price * cap, s.linear, s.quadratic)
            count += 1
    return count


@operation
def earn_bent_headroom(
    f: Records, period: Record, ramp_up: float, cap: float, pieces: Records, out: Records
) -> int:
    """As `earn_headroom`, where that limit also has a cost of several pieces."""
    left = f[0].left
    at = 0
    row = period.limit_cost
    count = 0
    while True:
        while at < len(f) - 1 and f[at].right <= left:
            at += 1
        while pieces[row].end - ramp_up <= left and pieces[row].end < cap:
            row += 1
        s = f[at]
        piece = pieces[row]
        right = f[at].right
        slope = period.hours * piece.linear - period.reserve_price
        constant = s.constant + period.hours * piece.constant
        if left < cap - ramp_up:
            right = min(right, min(piece.end, cap) - ramp_up)
            put(out[count], left, right, constant + slope * ramp_up, s.linear + slope, s.quadratic)
        else:
            put(out[count], left, right, constant + slope * cap, s.linear, s.quadratic)
        left = right
        count = count + 1
        if right >= f[len(f) - 1].right:
            return count


@inlined
def ramp(f: Records, ramp_up: float, ramp_down: float, out: Records) -> tuple[int, float]:
    """x ↦ the least f(y) over the outputs y that can ramp to x; and where f is least.

    f is split at its minimum, the halves move apart by the ramps, and a flat part fills the gap.
    """
    pivot, least = minimum(f)
    count = 0
    for at in range(len(f)):
        if f[at].left >= pivot:
            break
        put_shifted(out[count], f[at], f[at].left, min(f[at].right, pivot), -ramp_down)
        count += 1
    if ramp_up + ramp_down > 0 or f[0].left == f[len(f) - 1].right:
        put(out[count], pivot - ramp_down, pivot + ramp_up, least, 0.0, 0.0)
        count += 1
    for at in range(len(f)):
        if f[at].right > pivot:
            put_shifted(out[count], f[at], max(f[at].left, pivot), f[at].right, ramp_up)
            count += 1
    return count, pivot


@inlined
def add_period(f: Records, period: Record, cap: float, pieces: Records, out: Records) -> int:
    """f plus the period's running cost less its revenue, from its p_min up to `cap`."""
    left = max(period.low, f[0].left)
    high = min(cap, f[len(f) - 1].right)
    if left > high + TINY:
        return 0
    left = min(left, high)
    at = 0
    row = period.curve
    count = 0
    while True:
        while at < len(f) - 1 and f[at].right <= left:
            at += 1
        while pieces[row].end <= left:
            row += 1
        s = f[at]
        piece = pieces[row]
        right = min(s.right, piece.end, high)
        put(
            out[count],
            left,
            right,
            s.constant + period.hours * piece.constant - period.on_price,
            s.linear + period.hours * piece.linear - period.power_price,
            s.quadratic + period.hours * piece.quadratic,
        )
        count += 1
        if right >= high:
            return count
        left = right


@inlined
def excess(f: Records, g: Records, enough: float) -> float:
    """The most by which f is above g where g is finite; or any such amount over `enough`."""
    if f[0].left > g[0].left + TINY or f[len(f) - 1].right < g[len(g) - 1].right - TINY:
        return np.inf
    i = 0
    j = 0
    left = g[0].left
    most = -np.inf
    while j < len(g) and most <= enough:
        while i < len(f) - 1 and f[i].right <= left:
            i += 1
        right = g[j].right if i == len(f) - 1 else min(f[i].right, g[j].right)
        bend = g[j].quadratic - f[i].quadratic
        closest = left
        if bend > 0:
            closest = min(max((f[i].linear - g[j].linear) / (2 * bend), left), right)
        for x in (closest, right):
            most = max(most, value_at(f[i], x) - value_at(g[j], x))
        left = right
        if right >= g[j].right:
            j += 1
    return most


@operation
def add(f: Records, g: Records, out: Records) -> int:
    left = max(f[0].left, g[0].left)
    high = min(f[len(f) - 1].right, g[len(g) - 1].right)
    if left > high + TINY:
        return 0
    i = 0
    j = 0
    count = 0
    left = min(left, high)
    while True:
        while i < len(f) - 1 and f[i].right <= left:
            i += 1
        while j < len(g) - 1 and g[j].right <= left:
            j += 1
        a = f[i]
        b = g[j]
        right = min(f[i].right, g[j].right)
        put(
            out[count],
            left,
            right,
            a.constant + b.constant,
            a.linear + b.linear,
            a.quadratic + b.quadratic,
        )
        count = count + 1
        left = right
        if right >= high:
            return count


@inlined
def least_between(f: Records, pivot: float, low: float, high: float) -> float:
    """The least value from `low` to `high` of a function that is least at `pivot`."""
    low, high = max(low, f[0].left), min(high, f[len(f) - 1].right)
    if low > high + TINY:
        return np.inf
    x = min(max(pivot, low), high)
    at = 0
    while at < len(f) - 1 and f[at].right < x:
        at += 1
    return value_at(f[at], x)
