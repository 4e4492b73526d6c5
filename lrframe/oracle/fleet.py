"""The units of a case as arrays, in periods and per-period ramps: what oracles are built from."""

from __future__ import annotations

import math
from collections.abc import Container, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lrframe.model import Tree, Unit
from lrframe.model.arrays import FREE, OFF, ON, Flags, Floats, Ints, Mask, Records
from lrframe.model.costs import Piece, RunningCost, Steps
from lrframe.model.derived.mode_rules import hours_owed_to_initial_mode
from lrframe.model.derived.starts import has_trajectories, starts_allowed
from lrframe.model.derived.tangents import without_cubics
from lrframe.model.derived.trips import as_oracles_take_it, hours_out, since
from lrframe.model.errors import raise_problems

# Two outputs or durations this close are equal: sums of ramps and periods carry rounding.
TINY = 1e-9
# Stands for "longer than anything", where infinity would spoil arithmetic.
AGES = 1e9

#: The rules that an oracle is handed only if it lists them in `handles`, with words for each.
RULES = {
    "weights": "its costs have weights by period",
    "change_costs_by_period": "its start or stop cost changes by period",
    "reserve_products": "it offers reserve products",
    "several_roots": "the first period has several nodes",
    "commit_ahead": "it commits ahead of the scenarios",
    "trips": "a trip, where its p_max is 0, overrules its minimum up time or its ramps",
    "start_caps": "its starts in a day are capped",
    "trajectories": "it gives output on the way to a start or from a stop, so those may earn",
    "modes": "it has modes, or its cost curve is not convex",
}
START = 0
STOP = 1
#: In `Fleet.starts_left`, at a node whose day began earlier.
SAME_DAY = -1

UNIT = np.dtype(
    [
        ("ramp_up", "f8"),  # MW per period; like the two limits, never infinite
        ("ramp_down", "f8"),
        ("startup_limit", "f8"),
        ("shutdown_limit", "f8"),
        ("initial_hours", "f8"),  # spent in the initial status; positive
        ("initial_power", "f8"),  # NaN: no ramp from before the horizon
        ("min_up", "i8"),  # periods
        ("min_down", "i8"),
        ("on_memory", "i8"),  # periods on after which longer makes no difference
        ("off_memory", "i8"),
        ("startup_steps", "i8"),  # the unit's first row in Fleet.steps
        ("shutdown_steps", "i8"),
        ("initially_on", "?"),
        ("provides_reserve", "?"),
        ("ramp_limited", "?"),  # whether a ramp can ever bind
        *((rule, "?") for rule in RULES),  # whether the unit has it
    ],
    align=True,
)
PIECE = np.dtype([(name, "f8") for name in Piece._fields])
STEP = np.dtype([("until", "f8"), ("cost", "f8")])


class Fleet(NamedTuple):
    """Arrays over units, or over units and nodes. Nodes are ordered parents first.

    `curve` gives the first row in `pieces` of a unit's running cost per hour at a node; its last
    piece ends at infinity. A step's cost holds for durations under `until` hours, and the last
    step's for ever. `forced` holds every cell that the case itself decides: by must-run, status,
    an outage, or the initial state. An oracle that obeys it need not know those reasons.

    `probability` is the factor on a node's costs, and includes any weight. `change_steps` is empty,
    or has by unit and node the first rows in `steps` for a start there, and for a stop.
    `starts_left` is empty, or has by unit and node the starts allowed in a day that begins there.
    """

    units: Records
    p_min: Floats
    p_max: Floats
    forced: Mask
    curve: NDArray[np.int32]
    pieces: Records
    steps: Records
    parent: Ints
    depth: Ints
    probability: Floats
    period_hours: float
    change_steps: NDArray[np.int32] = np.zeros((0, 0, 2), np.int32)
    starts_left: NDArray[np.int32] = np.zeros((0, 0), np.int32)

    @property
    def is_chain(self) -> bool:
        return bool(self.depth[-1] == len(self.depth) - 1)

    @property
    def first_at(self) -> Ints:
        """By period its first node, and last the number of nodes."""
        return np.searchsorted(self.depth, np.arange(self.depth[-1] + 2))

    def pieces_from(self, first: int) -> list[Piece]:
        """The running cost that begins at this row of `pieces`."""
        found = [Piece(*self.pieces[first].item())]
        while found[-1].end < math.inf:
            found.append(Piece(*self.pieces[first + len(found)].item()))
        return found

    def steps_from(self, first: int) -> Steps:
        """The (hours, cost) pairs of the start or stop cost that begins at this row of `steps`."""
        found = [(0.0, float(self.steps["cost"][first]))]
        while self.steps["until"][first] < math.inf:
            found.append((float(self.steps["until"][first]), float(self.steps["cost"][first + 1])))
            first += 1
        return tuple(found)

    def quadratic_units(self) -> Ints:
        """The units whose running cost is not piecewise linear."""
        return np.flatnonzero((self.pieces["quadratic"][self.curve] > 0).any(axis=1))

    def select(self, units: Ints) -> Fleet:
        return self._replace(
            units=self.units[units],
            p_min=self.p_min[units],
            p_max=self.p_max[units],
            forced=self.forced[units],
            curve=self.curve[units],
            change_steps=self.change_steps[units] if self.change_steps.size else self.change_steps,
            starts_left=self.starts_left[units] if self.starts_left.size else self.starts_left,
        )

    def kinds(self) -> Ints:
        """For each unit, the first unit that is identical to it."""
        first: dict[tuple[object, ...], int] = {}
        arrays = (
            self.p_min,
            self.p_max,
            self.forced,
            self.curve,
            self.change_steps,
            self.starts_left,
        )
        rows = zip(self.units.tolist(), *(each for each in arrays if each.size), strict=True)
        keys = ((repr(unit), *(array.tobytes() for array in arrays)) for unit, *arrays in rows)
        return np.array([first.setdefault(key, at) for at, key in enumerate(keys)], dtype=np.int64)


