"""One self-contained HTML page for a run or a study. It loads nothing, and runs no script."""

from __future__ import annotations

import base64
import io
import json
import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd

from lrframe.formats.atomic import write_files
from lrframe.model import InputError
from lrframe.pictures import plots
from lrframe.plugin.extras import require
from lrframe.results.result import Result
from lrframe.results.storage import load_result
from lrframe.study.study import INDEX, Study, load_study

MOST_ROWS = 2000
HEAD = Path(__file__).with_name("report_head.html").read_text("utf-8")


def write_report(
    source: Result | Study | str | os.PathLike[str], file: str | os.PathLike[str] | None = None
) -> Path:
    """Write a page on a result, a study, or the folder of either; by default as its report.html."""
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
        path.parent, {path.name: HEAD + "\n".join(body) + "\n</html>\n"}, [path.name] * is_ours
    )
    return path


def _heading(title: str, facts: Mapping[str, object]) -> str:
    items = (
        f"<div><dt>{escape(k)}</dt><dd>{escape(str(v))}</dd></div>"
        for k, v in facts.items()
        if v is not None
    )
    return f"<title>{escape(title)}</title><h1>{escape(title)}</h1><dl>{''.join(items)}</dl>"


def _pictures(drawers: Mapping[str, Callable[..., Any]]) -> str:
    from matplotlib.figure import Figure

    images = []
    for name, drawer in drawers.items():
        figure, data = Figure(figsize=plots.SIZE, layout="constrained"), io.BytesIO()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")
            drawer(ax=figure.subplots())
            figure.savefig(data, format="png", dpi=150, metadata={"Software": None})
        encoded = base64.b64encode(data.getvalue()).decode()
        images.append(f'<img alt="{name}" src="data:image/png;base64,{encoded}">')
    return f'<div class="plots">{"".join(images)}</div>'


def _number(value: float) -> str:
    return f"{value:,.2f}" if abs(value) >= 1 or abs(value) < 1e-9 else f"{value:.4g}"


def _table(title: str, frame: pd.DataFrame, *, shown: bool = False) -> str:
    title += f" (the first {MOST_ROWS:,} of {len(frame):,} rows)" * (len(frame) > MOST_ROWS)
    table = frame.head(MOST_ROWS).to_html(index=False, border=0, na_rep="", float_format=_number)
    content = f'<summary>{title}</summary><div class="table">{table}</div>'
    return f"<details{' open' * shown}>{content}</details>"


def _run_page(result: Result) -> Iterator[str]:
    summary = result.summary
    yield _heading(result.case.name, result._facts())
    yield f"<p>{escape(repr(result.case)[1:-1].rpartition(': ')[2])}</p>"
    for note in (*result.message.splitlines(), *summary["notes"]):
        yield f'<p class="note">{escape(note)}</p>'
    yield _pictures({kind: partial(result.plot, kind) for kind in plots.available(result)})
    for name in (
        "units",
        "prices",
        "reserve_prices",
        "constraint_prices",
        "line_prices",
        "balance",
    ):
        if name in result._tables and len(frame := result._frame(name)):
            yield _table(name.replace("_", " ").capitalize(), frame, shown=name == "units")
    record = json.dumps(
        {key: summary[key] for key in ("settings", "versions", "case_hash")}, indent=2
    )
    yield f"<details><summary>Settings</summary><pre>{escape(record)}</pre></details>"


def _study_page(study: Study) -> Iterator[str]:
    runs = study.runs
    counts = {str(status): count for status, count in runs["status"].value_counts().items()}
    yield _heading(f"Study of {' × '.join(study.varied)}", {"runs": len(runs), **counts})
    columns = [
        name for name in ("cost", "gap", "total_uplift", "seconds") if runs[name].notna().any()
    ]
    yield _pictures({name: partial(study.plot, name) for name in columns})
    yield _table("Runs", runs, shown=True)
