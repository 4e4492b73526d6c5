"""The JSON format of pglib-uc, following the model in that library's MODEL.tex."""

from __future__ import annotations

from lrframe.formats.protocol import Reader, Source
from lrframe.interop.conventions import start_categories
from lrframe.interop.json_document import Entry
from lrframe.model import Case, Curve, Renewable, Tree, Unit
from lrframe.model.validation.size import check_size


class PglibReader(Reader):
    """pglib-uc JSON, gzipped or not."""

    name = "pglib"

    @classmethod
    def recognises(cls, source: Source) -> bool:
        return bool({"thermal_generators", "time_periods"} & source.json.keys())

    @classmethod
    def read(cls, source: Source) -> Case:
        root = Entry(source.json)
        periods = root.count("time_periods")
        thermal = root.members("thermal_generators")
        renewable = root.members("renewable_generators", {})
        check_size(len(thermal) + len(renewable), periods)
        units = tuple(_unit(name, entry) for name, entry in thermal.items())
        renewables = tuple(_renewable(name, entry, periods) for name, entry in renewable.items())
        demand = root.series("demand", periods)
        reserve = root.series("reserves", periods, 0)
        root.finish(source.ignores)
        return Case(Tree.chain(range(1, periods + 1)), demand, reserve, units, renewables)


def _renewable(name: str, entry: Entry, periods: int) -> Renewable:
    entry.skip("name")
    return Renewable(
        name,
        entry.series("power_output_minimum", periods),
        entry.series("power_output_maximum", periods),
        (0.0,) * periods,
    )


def _unit(name: str, entry: Entry) -> Unit:
    entry.skip("name")
    p_min = entry.number("power_output_minimum")
    ramp_up, ramp_down = entry.number("ramp_up_limit"), entry.number("ramp_down_limit")
    on = entry.flag("unit_on_t0")
    hours_on, hours_off = entry.number("time_up_t0"), entry.number("time_down_t0")
    current, other = ("time_up_t0", "time_down_t0") if on else ("time_down_t0", "time_up_t0")
    if entry.number(current) <= 0 or entry.number(other) != 0:
        raise entry.error(current, f"with unit_on_t0 {on:d} it must be positive, and {other} 0")
    points = [(p.number("mw"), p.number("cost")) for p in entry.listed("piecewise_production")]
    starts = [(step.number("lag"), step.number("cost")) for step in entry.listed("startup")]
    power = entry.number("power_output_t0")
    return Unit(
        name=name,
        p_min=p_min,
        p_max=entry.number("power_output_maximum"),
        cost=Curve(tuple(points)),
        startup_costs=start_categories(starts, max(entry.number("time_down_minimum"), 1)),
        ramp_up=ramp_up,
        ramp_down=ramp_down,
        # pglib ramps the output above minimum, across a start or a stop too.
        startup_limit=min(entry.number("ramp_startup_limit"), p_min + ramp_up),
        shutdown_limit=min(entry.number("ramp_shutdown_limit"), p_min + ramp_down),
        min_up=entry.number("time_up_minimum"),
        min_down=entry.number("time_down_minimum"),
        must_run=entry.flag("must_run"),
        initial_hours=hours_on if on else -hours_off,
        initial_power=power if on or power else None,
    )
