"""The reserve that goes with a dispatch. Its price is never negative, so the most is the best."""

from __future__ import annotations

import math

from lrframe.oracle import Flags, Fleet, Floats, operation


@operation
def fill_reserve(fleet: Fleet, u: int, on: Flags, power: Floats, reserve: Floats) -> None:
    """reserve = min(cap, before + ramp_up) − power, where cap is p_max or a start or stop limit."""
    unit = fleet.units[u]
    if not unit.provides_reserve:
        return
    for node in range(len(on)):
        parent = fleet.parent[node]
        was_on = on[parent] if parent >= 0 else unit.initially_on
        before = power[parent] if parent >= 0 else unit.initial_power
        if on[node]:
            cap = fleet.p_max[u, node]
            if not was_on:
                cap = min(cap, unit.startup_limit)
            elif not math.isnan(before):
                cap = min(cap, before + unit.ramp_up)
            reserve[node] = max(cap - power[node], 0.0)
        elif was_on and parent >= 0:
            reserve[parent] = max(min(reserve[parent], unit.shutdown_limit - before), 0.0)
