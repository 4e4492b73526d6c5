"""Small cases, and independent ways of solving them."""

import itertools
import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.optimize import linprog

from lrframe.model import (
    Bus,
    Case,
    Curve,
    Line,
    Link,
    Network,
    Polynomial,
    Renewable,
    Storage,
    Unit,
)
from lrframe.testing.random_cases import random_tree, random_unit

UNITS = "name,p_min,p_max,linear_cost,startup_cost\nbase,20,100,10.5,100\npeak,0,1200,50,\n"
DEMAND = "period,demand\n1,50\n2,1150.5\n3,80\n"
# The base unit starts once and gives 50 + 100 + 80 MWh; the peaker gives the rest.
COST = 100 + 10.5 * 230 + 50 * 1050.5


def folder(path, **files):
    """A case folder: units and demand as above, unless they are given or None."""
    path.mkdir(exist_ok=True)
    for name, content in ({"units": UNITS, "demand": DEMAND} | files).items():
        if content is not None:
            data = content if isinstance(content, bytes) else content.encode()
            (path / ("case.toml" if name == "case" else f"{name}.csv")).write_bytes(data)
    return path


def frames_case(units, demand, reserve=0, **more):
    table = pd.DataFrame(
        {"period": range(1, len(demand) + 1), "demand": demand, "reserve": reserve}
    )
    return Case.from_frames(units=pd.DataFrame(units), demand=table, **more)


def command(*arguments):
    return [sys.executable, "-m", "lrframe", *map(str, arguments)]


def cli(*arguments, **options):
    done = subprocess.run(command(*arguments), capture_output=True, text=True, **options)
    assert "Traceback" not in done.stderr, done.stderr
    return done


def random_case(seed, *, branching=False, quadratic=False, hard=False):
    """A few awkward units, some of them twins, with wind and reserve."""
    rng = np.random.default_rng(seed)
    nodes, hours = int(rng.integers(2, 7)), float(rng.choice([1, 0.5]))
    tree = random_tree(rng, nodes, branching=branching, roots=1 + (seed % 3 == 2))
    units = [random_unit(rng, tree, hours, quadratic=quadratic, name=f"u{n}") for n in range(3)]
    units += [replace(units[0], name=f"twin{n}") for n in range(rng.integers(3))]
    units.append(Unit("peaker", 150, 12, Polynomial(80, 70), ((0, 90),)))

    def series(low, high):
        return tuple(rng.uniform(low, high, nodes).round(1).tolist())

    penalties = (
        {} if hard else {"shortage_cost": 400, "surplus_cost": 90, "reserve_shortage_cost": 60}
    )
    wind = Renewable("wind", series(0, 5), series(5, 60), series(0, 3))
    reserve = series(0, 25 * (seed % 2))
    return Case(tree, series(90, 260), reserve, tuple(units), (wind,), 60 * hours, **penalties)


def committing_ahead(case, seed, share):
    """With about this share of its units committing ahead."""
    chosen = np.random.default_rng([seed, 3]).random(len(case.units)) < share
    units = (replace(u, commit_ahead=bool(c)) for u, c in zip(case.units, chosen, strict=True))
    return replace(case, units=tuple(units))


def random_network_case(seed, branching):
    """A ring with a chord, and an island that a link feeds."""
    case, rng = random_case(seed, branching=branching), np.random.default_rng(seed)
    shares = rng.dirichlet(np.ones(5))
    buses = tuple(
        Bus(n, tuple((s * np.array(case.demand)).tolist()))
        for n, s in zip("abcde", shares, strict=True)
    )
    lines = tuple(
        Line(
            ends,
            *ends,
            rng.uniform(0.1, 1),
            rng.uniform(15, 70),
            75.0,
            [None, 30.0][rng.integers(2)],
            bool(rng.integers(2)),
        )
        for ends in ("ab", "bc", "cd", "da", "ac")
    )
    cyclic = bool(rng.integers(2))
    store = Storage(
        "store",
        60,
        25,
        30,
        5,
        0.9,
        0.85,
        [0, 0.02][rng.integers(2)],
        1,
        2,
        20.0 * (not cyclic),
        10.0,
        None,
        cyclic,
        "b",
    )
    return replace(
        case,
        network=Network(buses, lines, (Link("cable", "a", "e", 30, 0, 0.95, 1),)),
        units=tuple(replace(unit, bus=str(rng.choice(list("abcde")))) for unit in case.units),
        renewables=tuple(replace(source, bus="c") for source in case.renewables),
        storage=(store,),
    )


