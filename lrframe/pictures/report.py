"""One self-contained HTML page for a run or a study. It loads nothing, and runs no script."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Mapping
from functools import partial
from html import escape
from pathlib import Path

import pandas as pd

from lrframe.formats.atomic import write_files
from lrframe.model import Case, InputError
from lrframe.pictures import plots
from lrframe.pictures.axes import MOST_LABELS
from lrframe.pictures.comparisons import OF_PRICES
from lrframe.pictures.page import pictures
from lrframe.plugin.extras import require
from lrframe.results.result import Result
from lrframe.results.statistics import UNITS_OF_MEASURE
from lrframe.results.storage import load_result
from lrframe.study.study import INDEX, Study, load_study

MOST_ROWS = 2000
MOST_CURVES = 200
MOST_GROUPINGS = 2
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
# A smaller number is shown as zero.
ROUNDING = 1e-9


def write_report(
    source: Result | Study | str | os.PathLike[str], file: str | os.PathLike[str] | None = None
) -> Path:
    """Write one HTML page with the figures and plots of a result or a study.

    Parameters
    ----------
    source : Result, Study or path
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
        source = load_study(source) if os.path.exists(Path(source) / INDEX) else load_result(source)
    if file is None:
        raise InputError("file: say where to write the report")
    path = Path(file)
    body = _study_page(source) if isinstance(source, Study) else _run_page(source)
    is_ours = path.is_file() and path.read_bytes().startswith(HEAD.partition("\n")[0].encode())
    write_files(
        path.parent,
        {path.name: HEAD + "\n".join(body) + "\n</html>\n"},
        [path.name] if is_ours else [],
    )
    return path


def _heading(title: str, facts: Mapping[str, object]) -> str:
    items = (
        f"<div><dt>{escape(k)}</dt><dd>{escape(str(v))}</dd></div>"
        for k, v in facts.items()
        if v is not None
    )
    return f"<title>{escape(title)}</title><h1>{escape(title)}</h1><dl>{''.join(items)}</dl>"


def _number(value: float) -> str:
    return f"{value:,.2f}" if abs(value) >= 1 or abs(value) < ROUNDING else f"{value:.4g}"


def _table(title: str, frame: pd.DataFrame, *, shown: bool = False) -> str:
    if len(frame) > MOST_ROWS:
        title += f" (the first {MOST_ROWS:,} of {len(frame):,} rows)"
    table = frame.head(MOST_ROWS).to_html(index=False, border=0, na_rep="", float_format=_number)
    content = f'<summary>{escape(title)}</summary><div class="table">{table}</div>'
    return f"<details{' open' * shown}>{content}</details>"


def _statistics(label: str, frame: pd.DataFrame) -> str:
    headings = {name: f"{name} ({unit})" for name, unit in UNITS_OF_MEASURE.items()}
    return _table(f"Statistics by {label}", frame.rename(columns=headings), shown=True)


def _grouping_labels(case: Case) -> list[str]:
    """The first few that put the units into a handful of groups."""
    values: dict[str, set[str]] = {}
    for name, text in (pair for unit in case.units for pair in unit.labels.items()):
        values.setdefault(name, set()).add(text)
    return [name for name, texts in values.items() if 1 < len(texts) <= MOST_LABELS][
        :MOST_GROUPINGS
    ]


def _run_page(result: Result) -> Iterator[str]:
    summary = result.summary
    yield _heading(result.case.name, result._facts())
    yield f"<p>{escape(repr(result.case)[1:-1].rpartition(': ')[2])}</p>"
    for note in (*result.message.splitlines(), *summary["notes"]):
        yield f'<p class="note">{escape(note)}</p>'
    drawers = {}
    for kind in plots.available(result):
        drawers[kind] = partial(result.plot, kind)
        for label in _grouping_labels(result.case) if kind == "dispatch" else ():
            drawers[f"dispatch by {label}"] = partial(result.plot, kind, by=label)
    yield pictures(drawers)
    if result.uplift_range:
        parts = result.gap_split.rename(lambda name: name.replace("_", " "))
        yield _table("Where the uplift comes from", pd.DataFrame([parts]), shown=True)
    if result._has_schedule:
        for label in _grouping_labels(result.case) or ["kind"]:
            yield _statistics(label, result.statistics(label).reset_index())
    for name, title in _TABLES.items():
        if name in result._tables and len(frame := result._frame(name, indexed=False)):
            if name == "prices" and result.case.network:
                title += f", with energy at bus {result.case.network.buses[0].name}"
            yield _table(title, frame, shown=name == "units")
    record = json.dumps(
        {key: summary[key] for key in ("settings", "versions", "case_hash")}, indent=2
    )
    yield f"<details><summary>Settings</summary><pre>{escape(record)}</pre></details>"


def _study_page(study: Study) -> Iterator[str]:
    runs = study.runs
    counts = {str(status): count for status, count in runs["status"].value_counts().items()}
    yield _heading(f"Study of {' × '.join(study.varied)}", {"runs": len(runs), **counts})
    for note in study.notes:
        yield f'<p class="note">{escape(note)}</p>'
    numbers = runs.filter(["cost", "gap", "total_uplift", "make_whole", "load_payment", "seconds"])
    kinds = [*numbers.columns[numbers.notna().any()]]
    kinds += OF_PRICES if len(runs) <= MOST_CURVES and runs["dual_bound"].notna().any() else ()
    yield pictures({name: partial(study.plot, name) for name in kinds})
    yield _table("Runs", runs, shown=True)
    solved = runs.loc[runs["cost"].notna(), "run"].unique()
    if len(solved):
        label = _shared_label(study, solved.tolist())
        yield _statistics(label, study.statistics(label))


def _shared_label(study: Study, runs: list[str]) -> str:
    """One that groups the units of every run; or "kind", if there are too many runs to look."""
    if len(runs) > MOST_CURVES:
        return "kind"
    first, *others = (_grouping_labels(study.result(run).case) for run in runs)
    return next((label for label in first if all(label in each for each in others)), "kind")
