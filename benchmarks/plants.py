"""Real plants: a fleet with caps on its starts, and one with combined cycles."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

import instances
import lrframe
import peers
from common import Inputs, Rows, ratio, seconds_to_gap, spread
from lrframe.model import Case, Curve, Mode, Transition, Unit
from lrframe.model.costs import rate_at

CYCLES = 100
RACED_GAP = 5e-4
# HiGHS gets so many times our own time to that gap.
PEER_MULTIPLE = 20
REPEATS = 3
# Each hour's load swings by this share, so that peakers would start again and again.
SWING = 0.06


def _fastest(case: Case) -> lrframe.Result:
    runs = (lrframe.solve(case) for _ in range(REPEATS))
    return min(runs, key=lambda result: result.summary["seconds"]["total"])


def _beside(name: str, result: lrframe.Result, plain: lrframe.Result) -> dict[str, object]:
    own, usual = (each.summary["seconds"] for each in (result, plain))
    return {
        "case": name,
        "certified": result.dual_converged,
        "cost": result.cost,
        "gap_%": 100 * result.gap,
        "prices_s": own["dual"],
        "prices_x_plain": own["dual"] / usual["dual"],
        "total_s": own["total"],
        "total_x_plain": own["total"] / usual["total"],
    }


def start_caps(inputs: Inputs) -> Rows:
    """Each fleet as it is, and with a load that makes a cap of one start a day bind."""
    rows = []
    for case in map(lrframe.read_case, inputs.capped):
        demand = np.array(case.demand) * (1 + SWING * (-1) ** (np.arange(len(case.tree)) // 2))
        swinging = replace(case, demand=tuple(demand.tolist())).changed("*", max_daily_starts=1)
        for name, capped in ((case.name, case), ("one start, swinging load", swinging)):
            free = _fastest(capped.changed("*", max_daily_starts=math.inf))
            broken = lrframe.verify_schedule(capped, free.schedule).violations
            rows.append(_beside(name, _fastest(capped), free) | {"broken_if_free": len(broken)})
    return rows


def _as_combined_cycle(unit: Unit, rng: np.random.Generator) -> Unit:
    """Three to five overlapping modes in a row. Each is at its best near its top."""
    count = int(rng.integers(3, 6))
    edges = np.linspace(unit.p_min, unit.p_max, count + 1)
    overlap = 0.15 * (edges[1] - edges[0])
    start_cost = unit.startup_costs[0][1]
    modes = []
    for number, (bottom, top) in enumerate(pairwise(edges.tolist())):
        powers = np.linspace(max(bottom - overlap, unit.p_min), top, 3)
        rates = rate_at(unit.cost, powers) * (1.04, 1.01, 0.99) * rng.uniform(0.99, 1.01)
        # Rounding, or a steep unit, must not bend the mode's own curve the wrong way.
        rates[1] = min(rates[1], rates[::2].mean())
        modes.append(
            Mode(
                f"mode {number + 1}",
                p_min=float(powers[0]),
                p_max=top,
                ramp_up=unit.ramp_up * rng.uniform(0.7, 1),
                min_up=float(rng.integers(1, 4)),
                cost_curve=Curve(tuple(zip(powers.tolist(), rates.tolist(), strict=True))),
            )
        )
    transitions = []
    for lower, higher in pairwise(["off", *(mode.name for mode in modes)]):
        cost = 0 if lower == "off" else start_cost * rng.uniform(0.1, 0.4)
        transitions += [Transition(lower, higher, cost), Transition(higher, lower)]
    return replace(unit, modes=tuple(modes), transitions=tuple(transitions))


def with_combined_cycles(case: Case) -> Case:
    """Drawn from the units of 100 MW or more that are free to run, over a wide range."""
    rng = np.random.default_rng(0)
    fit = [
        unit.name
        for unit in case.units
        if unit.p_max >= max(100, 1.5 * unit.p_min) and not unit.must_run
    ]
    chosen = set(rng.choice(fit, CYCLES, replace=False))
    units = (_as_combined_cycle(unit, rng) if unit.name in chosen else unit for unit in case.units)
    return replace(case, units=tuple(units))


def combined_cycles(inputs: Inputs) -> Rows:
    rows = []
    for name in spread("ferc"):
        plain = instances.pglib(name)
        case = with_combined_cycles(plain)
        result = _fastest(case)
        ours = seconds_to_gap(result, RACED_GAP)
        cost = result.history.query("gap <= @RACED_GAP")["best_cost"].max()
        limit = PEER_MULTIPLE * ours
        points = peers.race(
            peers.highs_milp, (case, RACED_GAP, "ipm"), limit, lambda point, c=cost: point.cost <= c
        )
        theirs = peers.first(points, lambda point, c=cost: point.cost <= c)
        race = {"to_0.05%_s": ours, "sooner": ratio(ours, theirs, limit)}
        rows.append(_beside(name, result, _fastest(plain)) | race)
    return rows
