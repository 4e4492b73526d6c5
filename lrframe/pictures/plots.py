"""Pictures of a result and of a study. Past a dozen units, they show groups or the largest."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from lrframe.model import InputError, Tree
from lrframe.model.arrays import Floats
from lrframe.model.errors import suggest
from lrframe.model.flows import RENEWABLE
from lrframe.plugin.extras import require

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from lrframe.results.result import Result

SIZE = 8.0, 3.4
MOST_SERIES, MOST_LABELS = 10, 20


def _axes(ax: Axes | None) -> Axes:
    if ax is None:
        ax = require("matplotlib.pyplot", "plot", "A plot").subplots(
            figsize=SIZE, layout="constrained"
        )[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _text(name: object) -> str:
    """A name that matplotlib neither typesets as mathematics nor hides from a legend."""
    text = str(name) if len(str(name)) <= 40 else str(name)[:39] + "…"
    return "\u200b" * text.startswith("_") + text.replace("$", r"\$")


def _legend(ax: Axes, *, reverse: bool = False) -> None:
    ax.legend(
        loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small", reverse=reverse
    )


def _periods(ax: Axes, tree: Tree) -> Any:
    ax.set_xlabel("period")
    ax.margins(x=0)
    if isinstance(tree.periods[0], int):
        ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    else:
        from matplotlib import dates

        locator = dates.AutoDateLocator(tz=tree.periods[0].tzinfo)  # type: ignore[no-untyped-call]
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=tree.periods[0].tzinfo))  # type: ignore[no-untyped-call]
    return np.array(tree.periods)


def _expected(tree: Tree, values: Any) -> Floats:
    """By row and period, the mean over that period's nodes."""
    first = np.searchsorted(tree.depth, np.arange(len(tree.periods)))
    weighted = np.reshape(values, (-1, len(tree))) * tree.probability
    return np.asarray(
        np.add.reduceat(weighted, first, axis=1) / np.add.reduceat(tree.probability, first)
    )


def _titled(ax: Axes, result: Result, title: str, unit: str) -> None:
    ax.set_title(title + ("" if result.case.tree.is_chain else ", expected"), loc="left")
    ax.set_ylabel(unit)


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
    _legend(ax)


def _gap(result: Result, ax: Axes) -> None:
    history = result.history
    ax.step(history["seconds"], 100 * history["gap"], where="post", marker=".", markevery=[-1])
    ax.set(xlabel="seconds", ylabel="%", xlim=(0, None), ylim=(0, None))
    ax.set_title(
        "Certified gap" if result.lower_bound is not None else "Each window's own gap", loc="left"
    )


def _prices(result: Result, ax: Axes) -> None:
    tree, prices = result.case.tree, result.prices
    periods, energy = _periods(ax, tree), prices["energy"].to_numpy()
    if result.case.network:
        by_bus = _expected(tree, result.bus_prices["energy"].to_numpy())
        ax.fill_between(
            periods,
            by_bus.min(axis=0),
            by_bus.max(axis=0),
            step="mid",
            color="C2",
            alpha=0.3,
            linewidth=0,
            label="all buses",
        )
    for share, label in (
        () if tree.is_chain else ((0, "all nodes"), (0.1, "10–90%"), (0.25, "25–75%"))
    ):
        bands = [
            np.quantile(
                energy[at], (share, 1 - share), weights=tree.probability[at], method="inverted_cdf"
            )
            for at in (tree.depth == depth for depth in range(len(periods)))
        ]
        ax.fill_between(
            periods,
            np.min(bands, axis=1),
            np.max(bands, axis=1),
            step="mid",
            color="C0",
            alpha=0.15 + share / 2,
            linewidth=0,
            label=label,
        )
    for column in ("energy", "reserve")[: 1 + any(result.case.reserve)]:
        ax.step(periods, _expected(tree, prices[column].to_numpy())[0], where="mid", label=column)
    kinds = {"convex_hull": "Convex-hull prices", "rolling": "Each window's prices"}
    ax.set_title(kinds.get(result.summary["price_kind"], "Prices, not converged"), loc="left")
    ax.set_ylabel("per MWh")
    _legend(ax)


