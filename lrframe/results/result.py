"""The Result."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np

from lrframe.formats.schedules import inner_rows, with_rows
from lrframe.model import Case, InputError
from lrframe.model.schedule import Schedule
from lrframe.results.gap_split import split_gap, uplift_range
from lrframe.results.price_summary import price_words
from lrframe.results.tables.columns import Columns
from lrframe.results.tables.frames import result_frame
from lrframe.results.tables.markets import MARKET_TABLES
from lrframe.run.statistics import TechniqueStatistics
from lrframe.verify.units import as_committed

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from lrframe.formats.grids import TableSource
    from lrframe.results.comparison import PricingComparison
    from lrframe.results.pricing import Pricing

Value = TypeVar("Value")


class _FromSummary(Generic[Value]):
    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, result: Result | None, owner: type) -> Value:
        return self if result is None else result.summary[self.name]  # type: ignore[return-value]


class Result:
    """What `solve` and `load_result` return. A number that the run did not reach is None.

    Its frames are properties. Begin with `prices`, `schedule`, `units` and `gap_split`.

    Attributes
    ----------
    case : Case
        The case that was solved.
    summary : dict
        The content of summary.json.
    status : str
        "optimal", "feasible", "partial", "bound_only" or "infeasible".
    stop_reason : str
        Why the run ended.
    message : str
        For an infeasible case, where and why.
    cost : float
        The expected cost of the verified schedule.
    lower_bound : float
        No schedule costs less.
    gap : float
        (cost − lower_bound) / abs(cost).
    dual_bound : float
        The Lagrangian dual function at `prices`.
    dual_converged : bool
        Whether `prices` are proven to be convex-hull prices, to within `dual_gap`.
    total_uplift : float
        What the schedule needs in side payments at `prices`: cost − dual_bound.
    """

    status = _FromSummary[str]()
    stop_reason = _FromSummary[str]()
    message = _FromSummary[str]()
    cost = _FromSummary[float | None]()
    dual_bound = _FromSummary[float | None]()
    dual_converged = _FromSummary[bool]()
    lower_bound = _FromSummary[float | None]()
    gap = _FromSummary[float | None]()
    total_uplift = _FromSummary[float | None]()

    def __init__(self, case: Case, summary: dict[str, Any], tables: dict[str, Columns]) -> None:
        self.case = case
        self.summary = summary
        self._tables = tables

    def _frame(self, name: str, *, indexed: bool = True) -> pd.DataFrame:
        if name not in (*self._tables, "bus_prices"):
            lacking = (MARKET_TABLES | {"storage": "storage"}).get(name, "network")
            raise AttributeError(f"{name}: the case has no {lacking}")
        return result_frame(self.case, self._tables, name, indexed=indexed)

    @cached_property
    def prices(self) -> pd.DataFrame:
        """Energy and reserve prices per MWh by period, or by node: those that give dual_bound."""
        frame = self._frame("prices")
        frame.attrs["kind"] = self.summary["price_kind"]
        return frame

    @cached_property
    def schedule(self) -> pd.DataFrame:
        """A row per unit and period or node: status, output, reserve and costs."""
        return self._frame("schedule")

    @cached_property
    def units(self) -> pd.DataFrame:
        """By unit: its oracle, and its expected cost, revenue and uplift at `prices`."""
        return self._frame("units")

    @cached_property
    def balance(self) -> pd.DataFrame:
        """By period or node: what was required, what went short or over, and its cost."""
        return self._frame("balance")

    @cached_property
    def history(self) -> pd.DataFrame:
        """A row per iteration: bounds, cost and gap over time."""
        return self._frame("history")

    @cached_property
    def techniques(self) -> pd.DataFrame:
        """By technique of recovery: its calls and seconds, and what it gained in cost and bound."""
        import pandas as pd

        found = self.summary.get("techniques", {})
        kinds = asdict(TechniqueStatistics())
        frame = pd.DataFrame(list(found.values()), list(found), list(kinds))
        return frame.astype({name: type(zero) for name, zero in kinds.items()}).rename_axis(
            "technique"
        )

    @cached_property
    def bus_prices(self) -> pd.DataFrame:
        """A row per bus and period or node, with its energy price. One bus is called "system"."""
        return self._frame("bus_prices")

    @cached_property
    def line_prices(self) -> pd.DataFrame:
        """In a network: a row per binding limit. Its price is negative if it binds in reverse."""
        return self._frame("line_prices")

    @cached_property
    def flows(self) -> pd.DataFrame:
        """In a network: a row per line and period or node, with flow, limit and overflow."""
        return self._frame("flows")

    @cached_property
    def storage(self) -> pd.DataFrame:
        """A row per storage unit and period or node: charge, discharge and level."""
        return self._frame("storage")

    @cached_property
    def reserve_prices(self) -> pd.DataFrame:
        """A row per required product, zone and period or node, with what a MW of it earns there."""
        return self._frame("reserve_prices")

    @cached_property
    def reserve_awards(self) -> pd.DataFrame:
        """A row per offer and period or node: the MW awarded, their price, and their own cost."""
        return self._frame("reserve_awards")

    @cached_property
    def constraint_prices(self) -> pd.DataFrame:
        """A row per side constraint and period or node: its shadow price, and its sum of terms."""
        return self._frame("constraint_prices")

    @cached_property
    def relaxation(self) -> pd.DataFrame:
        """The dual optimum as a schedule: `on` is a share. It is solved for when first asked."""
        from lrframe.results.optimum import relaxation_of

        return relaxation_of(self)

    @property
    def gap_split(self) -> pd.Series[float]:
        """cost − dual_bound in parts: proven duality gap, and what may be the run's own doing."""
        import pandas as pd

        return pd.Series(split_gap(self.summary), dtype=float)

    @property
    def uplift_range(self) -> tuple[float, float] | None:
        """The least and the most uplift that the cheapest schedule would need at `prices`."""
        return uplift_range(self.summary)

    def price_range(self, bus: str | None = None) -> pd.DataFrame:
        """Find the least and the greatest convex-hull price, where several are optimal.

        Parameters
        ----------
        bus : str, optional
            In a network, where energy is priced. By default, the first bus.

        Returns
        -------
        DataFrame
            By period or node, the range of the price of energy and of reserve.
        """
        from lrframe.results.optimum import price_range_of

        return price_range_of(self, bus)

    def schedule_by(self, by: str | Iterable[str]) -> pd.DataFrame:
        """Sum the schedule by group.

        Parameters
        ----------
        by : str or iterable of str
            One or more labels, such as "fuel", or "name", "kind" or "bus".

        Returns
        -------
        DataFrame
            A row per group and period or node. Charging counts as negative power.
        """
        from lrframe.results.grouping import grouped_schedule

        return grouped_schedule(self, by)

    def statistics(
        self, by: str | Iterable[str] = "name", pricing: Pricing | str | None = None
    ) -> pd.DataFrame:
        """Sum up energy, starts and money by group, as expected over the horizon.

        Parameters
        ----------
        by : str or iterable of str
            One or more labels, such as "fuel", or "name", "kind" or "bus".
        pricing : Pricing or str, optional
            The prices, or the rule, at which revenue is earned. By default, the run's own.

        Returns
        -------
        DataFrame
            A row per group. Its `attrs["units"]` has each column's unit of measure.
        """
        from lrframe.results.statistics import statistics_of

        settled = self.pricing(pricing) if isinstance(pricing, str) else pricing or self
        revenue = {str(asset): earned for asset, earned in settled.units["revenue"].items()}
        return statistics_of(self, by, revenue)

    def pricing(self, prices: TableSource | None = None, netting: str = "horizon") -> Pricing:
        """Settle this schedule at some prices.

        Parameters
        ----------
        prices : str, frame or path, optional
            A rule: convex_hull, marginal, lp, elmp, aic, min_make_whole or join. Or a table like
            prices.csv or bus_prices.csv. By default, the run's own prices.
        netting : str
            Losses are netted against profits within the "horizon", each "day" or each "period".

        Returns
        -------
        Pricing
            The prices, each unit's revenue and uplift, and the totals.
        """
        from lrframe.results.pricing import Settlements

        return Settlements(self, netting).at(prices).frames(self.case)

    def compare_pricing(
        self, rules: Iterable[str] | None = None, netting: str = "horizon"
    ) -> PricingComparison:
        """Settle this schedule under several pricing rules.

        Parameters
        ----------
        rules : iterable of str, optional
            By default, all of them.
        netting : str
            Losses are netted against profits within the "horizon", each "day" or each "period".

        Returns
        -------
        PricingComparison
            It prints as a table with a row per rule, and has frames and a plot.
        """
        from lrframe.results.comparison import compare_pricing

        return compare_pricing(self, rules, netting)

    def plot(
        self,
        kind: str,
        ax: Axes | None = None,
        *,
        by: str | None = None,
        buses: str | Iterable[str] = (),
        label: str | None = None,
    ) -> Axes:
        """Draw one picture of the result.

        Parameters
        ----------
        kind : str
            prices, duration, dispatch, commitment, modes, uplift, flows, storage, reserves,
            constraints, bounds or gap.
        ax : matplotlib Axes, optional
            Where to draw. By default, a new figure.
        by : str, optional
            A label by which to group dispatch or uplift.
        buses : str or iterable of str
            Names or patterns of the buses whose prices, or their duration, are shown.
        label : str, optional
            This result's name, where several share one `ax`.

        Returns
        -------
        Axes
            The axes that were drawn on.
        """
        from lrframe.pictures.plots import draw

        return draw(self, kind, ax, label, by=by, buses=buses)

    @property
    def _has_schedule(self) -> bool:
        return self.cost is not None or "part" in self.summary

    def _decisions(self) -> Schedule:
        if not self._has_schedule:
            raise InputError(f"this result has no schedule: its status is {self.status}")
        columns = self._tables["schedule"]
        shape = (-1, len(self.case.tree))
        on, power, reserve = (
            np.reshape(columns[name], shape) for name in ("on", "power", "reserve")
        )
        awards = np.reshape(self._tables.get("reserve_awards", {}).get("award", []), shape)
        shown = as_committed(self.case, Schedule(on == 1, power, reserve))
        return with_rows(shown, np.vstack([inner_rows(self.case, columns), awards]))

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the summary, the tables and the case.

        Only an earlier result is ever replaced, and not by a run that was cut short and has less.

        Parameters
        ----------
        folder : path
            A folder, or a name that ends in .xlsx for a workbook.
        """
        from lrframe.results.destination import Destination

        Destination(folder).save(self)

    def to_excel(self, path: str | os.PathLike[str]) -> None:
        """Write the summary and the frames as a workbook. One that was edited is never replaced."""
        from lrframe.results.workbook import write_result_workbook

        write_result_workbook(self, Path(path))

    def to_pypsa(self, network: Any, pricing: Pricing | str | None = None) -> Any:
        """Fill in the result frames of a PyPSA network.

        Parameters
        ----------
        network : pypsa.Network
            The network that this case was read from.
        pricing : Pricing or str, optional
            The source of its marginal prices. By default, this result's own.

        Returns
        -------
        pypsa.Network
            That same network.
        """
        from lrframe.interop.pypsa.outputs import fill_network
        from lrframe.results.pypsa import for_pypsa

        fill_network(network, for_pypsa(self, pricing))
        return network

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Result):
            return NotImplemented
        return (self.case, self.summary, self._tables.keys()) == (
            other.case,
            other.summary,
            other._tables.keys(),
        ) and all(self._frame(name).equals(other._frame(name)) for name in self._tables)

    def _facts(self) -> dict[str, str | None]:
        """The summary as people read it."""
        summary = self.summary
        ends = [f"{end:,.2f}" for end in self.uplift_range or ()]
        bus_prices = self._tables.get("bus_prices", self._tables["prices"])

        def money(value: float | None) -> str | None:
            return None if value is None else f"{value:,.2f}"

        missed = {
            name: summary.get(f"{name}_mwh")
            for name in ("shortage", "surplus", "reserve_shortage", "product_shortfall")
        }
        return {
            "ignored": ", ".join(summary["ignored"]) or None,
            "status": f"{self.status} ({self.stop_reason})",
            "cost": money(self.cost),
            "cost of this part": money(summary.get("part", {}).get("cost")),
            "wait and see": money((summary["wait_and_see"] or {}).get("cost")),
            "plan for the mean": money(summary.get("mean_plan", {}).get("cost")),
            "stochastic value": money(
                (summary.get("value_of_stochastic_solution") or {}).get("value")
            ),
            "lower bound": money(self.lower_bound),
            "gap": None if self.gap is None else f"{self.gap:.4%}",
            "dual bound": money(self.dual_bound),
            "prices": summary["price_kind"] and summary["price_kind"].replace("_", " "),
            "energy price": price_words(self.case, bus_prices["energy"]),
            "uplift": money(self.total_uplift),
            "uplift range": " to ".join(ends) if len(set(ends)) > 1 else None,
            **{name.replace("_", " "): f"{mwh:,.3f} MWh" for name, mwh in missed.items() if mwh},
            "violated": ", ".join(summary.get("violations", ())) or None,
            "seconds": f"{summary['seconds']['total']:.2f}",
        }

    def __repr__(self) -> str:
        facts = [f"{name} {value}" for name, value in self._facts().items() if value is not None]
        return f"<Result '{self.case.name}': {'; '.join(facts + self.message.splitlines()[:1])}>"
