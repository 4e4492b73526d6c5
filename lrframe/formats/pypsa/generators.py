"""PyPSA's generators: ramps and minimum times are per snapshot, and limits are shares of p_nom."""

from __future__ import annotations

import math
import re
from typing import Any

from lrframe.formats.foreign import unit_from_series
from lrframe.formats.pypsa.assets import Asset
from lrframe.model import Polynomial, Renewable, Unit

COMMITMENT = ("stand_by_cost", "start_up_cost", "shut_down_cost", "min_up_time", "min_down_time")
TIME_OFF_DECIDES_FROM = (1, 4)


def generator(asset: Asset, bus: str | None, hours: float) -> Unit | Renewable:
    # Efficiency counts only towards global constraints, which are refused.
    asset.skip("efficiency", "up_time_before", "down_time_before")
    nominal, committable = asset.size("p_nom"), asset.fixed("committable")
    low, high = ([nominal * share for share in asset.series(k)] for k in ("p_min_pu", "p_max_pu"))
    standby = asset.series("stand_by_cost") if committable else [0.0] * len(low)
    linear, quadratic = asset.series("marginal_cost"), asset.series("marginal_cost_quadratic")
    costs = list(map(Polynomial, standby, linear, quadratic))
    span = max(*high, asset.fixed("p_init", 0.0)) - min(*low, 0.0)
    up, start = _ramp_row(asset, "up", "start_up", span)
    down, stop = _ramp_row(asset, "down", "shut_down", span)
    fields: dict[str, Any] = {
        "name": asset.name,
        "bus": bus,
        "ramp_up": up / hours,
        "ramp_down": down / hours,
        "initial_power": asset.fixed("p_init", None),
    }
    if not committable:
        if unused := [key for key in COMMITMENT if asset.is_set(key)]:
            asset.note(f"it is not committable, so PyPSA does not apply {', '.join(unused)} either")
        is_simple = min(up, down) == math.inf and not any(quadratic)
        if is_simple and (min(low) < 0 or len(set(high)) > 1):
            return Renewable(asset.name, tuple(low), tuple(high), tuple(linear), bus)
        statuses = [True] * len(low)
        return unit_from_series(low, high, costs, statuses, initial_hours=math.inf, **fields)
    for limit, ramp, when in ((stop, down, "after a start"), (start, up, "before a stop")):
        floor = min(limit, max(nominal, span)) - ramp
        if floor > min(*low, asset.fixed("p_init", math.inf)) + 1e-9:
            asset.note(
                f"PyPSA's ramp rows also hold its output at {floor:g} MW or more just {when}; "
                "lrframe has no such floor, so its cost may be lower"
            )
    # Time off decides, as in PyPSA: up_time_before is 1 unless it is set.
    on, off = asset.fixed("up_time_before"), asset.fixed("down_time_before")
    before = -off if off > 0 else on if on > 0 else -math.inf
    if before < 0 and (fields.pop("initial_power") or on > 1):
        asset.note("it starts off, so PyPSA does not apply p_init or up_time_before either")
    return unit_from_series(
        list(map(min, low, high)),
        high,
        costs,
        [False if a > b else None for a, b in zip(low, high, strict=True)],
        startup_costs=((0.0, asset.fixed("start_up_cost")),),
        shutdown_costs=((0.0, asset.fixed("shut_down_cost")),),
        startup_limit=start,
        shutdown_limit=stop,
        min_up=hours * asset.fixed("min_up_time"),
        min_down=hours * asset.fixed("min_down_time"),
        initial_hours=hours * before,
        **fields,
    )


def older_rules(version: str, generators: Any) -> list[str]:
    """Notes on where the PyPSA that exported a network would have solved another problem."""
    release = tuple(map(int, re.findall(r"\d+", version)[:2]))
    on, off = generators["up_time_before"], generators["down_time_before"]
    names = generators.index[generators["committable"].astype(bool) & (on > 0) & (off > 0)]
    if not (len(names) and release and release < TIME_OFF_DECIDES_FROM):
        return []
    listed = ", ".join(f"'{name}'" for name in names[:5]) + " and others" * (len(names) > 5)
    return [
        f"Generator {listed}: down_time_before is set, so it starts off, as in today's PyPSA. "
        f"PyPSA {version}, which exported it, starts it on unless up_time_before is 0"
    ]


def _ramp_row(asset: Asset, running: str, switching: str, span: float) -> tuple[float, float]:
    """One direction's ramp and its limit at a switch, in MW.

    If just one is blank, PyPSA takes p_nom for it, which binds only where output spans more.
    """
    nominal = asset.size("p_nom")
    shares = [asset.fixed(f"ramp_limit_{way}", None) for way in (running, switching)]
    blank = nominal if shares != [None, None] and span > nominal else math.inf
    ramp, limit = (
        blank if share is None else math.inf if share == math.inf else nominal * share
        for share in shares
    )
    return ramp, limit


def with_a_unit(
    generators: list[Unit | Renewable], bus: str | None, notes: list[str]
) -> list[Unit | Renewable]:
    """A case needs a unit, and a profile that is never negative can be one that must run."""
    profiles = [each for each in generators if isinstance(each, Renewable)]
    if len(profiles) < len(generators):
        return generators
    for each in profiles:
        if min(each.p_min) >= 0:
            costs = [Polynomial(0.0, cost) for cost in each.cost]
            fields: dict[str, Any] = {"name": each.name, "bus": each.bus, "initial_hours": math.inf}
            unit = unit_from_series(each.p_min, each.p_max, costs, [True] * len(costs), **fields)
            return [unit if other is each else other for other in generators]
    notes.append("no generator can be a unit, and a case needs one, so '(idle)' of 0 MW is added")
    return [Unit("(idle)", 0.0, bus=bus), *generators]
