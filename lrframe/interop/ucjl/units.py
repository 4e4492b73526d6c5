"""The thermal units of a UnitCommitment.jl file."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise

from lrframe.interop.conventions import constant, start_categories, unit_from_series
from lrframe.interop.json_document import Entry
from lrframe.interop.ucjl.instance import Instance
from lrframe.interop.ucjl.reserves import OFFLINE_CAPACITY, Reserve
from lrframe.model import Curve, Unit
from lrframe.model.errors import suggest
from lrframe.model.validation.size import check_size

Series = tuple[float, ...]
# The tool takes an initial output of no more MW than this for none.
NO_POWER = 1e-3


def read_thermal(file: Instance, name: str, entry: Entry, spinning: Mapping[str, Reserve]) -> Unit:
    low, high, curves = _production(file, entry)
    for key in ("Maximum daily energy (MWh)", "Maximum daily starts"):
        if entry.get(key, None) is not None:
            file.source.refuse(
                "daily_limits",
                f"{entry.place(key)}: a daily limit",
                "drops that limit, so the cost may be lower",
            )
    # It matters to flexiramp alone, which is refused where it is required.
    entry.skip("Provides flexible capacity?")
    if file.is_05:
        # It is read with the offers of a non-spinning reserve, and has no other bearing.
        entry.skip(OFFLINE_CAPACITY)
    up, down, start, stop = (
        entry.number(f"{kind} limit (MW)", math.inf)
        for kind in ("Ramp up", "Ramp down", "Startup", "Shutdown")
    )
    status, power = _initial_state(file, name, entry)
    min_down = entry.number("Minimum downtime (h)", 1)
    stop_cost = entry.number("Shutdown cost ($)", 0) if file.is_05 else 0.0
    unit = unit_from_series(
        low,
        high,
        curves,
        _statuses(file, entry),
        name=name,
        startup_costs=start_categories(_starts(file, name, entry), max(min_down, file.hours)),
        shutdown_costs=((0.0, stop_cost),),
        ramp_up=up / file.hours,
        ramp_down=down / file.hours,
        startup_limit=start,
        shutdown_limit=stop,
        min_up=entry.number("Minimum uptime (h)", 1),
        min_down=min_down,
        provides_reserve=_eligible(file, name, entry, spinning),
        initial_hours=status,
        initial_power=power,
        bus=file.bus_of(entry),
    )
    # In format 0.5, reserve bears on ramps and stops as it does here.
    reserve_differs = _is_required(spinning) and not file.is_05
    for how in _differences(file, unit, low, high, reserve_differs):
        file.differs(name, how)
    if len(set(low)) > 1:
        return unit
    # With a constant minimum, it ramps the output above that, across starts and stops too.
    return replace(
        unit, startup_limit=min(start, low[0] + up), shutdown_limit=min(stop, low[0] + down)
    )


def _differences(
    file: Instance, unit: Unit, low: Series, high: Series, reserve: bool
) -> Iterator[str]:
    """Where the tool's rules are not ours, for a unit whose limits are still as written."""
    hours = file.hours
    up, down = unit.ramp_up * hours, unit.ramp_down * hours
    start, stop = (min(limit, max(high)) for limit in (unit.startup_limit, unit.shutdown_limit))
    if unit.startup_limit < max(low):
        yield (
            "it cannot start while its minimum power is above its startup limit; "
            "UnitCommitment.jl raises the limit"
        )
    if len(set(low)) > 1 and file.is_05:
        yield (
            "its minimum power varies, so ramps do not bound its starts and stops; the default "
            "ramps of UnitCommitment.jl 0.5 do not accept such a unit"
        )
    elif len(set(low)) > 1:
        steady = [now for before, now in pairwise(low) if now == before]
        if low[0] + down < stop or any(
            least + up < start or least + down < stop for least in steady
        ):
            yield (
                "its minimum power varies, so ramps do not bound its starts and stops; in "
                "UnitCommitment.jl they do wherever the minimum is that of the period before"
            )
    elif unit.initial_hours <= -unit.min_down and low[0] + up < min(start, high[0]):
        yield (
            "it starts at no more than p_min plus a ramp in period 1 too, where "
            "UnitCommitment.jl allows the startup limit"
        )
    if unit.min_up <= hours and start != stop and not unit.must_run:
        yield (
            "its startup and shutdown limits each hold alone; with an uptime of one step, "
            "UnitCommitment.jl can hold a start or a stop to the lower of the two, or less"
        )
    if reserve and unit.provides_reserve:
        if down < max(top - least for least, top in zip(low, high, strict=True)):
            yield (
                "ramp_down bounds the fall of output alone; UnitCommitment.jl counts the reserve "
                "held before it too"
            )
        if stop < min(max(high), max(low) + down) and not unit.must_run:
            yield "its shutdown limit bounds output plus reserve; in UnitCommitment.jl, output only"


