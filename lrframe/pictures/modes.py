"""Which mode each plant is in, period by period."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np

from lrframe.model import Case
from lrframe.model.modes import OFF_MODE
from lrframe.model.plants.commitment import mode_row
from lrframe.model.schedule import Schedule
from lrframe.model.storage import CHARGE, DISCHARGE
from lrframe.pictures.axes import MOST_LABELS, Timeline, add_legend, named
from lrframe.pictures.names import legible

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from lrframe.results.result import Result

BAR_HEIGHT = 0.8


def has_modes(case: Case) -> bool:
    return any(unit.modes for unit in case.units) or any(each.has_modes for each in case.storage)


def _modes_by_node(case: Case, schedule: Schedule) -> Iterator[tuple[str, np.ndarray]]:
    for unit in (unit for unit in case.units if unit.modes):
        names = np.array([OFF_MODE, *(mode.name for mode in unit.modes)])
        yield unit.name, names[schedule.power[mode_row(case, unit.name)].astype(int)]
    for store in (store for store in case.storage if store.has_modes):
        flows = case.flows_of[store.name]
        takes, gives = (schedule.on[len(case.units) + flows[side]] for side in (CHARGE, DISCHARGE))
        names = np.array([OFF_MODE, CHARGE, DISCHARGE, "both ways"])
        yield store.name, names[takes + 2 * gives]


def modes(result: Result, ax: Axes) -> None:
    """On a tree, in its likeliest scenario. Of many plants, those that change most often."""
    from matplotlib import colormaps

    case = result.case
    tree = case.tree
    path = tree.path_to(int(np.argmax(tree.probability * (tree.child_count == 0))))
    plants = {name: each[path] for name, each in _modes_by_node(case, result._decisions())}
    changes = {name: np.count_nonzero(each[1:] != each[:-1]) for name, each in plants.items()}
    busiest = sorted(plants, key=changes.__getitem__, reverse=True)[:MOST_LABELS]
    shown = [name for name in plants if name in busiest]

    edges = Timeline(ax, case).edges
    bars: dict[str, list[tuple[int, int, int]]] = {}
    for row, name in enumerate(shown):
        for mode, run in groupby(range(len(path)), plants[name].__getitem__):
            periods = list(run)
            if mode != OFF_MODE:
                bars.setdefault(str(mode), []).append((-row, periods[0], periods[-1] + 1))
    palette = colormaps["tab10"]
    for number, (mode, found) in enumerate(bars.items()):
        rows, begin, end = np.transpose(found)
        colour = palette(number % palette.N)
        widths = edges[end] - edges[begin]
        ax.barh(rows, widths, BAR_HEIGHT, edges[begin], color=colour, label=named(mode))
    ax.set_yticks(-np.arange(len(shown)), legible(shown), fontsize="small")
    ax.set_ylim(0.5 - len(shown), 0.5)
    title = "Modes" if tree.is_chain else "Modes in the likeliest scenario"
    if len(shown) < len(plants):
        title += f": the {len(shown)} of {len(plants)} plants that change most"
    ax.set_title(title, loc="left")
    add_legend(ax)