def change_steps_of(fleet: Fleet) -> NDArray[np.int32]:
    """`Fleet.change_steps`, even if that is empty. Not to be written to."""
    if fleet.change_steps.size:
        return fleet.change_steps
    usual = np.stack([fleet.units["startup_steps"], fleet.units["shutdown_steps"]], axis=-1)
    return np.repeat(usual[:, None].astype(np.int32), len(fleet.parent), axis=1)


def whole_periods(hours: float, period_hours: float) -> int:
    return math.ceil(min(hours / period_hours, AGES) - TINY)


def initial_hold(unit: Unit, period_hours: float) -> int:
    """For how many periods the unit must keep its initial status."""
    if unit.initial_hours < 0:
        return whole_periods(max(unit.min_down + unit.initial_hours, 0), period_hours)
    too_high_to_stop = (unit.initial_power or 0) > unit.shutdown_limit + TINY
    remaining = max(unit.min_up - unit.initial_hours, hours_owed_to_initial_mode(unit))
    return max(whole_periods(remaining, period_hours), too_high_to_stop)


def required_status(unit: Unit, tree: Tree, period_hours: float) -> tuple[Flags, Flags]:
    """Where the unit must be on, and where off. Both at once means that it has no schedule."""
    on, off = np.zeros((2, len(tree)), dtype=np.bool_)
    on[:] = unit.must_run
    is_out = hours_out(unit, tree, period_hours) > 0
    is_excused = unit.commit_ahead and not tree.is_chain
    for node, limit in unit.limits.items():
        low, high = unit.range_at(node)
        off[node] = limit.on is False or (high < low and not is_out[node])
        on[node] = on[node] if limit.on is None else limit.on
    is_held = tree.depth < initial_hold(unit, period_hours)
    if unit.trips and not is_excused:
        on &= ~is_out
        off |= is_out
        if unit.initial_hours > 0:
            is_held &= ~since(is_out, tree)
    (on if unit.initial_hours > 0 else off)[is_held] = True
    if unit.commit_ahead and unit.limits:
        on, off = (np.logical_or.reduceat(each, tree.first_at)[tree.depth] for each in (on, off))
    return on, off


class _Tables:
    """Cost curves and steps, each stored once however many units share it."""

    def __init__(self) -> None:
        self.pieces: list[Piece] = []
        self.steps: list[tuple[float, float]] = []
        self._rows: dict[RunningCost | Steps, int] = {}

    def add_curve(self, cost: RunningCost) -> int:
        row = self._rows.setdefault(cost, len(self.pieces))
        if row == len(self.pieces):
            self.pieces += cost.pieces()
        return row

    def add_steps(self, steps: Steps) -> int:
        row = self._rows.setdefault(steps, len(self.steps))
        if row == len(self.steps):
            ends = [hours for hours, _ in steps[1:]] + [math.inf]
            self.steps += zip(ends, (cost for _, cost in steps), strict=True)
        return row


def output_range(fleet: Fleet) -> tuple[Floats, Floats]:
    """By unit and node: the output that forced cells make unavoidable, and the most they allow."""
    unavoidable = np.where(fleet.forced == ON, fleet.p_min, 0)
    return unavoidable, np.where(fleet.forced == OFF, 0, fleet.p_max)


