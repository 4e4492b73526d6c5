"""What `simulate` and `load_simulation` give."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lrframe.model import Case, InputError
from lrframe.model.errors import suggest
from lrframe.results.grouping import grouping_labels
from lrframe.results.statistics import UNITS_OF_MEASURE
from lrframe.results.tables.columns import as_text
from lrframe.simulation.results.day_tables import period_index
from lrframe.simulation.results.store import FolderStore, MemoryStore
from lrframe.tables.parsing.labels import MARK

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COMPLETE = "complete"
#: The columns of `days` that are not added up in the summary.
_MEANS = "day_ahead_price", "real_time_price"
_NOT_SUMMED = (*_MEANS, "gap", "exact_prices")
STATISTICS = {
    **{name: unit for name, unit in UNITS_OF_MEASURE.items() if name != "profit"},
    "make_whole": "money",
    "profit": "money",
}


class Simulation:
    """The finished days of a two-settlement market.

    Its frames are put together when they are asked for. `between` narrows them to some days.
    """

    def __init__(
        self,
        store: MemoryStore,
        dispatched_case: Callable[[Simulation], Case] | None = None,
        numbers: range | None = None,
    ) -> None:
        self._store = store
        self._record = store.record
        self._dispatched_case = dispatched_case
        self._numbers = range(len(store.totals)) if numbers is None else numbers

    @property
    def status(self) -> str:
        """Either "complete", or why not: "no_schedule" or "interrupted"."""
        if len(self._store.totals) == len(self._record["days"]):
            return COMPLETE
        return "no_schedule" if self._record.get("status") == "no_schedule" else "interrupted"

    @property
    def message(self) -> str:
        """For a day with no schedule: which, and why."""
        return str(self._record.get("message", "")) if self.status == "no_schedule" else ""

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The totals over the finished days, and the record of the run."""
        days = self.days
        totals = {str(name): days[name].sum().item() for name in days if name not in _NOT_SUMMED}
        found: dict[str, Any] = {"status": self.status, "message": self.message, "days": len(days)}
        found |= {"production_cost": 0.0, "shortage_mwh": 0.0} | totals
        found["gave_up"] = bool(self.message and self._record["gave_up"])
        notes = list(self._record["notes"])
        if len(days):
            weights = days["demand_mwh"].abs() if days["demand_mwh"].any() else None
            found |= {name: float(np.average(days[name], weights=weights)) for name in _MEANS}
            found["worst_gap"] = float(days["gap"].max())
            if inexact := int((~days["exact_prices"]).sum()):
                notes.append(f"on {inexact} days, the day-ahead prices had not converged")
        recorded = "case", "settings", "seconds", "versions", "format_version"
        return found | {"notes": notes} | {name: self._record[name] for name in recorded}

    @cached_property
    def days(self) -> pd.DataFrame:
        """A row per day: its costs, what was missed, mean prices and payments."""
        labels = [self._record["days"][number] for number in self._numbers]
        periods = [int(text) if text.isdigit() else pd.Timestamp(text) for text in labels]
        rows = [self._store.totals[number] for number in self._numbers]
        return pd.DataFrame(rows, period_index(periods).rename("day"))

    @property
    def day_ahead(self) -> pd.DataFrame:
        """The day-ahead schedules, each for its own day, in the form of a result's schedule."""
        return self._schedule("day_ahead")

    @property
    def real_time(self) -> pd.DataFrame:
        """The same, as dispatched: a row per unit and step."""
        return self._schedule("real_time")

    @property
    def bus_prices(self) -> pd.DataFrame:
        """By bus and step: the price in each market, and the demand, shortage and surplus."""
        return self._table("bus_prices")

    @property
    def reserve_prices(self) -> pd.DataFrame:
        """By requirement and step: the price in each market, and the real-time shortfall."""
        return self._table("reserve_prices")

    @property
    def flows(self) -> pd.DataFrame:
        """By line and step: the flow in each market."""
        return self._table("flows")

    @property
    def storage(self) -> pd.DataFrame:
        """By storage unit and step: the level at its end."""
        return self._table("storage")

    @property
    def settlement(self) -> pd.DataFrame:
        """By day and asset: energy, revenue in each market, cost, make-whole payment and profit."""
        frame = self._table("settlement")
        return self._labelled(frame, frame["asset"]) if len(frame) else frame

    def between(self, first: str | int | date, last: str | int | date | None = None) -> Simulation:
        """The days from `first` to `last`, or just the first. Only their files are then read."""
        index = self.days.index
        places = []
        for day in (first, first if last is None else last):
            try:
                wanted = pd.Timestamp(day) if isinstance(index, pd.DatetimeIndex) else day
                places.append(index.tolist().index(wanted))
            except (ValueError, TypeError):
                extent = f"those from {index[0]} to {index[-1]}" if len(index) else "none"
                raise InputError(f"there is no day {day}; the simulation has {extent}") from None
        if places[0] > places[1]:
            raise InputError(f"between: day {first} is after day {last}; swap them")
        numbers = self._numbers[places[0] : places[1] + 1]
        return Simulation(self._store, self._dispatched_case, numbers)

    def statistics(self, by: str | Iterable[str] = "name") -> pd.DataFrame:
        """Real time's totals by group of assets, as in `Result.statistics`.

        Parameters
        ----------
        by : str or list of str
            Labels, or "name", "kind" or "bus".

        Returns
        -------
        DataFrame
            A row per group. Its revenue is that of both markets, and its profit includes its
            make-whole payments.
        """
        groups = {label: self._groups(label) for label in grouping_labels(by)}
        if not self._numbers:
            return pd.DataFrame(columns=list(STATISTICS))
        operation = self._table("operation").drop(columns="day").groupby("asset", sort=False)
        settled = self._table("settlement").drop(columns="day").groupby("asset", sort=False)
        totals = operation.sum().join(settled.sum()).rename(columns={"real_time_mwh": "energy"})
        totals["capacity"] = operation["capacity"].max()
        keys = [
            totals.index.map(of_asset).rename(MARK + label if label in STATISTICS else label)
            for label, of_asset in groups.items()
        ]
        frame = totals.groupby(keys, sort=False).sum()
        most = self.days["hours"].sum() * frame["capacity"].replace(0, np.nan)
        frame = frame.assign(capacity_factor=frame["used"] / most)[list(STATISTICS)]
        frame.attrs["units"] = dict(STATISTICS)
        return frame

    def plot(
        self,
        kind: str,
        ax: Axes | None = None,
        *,
        by: str | None = None,
        buses: str | Iterable[str] = (),
        label: str | None = None,
    ) -> Axes:
        """Draw one picture. Past two weeks, dispatch and prices are drawn by day.

        Parameters
        ----------
        kind : str
            dispatch, prices, duration or payments.
        ax : matplotlib Axes, optional
            Where to draw. By default, a new figure.
        by : str, optional
            A label by which to group the dispatch. By default, the first that tells the units
            apart, or else their names.
        buses : str or iterable of str
            Names or patterns of the buses whose prices, or their duration, are shown beside the
            load-weighted mean.
        label : str, optional
            This simulation's name, where several share one `ax`.

        Returns
        -------
        Axes
            The axes that were drawn on.
        """
        from lrframe.pictures.simulation_plots import draw

        return draw(self, kind, ax, label, by=by, buses=buses)

    def real_time_case(self) -> Case:
        """The case that `real_time` is a schedule of: in steps, with actuals and outages."""
        if self._dispatched_case is None or not self._numbers:
            raise InputError(
                "a saved simulation does not hold its case; call simulate as before, which solves "
                "only the days that are missing"
            )
        return self._dispatched_case(self)

    def _table(self, name: str) -> pd.DataFrame:
        parts = self._store.table(name, self._numbers)
        return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()

    def _schedule(self, name: str) -> pd.DataFrame:
        if not len(frame := self._table(name)):
            return frame
        row, names = pd.factorize(frame["unit"])
        assets = as_text([self._record["owners"].get(name) for name in names])
        frame["asset"] = assets.array.take(row)
        return self._labelled(frame, frame["asset"])

    def _labelled(self, frame: pd.DataFrame, assets: pd.Series[str]) -> pd.DataFrame:
        """Labels come last. One whose name is a column's has # before it."""
        row, names = pd.factorize(assets, use_na_sentinel=False)
        of_assets = [self._record["assets"].get(name, {}).get("labels", {}) for name in names]
        for label in dict.fromkeys(label for labels in of_assets for label in labels):
            texts = as_text([labels.get(label) for labels in of_assets])
            frame[MARK + label if label in frame else label] = texts.array.take(row)
        return frame

    def _groups(self, label: str) -> dict[str, str]:
        assets = self._record["assets"]
        described = {name: each["implied"] | each["labels"] for name, each in assets.items()}
        known = dict.fromkeys(name for labels in described.values() for name in labels)
        if label not in known:
            raise InputError(
                f"by: the assets have no label {label!r}; {suggest(str(label), known)}"
            )
        return {
            name: labels.get(label, f"({assets[name]['implied']['kind']})")
            for name, labels in described.items()
        }

    def __repr__(self) -> str:
        summary = self.summary
        return (
            f"<Simulation '{summary['case']}': {self.status}, {summary['days']} days, production "
            f"cost {summary['production_cost']:,.2f}, {summary['shortage_mwh']:,.1f} MWh short>"
        )


def load_simulation(folder: str | os.PathLike[str]) -> Simulation:
    """Open the days that a simulation has saved, even if it is still running.

    Parameters
    ----------
    folder : str or path
        What was given to `simulate` as `out`.

    Returns
    -------
    Simulation
        Its frames are read from the folder when they are asked for.
    """
    return Simulation(FolderStore.opened(Path(folder)))