def _merit_order(result: Result) -> tuple[list[str], Floats, Floats]:
    """The units that run, cheapest per MWh first: names, output and share on by period."""
    case, (on, power, _) = result.case, result._decisions()
    count = len(case.units)
    energy = power[:count] @ case.tree.probability
    order = np.argsort(
        result.units["cost"].to_numpy()[:count] / np.maximum(energy, 1e-9), kind="stable"
    )
    order = order[on[order].any(axis=1)]
    return (
        [case.units[at].name for at in order],
        _expected(case.tree, power[order]),
        _expected(case.tree, on[order]),
    )


def _dispatch(result: Result, ax: Axes) -> None:
    from matplotlib import colormaps

    case, (names, power, _) = result.case, _merit_order(result)
    periods, layers = _periods(ax, case.tree), dict(zip(map(_text, names), power, strict=True))
    if len(names) > MOST_SERIES:
        band = (np.cumsum(power.sum(axis=1)) / max(power.sum(), 1e-9) * 6).astype(int).clip(0, 5)
        layers = {
            f"cost band {n + 1}: {(band == n).sum()} units": power[band == n].sum(axis=0)
            for n in np.unique(band)
        }
    colours = list(colormaps["YlOrBr"](np.linspace(0.9, 0.2, len(layers))))
    others, below = np.zeros((2, len(periods))), np.zeros(len(periods))
    for flow, amount in zip(
        case.flows, _expected(case.tree, result._decisions().power)[len(case.units) :], strict=True
    ):
        given = amount * sum(share for _, share in flow.feeds)
        others[int(flow.kind != RENEWABLE)] += given.clip(0)
        below += given.clip(None, 0)
    for label, values, colour in zip(
        ("renewables", "storage, shortage"), others, ("#6bb38a", "#7aa6d6"), strict=True
    ):
        if values.any():
            layers[label] = values
            colours.append(colour)
    if layers:
        ax.stackplot(
            periods, *layers.values(), labels=list(layers), colors=colours, step="mid", linewidth=0
        )
    if below.any():
        ax.fill_between(
            periods, below, step="mid", color="#b9a6d6", linewidth=0, label="charging, priced load"
        )
    ax.step(
        periods, _expected(case.tree, case.demand)[0], where="mid", color="black", label="demand"
    )
    _titled(ax, result, "Dispatch", "MW")
    _legend(ax, reverse=True)


def _commitment(result: Result, ax: Axes) -> None:
    names, _, on = _merit_order(result)
    periods = _periods(ax, result.case.tree)
    if names:
        ax.pcolormesh(
            periods,
            np.arange(len(names)),
            on,
            cmap="Blues",
            vmin=0,
            vmax=1.3,
            shading="nearest",
            rasterized=True,
        )
    if len(names) <= MOST_LABELS:
        ax.set_yticks(range(len(names)), list(map(_text, names)), fontsize="small")
    _titled(
        ax,
        result,
        f"Commitment: {len(names)} of {len(result.case.units)} units run",
        "cheapest first",
    )


def _uplift(result: Result, ax: Axes) -> None:
    units = result.units
    largest = units.nlargest(MOST_SERIES + 2, "lost_opportunity").iloc[::-1]
    for offset, column in ((0.2, "lost_opportunity"), (-0.2, "make_whole")):
        ax.barh(
            np.arange(len(largest)) + offset, largest[column], 0.4, label=column.replace("_", " ")
        )
    ax.set_yticks(range(len(largest)), list(map(_text, largest.index)), fontsize="small")
    ax.set_title(
        "Uplift by unit"
        + f": the largest {len(largest)} of {len(units)}" * (len(largest) < len(units)),
        loc="left",
    )
    _legend(ax)


def _lines(ax: Axes, tree: Tree, names: Sequence[str], values: Floats) -> None:
    periods = _periods(ax, tree)
    for at in np.argsort(-values.max(axis=1), kind="stable")[:MOST_SERIES]:
        ax.step(periods, values[at], where="mid", label=_text(names[at]))
    if len(names):
        _legend(ax)


