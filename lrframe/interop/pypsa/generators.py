"""PyPSA's generators: ramps and minimum times are per snapshot, and limits are shares of p_nom."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any

from lrframe.interop.conventions import unit_from_series
from lrframe.interop.pypsa.assets import Asset, check_within, set_values, times
from lrframe.model import InputError, Polynomial, Renewable, Unit
from lrframe.model.names import first_few
from lrframe.model.series import Series, expand

COMMITMENT = ("stand_by_cost", "start_up_cost", "shut_down_cost", "min_up_time", "min_down_time")
# What a renewable cannot have, and so neither a generator that only consumes.
BENDS = (
    "ramp_limit_up",
    "ramp_limit_down",
    "ramp_limit_start_up",
    "ramp_limit_shut_down",
    "marginal_cost_quadratic",
)
TIME_OFF_DECIDES_FROM = (1, 4)
IDLE = "(idle)"
ROUNDING_MW = 1e-9


def generator(
    asset: Asset, bus: str | None, hours: float, weights: Sequence[float]
) -> Unit | Renewable:
    """`weights` are those of the periods' costs, which PyPSA does not put on a start or stop."""
    asset.skip("up_time_before", "down_time_before")
    committable = asset.fixed("committable")
    scale = asset.scale(may_reverse=not (committable or any(map(asset.is_set, BENDS))))
    nominal = abs(scale) * asset.size("p_nom")
    initial = asset.fixed("p_init", None)
    low, high, statuses = _limits(asset, nominal, scale, committable)
    standby = asset.series("stand_by_cost") if committable else [0.0] * len(low)
    linear = [cost / scale for cost in asset.series("marginal_cost")]
    quadratic = [cost / scale**2 for cost in asset.series("marginal_cost_quadratic")]
    costs = list(map(Polynomial, standby, linear, quadratic))
    initial = initial and scale * initial
    span = max(*high, initial or 0.0) - min(*low, 0.0)
    up, start = _ramp_row(asset, "up", "start_up", nominal, span)
    down, stop = _ramp_row(asset, "down", "shut_down", nominal, span)
    fields: dict[str, Any] = {
        "name": asset.name,
        "bus": bus,
        "ramp_up": up / hours,
        "ramp_down": down / hours,
        "initial_power": initial,
    }
    if not committable:
        if unused := [key for key in COMMITMENT if asset.is_set(key)]:
            asset.note(f"it is not committable, so PyPSA does not apply {', '.join(unused)} either")
        for at in (at for at, (a, b) in enumerate(zip(low, high, strict=True)) if a > b):
            raise InputError(
                f"{asset.where}, p_min_pu: it is above p_max_pu in snapshot {asset.snapshot(at)}, "
                "and the generator is not committable; lower it, or set committable"
            )
        is_simple = min(up, down) == math.inf and not any(quadratic)
        if is_simple and (min(low) < 0 or scale < 0 or len(set(high)) > 1):
            return Renewable(asset.name, tuple(low), tuple(high), tuple(linear), bus)
        return unit_from_series(
            low, high, costs, [True] * len(low), initial_hours=math.inf, **fields
        )
    _note_ramp_floors(asset, nominal, min(*low, math.inf if initial is None else initial))
    # Time off decides, as in PyPSA: up_time_before is 1 unless it is set.
    on, off = asset.fixed("up_time_before"), asset.fixed("down_time_before")
    if_not_off = on if on > 0 else -math.inf
    before = -off if off > 0 else if_not_off
    if before < 0 and (fields.pop("initial_power") or on > 1):
        asset.note("it starts off, so PyPSA does not apply p_init or up_time_before either")
    return unit_from_series(
        list(map(min, low, high)),
        high,
        costs,
        statuses,
        **_change_costs("startup", asset.by_period("start_up_cost"), weights),
        **_change_costs("shutdown", asset.by_period("shut_down_cost"), weights),
        startup_limit=start,
        shutdown_limit=stop,
        min_up=hours * asset.fixed("min_up_time"),
        min_down=hours * asset.fixed("min_down_time"),
        initial_hours=hours * before,
        **fields,
    )


def _limits(
    asset: Asset, nominal: float, scale: float, committable: bool
) -> tuple[list[float], list[float], list[bool | None]]:
    """By period: the least and the most output, and any status that those imply."""
    low, high = (
        times(math.copysign(nominal, scale), asset.series(k)) for k in ("p_min_pu", "p_max_pu")
    )
    low, high = (low, high) if scale > 0 else (high, low)
    statuses: list[bool | None] = [False if a > b else None for a, b in zip(low, high, strict=True)]
    for period, power in set_values(asset, "p_set", scale).items():
        if committable and power == 0 and low[period] > 0:
            statuses[period] = False
        else:
            check_within(asset, "p_set", power, low[period], high[period])
            low[period] = high[period] = power
            statuses[period] = True if power else None
    return low, high, statuses


def _change_costs(change: str, cost: Series, weights: Sequence[float]) -> dict[str, Any]:
    steps = [((0.0, each),) for each in (expand(cost, len(weights)) / weights).tolist()]
    by_node = {node: node_steps for node, node_steps in enumerate(steps) if node_steps != steps[0]}
    return {f"{change}_costs": steps[0], f"node_{change}_costs": by_node}


def older_rules(version: str, generators: Any) -> list[str]:
    """Notes on where the PyPSA that exported a network would have solved another problem."""
    release = tuple(map(int, re.findall(r"\d+", version)[:2]))
    on, off = generators["up_time_before"], generators["down_time_before"]
    names = generators.index[generators["committable"].astype(bool) & (on > 0) & (off > 0)]
    if not (len(names) and release and release < TIME_OFF_DECIDES_FROM):
        return []
    listed = first_few([f"'{name}'" for name in names])
    return [
        f"Generator {listed}: down_time_before is set, so it starts off, as in today's PyPSA. "
        f"PyPSA {version}, which exported it, starts it on unless up_time_before is 0"
    ]


def _note_ramp_floors(asset: Asset, nominal: float, least_output: float) -> None:
    for ways, when in (
        (("down", "shut_down"), "after a start"),
        (("up", "start_up"), "before a stop"),
    ):
        ramp, limit = (asset.fixed(f"ramp_limit_{way}", 1.0) for way in ways)
        floor = times(nominal, [limit - ramp])[0]
        if floor > least_output + ROUNDING_MW:
            asset.note(
                f"PyPSA's ramp rows also hold its output at {floor:g} MW or more just {when}; "
                "lrframe has no such floor, so its cost may be lower"
            )


def _ramp_row(
    asset: Asset, running: str, switching: str, nominal: float, span: float
) -> tuple[float, float]:
    """One direction's ramp and its limit at a switch, in MW.

    If just one is blank, PyPSA takes p_nom for it, which binds only where output spans more.
    """
    shares = [asset.fixed(f"ramp_limit_{way}", None) for way in (running, switching)]
    blank = nominal if shares != [None, None] and span > nominal else math.inf

    def in_mw(share: float | None) -> float:
        if share is None:
            return blank
        return math.inf if share == math.inf else times(nominal, [share])[0]

    ramp, limit = map(in_mw, shares)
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
            fields["labels"] = each.labels
            unit = unit_from_series(each.p_min, each.p_max, costs, [True] * len(costs), **fields)
            return [unit if other is each else other for other in generators]
    notes.append(f"no generator can be a unit, and a case needs one, so '{IDLE}' of 0 MW is added")
    return [Unit(IDLE, 0.0, bus=bus), *generators]
