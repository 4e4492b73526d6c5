"""A study's runs as tidy frames."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from lrframe.formats.files import read_json
from lrframe.formats.lookup import as_words
from lrframe.formats.writer import csv_text
from lrframe.model import Case, InputError
from lrframe.model.names import first_few
from lrframe.plugin.versions import PLUGIN, versions
from lrframe.results.gap_split import split_gap, uplift_range
from lrframe.results.grouping import grouping_labels
from lrframe.results.pricing import Settlement
from lrframe.results.result import Result
from lrframe.results.statistics import UNITS_OF_MEASURE, statistics_of
from lrframe.results.storage import earlier_files, load_result
from lrframe.results.tables.columns import Columns
from lrframe.results.tables.frames import result_frame
from lrframe.study.priced import Priced, Rule, load_settlement, saved_facts, settlement_facts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from lrframe.simulation.results.simulation import Simulation

INDEX = "study.json"
OF_SIMULATIONS = "simulations"
NUMBERS = (
    *("cost", "dual_bound", "lower_bound", "gap", "total_uplift"),
    *("shortage_mwh", "surplus_mwh", "reserve_shortage_mwh", "iterations"),
)
# Further columns of `runs`: where the gap comes from; and under a pricing rule, its totals.
OF_GAP = "least_uplift", "duality_gap", "schedule_excess"
OF_RULE = (
    *("make_whole", "lost_opportunity", "local_lost_opportunity"),
    *("load_payment", "reserve_payment", "total_payment", "congestion_rent"),
)
RESERVED = (
    *("run", "case", "status", "stop_reason", "seconds", "dual_converged", "message"),
    *(
        "period",
        "node",
        "unit",
        "bus",
        "energy",
        "reserve",
        "power",
        "price_kind",
        *OF_GAP,
        *OF_RULE,
    ),
)
# If a cheaper schedule might take more than this share off a run's uplift, the study says so.
DOUBTFUL = 0.2
MOST_NAMED = 5
# A smaller share of the cost is worth no warning, even if it is all of the uplift.
LEAST_EXCESS = 1e-6


def run_folder(folder: Path, run: str) -> Path:
    return folder / "runs" / Path(run).name


def saved_summary(folder: Path, run: str) -> dict[str, Any]:
    """Empty for a run that has not ended."""
    return saved_facts(run_folder(folder, run))


def _usage(summary: dict[str, Any]) -> dict[str, float | None]:
    """The master's seconds, and the oracles' calls and seconds: in all, and by oracle."""
    oracles = summary.get("oracles")
    found = {"master_seconds": summary.get("master_seconds")}
    for measure in ("calls", "seconds"):
        found[f"oracle_{measure}"] = (
            sum(usage[measure] for usage in oracles.values()) if oracles else None
        )
    for name, usage in (oracles or {}).items():
        found |= {f"{name}_{measure}": value for measure, value in usage.items()}
    return found


class Study:
    """What `run_study` and `load_study` return. Frames begin with `run` and what was varied."""

    #: The columns of `runs` that sum a run up.
    _shown: Iterable[str] = "cost", "gap", "total_uplift", "seconds", "least_uplift", "make_whole"

    def __init__(self, index: list[dict[str, Any]], folder: Path | None) -> None:
        self._index = index
        self.folder = folder
        self._held: dict[str, Priced | str] = {}

    def _summary(self, run: str) -> dict[str, Any]:
        if self.folder:
            return saved_summary(self.folder, run)
        held = self._held[run]
        return (
            {"status": "failed", "message": held} if isinstance(held, str) else held.result.summary
        )

    def _rule_facts(self, entry: dict[str, Any]) -> dict[str, Any]:
        rule = Rule(*entry["rule"])
        run = entry["run"]
        if self.folder:
            return saved_facts(rule.folder(run_folder(self.folder, run)))
        held = self._held[run]
        return {} if isinstance(held, str) else settlement_facts(held.settlements[rule])

    def _row(self, entry: dict[str, Any]) -> dict[str, Any]:
        summary = self._summaries[entry["run"]]
        of_rule = {}
        if "rule" in entry:
            facts = self._rule_facts(entry)
            totals = facts.get("totals", {})
            message = summary.get("message") or facts.get("message")
            summary = summary | {
                "total_uplift": totals.get("total_uplift"),
                "message": message or "",
            }
            of_rule = {name: totals.get(name) for name in OF_RULE}
        parts = split_gap(summary) | {"least_uplift": (uplift_range(summary) or [None])[0]}
        return (
            self._labels(entry)
            | {"status": summary.get("status", "pending")}
            | {"stop_reason": summary.get("stop_reason", "")}
            | {name: summary.get(name) for name in NUMBERS}
            | {"seconds": summary.get("seconds", {}).get("total")}
            | {"dual_converged": summary.get("dual_converged", False)}
            | {"message": summary.get("message", "")}
            | _usage(summary)
            | {name: parts[name] for name in OF_GAP}
            | of_rule
            | {"price_kind": summary.get("price_kind")}
        )

    def _labels(self, entry: dict[str, Any]) -> dict[str, Any]:
        # A varied `gap` is what was asked for; the column of that name is what was reached.
        return {"run": entry["run"]} | {
            f"{name}_setting" if name in NUMBERS else name: json.dumps(value)
            if isinstance(value, list)
            else value
            for name, value in entry["labels"].items()
        }

    @property
    def varied(self) -> list[str]:
        """The columns that tell runs apart."""
        return list(self._labels(self._index[0]))[1:]

    @cached_property
    def runs(self) -> pd.DataFrame:
        """A row per run. One that failed has status "failed", and its reason in `message`."""
        frame = pd.DataFrame(map(self._row, self._index))
        numbers = *NUMBERS, "seconds", *_usage({}), *OF_GAP, *OF_RULE
        return frame.astype({name: float for name in numbers if name in frame})

    @property
    def notes(self) -> list[str]:
        """What to know before comparing the runs."""
        return [*self._notes_on_prices(), *self._notes_on_versions(), *self._notes_on_uplift()]

    @cached_property
    def _summaries(self) -> dict[str, dict[str, Any]]:
        return {entry["run"]: self._summary(entry["run"]) for entry in self._index}

    def _notes_on_prices(self) -> list[str]:
        kinds = [summary.get("price_kind") for summary in self._summaries.values()]
        if "unconverged" not in kinds:
            return []
        return [
            f"in {kinds.count('unconverged')} of {len(kinds)} runs the prices did not converge, so "
            "they and the uplift are not those of the convex hull; see the column price_kind, and "
            "allow the master more time or iterations"
        ]

    def _notes_on_versions(self) -> Iterator[str]:
        """A saved run is not repeated when lrframe or a plugin changes."""
        stale: dict[tuple[str, str], list[str]] = {}
        for run, summary in self._summaries.items():
            for name, then in summary.get("versions", {}).items():
                is_ours = name == "lrframe" or name.startswith(PLUGIN)
                if is_ours and versions().get(name, then) != then:
                    stale.setdefault((name, then), []).append(run)
        for (name, then), runs in stale.items():
            listed = first_few(runs, MOST_NAMED)
            yield (
                f"{len(runs)} of {len(self._summaries)} runs were solved with version {then} of "
                f"{name}, which is now {versions()[name]}; to run them again, delete their "
                f"folders under runs/ ({listed}), or choose another out"
            )

    def _notes_on_uplift(self) -> list[str]:
        runs = self.runs[self.runs["schedule_excess"] > LEAST_EXCESS * self.runs["cost"].abs()]
        share = (runs["schedule_excess"] / runs["total_uplift"].clip(lower=1e-9)).clip(upper=1)
        if not (doubtful := runs["run"][share > DOUBTFUL].nunique()):
            return []
        return [
            f"in {doubtful} of {self.runs['run'].nunique()} runs, up to {share.max():.0%} of the "
            "uplift may be the schedule's own excess over the optimum; compare the ranges from "
            "least_uplift to total_uplift, or ask for a smaller gap"
        ]

    def result(self, run: str) -> Result:
        """The whole result of the run with this name in the `run` column."""
        known = any(entry["run"] == run for entry in self._index)
        summary = self._summary(run) if known else {"message": "the study has no such run"}
        if summary.get("status", "failed") == "failed":
            raise InputError(
                f"run '{run}' has no result: {summary.get('message', 'it has not ended')}"
            )
        if self.folder:
            return load_result(run_folder(self.folder, run))
        held = self._held[run]
        assert isinstance(held, Priced)
        return held.result

    def simulation(self, run: str) -> Simulation:
        """In a study of simulations, that of the run with this name in the `run` column."""
        raise InputError("simulation: these runs are no simulations; use result, or set simulate")

    @property
    def days(self) -> pd.DataFrame:
        """In a study of simulations, a row per run and day."""
        raise InputError("days: these runs are no simulations; use runs, or set simulate")

    def _results(self, *, by_rule: bool) -> Iterator[tuple[dict[str, Any], Result]]:
        """Each entry that has a result. Unless `by_rule`, just the first of those that differ only
        in how they are priced, and without that."""
        read = lru_cache(maxsize=1)(self.result)
        seen = set[str]()
        for entry, status in zip(self._index, self.runs["status"], strict=True):
            if not by_rule:
                labels = {k: value for k, value in entry["labels"].items() if k not in Rule._fields}
                entry = {"run": entry["run"], "labels": labels}
            is_part = "part" in self._summaries[entry["run"]]
            if status not in ("failed", "pending") and not is_part and repr(entry) not in seen:
                seen.add(repr(entry))
                yield entry, read(entry["run"])

    def _priced(self, table: str) -> Iterator[tuple[dict[str, Any], Case, str, pd.DataFrame]]:
        """By run and rule: its labels, its case, the kind of its prices, and one of its frames."""
        for labels, result, kind, tables in self._settled():
            frame = result_frame(result.case, tables, table, indexed=False)
            yield labels, result.case, kind, frame

    def _settled(self) -> Iterator[tuple[dict[str, Any], Result, str, dict[str, Columns]]]:
        """By run and rule: its labels, its result, and the kind and tables of its prices."""
        for entry, result in self._results(by_rule=True):
            kind = result.summary["price_kind"]
            tables = result._tables
            run = entry["run"]
            if "rule" in entry and "totals" not in self._rule_facts(entry):
                continue
            if "rule" in entry:
                rule = Rule(*entry["rule"])
                held = self._held.get(run)
                found = held.settlements[rule] if isinstance(held, Priced) else None
                if not isinstance(found, Settlement):
                    assert self.folder is not None
                    found = load_settlement(rule.folder(run_folder(self.folder, run)))
                kind = found.kind
                tables = found.tables
            yield self._labels(entry), result, kind, tables

    def _long(self, parts: Iterable[tuple[dict[str, Any], pd.DataFrame]]) -> pd.DataFrame:
        frames = []
        for labels, frame in (part for part in parts if len(part[1])):
            renamed = frame.rename(columns={name: f"unit_{name}" for name in labels})
            frames.append(pd.concat([pd.DataFrame(labels, index=renamed.index), renamed], axis=1))
        if not frames:
            return pd.DataFrame(columns=["run", *self.varied])
        return pd.concat(frames, ignore_index=True)

    @cached_property
    def prices(self) -> pd.DataFrame:
        """A row per run and period or node."""
        found = self._priced("prices")
        return self._long(
            (labels | {"price_kind": kind}, frame) for labels, _, kind, frame in found
        )

    @cached_property
    def bus_prices(self) -> pd.DataFrame:
        """A row per run, bus and period or node."""
        return self._long((labels, frame) for labels, *_, frame in self._priced("bus_prices"))

    @cached_property
    def history(self) -> pd.DataFrame:
        """A row per run and iteration."""
        found = self._results(by_rule=False)
        return self._long((self._labels(entry), result.history) for entry, result in found)

    @cached_property
    def units(self) -> pd.DataFrame:
        """A row per run and unit."""
        return self._long((labels, frame) for labels, *_, frame in self._priced("units"))

    def schedules(self, by: str | Iterable[str] | None = None) -> pd.DataFrame:
        """Each run's schedule: whole, or summed `by` labels as in `Result.schedule_by`."""
        labels = as_words(by) if isinstance(by, Iterable) else by
        return self._long(
            (self._labels(entry), result.schedule if labels is None else result.schedule_by(labels))
            for entry, result in self._results(by_rule=False)
            if result.cost is not None
        )

    def statistics(self, by: str | Iterable[str] = "name") -> pd.DataFrame:
        """A row per run and group, as in `Result.statistics`. Revenue follows a run's `pricing`."""
        grouping = grouping_labels(by)
        parts = []
        for labels, result, _, tables in self._settled():
            if result.cost is not None:
                revenue = dict(
                    zip(tables["units"]["unit"], tables["units"]["revenue"], strict=True)
                )
                parts.append((labels, statistics_of(result, grouping, revenue).reset_index()))
        frame = self._long(parts)
        frame.attrs["units"] = dict(UNITS_OF_MEASURE)
        return frame

    def plot(self, y: str = "gap", x: str | None = None, ax: Axes | None = None) -> Axes:
        """Compare the runs in one picture.

        Parameters
        ----------
        y : str
            A column of `runs`. Or "prices" or "duration", for each run's prices over time or by
            size.
        x : str, optional
            Something that was varied.
        ax : matplotlib Axes, optional
            Where to draw. By default, a new figure.

        Returns
        -------
        Axes
            The axes that were drawn on.
        """
        from lrframe.pictures.comparisons import draw_study

        return draw_study(self, y, x, ax)

    def _runs_text(self) -> str:
        return csv_text(list(self.runs.columns), self.runs.astype(object).to_numpy().tolist())

    def __repr__(self) -> str:
        counts = ", ".join(
            f"{n} {status}" for status, n in self.runs["status"].value_counts().items()
        )
        return f"<Study of {' × '.join(self.varied)}: {len(self.runs)} runs, {counts}>"


def load_study(folder: str | os.PathLike[str]) -> Study:
    """Read a saved study, finished or not.

    Parameters
    ----------
    folder : path
        The `out` of `run_study`.

    Returns
    -------
    Study
        With the runs that have ended.
    """
    from lrframe.study.simulation_study import SimulationStudy

    path = Path(folder)
    stored = read_json(path / INDEX) if earlier_files(path, INDEX) else {}
    index = stored.get("runs")
    if not (index and isinstance(index, list)) or not all(
        isinstance(entry, dict)
        and isinstance(entry.get("run"), str)
        and isinstance(entry.get("labels"), dict)
        and isinstance(rule := entry.get("rule", [None, ""]), list)
        and len(rule) == len(Rule._fields)
        for entry in index
    ):
        raise InputError(f"{path}: it holds no study ({INDEX}); give a folder that a study wrote")
    return (SimulationStudy if stored.get(OF_SIMULATIONS) else Study)(index, path)
