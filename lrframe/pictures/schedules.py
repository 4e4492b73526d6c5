"""Who runs, and who needs uplift. Past a dozen, these show groups or the largest."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from lrframe.model.arrays import Floats, Ints
from lrframe.model.derived.flows import RENEWABLE
from lrframe.pictures.axes import (
    MOST_LABELS,
    MOST_SERIES,
    Steps,
    Timeline,
    add_legend,
    add_title,
    expected,
)
from lrframe.pictures.names import legible
from lrframe.results.grouping import asset_groups, net_output, row_groups

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from lrframe.results.result import Result

COST_BANDS = 6
# A name, a colour, and the rows of the schedule that it adds up.
Layer = tuple[str, Any, Ints]


def _merit_order(result: Result) -> Ints:
    """The units that run, cheapest per MWh first."""
    case = result.case
    on, power, _ = result._decisions()
    energy = np.maximum(power[: len(case.units)] @ case.tree.weight, 1e-9)
    order = np.argsort(result.units["cost"].to_numpy()[: len(energy)] / energy, kind="stable")
    return order[on[order].any(axis=1)]


def _layers_by_cost(result: Result, output: Floats) -> list[Layer]:
    from matplotlib import colormaps

    case = result.case
    order = _merit_order(result)
    named = [(case.units[at].name, np.array([at])) for at in order]
    if len(order) > MOST_SERIES:
        energy = output[order].sum(axis=1)
        band = (np.cumsum(energy) / max(energy.sum(), 1e-9) * COST_BANDS).astype(int)
        band = band.clip(0, COST_BANDS - 1)
        named = [
            (f"cost band {n + 1}: {(band == n).sum()} units", order[band == n])
            for n in np.unique(band)
        ]
    colours = colormaps["YlOrBr"](np.linspace(0.9, 0.2, len(named)))
    others = np.arange(len(case.units), len(output))
    is_renewable = np.array([flow.kind == RENEWABLE for flow in case.flows[: len(others)]], bool)
    return [
        *((name, colour, rows) for (name, rows), colour in zip(named, colours, strict=True)),
        (
            "renewables, priced load" if (output[others[is_renewable]] < 0).any() else "renewables",
            "#6bb38a",
            others[is_renewable],
        ),
        ("storage, links, shortage", "#7aa6d6", others[~is_renewable]),
    ]


def layers_by_group(groups: Sequence[str], output: Floats) -> list[Layer]:
    """The steadiest lie lowest. Colours follow the case's order, so that runs can be compared."""
    from matplotlib import colormaps

    names, group = np.unique(groups, return_inverse=True)
    totals = np.zeros((len(names), output.shape[1]))
    np.add.at(totals, group, np.abs(output))
    largest = np.argsort(-totals.sum(axis=1), kind="stable")
    is_many = np.count_nonzero(totals.any(axis=1)) > MOST_SERIES + 2
    shown, rest = np.split(largest, [MOST_SERIES + 1 if is_many else len(names)])
    shown = shown[totals[shown].any(axis=1)]
    palette = np.array(colormaps["tab20"].colors)[[*range(0, 20, 2), *range(1, 20, 2)]]  # type: ignore[attr-defined]
    place = np.arange(len(names)) if len(names) <= len(palette) else np.argsort(largest)
    shown = shown[np.argsort(totals[shown].std(axis=1) / totals[shown].mean(axis=1), kind="stable")]
    layers = [(str(names[at]), palette[place[at]], np.flatnonzero(group == at)) for at in shown]
    return [*layers, (f"{len(rest)} others", "lightgrey", np.flatnonzero(np.isin(group, rest)))]


def add_stack(time: Steps, layers: Sequence[Layer], output: Floats) -> None:
    """What is given lies above zero, and what is taken below."""
    above, below = np.zeros((2, output.shape[1]))
    for name, colour, rows in layers:
        gives = output[rows].clip(0).sum(axis=0)
        takes = output[rows].clip(None, 0).sum(axis=0)
        if gives.any() or takes.any():
            time.band(above, above := above + gives, name, color=colour)
        if takes.any():
            time.band(below, below := below + takes, None, color=colour)


def dispatch(result: Result, ax: Axes, by: str | None = None) -> None:
    case = result.case
    time = Timeline(ax, result.case)
    output = expected(case.tree, net_output(result))
    if by is None:
        layers = _layers_by_cost(result, output)
    else:
        layers = layers_by_group(row_groups(case, by), output)
    add_stack(time, layers, output)
    time.line(expected(case.tree, case.demand)[0], "demand", color="black")
    add_title(ax, "Dispatch", "MW", case.tree)
    add_legend(ax, by, reverse=True)


def commitment(result: Result, ax: Axes) -> None:
    case = result.case
    order = _merit_order(result)
    time = Timeline(ax, case)
    on = expected(case.tree, result._decisions().on[order])
    if len(order):
        rows = np.arange(len(order) + 1) - 0.5
        ax.pcolormesh(time.edges, rows, on, cmap="Blues", vmin=0, vmax=1.3, rasterized=True)
    if len(order) <= MOST_LABELS:
        ax.set_yticks(
            range(len(order)), legible(case.units[u].name for u in order), fontsize="small"
        )
    title = f"Commitment: {len(order)} of {len(case.units)} units run"
    add_title(ax, title, "cheapest first", case.tree)


def add_bars(ax: Axes, table: pd.DataFrame) -> None:
    """A group of bars for each row, from the top down."""
    height = 0.8 / len(table.columns)
    for at, column in enumerate(table.columns):
        places = -np.arange(len(table)) + 0.4 - height * (at + 0.5)
        ax.barh(places, table[column], height, label=column.replace("_", " "))
    ax.set_yticks(-np.arange(len(table)), legible(table.index), fontsize="small")
    add_legend(ax)


def uplift(result: Result, ax: Axes, by: str | None = None) -> None:
    table = result.units[["lost_opportunity", "make_whole"]]
    table = table if by is None else table.groupby(asset_groups(result.case, by).get).sum()
    largest = table.nlargest(MOST_SERIES + 2, "lost_opportunity")
    add_bars(ax, largest)
    title = f"Uplift by {legible([by or 'unit'])[0]}"
    if len(largest) < len(table):
        title += f": the largest {len(largest)} of {len(table)}"
    add_title(ax, title, "")
