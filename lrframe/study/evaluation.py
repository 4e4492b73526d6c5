"""`evaluate_commitment`: what a given commitment costs on scenarios, each solved on its own."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec
import numpy as np

from lrframe.api.scenarios import changes_by_heading, paths_for
from lrframe.formats.atomic import write_files
from lrframe.formats.grids import TableSource
from lrframe.formats.lookup import Start, read_case
from lrframe.formats.writer import csv_text
from lrframe.model import Case, InputError
from lrframe.operations.excerpt import path_of
from lrframe.results.commitment import clashes, given_statuses
from lrframe.results.result import Result
from lrframe.results.storage import SUMMARY, earlier_files
from lrframe.results.warm_start import opened
from lrframe.settings import NO_RECOVERY, read_settings
from lrframe.study.plan import Job
from lrframe.study.priced import Priced
from lrframe.study.running import check_workers, finished
from lrframe.tables.fields import FORMAT_VERSION

if TYPE_CHECKING:
    import pandas as pd

FACTS = (
    "status",
    "cost",
    "lower_bound",
    "shortage_mwh",
    "surplus_mwh",
    "reserve_shortage_mwh",
    "message",
)


@dataclass(frozen=True, repr=False, eq=False)
class CommitmentCost:
    """The cost of a commitment over scenarios. It has none unless it has one in each.

    `interval` holds the true expected cost with the given `confidence`, if the scenarios are
    independent draws that had no part in choosing the commitment. It needs two or more.
    """

    #: A row per scenario: probability, status, cost, lower_bound, the MWh missed, and any message.
    scenarios: pd.DataFrame
    expected_cost: float | None
    interval: tuple[float, float] | None
    confidence: float
    notes: tuple[str, ...]

    @property
    def summary(self) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            "status": "evaluated",
            "scenarios": len(self.scenarios),
            "expected_cost": self.expected_cost,
            "interval": self.interval and list(self.interval),
            "confidence": self.confidence,
            "notes": list(self.notes),
        }

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write scenarios.csv and summary.json."""
        table = self.scenarios.reset_index()
        rows = table.astype(object).where(table.notna(), None).to_numpy().tolist()
        files = {"scenarios.csv": csv_text(list(table.columns), rows)}
        files[SUMMARY] = json.dumps(self.summary | {"files": list(files)}, indent=2) + "\n"
        write_files(Path(folder), files, earlier_files(Path(folder)))

    def __repr__(self) -> str:
        text = "no cost" if self.expected_cost is None else f"cost {self.expected_cost:,.2f}"
        if self.interval:
            text += f", {self.interval[0]:,.2f} to {self.interval[1]:,.2f} at {self.confidence:.4g}"
        return f"<CommitmentCost: {len(self.scenarios)} scenarios, {text}>"


