"""What all plots share: the axes, time along them, and the legend."""

from __future__ import annotations

from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Any

import numpy as np

from lrframe.model import Case, Tree
from lrframe.model.arrays import Floats
from lrframe.pictures.names import SHOWN, legible, with_fonts
from lrframe.plugin.extras import require
from lrframe.tables.parsing.period_order import unique_labels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE = 8.0, 3.4
MOST_SERIES = 10
MOST_LABELS = 20
# In inches: a line of small text with its spacing, and what title and axis need beside those.
LINE_HEIGHT = 0.2
MARGINS = 0.8


def ready(ax: Axes | None) -> Axes:
    if ax is None:
        pyplot = require("matplotlib.pyplot", "plot", "A plot")
        ax = pyplot.subplots(figsize=SIZE, layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def finished(ax: Axes, *, may_grow: bool) -> Axes:
    """With fonts for every script; and if the figure `may_grow`, tall enough for its names."""
    with_fonts(ax)
    if may_grow:
        entries = legend.get_texts() if (legend := ax.get_legend()) else []
        lines = max(
            sum(text.get_text().count("\n") + 1 for text in texts)
            for texts in (entries, ax.get_yticklabels())
        )
        ax.figure.set_figheight(max(SIZE[1], MARGINS + LINE_HEIGHT * lines))  # type: ignore[union-attr]
    return ax


def add_legend(ax: Axes, title: str | None = None, *, reverse: bool = False) -> None:
    """Of very many entries, it has some that are evenly spread, with the first and the last."""
    drawn, labels = ax.get_legend_handles_labels()
    if len(drawn) > MOST_LABELS + 5:
        kept = np.linspace(0, len(drawn) - 1, MOST_SERIES).round().astype(int)
        title = f"{title or ''} ({len(kept)} of {len(drawn)})"
        drawn = [drawn[at] for at in kept]
        labels = [labels[at] for at in kept]
    if drawn:
        ax.legend(
            drawn,
            legible([label.removeprefix(SHOWN) for label in labels]),
            title=title and legible([title])[0],
            title_fontsize="small",
            alignment="left",
            loc="upper left",
            bbox_to_anchor=(1, 1),
            frameon=False,
            fontsize="small",
            reverse=reverse,
        )


def expected(tree: Tree, values: Any) -> Floats:
    """By row and period, the mean over that period's nodes."""
    weighted = np.reshape(values, (-1, len(tree))) * tree.probability
    total = np.add.reduceat(tree.probability, tree.first_at)
    return np.asarray(np.add.reduceat(weighted, tree.first_at, axis=1) / total)


def add_title(ax: Axes, title: str, unit: str, tree: Tree | None = None) -> None:
    ax.set_title(f"{title}, expected" if tree and not tree.is_chain else title, loc="left")
    ax.set_ylabel(unit)


class Steps:
    """Values that each hold from one edge to the next."""

    def __init__(self, ax: Axes, edges: Any) -> None:
        self._ax = ax
        self.edges = edges
        ax.margins(x=0)

    def line(self, values: Floats, name: str, **style: Any) -> None:
        self._ax.step(self.edges, _held(values), where="post", label=named(name), **style)

    def band(self, low: Floats, high: Floats, name: str | None, **style: Any) -> None:
        style |= {"step": "post", "linewidth": 0} | ({} if name is None else {"label": named(name)})
        self._ax.fill_between(self.edges, _held(low), _held(high), **style)


class Timeline(Steps):
    """A case's periods along an axis. Each step begins at its period's label."""

    def __init__(self, ax: Axes, case: Case, *, in_hours: bool = False) -> None:
        """`in_hours` counts from the start, so that unlike cases can share the axis."""
        periods = unique_labels(case.tree.periods)
        if in_hours:
            edges: Any = np.arange(len(periods) + 1) * case.period_hours
            ax.set_xlabel("hours from the start")
        elif isinstance(periods[0], datetime):
            edges = np.array([*periods, periods[-1] + timedelta(minutes=case.period_minutes)])
            as_dates(ax, periods[0])
        else:
            edges = np.array([*periods, periods[-1] + 1])
            as_numbers(ax, "period")
        super().__init__(ax, edges)


def named(name: str) -> str:
    """matplotlib leaves a label out of a legend if it is empty, or begins with _."""
    return SHOWN + name if name[:1] in ("", "_") else name


def _held(values: Floats) -> Floats:
    return np.append(values, values[-1])


def as_numbers(ax: Axes, label: str) -> None:
    ax.set_xlabel(label)
    ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]


def as_dates(ax: Axes, first: datetime) -> None:
    from matplotlib import dates

    locator = dates.AutoDateLocator(tz=first.tzinfo)  # type: ignore[no-untyped-call]
    ax.xaxis.set_major_locator(locator)
    formatter = dates.ConciseDateFormatter(locator, first.tzinfo, show_offset=False)  # type: ignore[no-untyped-call]
    ax.xaxis.set_major_formatter(formatter)
    ax.set_xlabel(f"time from {first:%Y-%m-%d} ({first.tzinfo or 'no zone given'})")