def build_fleet(
    units: Sequence[Unit],
    tree: Tree,
    period_hours: float,
    *,
    reserve: bool = True,
    offering: Container[str] = (),
) -> Fleet:
    """`reserve` false says that reserve is never paid, which spares oracles its rules.

    `offering` names the units that offer headroom or footroom as reserve products.
    """
    shape = len(units), len(tree)
    p_min, p_max = np.empty(shape), np.empty(shape)
    forced = np.full(shape, FREE, dtype=np.int8)
    curve = np.empty(shape, dtype=np.int32)
    tables = _Tables()
    records = []
    statuses = [required_status(unit, tree, period_hours) for unit in units]
    units = [without_cubics(unit, len(tree)) for unit in units]
    units = [as_oracles_take_it(u, tree, period_hours) if u.trips else u for u in units]
    for at, (unit, (on, off)) in enumerate(zip(units, statuses, strict=True)):
        p_min[at] = unit.p_min
        p_max[at] = unit.p_max
        curve[at] = tables.add_curve(unit.cost)
        for node in unit.limits:
            p_min[at, node], p_max[at, node] = unit.range_at(node)
        for node, cost in unit.node_costs.items():
            curve[at, node] = tables.add_curve(cost)
        forced[at, on] = ON
        forced[at, off] = OFF
        span = (p_min[at].min(), p_max[at].max()) if unit.limits else (unit.p_min, unit.p_max)
        rules = {
            "weights": tree.weights is not None,
            "change_costs_by_period": unit.has_change_costs_by_node,
            "reserve_products": unit.name in offering,
            "several_roots": tree.roots > 1,
            "commit_ahead": unit.commit_ahead and not tree.is_chain,
            "trips": unit.trips,
            "start_caps": False,
            "trajectories": has_trajectories(unit),
            "modes": bool(unit.modes) or not unit.is_convex,
        }
        records.append(_record(unit, span, period_hours, reserve, tables) + tuple(rules.values()))
    change_steps = _change_steps(units, len(tree), tables)
    raise_problems(
        f"unit '{units[at].name}', p_max: it is infinite, and no demand limits it; give a number"
        for at in np.flatnonzero(p_max.max(axis=1) == math.inf).tolist()
    )
    by_unit = np.array(records, dtype=UNIT)
    starts_left = _starts_left(units, tree, period_hours, by_unit)
    return Fleet(
        by_unit,
        p_min,
        p_max,
        forced,
        curve,
        np.array(tables.pieces, dtype=PIECE),
        np.array(tables.steps, dtype=STEP),
        tree.parent,
        tree.depth,
        tree.weight,
        float(period_hours),
        change_steps,
        starts_left,
    )


def _starts_left(
    units: Sequence[Unit], tree: Tree, period_hours: float, records: Records
) -> NDArray[np.int32]:
    """Also gives a unit the rule, if its minimum times leave room for more starts than its cap."""
    capped = [at for at, unit in enumerate(units) if unit.max_daily_starts < math.inf]
    if capped:
        days = tree.days(period_hours)
        cycle = records["min_down"] + np.where(records["trips"], 1, records["min_up"])
        possible = (np.bincount(days)[days] - 1) // cycle[:, None] + 1
        allowed = possible.copy()
        caps = [starts_allowed(units[at], days) for at in capped]
        allowed[capped] = np.minimum(possible[capped], caps)
        records["start_caps"] = (allowed < possible).any(axis=1)
    if not records["start_caps"].any():
        return np.zeros((0, 0), np.int32)
    begins_day = np.diff(days, prepend=-1) > 0
    return np.where(begins_day, allowed, SAME_DAY)[:, tree.depth].astype(np.int32, order="C")


def _change_steps(units: Sequence[Unit], nodes: int, tables: _Tables) -> NDArray[np.int32]:
    if not any(unit.has_change_costs_by_node for unit in units):
        return np.zeros((0, 0, 2), np.int32)
    found = np.empty((len(units), nodes, 2), np.int32)
    for record, unit in zip(found, units, strict=True):
        record[:] = tables.add_steps(unit.startup_costs), tables.add_steps(unit.shutdown_costs)
        for change, by_node in ((START, unit.node_startup_costs), (STOP, unit.node_shutdown_costs)):
            for node, steps in by_node.items():
                record[node, change] = tables.add_steps(steps)
    return found


def _memory(steps: Steps, by_node: Mapping[int, Steps], hours: float) -> int:
    """The periods after which no step follows."""
    last = max(given[-1][0] for given in (steps, *by_node.values())) if by_node else steps[-1][0]
    return whole_periods(last, hours)


def _record(
    unit: Unit, span: tuple[float, float], hours: float, reserve: bool, tables: _Tables
) -> tuple[object, ...]:
    low, high = span
    on = unit.initial_hours > 0
    before = unit.initial_power if on else None
    if before is not None:
        low, high = min(low, before), max(high, before)
    ramp_up, ramp_down = min(unit.ramp_up * hours, high), min(unit.ramp_down * hours, high)
    min_up = max(whole_periods(unit.min_up, hours), 1)
    min_down = max(whole_periods(unit.min_down, hours), 1)
    return (
        ramp_up,
        ramp_down,
        min(unit.startup_limit, high),
        min(unit.shutdown_limit, high),
        min(abs(unit.initial_hours), AGES),
        math.nan if before is None else before,
        min_up,
        min_down,
        max(min_up, _memory(unit.shutdown_costs, unit.node_shutdown_costs, hours)),
        max(min_down, _memory(unit.startup_costs, unit.node_startup_costs, hours)),
        tables.add_steps(unit.startup_costs),
        tables.add_steps(unit.shutdown_costs),
        on,
        reserve and unit.provides_reserve,
        min(ramp_up, ramp_down) < high - low - TINY,
    )