def evaluate_commitment(
    case: object,
    commitment: Result | str | os.PathLike[str],
    scenarios: TableSource | None = None,
    *,
    confidence: float = 0.95,
    config: str | os.PathLike[str] | Mapping[str, Any] | None = None,
    ignore: Iterable[str] = (),
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
    start: Start = None,
    hours: float | None = None,
    trips: bool = False,
) -> CommitmentCost:
    """Cost the commitment of an earlier result on each of many scenarios.

    Parameters
    ----------
    case : Case, str or path
        A case, or anything that `read_case` takes.
    commitment : Result or path
        Its statuses are imposed as `solve` would impose them. All else is decided with the scenario
        known.
    scenarios : frame or path, optional
        Paths for a plain case, as for `with_scenarios`. By default, those of the case's own tree.
    confidence : float
        That of the interval round the expected cost.
    config : path or mapping, optional
        A run.toml, or its keys.
    ignore : iterable of str
        Features to drop: "network", "storage", "inflow", "ancillary_services", "constraints",
        "time_varying", or a name that a reader refused.
    workers : int, optional
        How many local processes share the runs. By default, one per core.
    scheduler : str or Client, optional
        A Dask cluster to use in their place.
    progress : bool
        Whether to show how many runs are done.
    start, hours : optional
        A part of the case: its first period, as a number or timestamp, and its length.
    trips : bool
        Whether a unit whose p_max falls under its p_min, or to 0, trips in that scenario. Otherwise
        a scenario in which a committed unit is out has no schedule.

    Returns
    -------
    CommitmentCost
        The expected cost, its interval, and a row per scenario.
    """
    import pandas as pd

    check_workers(workers, scheduler)
    if not 0 < confidence < 1:
        raise InputError(f"confidence: {confidence} must be between 0 and 1, such as 0.95")
    settings = read_settings(config, {})
    if settings.recovery == NO_RECOVERY:
        raise InputError("recovery: none finds no schedule, and so no cost; leave it out")
    asked = {
        name: value for name, value in msgspec.to_builtins(settings).items() if value is not None
    }
    base = read_case(case, ignore=ignore, start=start, hours=hours)
    statuses = given_statuses(base, opened(commitment, "commitment"))
    jobs = []
    rows = dict[str, dict[str, Any]]()
    for name, probability, nodes, scenario in _scenarios(base, scenarios, trips=trips):
        rows[name] = {"probability": probability}
        given = {u: on[nodes] for u, on in statuses.items()}
        if clash := next(clashes(scenario, given), None):
            rows[name] |= {"status": "infeasible", "message": clash}
        else:
            jobs.append(Job(name, {}, scenario, {}, asked, given))
    for job, outcome in finished(jobs, workers, scheduler, progress):
        facts = (
            outcome.result.summary
            if isinstance(outcome, Priced)
            else {"status": "failed", "message": outcome}
        )
        rows[job.name] |= {fact: facts.get(fact) for fact in FACTS}
    frame = pd.DataFrame.from_dict(rows, orient="index").reindex(columns=["probability", *FACTS])
    frame = frame.astype(dict.fromkeys(FACTS[1:-1], float)).rename_axis("scenario")
    if len(unserved := frame[frame["cost"].isna()]):
        note = (
            f"there is no expected cost: {len(unserved)} scenarios have no schedule, such as "
            f"'{unserved.index[0]}' ({unserved['message'].iloc[0] or unserved['status'].iloc[0]})"
        )
        return CommitmentCost(frame, None, None, confidence, (*base.notes, note))
    return CommitmentCost(frame, *_estimate(frame, confidence), confidence, base.notes)


def _scenarios(
    base: Case, paths: TableSource | None, *, trips: bool
) -> Iterator[tuple[str, float, list[int], Case]]:
    """Each with its name, its probability, and the nodes of `base` that its periods stand for."""
    tree = base.tree
    if paths is not None:
        table = paths_for(base, paths)
        for name, probability, values in zip(
            table.scenarios, table.probabilities, table.values, strict=True
        ):
            series = dict(zip(table.names, values.T, strict=True))
            changes = changes_by_heading(base, series, trips=trips)
            yield name, float(probability), list(range(len(tree))), replace(base, **changes)
        return
    for summed in (each for each in base.constraints if each.summed and not tree.is_chain):
        raise InputError(
            f"constraint '{summed.name}': it holds in expectation, and so ties the scenarios "
            "together; use solve with this commitment"
        )
    for leaf in np.flatnonzero(tree.child_count == 0).tolist():
        name = tree.nodes[leaf] if tree.nodes else base.name
        yield name, tree.probabilities[leaf], tree.path_to(leaf), path_of(base, leaf)


def _estimate(frame: pd.DataFrame, confidence: float) -> tuple[float, tuple[float, float] | None]:
    """Student's interval. Unequal probabilities count as fewer draws (Kish 1965)."""
    from scipy.special import stdtrit

    share, cost = (frame[name].to_numpy() for name in ("probability", "cost"))
    share = share / share.sum()
    mean = float(share @ cost)
    draws = 1 / float(share @ share)
    if len(frame) <= 1:
        return mean, None
    error = math.sqrt(share @ (cost - mean) ** 2 / (draws - 1))
    half = float(stdtrit(draws - 1, (1 + confidence) / 2)) * error
    return mean, (mean - half, mean + half)