def _flows(result: Result, ax: Axes) -> None:
    flows, tree = result.flows, result.case.tree
    loading = (100 * flows["flow"].abs() / flows["limit"].clip(lower=1e-9)).to_numpy()
    _lines(ax, tree, flows["line"].unique().tolist(), _expected(tree, loading))
    _titled(ax, result, "The most loaded lines", "% of limit")


def _storage(result: Result, ax: Axes) -> None:
    storage, tree = result.storage, result.case.tree
    _lines(
        ax, tree, storage["storage"].unique().tolist(), _expected(tree, storage["level"].to_numpy())
    )
    _titled(ax, result, "Storage levels", "MWh")


def _reserves(result: Result, ax: Axes) -> None:
    own, tree = result.case.reserves.requirements, result.case.tree
    names = [each.product + f", {each.zone}" * (each.zone is not None) for each in own]
    _lines(ax, tree, names, _expected(tree, result.reserve_prices["price"].to_numpy()))
    _titled(ax, result, "Reserve prices", "per MW and hour")


def _constraints(result: Result, ax: Axes) -> None:
    names, tree = [each.name for each in result.case.constraints], result.case.tree
    _lines(ax, tree, names, _expected(tree, result.constraint_prices["price"].to_numpy()))
    _titled(ax, result, "Shadow prices of side constraints", "per unit")


PLOTS: dict[str, Callable[[Result, Axes], None]] = {
    plot.__name__[1:]: plot
    for plot in (
        *(_prices, _dispatch, _commitment, _uplift, _reserves, _constraints),
        *(_flows, _storage, _bounds, _gap),
    )
}


def available(result: Result) -> list[str]:
    """The plots that this result has the data for."""
    has_schedule, case = result.cost is not None, result.case
    has_prices = result.summary["price_kind"] is not None
    has = dict.fromkeys(PLOTS, has_schedule) | {
        "prices": has_prices,
        "reserves": has_prices and bool(case.reserves.requirements),
        "constraints": has_prices and bool(case.constraints),
        "flows": has_schedule and bool(case.network and case.network.lines),
        "storage": has_schedule and bool(case.storage),
        "bounds": result.lower_bound is not None,
    }
    return [kind for kind in PLOTS if has[kind]]


def draw(result: Result, kind: str, ax: Axes | None) -> Axes:
    if kind not in available(result):
        raise InputError(
            f"plot: this result has no '{kind}' to draw; {suggest(kind, available(result))}"
        )
    PLOTS[kind](result, ax := _axes(ax))
    return ax


def compare(runs: pd.DataFrame, varied: list[str], y: str, x: str | None, ax: Axes | None) -> Axes:
    differing = [name for name in varied if runs[name].nunique(dropna=False) > 1]
    numeric = [name for name in differing if runs[name].dtype.kind in "if"]
    x = x or [*numeric, *differing, "case"][0]
    for name in (x, y):
        if name not in runs:
            raise InputError(
                f"plot: the runs have no column '{name}'; {suggest(name, runs.columns)}"
            )
    ax, rest = _axes(ax), [name for name in differing if name != x]
    groups = list(runs.groupby(rest, sort=False, dropna=False)) if rest else [((y,), runs)]
    for at, (key, group) in enumerate(groups):
        group = group.sort_values(x) if x in numeric else group
        places = group[x] if x in numeric else group[x].map(_text)
        style = {
            "marker": "osD^vP"[at % 6],
            "fillstyle": "none",
            "linestyle": "-" if x in numeric else "",
        }
        ax.plot(places, group[y], label=_text(", ".join(map(str, key))), **style)  # type: ignore[arg-type]
    if x not in numeric and runs[x].nunique() > 4:
        ax.tick_params(axis="x", rotation=90, labelsize="x-small")
    ax.set_xlabel(x)
    ax.set_title(y.replace("_", " ").capitalize(), loc="left")
    if 1 < len(groups) <= MOST_LABELS:
        _legend(ax)
    return ax
