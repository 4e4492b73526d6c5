"""Mixed-integer rounding of one row at one node (Marchand and Wolsey 2001).

Each unit's term is replaced by a multiple of its status, using p_min · on ≤ power and
power + reserve ≤ p_max · on: either by the most that it can be, or by the least plus an excess that
stays in the cut. Continuous columns are treated likewise, so a penalty's column stays in. That
leaves Σ size · on + excess ≥ need, which is rounded. Covers of the load, flow covers, and "a unit
that is off sends nothing over its line" are all of this form.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lrframe.linking.columns import ContinuousColumns
from lrframe.linking.rows import CONTINUOUS_TERM, NONE, UNIT_TERM
from lrframe.model.arrays import FREE, OFF, Floats, Ints, Mask, Record, Records
from lrframe.numerics.jit import inlined, kernel, merged, operation
from lrframe.oracle.fleet import Fleet
from lrframe.restricted_master.shares import Shares

# The least distance, in units on, by which a cut must exclude the solution.
LEAST_DEPTH = 0.02
# Requirements are eased by this share, so that rounding never excludes a schedule.
MARGIN = 1e-11
# Of the fractional sizes, the largest so many are tried as divisors.
MOST_DIVISORS = 6
# Each is also tried in halves and so on, up to so many parts.
MOST_PARTS = 3
# A count this far from whole is fractional.
FRACTIONAL = 1e-4
# A right-hand side nearer to whole than this gives huge coefficients, or a cut of no depth.
LEAST_FRACTION = 1e-3
MOST_FRACTION = 1 - 1e-6
# An item that is at a bound counts this little in a cut's length, since it is unlikely to move.
WEIGHT_AT_BOUND = 0.01
# Depths, and excesses in MW, that differ by less than this are equal.
TIE = 1e-9
# It spreads sizes, which are often round numbers, over the slots of a hash table.
HASH_FACTOR = 7919.3
# Which units keep their excess: none; those nearer their least; those, and the fractional ones.
NO_UNIT, NEARER, FRACTIONAL_TOO = range(3)

# The free units of one size, which are one integer variable: it keeps twins interchangeable.
ITEM = np.dtype([("size", "f8"), ("count", "f8"), ("most", "f8"), ("flipped", "?")], align=True)
# A unit of the row: its multiple of status, whether it keeps its excess, and its item.
MEMBER = np.dtype([("size", "f8"), ("item", "i8"), ("keeps", "?")], align=True)
# A group's units decide as one whether they keep it, by these sums over their terms.
GROUP_SUMS = np.dtype([("fraction", "f8"), ("over_least", "f8"), ("under_most", "f8")])


class Point(NamedTuple):
    """A solution, with what its problem says of each unit: group and forced cells."""

    shares: Shares
    amounts: Floats
    group: Ints
    forced: Mask


class Cut(NamedTuple):
    depth: float
    required: float
    unit_terms: Records
    continuous_terms: Records


@inlined
def _term_range(fleet: Fleet, term: Record, node: int) -> tuple[float, float]:
    """The least and the most that a unit's term can be while it is on."""
    unit = term.unit
    energy = term.energy
    low = fleet.p_min[unit, node]
    high = fleet.p_max[unit, node]
    rules = fleet.units[unit]
    if fleet.parent[node] < 0 and not rules.initially_on:
        high = min(high, rules.startup_limit)
    elif fleet.parent[node] < 0 and not math.isnan(rules.initial_power):
        low = max(low, rules.initial_power - rules.ramp_down)
        high = min(high, rules.initial_power + rules.ramp_up)
    of_reserve = term.reserve * (high - low) if rules.provides_reserve else 0.0
    ends = energy * low, energy * high, energy * low + of_reserve
    return min(ends) + term.commitment, max(ends) + term.commitment


