"""Plots across the runs of a study, and across pricing rules."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from lrframe.model import Case, InputError
from lrframe.model.arrays import Floats
from lrframe.model.errors import suggest
from lrframe.pictures.axes import (
    MOST_SERIES,
    Timeline,
    add_legend,
    add_title,
    expected,
    finished,
    named,
    ready,
)
from lrframe.pictures.names import legible
from lrframe.pictures.prices import DASHES, MEAN, add_duration, line_style
from lrframe.pictures.schedules import add_bars
from lrframe.results.tables.grid import load_weighted
from lrframe.simulation.results.simulation import COMPLETE
from lrframe.study.priced import Rule
from lrframe.study.study import OF_RULE

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from lrframe.results.comparison import PricingComparison
    from lrframe.study.study import Study

OF_PRICES = "prices", "duration"
# What tells it from the others, a case, and its price by node.
Curve = tuple[tuple[str, ...], Case, Floats]
# More labels than this fit under the axis only on their sides.
MOST_LEVEL_TICKS = 4
# Numbers from this size are easier to read with a thousands separator.
THOUSANDS_FROM = 1e4


def _shown(value: Any) -> str:
    """A run that leaves something as it is has no value for it."""
    if value is None or value != value or value == "":
        return "(base)"
    return f"{value:g}" if isinstance(value, float) else str(value)


def _styles(keys: list[tuple[str, ...]]) -> list[dict[str, Any]]:
    """If one of several things varied has few values, the dashes show it and colours the rest."""
    from matplotlib import colormaps

    counts = [len(set(values)) for values in zip(*keys, strict=True)]
    at = int(np.argmin(counts)) if len(counts) > 1 and min(counts) <= len(DASHES) else None
    rests = [key if at is None else key[:at] + key[at + 1 :] for key in keys]
    colours = list(dict.fromkeys(rests))
    styles = []
    for key, colour in zip(keys, map(colours.index, rests), strict=True):
        styles.append(style := line_style(colour))
        if len(colours) > MOST_SERIES:
            style |= {"color": colormaps["viridis"](colour / len(colours)), "linestyle": "-"}
        if at is not None:
            style["linestyle"] = DASHES[list(dict.fromkeys(k[at] for k in keys)).index(key[at])]
    return styles


def _curves(ax: Axes, curves: Sequence[Curve], kind: str, legend: str | None) -> None:
    in_hours = len({(case.tree.periods[0], case.period_minutes) for _, case, _ in curves}) > 1
    for (key, case, values), style in zip(curves, _styles([c[0] for c in curves]), strict=True):
        name = ", ".join(key)
        if kind == "duration":
            add_duration(ax, case.tree.weight, values, name, **style)
        else:
            Timeline(ax, case, in_hours=in_hours).line(
                expected(case.tree, values)[0], name, **style
            )
    what = f", {MEAN}" if any(case.network for _, case, _ in curves) else ""
    add_title(ax, ("Price duration" if kind == "duration" else "Prices") + what, "per MWh")
    add_legend(ax, legend)


def draw_rules(comparison: PricingComparison, kind: str, ax: Axes | None) -> Axes:
    if kind not in (known := ("uplift", *OF_PRICES)):
        raise InputError(f"plot: rules have no '{kind}' to draw; {suggest(str(kind), known)}")
    axes = ready(ax)
    case = comparison._case
    if kind in OF_PRICES:
        by_rule = comparison.bus_prices.groupby("rule", sort=False)["energy"]
        curves = [((str(rule),), case, load_weighted(case, energy)) for rule, energy in by_rule]
        _curves(axes, curves, kind, None)
    else:
        add_bars(axes, comparison.totals[["total_uplift", "local_lost_opportunity", "make_whole"]])
        for bars in axes.containers:
            axes.bar_label(bars, fmt=lambda amount: f"{abs(amount):,.0f}", fontsize=6, padding=2)  # type: ignore[arg-type]
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.margins(x=0.12)
        add_title(axes, "Uplift by pricing rule", "")
    return finished(axes, may_grow=ax is None)


def draw_study(study: Study, y: str, x: str | None, ax: Axes | None) -> Axes:
    runs = study.runs
    differing = _differing(study)
    _check_columns(runs, x, y, OF_PRICES)
    if y in OF_PRICES and x:
        raise InputError(f"x: {y} has a line for each run; leave it out")
    axes = ready(ax)
    if y in OF_PRICES:
        shown = differing or ["case"]
        curves = [
            (_words(labels, shown), case, load_weighted(case, frame["energy"]))
            for labels, case, _, frame in study._priced("bus_prices")
            if len(frame)
        ]
        _curves(axes, curves, y, ", ".join(shown))
    else:
        if y not in (*OF_RULE, "total_uplift", "least_uplift") and x not in Rule._fields:
            # Every rule has the same solve.
            differing = [name for name in differing if name not in Rule._fields]
        _along(axes, runs, differing, y, x)
    return finished(axes, may_grow=ax is None)


def draw_simulations(study: Study, y: str, x: str | None, ax: Axes | None) -> Axes:
    """A run that stopped early has totals over fewer days, and so has no point."""
    runs = study.runs
    _check_columns(runs, x, y, ())
    if y != "days" and y not in study.varied and runs[y].dtype.kind == "f":
        runs = runs.assign(**{y: runs[y].where(runs["status"] == COMPLETE)})
    _along(axes := ready(ax), runs, _differing(study), y, x)
    return finished(axes, may_grow=ax is None)


def _differing(study: Study) -> list[str]:
    return [name for name in study.varied if study.runs[name].nunique(dropna=False) > 1]


def _check_columns(runs: pd.DataFrame, x: str | None, y: str, curves: Sequence[str]) -> None:
    for name in filter(None, (x, y)):
        if name not in (known := [*runs.columns, *(curves if name == y else ())]):
            raise InputError(f"plot: the runs have no column '{name}'; {suggest(name, known)}")


def _words(labels: Mapping[str, Any], names: Sequence[str]) -> tuple[str, ...]:
    return tuple(_shown(labels[name]) for name in names)


def _along(ax: Axes, runs: pd.DataFrame, differing: list[str], y: str, x: str | None) -> None:
    """A line for each combination of what else was varied. Uplift is drawn with its range."""
    numeric = [n for n in runs if runs[n].dtype.kind in "if" and (n == x or runs[n].notna().all())]
    x = x or [*(name for name in differing if name in numeric), *differing, "case"][0]
    rest = [name for name in differing if name != x]
    ticks = list(dict.fromkeys(map(_shown, runs[x])))
    groups = (
        [group for _, group in runs.groupby(rest, sort=False, dropna=False)] if rest else [runs]
    )
    for at, group in enumerate(groups):
        group = group.sort_values(x) if x in numeric else group
        places = group[x] if x in numeric else [ticks.index(_shown(each)) for each in group[x]]
        style: dict[str, Any] = {"marker": "osD^vP"[at % 6], "fillstyle": "none"}
        name = ", ".join(_words(group.iloc[0].to_dict(), rest)) or y  # type: ignore[arg-type]
        style["linestyle"] = "-" if x in numeric else ""
        (line,) = ax.plot(places, group[y], label=named(name), **style)
        if y == "total_uplift":
            ax.vlines(
                places, group["least_uplift"], group[y], line.get_color(), linewidth=5, alpha=0.3
            )
    if x not in numeric:
        crowded: Any = (
            {"rotation": 90, "fontsize": "x-small"} if len(ticks) > MOST_LEVEL_TICKS else {}
        )
        ax.set_xticks(range(len(ticks)), legible(ticks), **crowded)
    ax.set_xlabel(legible([x])[0])
    if y == "gap":
        ax.yaxis.set_major_formatter(lambda gap, _: f"{100 * gap:.3g}%")
    elif runs[y].dtype.kind in "if" and runs[y].abs().max() >= THOUSANDS_FROM:
        ax.yaxis.set_major_formatter("{x:,.0f}")
    what = ", down to what the best schedule may need" if y == "total_uplift" else ""
    add_title(ax, y.replace("_", " ").capitalize() + what, "")
    if len(groups) > 1:
        add_legend(ax, ", ".join(rest))
