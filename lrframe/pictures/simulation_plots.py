"""The plots of a simulation, by name."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Any

import numpy as np

from lrframe.model import InputError
from lrframe.model.arrays import Floats
from lrframe.model.errors import suggest
from lrframe.pictures.axes import Steps, add_legend, add_title, as_dates, as_numbers
from lrframe.pictures.plots import draw_one
from lrframe.pictures.prices import add_duration
from lrframe.pictures.schedules import Layer, add_stack, layers_by_group
from lrframe.pictures.simulation_series import (
    MARKETS,
    Prices,
    dispatch_series,
    price_series,
    step_hours,
    unit_labels,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from lrframe.simulation.results.simulation import Simulation

# With more days, a day's shape is too narrow to see.
MOST_DAYS_IN_STEPS = 14
# A shortage's price would flatten all others. If the highest is so many times the usual, which is
# this quantile, the scale turns logarithmic above the usual.
SPIKE = 20
USUAL = 0.9
# The linear part of such a scale is as tall as so many decades.
LINEAR_DECADES = 3
PAYMENTS = {
    "load_payment": "energy",
    "reserve_payment": "reserve",
    "constraint_payment": "side constraints",
    "make_whole": "make-whole",
}


def _is_long(simulation: Simulation) -> bool:
    return len(simulation.days) > MOST_DAYS_IN_STEPS


def _time(simulation: Simulation, ax: Axes, *, daily: bool) -> Steps:
    days = simulation.days
    lengths = days["hours"].to_numpy()
    if not daily:
        step = step_hours(simulation)
        lengths = np.full(round(lengths.sum() / step), step)
    hours = np.append(0, np.cumsum(lengths))
    first = days.index[0]
    if not isinstance(first, datetime):
        as_numbers(ax, "day")
        return Steps(ax, first + hours / 24)
    begin = simulation.between(first).bus_prices["period"].iloc[0].to_pydatetime()
    as_dates(ax, begin)
    return Steps(ax, np.array([begin + timedelta(hours=each) for each in hours]))


def dispatch(simulation: Simulation, ax: Axes, by: str | None = None) -> None:
    by = by or [*unit_labels(simulation), "name"][0]
    daily = _is_long(simulation)
    found = dispatch_series(simulation, by, daily=daily)
    time = _time(simulation, ax, daily=daily)
    count = len(found.output)
    layers = layers_by_group(found.groups, found.output)
    layers.append(("shortage", "magenta", np.array([count])))
    layers.append(("surplus", "dimgrey", np.array([count + 1])))
    add_stack(time, layers, np.vstack([found.output, found.shortage, -found.surplus]))
    time.line(found.demand, "demand", color="black", linewidth=1)
    ax.yaxis.set_major_formatter("{x:,.10g}")
    add_title(ax, "Real-time dispatch", "MWh per day" if daily else "MW")
    add_legend(ax, by, reverse=True)


def _curves(found: Prices) -> Iterator[tuple[Floats, str, dict[str, Any]]]:
    """Dashes tell the markets apart. Colours do too, unless they are needed for buses."""
    for at, place in enumerate(found.places):
        for number, (market, words) in enumerate(MARKETS.items()):
            has_buses = len(found.places) > 1
            style: dict[str, Any] = {"color": f"C{at if has_buses else number}", "linewidth": 1}
            if market == "day_ahead":
                style |= {"linestyle": "--", "linewidth": 1.5, "zorder": 3}
            yield found.by_market[market][at], f"{place}, {words}" if has_buses else words, style


def _finish_prices(ax: Axes, found: Prices, title: str) -> None:
    sizes = np.abs(list(found.by_market.values()))
    usual = np.quantile(sizes, USUAL)
    unit = "per MWh"
    if 0 < SPIKE * usual < sizes.max():
        linear = 10 ** np.ceil(np.log10(usual))
        ax.set_yscale("symlog", linthresh=linear, linscale=LINEAR_DECADES)
        ax.yaxis.set_major_formatter("{x:,.10g}")
        unit += f" (logarithmic past {linear:,g})"
    is_mean = len(found.places) == 1 and found.places[0]
    add_title(ax, f"{title}, {found.places[0]}" if is_mean else title, unit)
    add_legend(ax)


def prices(simulation: Simulation, ax: Axes, buses: str | Iterable[str] = ()) -> None:
    daily = _is_long(simulation)
    found = price_series(simulation, buses, daily=daily)
    time = _time(simulation, ax, daily=daily)
    for values, name, style in _curves(found):
        time.line(values, name, **style)
    _finish_prices(ax, found, "Each day's prices" if daily else "Prices")


def duration(simulation: Simulation, ax: Axes, buses: str | Iterable[str] = ()) -> None:
    found = price_series(simulation, buses, daily=False)
    for values, name, style in _curves(found):
        add_duration(ax, np.ones(len(values)), values, name, **style)
    _finish_prices(ax, found, "Price duration")


def payments(simulation: Simulation, ax: Axes) -> None:
    days = simulation.days
    time = _time(simulation, ax, daily=True)
    layers: list[Layer] = [
        (words, f"C{at}", np.array([at])) for at, words in enumerate(PAYMENTS.values())
    ]
    add_stack(time, layers, days[list(PAYMENTS)].to_numpy().T)
    time.line(days["production_cost"].to_numpy(), "production cost", color="black")
    ax.yaxis.set_major_formatter("{x:,.0f}")
    add_title(ax, "What load pays", "per day")
    add_legend(ax, reverse=True)


PLOTS: dict[str, Callable[..., None]] = {
    plot.__name__: plot for plot in (dispatch, prices, duration, payments)
}


def draw(
    simulation: Simulation, kind: str, ax: Axes | None, label: str | None, **options: Any
) -> Axes:
    if kind not in PLOTS:
        raise InputError(f"plot: a simulation has no '{kind}' to draw; {suggest(str(kind), PLOTS)}")
    if not len(simulation.days):
        raise InputError("plot: the simulation has no finished day; see its status and message")
    return draw_one(simulation, PLOTS, kind, ax, label, options)