def _production(file: Instance, entry: Entry) -> tuple[Series, Series, list[Curve]]:
    """By period: the minimum power, the maximum, and the cost per hour."""
    keys = "Production cost curve (MW)", "Production cost curve ($)"
    check_size(len(entry.items(keys[0])), file.periods)
    if not 0 < len(entry.items(keys[0])) == len(entry.items(keys[1])):
        raise entry.error(keys[1], "give one cost for each power, and at least one of each")
    powers, costs = (
        [entry.as_series(key, point, file.periods) for point in entry.items(key)] for key in keys
    )
    curves = [
        Curve(tuple((p, cost / file.hours) for p, cost in zip(*period, strict=True)))
        for period in zip(zip(*powers, strict=True), zip(*costs, strict=True), strict=True)
    ]
    return powers[0], powers[-1], curves


def _starts(file: Instance, name: str, entry: Entry) -> list[tuple[float, float]]:
    delays, costs = (
        [entry.as_number(key, value) for value in entry.items(key, [default])]
        for key, default in (("Startup delays (h)", 1), ("Startup costs ($)", 0))
    )
    if not 0 < len(delays) == len(costs):
        raise entry.error(
            "Startup costs ($)", "give one cost for each delay, and at least one of each"
        )
    if delays[0] < 0 or any(later <= delay for delay, later in pairwise(delays)):
        raise entry.error("Startup delays (h)", "they must be 0 or more, each above the last")
    if any(later < cost for cost, later in pairwise(costs)):
        file.differs(
            name,
            "a colder start costs less, as written; UnitCommitment.jl raises it to the warmer cost",
        )
    return list(zip(delays, costs, strict=True))


def _initial_state(file: Instance, name: str, entry: Entry) -> tuple[float, float | None]:
    keys = "Initial status (h)", "Initial power (MW)"
    if [entry.get(key, None) for key in keys] == [None, None]:
        file.differs(name, "it has no initial state, and is taken as long on, at any output")
        return math.inf, None
    status, power = map(entry.number, keys)
    # The tool takes up to a kilowatt from a unit that is off for a solver's noise.
    return status, None if status < 0 and abs(power) <= NO_POWER else power


def _eligible(file: Instance, name: str, entry: Entry, spinning: Mapping[str, Reserve]) -> bool:
    if file.version == "0.2":
        key = "Provides spinning reserves?"
        if file.parameters.has("Version") and not entry.has(key) and _is_required(spinning):
            file.differs(
                name,
                "it provides reserve by default, as in UnitCommitment.jl 0.2; later releases "
                f"take only the units that set '{key}'",
            )
        return constant(file.source, file.flags(entry, key, True), entry.place(key))
    named = [str(product) for product in entry.items("Reserve eligibility", [])]
    listed = file.root.get("Reserves", {})
    for product in named:
        if product not in listed:
            remedy = suggest(product, listed)
            raise entry.error("Reserve eligibility", f"there is no reserve '{product}'; {remedy}")
    return not spinning.keys().isdisjoint(named)


def _is_required(spinning: Mapping[str, Reserve]) -> bool:
    return any(any(each.amount) for each in spinning.values())


def _statuses(file: Instance, entry: Entry) -> list[bool | None]:
    fixed = entry.items("Commitment status", [None] * file.periods)
    must_run = file.flags(entry, "Must run?", False)
    if len(fixed) != file.periods or any(status not in (None, 0, 1) for status in fixed):
        raise entry.error("Commitment status", "give true, false or null for each period")
    if any(must and status == 0 for must, status in zip(must_run, fixed, strict=True)):
        raise entry.error("Commitment status", "it is false where the unit must run; change one")
    return [True if must else _status(on) for must, on in zip(must_run, fixed, strict=True)]


def _status(on: object) -> bool | None:
    return None if on is None else bool(on)