@inlined
def _amount(shares: Shares, term: Record, node: int) -> float:
    unit = term.unit
    amount = term.energy * shares.power[unit, node] + term.reserve * shares.reserve[unit, node]
    return float(amount + term.commitment * shares.on[unit, node])


@inlined
def _keeps_continuous(
    columns: ContinuousColumns, amounts: Floats, column: int, value: float
) -> tuple[bool, float]:
    """Whether a continuous term keeps its excess, and the constant that stands for it."""
    ends = value * columns.lower[column], value * columns.upper[column]
    least = min(ends)
    most = max(ends)
    amount = value * amounts[column]
    keeps = amount - least < most - amount
    return keeps, least if keeps else most


@inlined
def _is_inside(item: Record) -> bool:
    return bool(FRACTIONAL < item.count < item.most - FRACTIONAL)


@inlined
def _rounded(item: Record, divisor: float, fraction: float) -> float:
    """An item's coefficient. One that is flipped is counted down from its most."""
    sign = -1.0 if item.flipped else 1.0
    share = sign * item.size / divisor
    return float(sign * (np.floor(share) + min((share - np.floor(share)) / fraction, 1.0)))


@operation
def _round(
    items: Records, need: float, excess: float, divisor: float
) -> tuple[float, float, float]:
    """The cut's depth, its right-hand side in units on, and the fraction that it rounds up."""
    for item in items:
        if item.flipped:
            need -= item.size * item.most
    fraction = need / divisor - np.floor(need / divisor)
    if not LEAST_FRACTION < fraction < MOST_FRACTION or excess >= fraction * divisor:
        return 0.0, 0.0, 1.0
    bound = np.ceil(need / divisor)
    missed = -excess / (fraction * divisor)
    length = 1e-18
    for item in items:
        rounded = _rounded(item, divisor, fraction)
        if item.flipped:
            bound += rounded * item.most
        missed -= rounded * item.count
        length += rounded**2 * (1 + WEIGHT_AT_BOUND if _is_inside(item) else WEIGHT_AT_BOUND)
    return (bound + missed) / math.sqrt(length), bound, fraction


@merged
def _best_rounding(items: Records, need: float, excess: float) -> tuple[float, float]:
    """The depth and the divisor of the deepest cut. The items are left flipped to suit it."""
    depth = 0.0
    divisor = 1.0
    below = np.inf
    trial = NONE
    tried = np.empty(MOST_DIVISORS, np.int64)
    count = 0
    while count < MOST_DIVISORS:
        largest = NONE
        for at, item in enumerate(items):
            is_next = largest == NONE or abs(item.size) > abs(items[largest].size)
            if _is_inside(item) and abs(item.size) < below and is_next:
                largest = at
        if largest == NONE:
            break
        tried[count] = largest
        count = count + 1
        below = abs(items[largest].size)
    # Each is counted from its nearer end, or one of them from the other on trial.
    for flip in range(-1, count):
        if flip >= 0:
            items[tried[flip]].flipped ^= True
        for at in tried[:count]:
            for parts in range(1, MOST_PARTS + 1):
                found = _round(items, need, excess, abs(items[at].size) / parts)[0]
                if found > depth + TIE:
                    depth = found
                    divisor = abs(items[at].size) / parts
                    trial = flip
        if flip >= 0:
            items[tried[flip]].flipped ^= True
    if trial != NONE:
        items[tried[trial]].flipped ^= True
    return depth, divisor


