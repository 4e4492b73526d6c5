"""Labels: the ways to be in a state after a period, each with its cost as a function of the output.

The least cost in a state is not convex in the output, since it is the least over the ways there.
So each way keeps a convex function, and is cut back from both ends to where no other is as good.
"""

from __future__ import annotations

import numpy as np

from lrframe.oracle import TINY, Record, Records, inlined, operation
from singleunit_dp.modes.envelope import LEFT, RIGHT, covered_until, far_end, near_end
from singleunit_dp.modes.plant import INITIAL, Plant

LABEL = np.dtype(
    [
        ("stretch", "i8"),  # of its period, or OFF
        ("owed", "i8"),
        ("clock", "i8"),  # off, if it `rests`
        ("starts_left", "i8"),
        ("value", "f8"),  # the least of its function
        ("first", "i8"),  # its segments, in the present generation
        ("last", "i8"),
        ("parent", "i8"),
        ("pivot", "f8"),  # the best output in the period before, were the ramp free
        ("power", "f8"),  # where its function is least
        ("rests", "?"),  # whether it is off, or stops after its period
    ],
    align=True,
)
OFF = -1
# Ways that tie differ by this share through rounding alone, and would otherwise both live on.
ROUNDING = 1e-14


@inlined
def _is_as_free(plant: Plant, one: Record, other: Record, clocks_differ: bool) -> bool:
    """Whether all that can follow the other can follow the one, at no more cost."""
    if one.rests != other.rests or one.starts_left < other.starts_left:
        return False
    if one.rests:
        return bool(one.clock == other.clock)
    if plant.stretches[one.stretch].mode != plant.stretches[other.stretch].mode:
        return False
    may_stop = one.clock == INITIAL or one.clock >= plant.rules[0].min_up
    is_older = may_stop or INITIAL != other.clock <= one.clock
    return bool(
        one.owed <= other.owed and (one.clock == other.clock or (is_older and not clocks_differ))
    )


@operation
def _cut_back(label: Record, better: Record, segments: Records) -> bool:
    """True if that takes anything off. A label that has nothing left gets an infinite value."""
    is_cut = False
    for side in (LEFT, RIGHT):
        g = segments[label.first : label.last]
        f = segments[better.first : better.last]
        until = covered_until(f, g, side, ROUNDING * abs(label.value))
        outer, inner = (g[0], g[len(g) - 1]) if side == LEFT else (g[len(g) - 1], g[0])
        if until >= far_end(inner, side) - TINY:
            label.value = np.inf
            return True
        if until <= near_end(outer, side) + TINY:
            continue
        is_cut = True
        if side == LEFT:
            while segments[label.first].right <= until:
                label.first += 1
            segments[label.first].left = until
        else:
            while segments[label.last - 1].left >= -until:
                label.last -= 1
            segments[label.last - 1].right = -until
    return is_cut


@operation
def keep_undominated(plant: Plant, labels: Records, segments: Records, clocks_differ: bool) -> int:
    """Close the gaps, and return how many are kept. `clocks_differ` in what a stop costs."""
    for at in range(len(labels)):
        label = labels[at]
        is_cut = True
        while is_cut and label.value < np.inf:
            is_cut = False
            for place in range(len(labels)):
                other = labels[place]
                if place == at or max(other.value, label.value) == np.inf:
                    continue
                if not _is_as_free(plant, other, label, clocks_differ):
                    continue
                if not label.rests:
                    is_cut |= _cut_back(label, other, segments)
                elif other.value <= label.value:
                    label.value = np.inf
    kept = 0
    for at in range(len(labels)):
        if labels[at].value < np.inf:
            labels[kept] = labels[at]
            kept += 1
    return kept
