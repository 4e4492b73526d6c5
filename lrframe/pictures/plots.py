"""The plots of a result, by name."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from lrframe.model import InputError
from lrframe.model.errors import suggest
from lrframe.pictures.axes import (
    MOST_SERIES,
    Timeline,
    add_legend,
    add_title,
    expected,
    finished,
    ready,
)
from lrframe.pictures.modes import has_modes, modes
from lrframe.pictures.overlay import overlaid
from lrframe.pictures.prices import duration, prices
from lrframe.pictures.schedules import commitment, dispatch, uplift

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from lrframe.results.result import Result


def _bounds(result: Result, ax: Axes) -> None:
    history = result.history
    for column, label in (("best_cost", "best cost"), ("best_bound", "lower bound")):
        ax.step(history["seconds"], history[column], where="post", label=label)
    if result.dual_bound is not None:
        ax.axhline(result.dual_bound, color="grey", linestyle=":", label="dual bound")
        top = history["best_cost"].max()
        if top > result.dual_bound:
            span = min(top - result.dual_bound, 5 * ((result.cost or top) - result.dual_bound)) or 1
            ax.set_ylim(result.dual_bound - span, result.dual_bound + 1.2 * span)
    ax.set(xlabel="seconds", ylabel="cost")
    ax.yaxis.set_major_formatter("{x:,.0f}")
    ax.set_title("Bounds", loc="left")
    add_legend(ax)


def _gap(result: Result, ax: Axes) -> None:
    history = result.history
    ax.step(history["seconds"], 100 * history["gap"], where="post", marker=".", markevery=[-1])
    ax.set(xlabel="seconds", ylabel="%", xlim=(0, None), ylim=(0, None))
    ax.set_title(
        "Certified gap" if result.lower_bound is not None else "Each window's own gap", loc="left"
    )


def _largest(
    result: Result, ax: Axes, names: Sequence[str], by_node: Any, title: str, unit: str
) -> None:
    tree = result.case.tree
    time = Timeline(ax, result.case)
    values = expected(tree, np.asarray(by_node))
    for at in np.argsort(-values.max(axis=1), kind="stable")[:MOST_SERIES]:
        time.line(values[at], names[at])
    add_title(ax, title, unit, tree)
    add_legend(ax)


def _flows(result: Result, ax: Axes) -> None:
    flows = result.flows
    names = [line.name for line in result.case.parts["line"]]
    loading = 100 * flows["flow"].abs() / flows["limit"].clip(lower=1e-9)
    _largest(result, ax, names, loading, "The most loaded lines", "% of limit")


def _storage(result: Result, ax: Axes) -> None:
    names = [store.name for store in result.case.storage]
    _largest(
        result, ax, names, result.storage["level"], "Storage levels at each period's end", "MWh"
    )


def _reserves(result: Result, ax: Axes) -> None:
    requirements = result.case.reserves.requirements
    names = [
        each.product if each.zone is None else f"{each.product}, {each.zone}"
        for each in requirements
    ]
    _largest(result, ax, names, result.reserve_prices["price"], "Reserve prices", "per MW and hour")


def _constraints(result: Result, ax: Axes) -> None:
    names = [each.name for each in result.case.constraints]
    prices = result.constraint_prices["price"]
    _largest(result, ax, names, prices, "Shadow prices of side constraints", "per unit")


PLOTS: dict[str, Callable[..., None]] = {
    plot.__name__.lstrip("_"): plot
    for plot in (
        *(prices, duration, dispatch, commitment, modes, uplift, _reserves),
        *(_constraints, _flows, _storage, _bounds, _gap),
    )
}


def available(result: Result) -> list[str]:
    """The plots that this result has the data for."""
    has_schedule = result._has_schedule
    case = result.case
    has_prices = result.summary["price_kind"] is not None
    has = dict.fromkeys(PLOTS, has_schedule) | {
        "prices": has_prices,
        "duration": has_prices,
        "reserves": has_prices and bool(case.reserves.requirements),
        "constraints": has_prices and bool(case.constraints),
        "modes": has_schedule and has_modes(case),
        "flows": has_schedule and bool(case.network and case.network.lines),
        "storage": has_schedule and bool(case.storage),
        "bounds": result.lower_bound is not None,
    }
    return [kind for kind in PLOTS if has[kind]]


def draw(result: Result, kind: str, ax: Axes | None, label: str | None, **options: Any) -> Axes:
    if kind not in available(result):
        raise InputError(
            f"plot: this result has no '{kind}' to draw; {suggest(str(kind), available(result))}"
        )
    return draw_one(result, PLOTS, kind, ax, label, options)


def draw_one(
    source: object,
    plots: Mapping[str, Callable[..., None]],
    kind: str,
    ax: Axes | None,
    label: str | None,
    options: Mapping[str, Any],
) -> Axes:
    """An option that this kind of plot does not take is refused."""
    given = {name: value for name, value in options.items() if value is not None and np.size(value)}
    for name in given:
        takers = [k for k, plot in plots.items() if name in inspect.signature(plot).parameters]
        if kind not in takers:
            raise InputError(f"{name}: it is for {' and '.join(takers)}, not {kind}; leave it out")
    with overlaid(axes := ready(ax), label):
        plots[kind](source, axes, **given)
    return finished(axes, may_grow=ax is None)