def brute_force(unit, tree, hours, prices, forced):
    """A unit's least cost minus revenue: every commitment, each dispatched by a linear program."""
    best = math.inf
    for on in itertools.product((False, True), repeat=len(tree)):
        if all(want in (-1, status) for want, status in zip(forced, on, strict=True)):
            changes = _change_costs(unit, tree, hours, on)
            if changes < math.inf:
                best = min(best, changes + _dispatch(unit, tree, hours, prices, on))
    return best


def _change_costs(unit, tree, hours, on):
    total, lasted = 0.0, {-1: abs(unit.initial_hours)}
    for node, parent in enumerate(tree.parents):
        was_on = on[parent] if parent >= 0 else unit.initial_hours > 0
        lasted[node] = hours + (lasted[parent] if was_on == on[node] else 0)
        if was_on != on[node]:
            steps, least = (
                (unit.shutdown_costs, unit.min_up)
                if was_on
                else (unit.startup_costs, unit.min_down)
            )
            too_high = was_on and parent < 0 and (unit.initial_power or 0) > unit.shutdown_limit
            if lasted[parent] < least or too_high:
                return math.inf
            total += (
                tree.probabilities[node] * [c for since, c in steps if since <= lasted[parent]][-1]
            )
    return total


def _lines_under(cost):
    """(intercept, slope) pairs whose maximum is the cost: for a quadratic, to within 0.005."""
    if isinstance(cost, Curve):
        pairs = itertools.pairwise(cost.points)
        return [(y - (v - y) / (u - x) * x, (v - y) / (u - x)) for (x, y), (u, v) in pairs]
    touches = np.linspace(0, 100, 401) if cost.quadratic else [0]
    return [
        (cost.no_load - cost.quadratic * x * x, cost.linear + 2 * cost.quadratic * x)
        for x in touches
    ]


def _dispatch(unit, tree, hours, prices, on):
    count, weight = len(tree), tree.probability * hours
    power, reserve, cost = np.eye(3 * count).reshape(3, count, -1)
    rules = [(0 * cost[0], 0)]
    for node in np.flatnonzero(on):
        parent, top = tree.parents[node], power[node] + reserve[node]
        low, high = unit.range_at(node)
        rules += [(-power[node], -low), (top, high)]
        rules += [
            (b * power[node] - cost[node], -a)
            for a, b in _lines_under(unit.node_costs.get(node, unit.cost))
        ]
        if not (on[parent] if parent >= 0 else unit.initial_hours > 0):
            rules.append((top, unit.startup_limit))
        elif parent >= 0 or unit.initial_power is not None:
            before, given = (power[parent], 0) if parent >= 0 else (0, unit.initial_power)
            rules.append((top - before, unit.ramp_up * hours + given))
            rules.append((before - power[node], unit.ramp_down * hours - given))
        if not all(on[child] for child in tree.children[node]):
            rules.append((top, unit.shutdown_limit))
    bounds = [(0, None if status else 0) for status in on]
    bounds += [(0, None if status and unit.provides_reserve else 0) for status in on]
    bounds += [(None, None) if status else (0, 0) for status in on]
    objective = np.concatenate([-weight * prices.energy, -weight * prices.reserve, weight])
    found = linprog(
        objective, *zip(*(rule for rule in rules if rule[1] < math.inf), strict=True), bounds=bounds
    )
    return found.fun - weight @ (prices.commitment * on) if found.status == 0 else math.inf


def pglib_document():
    unit = {"must_run": 0, "power_output_minimum": 20, "power_output_maximum": 100, "unit_on_t0": 0}
    unit |= {
        "ramp_up_limit": 30,
        "ramp_down_limit": 90,
        "ramp_startup_limit": 70,
        "ramp_shutdown_limit": 70,
    }
    unit |= {
        "time_up_minimum": 1,
        "time_down_minimum": 1,
        "power_output_t0": 0,
        "time_up_t0": 0,
        "time_down_t0": 3,
    }
    unit["startup"] = [{"lag": 1, "cost": 5}, {"lag": 4, "cost": 8}]
    unit["piecewise_production"] = [{"mw": 20, "cost": 200}, {"mw": 100, "cost": 1000}]
    wind = {"power_output_minimum": [0, 0], "power_output_maximum": [30, 10]}
    parts = {"thermal_generators": {"g": unit}, "renewable_generators": {"w": wind}}
    return {"time_periods": 2, "demand": [30, 55], "reserves": [0, 5], **parts}


def stop_after(rows):
    """A `progress` that ends a run, as Ctrl-C would, at this row of its history."""

    def stop(row):
        if row.iteration >= rows:
            raise StopIteration

    return stop
