"""The units' meters, as variables and rows of the plain MILP."""

from __future__ import annotations

import numpy as np

from lrframe.formulation.modes import ModeMilp
from lrframe.formulation.segments import segments_of
from lrframe.formulation.units import TANGENT_TOLERANCE, FleetMilp
from lrframe.model.arrays import OFF, Floats, Ints
from lrframe.numerics.program import ProgramBuilder
from lrframe.oracle import Fleet
from lrframe.oracle.fleet import START
from lrframe.oracle_pool.meters import Meters


def add_meters(
    builder: ProgramBuilder, units: FleetMilp | ModeMilp, fleet: Fleet, meters: Meters | None
) -> Ints:
    """The readings, by unit, node and meter. Each may be overstated, which a cap never rewards."""
    if meters is None:
        return np.zeros((*units.on.shape, 0), np.int64)
    running, least, most = _add_running_fuel(builder, units, fleet, meters)
    u, n, step, start = units.starts_by_step
    start_fuel = np.zeros(len(u))
    if fleet.change_steps.size:
        paired = meters.starting.first[u, n] + step - fleet.change_steps[u, n, START]
        start_fuel = meters.starting.fuels["cost"][paired] / fleet.period_hours
    per_start = meters.per_start[u, n] + start_fuel[:, None] * meters.per_fuel[u, n]
    to_start = np.zeros(meters.per_start.shape)
    np.maximum.at(to_start, (u, n), per_start)
    highest = most[..., None] * meters.per_fuel + to_start
    readings = builder.add_variables(0, least[..., None] * meters.per_fuel, highest)

    is_metered = (meters.per_fuel + meters.per_start) > 0
    rows = np.zeros(is_metered.shape, np.int64)
    burnt = (
        np.broadcast_to(running[..., None], rows.shape)[is_metered],
        -meters.per_fuel[is_metered],
    )
    rows[is_metered] = builder.add_rows((readings[is_metered], 1), burnt, lower=0)
    at, meter = np.nonzero(per_start)
    builder.add_entries(rows[u[at], n[at], meter], start[at], -per_start[at, meter])
    return readings


def _add_running_fuel(
    builder: ProgramBuilder, units: FleetMilp | ModeMilp, fleet: Fleet, meters: Meters
) -> tuple[Ints, Floats, Floats]:
    """By unit and node: a variable no less than any segment's fuel, and its two bounds."""
    u, n = np.nonzero(meters.per_fuel.any(axis=2) & (fleet.forced != OFF))
    low = fleet.p_min[u, n]
    high = fleet.p_max[u, n]
    found = segments_of(
        meters.running.fuels, meters.running.first[u, n], low, high, TANGENT_TOLERANCE
    )
    cells = u[found.cell], n[found.cell]
    least, most = np.zeros((2, *units.on.shape))
    for power in (found.start, found.end):
        np.minimum.at(least, cells, found.constant + found.slope * power)
        np.maximum.at(most, cells, found.constant + found.slope * power)
    fuel = builder.add_variables(0, least, most)
    line = (units.on[cells], -found.constant), (units.power[cells], -found.slope)
    builder.add_rows((fuel[cells], 1), *line, lower=0)
    return fuel, least, most
