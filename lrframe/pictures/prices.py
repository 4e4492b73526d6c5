"""Prices over time, and by size."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from lrframe.formats.lookup import as_words
from lrframe.formats.prices import ONE_BUS
from lrframe.model import InputError
from lrframe.model.arrays import Floats
from lrframe.model.names import pick
from lrframe.pictures.axes import MOST_LABELS, Timeline, add_legend, add_title, expected, named
from lrframe.results.tables.grid import load_weighted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from lrframe.results.result import Result

TITLES = {"convex_hull": "Convex-hull prices", "rolling": "Each window's prices"}
MEAN = "load-weighted mean"
DASHES = "-", "--", "-.", ":"


def chosen_buses(buses: str | Iterable[str], names: list[str]) -> list[str]:
    patterns = map(str, as_words(buses) if isinstance(buses, Iterable) else [buses])
    chosen, _ = pick("buses", patterns, names, "no bus")
    if len(chosen) > MOST_LABELS:
        raise InputError(f"buses: {len(chosen)} are too many to draw; name {MOST_LABELS} or fewer")
    return list(chosen)


def _series(result: Result, buses: str | Iterable[str]) -> list[tuple[str, Floats]]:
    """The mean, and then each of these buses' prices."""
    case = result.case
    table = result.bus_prices
    names = [bus.name for bus in case.parts["bus"]] or [ONE_BUS]
    chosen = chosen_buses(buses, names)
    by_bus = table["energy"].to_numpy().reshape(len(names), -1)
    of_buses = [(name, by_bus[names.index(name)]) for name in chosen if case.network]
    return [(MEAN if case.network else "energy", load_weighted(case, by_bus)), *of_buses]


def line_style(at: int) -> dict[str, Any]:
    """Lines that lie on each other can still be told apart."""
    return {"color": f"C{at % 10}", "linestyle": DASHES[(at + at // 10) % 4]}


def _style(result: Result, at: int) -> dict[str, Any]:
    return {"color": "black"} if result.case.network and not at else line_style(max(at - 1, 0))


def _title(result: Result) -> str:
    return TITLES.get(result.summary["price_kind"], "Prices, not converged")


def prices(result: Result, ax: Axes, buses: str | Iterable[str] = ()) -> None:
    case = result.case
    tree = result.case.tree
    series = _series(result, buses)
    time = Timeline(ax, case)
    mean = series[0][1]
    if case.network:
        by_bus = expected(tree, result.bus_prices["energy"].to_numpy())
        time.band(by_bus.min(axis=0), by_bus.max(axis=0), "all buses", color="grey", alpha=0.25)
    for share, name in (
        () if tree.is_chain else ((0, "all nodes"), (0.1, "10–90%"), (0.25, "25–75%"))
    ):
        bands = [
            np.quantile(
                mean[at], (share, 1 - share), weights=tree.probability[at], method="inverted_cdf"
            )
            for at in (tree.depth == depth for depth in range(len(tree.periods)))
        ]
        time.band(*np.sort(bands).T, name, color="C0", alpha=0.15 + share / 2)  # type: ignore[call-arg]
    for at, (name, values) in enumerate(series):
        time.line(expected(tree, values)[0], name, **_style(result, at))
    if any(case.reserve):
        reserve = expected(tree, result.prices["reserve"].to_numpy())[0]
        time.line(reserve, "reserve", color=f"C{len(series)}", linewidth=1)
    add_title(ax, _title(result), "per MWh")
    add_legend(ax)


def add_duration(ax: Axes, weight: Floats, values: Floats, name: str, **style: Any) -> None:
    """Each value lasts for its share of the weight."""
    order = np.argsort(-values, kind="stable")
    edges = 100 * np.append(0, np.cumsum(weight[order])) / weight.sum()
    ax.step(edges, values[[*order, order[-1]]], where="post", label=named(name), **style)
    ax.set(xlabel="% of the time at or above this price", xlim=(0, 100))


def duration(result: Result, ax: Axes, buses: str | Iterable[str] = ()) -> None:
    for at, (name, values) in enumerate(_series(result, buses)):
        add_duration(ax, result.case.tree.weight, values, name, **_style(result, at))
    add_title(ax, f"{_title(result)}: duration", "per MWh")
    add_legend(ax)