@merged
def _substitute(
    fleet: Fleet,
    point: Point,
    terms: Records,
    node: int,
    rule: int,
    members: Records,
    items: Records,
) -> tuple[int, float, float]:
    """Fill in members and items. Returns their number, what is fixed, and the excess."""
    shares = point.shares
    count = 0
    fixed = 0.0
    excess = 0.0
    sums: Records = np.zeros(len(point.group), GROUP_SUMS)
    slots = np.full(2 * len(terms) + 1, NONE)
    for term in terms:
        unit = term.unit
        group = sums[point.group[term.unit]]
        least, most = _term_range(fleet, term, node)
        amount = _amount(shares, term, node)
        on = shares.on[unit, node]
        group.fraction += min(on, 1 - on)
        group.over_least = group.over_least + amount - least * on
        group.under_most = group.under_most + most * on - amount
    for at, term in enumerate(terms):
        unit = term.unit
        group = sums[point.group[term.unit]]
        member = members[at]
        least, most = _term_range(fleet, term, node)
        is_nearer = group.over_least < group.under_most - TIE or (
            rule == FRACTIONAL_TOO and group.fraction > FRACTIONAL
        )
        member.keeps = rule != NO_UNIT and is_nearer and least < most
        member.size = least if member.keeps else most
        member.item = NONE
        on = shares.on[unit, node]
        amount = _amount(shares, term, node)
        if member.keeps:
            excess += amount - least * on
        if point.forced[unit, node] != FREE or member.size == 0:
            if point.forced[unit, node] != OFF:
                fixed += member.size
            continue
        slot = int(abs(member.size) * HASH_FACTOR) % len(slots)
        while slots[slot] != NONE and items[slots[slot]].size != member.size:
            slot = (slot + 1) % len(slots)
        if slots[slot] == NONE:
            slots[slot] = count
            count = count + 1
            items[count - 1].size = member.size
            items[count - 1].count = 0
            items[count - 1].most = 0
        member.item = slots[slot]
        item = items[slots[slot]]
        item.count = item.count + on
        item.most = item.most + 1
        item.flipped = item.count > item.most / 2
    return count, fixed, excess


@kernel
def deepest_cut(
    fleet: Fleet,
    point: Point,
    columns: ContinuousColumns,
    terms: Records,
    continuous: Records,
    node: int,
    required: float,
    rule: int,
) -> Cut:
    """For the row with these terms, which is at least `required`. Of depth 0 if there is none."""
    members: Records = np.empty(len(terms), MEMBER)
    items: Records = np.empty(len(terms), ITEM)
    count, fixed, excess = _substitute(fleet, point, terms, node, rule, members, items)
    items = items[:count]
    need = required - fixed
    size = abs(required) + abs(fixed)
    for term in continuous:
        keeps, constant = _keeps_continuous(columns, point.amounts, term.offset + node, term.value)
        need = need - constant
        size = size + abs(constant)
        if keeps:
            excess += term.value * point.amounts[term.offset + node] - constant
    for item in items:
        size += abs(item.size) * item.most
    need -= MARGIN * size
    depth, divisor = _best_rounding(items, need, max(excess, 0.0))
    unit_terms = np.zeros(len(terms), UNIT_TERM)
    continuous_terms = np.empty(len(continuous), CONTINUOUS_TERM)
    if depth < LEAST_DEPTH:
        return Cut(0.0, 0.0, unit_terms[:0], continuous_terms[:0])

    # In MW: so the excess keeps its coefficients, and the price is of the size of the others.
    _, bound, fraction = _round(items, need, max(excess, 0.0), divisor)
    scale = fraction * divisor
    units = 0
    kept = 0
    bound *= scale
    for term, member in zip(terms, members):  # noqa: B905 (numba has no strict)
        new = unit_terms[units]
        new.unit = term.unit
        new.energy = term.energy if member.keeps else 0.0
        new.reserve = term.reserve if member.keeps else 0.0
        new.commitment = term.commitment - member.size if member.keeps else 0.0
        if member.item != NONE:
            new.commitment += scale * _rounded(items[member.item], divisor, fraction)
        if member.keeps or new.commitment != 0:
            units += 1
    for term in continuous:
        keeps, constant = _keeps_continuous(columns, point.amounts, term.offset + node, term.value)
        if keeps:
            continuous_terms[kept].offset = term.offset
            continuous_terms[kept].value = term.value
            bound += constant
            kept += 1
    return Cut(depth, bound, unit_terms[:units], continuous_terms[:kept])
