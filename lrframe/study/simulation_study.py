"""The runs of a study of simulations, as tidy frames."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import pandas as pd

from lrframe.model import InputError
from lrframe.results.grouping import grouping_labels
from lrframe.simulation.results.simulation import COMPLETE, STATISTICS, Simulation
from lrframe.study.simulation_runs import saved_run
from lrframe.study.study import Study, run_folder

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: What `runs` takes from a simulation's summary.
TOTALS = (
    *("days", "production_cost", "day_ahead_cost", "penalty_cost", "demand_mwh", "shortage_mwh"),
    *("surplus_mwh", "reserve_shortage_mwh", "curtailment_mwh", "fuel_burnt", "co2"),
    *("day_ahead_price", "real_time_price", "load_payment", "energy_payment", "reserve_payment"),
    *("constraint_payment", "surplus_payment", "congestion_rent", "make_whole", "total_payment"),
    *("starts", "quick_starts", "trips", "worst_gap", "seconds"),
)


def _refuse(name: str, instead: str) -> NoReturn:
    raise InputError(f"{name}: a study of simulations has none; use {instead}")


class SimulationStudy(Study):
    """A study in which each run is a simulation."""

    _shown = (
        *("production_cost", "shortage_mwh", "day_ahead_price", "real_time_price"),
        *("load_payment", "make_whole"),
    )

    def __init__(self, index: list[dict[str, Any]], folder: Path | None) -> None:
        super().__init__(index, folder)
        self._simulated: dict[str, Simulation | str | None] = {}

    def _outcome(self, run: str) -> Simulation | str | None:
        if self.folder and run not in self._simulated:
            self._simulated[run] = saved_run(run_folder(self.folder, run))
        return self._simulated[run]

    def _summary(self, run: str) -> dict[str, Any]:
        outcome = self._outcome(run)
        if isinstance(outcome, Simulation):
            return outcome.summary
        return (
            {"status": "pending"} if outcome is None else {"status": "failed", "message": outcome}
        )

    def _labels(self, entry: dict[str, Any]) -> dict[str, Any]:
        # A varied `days` or `gap` is what was asked for; that name is for what was reached.
        return {"run": entry["run"]} | {
            f"{name}_setting" if name in (*TOTALS, "gap") else name: json.dumps(value)
            if isinstance(value, list | dict)
            else value
            for name, value in entry["labels"].items()
        }

    def _row(self, entry: dict[str, Any]) -> dict[str, Any]:
        summary = self._summaries[entry["run"]]
        # A run with no day has no cost, rather than a cost of nothing.
        totals = summary if summary.get("days") else {"days": 0}
        return (
            self._labels(entry)
            | {"status": summary["status"]}
            | {name: totals.get(name) for name in TOTALS}
            | {"message": summary.get("message", "")}
        )

    @cached_property
    def runs(self) -> pd.DataFrame:
        """A row per run, with the totals over its finished days."""
        frame = pd.DataFrame(map(self._row, self._index))
        return frame.astype({name: float for name in TOTALS if name != "days"})

    @property
    def notes(self) -> list[str]:
        """What to know before comparing the runs."""
        runs = self.runs.drop_duplicates("run")
        notes = []
        if stopped := (~runs["status"].isin([COMPLETE, "failed", "pending"])).sum():
            notes.append(
                f"{stopped} of {len(runs)} runs stopped early, so their totals cover fewer days; "
                "see the columns status, days and message"
            )
        outcomes = map(self._outcome, runs["run"])
        days = [each.days for each in outcomes if isinstance(each, Simulation) and len(each.days)]
        if inexact := sum(not each["exact_prices"].all() for each in days):
            notes.append(
                f"in {inexact} of {len(runs)} runs, some day-ahead prices did not converge; see "
                "the column exact_prices of days, and allow more time"
            )
        return [*notes, *self._notes_on_versions()]

    def simulation(self, run: str) -> Simulation:
        """That of the run with this name in the `run` column."""
        known = any(entry["run"] == run for entry in self._index)
        outcome = self._outcome(run) if known else "the study has no such run; see runs['run']"
        if not isinstance(outcome, Simulation):
            raise InputError(f"run '{run}' has no simulation: {outcome or 'it has not begun'}")
        return outcome

    def _of_each(self, frame_of: Callable[[Simulation], pd.DataFrame]) -> pd.DataFrame:
        outcomes = ((entry, self._outcome(entry["run"])) for entry in self._index)
        return self._long(
            (self._labels(entry), frame_of(outcome))
            for entry, outcome in outcomes
            if isinstance(outcome, Simulation) and len(outcome.days)
        )

    @cached_property
    def days(self) -> pd.DataFrame:
        """A row per run and day, as in `Simulation.days`."""
        return self._of_each(lambda each: each.days.reset_index())

    @cached_property
    def bus_prices(self) -> pd.DataFrame:
        """A row per run, bus and step, as in `Simulation.bus_prices`."""
        return self._of_each(lambda each: each.bus_prices)

    def statistics(self, by: str | Iterable[str] = "name") -> pd.DataFrame:
        """A row per run and group, as in `Simulation.statistics`."""
        grouping = grouping_labels(by)
        frame = self._of_each(lambda each: each.statistics(grouping).reset_index())
        frame.attrs["units"] = dict(STATISTICS)
        return frame

    def plot(
        self, y: str = "production_cost", x: str | None = None, ax: Axes | None = None
    ) -> Axes:
        """A column of `runs` against something that was varied, for the complete runs."""
        from lrframe.pictures.comparisons import draw_simulations

        return draw_simulations(self, y, x, ax)

    def result(self, run: str) -> NoReturn:
        _refuse("result", "simulation(run)")

    def schedules(self, by: str | Iterable[str] | None = None) -> NoReturn:
        _refuse("schedules", "simulation(run).real_time or .day_ahead")

    @cached_property
    def prices(self) -> pd.DataFrame:
        _refuse("prices", "bus_prices, or days")

    @cached_property
    def history(self) -> pd.DataFrame:
        _refuse("history", "days")

    @cached_property
    def units(self) -> pd.DataFrame:
        _refuse("units", "statistics()")
