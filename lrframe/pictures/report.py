"""One self-contained HTML page for a run, a simulation or a study. It runs no script."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from functools import partial
from html import escape
from pathlib import Path

import pandas as pd

from lrframe.formats.atomic import write_files
from lrframe.model import Case, InputError
from lrframe.pictures import plots
from lrframe.pictures.blocks import heading, note, settings, statistics, table, telling_labels
from lrframe.pictures.comparisons import OF_PRICES
from lrframe.pictures.page import pictures
from lrframe.pictures.simulation_report import simulation_page
from lrframe.pictures.simulation_series import unit_labels
from lrframe.plugin.extras import require
from lrframe.results.result import Result
from lrframe.results.storage import load_result
from lrframe.simulation.results.simulation import COMPLETE, Simulation, load_simulation
from lrframe.simulation.results.store import RECORD
from lrframe.study.simulation_study import SimulationStudy
from lrframe.study.study import INDEX, Study, load_study

MOST_CURVES = 200
_TABLES = {
    "units": "Units",
    "prices": "Prices",
    "bus_prices": "Bus prices",
    "reserve_prices": "Reserve prices",
    "constraint_prices": "Constraint prices",
    "line_prices": "Line prices",
    "balance": "Balance",
}
HEAD = Path(__file__).with_name("report_head.html").read_text("utf-8")


def write_report(
    source: Result | Simulation | Study | str | os.PathLike[str],
    file: str | os.PathLike[str] | None = None,
) -> Path:
    """Write one HTML page with the figures and plots of a result, a simulation or a study.

    Parameters
    ----------
    source : Result, Simulation, Study or path
        What to report on, or its folder.
    file : path, optional
        Where to write. By default, report.html in that folder.

    Returns
    -------
    Path
        The page.
    """
    require("matplotlib", "plot", "A report")
    if isinstance(source, str | os.PathLike):
        file = file or Path(source) / "report.html"
        source = _loaded(Path(source))
    if file is None:
        raise InputError("file: say where to write the report")
    path = Path(file)
    body = _page(source)
    is_ours = path.is_file() and path.read_bytes().startswith(HEAD.partition("\n")[0].encode())
    write_files(
        path.parent,
        {path.name: HEAD + "\n".join(body) + "\n</html>\n"},
        [path.name] if is_ours else [],
    )
    return path


def _loaded(folder: Path) -> Result | Simulation | Study:
    if os.path.exists(folder / INDEX):
        return load_study(folder)
    return load_simulation(folder) if os.path.exists(folder / RECORD) else load_result(folder)


def _page(source: Result | Simulation | Study) -> Iterator[str]:
    if isinstance(source, Simulation):
        return simulation_page(source)
    return _study_page(source) if isinstance(source, Study) else _run_page(source)


def _grouping_labels(case: Case) -> list[str]:
    return telling_labels(unit.labels for unit in case.units)


def _run_page(result: Result) -> Iterator[str]:
    summary = result.summary
    yield heading(result.case.name, result._facts())
    yield f"<p>{escape(repr(result.case)[1:-1].rpartition(': ')[2])}</p>"
    yield from map(note, (*result.message.splitlines(), *summary["notes"]))
    drawers = {}
    for kind in plots.available(result):
        drawers[kind] = partial(result.plot, kind)
        for label in _grouping_labels(result.case) if kind == "dispatch" else ():
            drawers[f"dispatch by {label}"] = partial(result.plot, kind, by=label)
    yield pictures(drawers)
    if result.uplift_range:
        parts = result.gap_split.rename(lambda name: name.replace("_", " "))
        yield table("Where the uplift comes from", pd.DataFrame([parts]), shown=True)
    if result._has_schedule:
        for label in _grouping_labels(result.case) or ["kind"]:
            yield statistics(label, result.statistics(label).reset_index())
    for name, title in _TABLES.items():
        if name in result._tables and len(frame := result._frame(name, indexed=False)):
            if name == "prices" and result.case.network:
                title += f", with energy at bus {result.case.network.buses[0].name}"
            yield table(title, frame, shown=name == "units")
    yield settings({key: summary[key] for key in ("settings", "versions", "case_hash")})


def _study_page(study: Study) -> Iterator[str]:
    runs = study.runs
    counts = {str(status): count for status, count in runs["status"].value_counts().items()}
    yield heading(f"Study of {' × '.join(study.varied)}", {"runs": len(runs), **counts})
    yield from map(note, study.notes)
    yield from _simulations(study) if isinstance(study, SimulationStudy) else _solves(study)


def _simulations(study: SimulationStudy) -> Iterator[str]:
    runs = study.runs
    if (runs["status"] == COMPLETE).any():
        yield pictures({name: partial(study.plot, name) for name in study._shown})
    yield table("Runs", runs, shown=True)
    if begun := runs.loc[runs["days"] > 0, "run"].unique().tolist():
        label = _first_shared(unit_labels(study.simulation(run)) for run in begun)
        yield statistics(label, study.statistics(label))
        yield table("Days", study.days)


def _solves(study: Study) -> Iterator[str]:
    runs = study.runs
    numbers = runs.filter(["cost", "gap", "total_uplift", "make_whole", "load_payment", "seconds"])
    kinds = [*numbers.columns[numbers.notna().any()]]
    kinds += OF_PRICES if len(runs) <= MOST_CURVES and runs["dual_bound"].notna().any() else ()
    yield pictures({name: partial(study.plot, name) for name in kinds})
    yield table("Runs", runs, shown=True)
    solved = runs.loc[runs["cost"].notna(), "run"].unique()
    if len(solved):
        label = _shared_label(study, solved.tolist())
        yield statistics(label, study.statistics(label))


def _shared_label(study: Study, runs: list[str]) -> str:
    """One that groups the units of every run; or "kind", if there are too many runs to look."""
    if len(runs) > MOST_CURVES:
        return "kind"
    return _first_shared(_grouping_labels(study.result(run).case) for run in runs)


def _first_shared(labels_by_run: Iterable[list[str]]) -> str:
    first, *others = labels_by_run
    return next((label for label in first if all(label in each for each in others)), "kind")
