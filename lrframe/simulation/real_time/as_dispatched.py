"""The case that a real-time schedule is verified against, and the rows that trajectories have."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lrframe.model import Case, Limit, Renewable, Unit
from lrframe.model.arrays import Flags, Floats

TRAJECTORY = "{} (trajectory)"


def slow_units(case: Case) -> list[int]:
    """Those that need more than a step for their range, and so may have a trajectory."""
    if case.period_hours >= 1:
        return []
    return [
        at
        for at, unit in enumerate(case.units)
        if min(unit.ramp_up, unit.ramp_down) * case.period_hours < unit.greatest
    ]


def with_trajectories(case: Case, units: list[int], low: Floats, high: Floats) -> Case:
    """Each is a renewable at its unit's bus, at no cost. The limits are by unit and step."""
    nothing = (0.0,) * len(case.tree)
    sources = (
        Renewable(
            TRAJECTORY.format(case.units[at].name),
            tuple(low[at].tolist()),
            tuple(high[at].tolist()),
            nothing,
            case.units[at].bus,
        )
        for at in units
    )
    return replace(case, renewables=(*case.renewables, *sources)) if units else case


def tripped(units: tuple[Unit, ...], out: Flags, on: Flags) -> Iterator[Unit]:
    """With no output wherever they are `out`. Both are by unit and step."""
    for unit, is_out, is_on in zip(units, out, on, strict=True):
        if not is_out.any():
            yield unit
            continue
        limits = dict(unit.limits)
        # A status that the case fixes for a while may be too short to come back for.
        for step in np.flatnonzero(np.logical_or.accumulate(is_out) & ~is_on).tolist():
            if is_out[step]:
                limits[step] = Limit(p_max=0.0)
            elif unit.must_run or limits.get(step, Limit()).on:
                limits[step] = limits.get(step, Limit())._replace(on=False)
        yield replace(unit, limits=limits, trips=True)
