"""A result as a folder: summary.json, a CSV file per table, and the case."""

from __future__ import annotations

import csv
import hashlib
import io
import json
import math
import os
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from lrframe.formats.atomic import finish_writing, inside, refuse_collisions
from lrframe.formats.files import read_json
from lrframe.formats.lookup import read_stored_case
from lrframe.formats.writer import case_files, csv_text
from lrframe.model import InputError
from lrframe.results.result import Result
from lrframe.results.tables.columns import TEXT, WHOLE, Columns
from lrframe.results.tables.grid import GRID_TABLES
from lrframe.results.tables.markets import MARKET_TABLES
from lrframe.settings import read_settings, without_version
from lrframe.solver.journal import Journal
from lrframe.tables.fields import case_tables
from lrframe.tables.parsing.cells import parse_text

SUMMARY = "summary.json"
TABLES = ("schedule", "prices", "history", "units", "balance")


def columns_text(columns: Columns) -> str:
    lists = (
        values.tolist() if isinstance(values, np.ndarray) else values for values in columns.values()
    )
    return csv_text(list(columns), zip(*lists, strict=True))


def _digest(text: str) -> str:
    return hashlib.sha256(text.lstrip("\ufeff").replace("\r\n", "\n").encode()).hexdigest()


def digests(files: dict[str, str]) -> dict[str, str]:
    return {name: _digest(text) for name, text in files.items()}


def earlier_files(folder: Path, marker: str = SUMMARY) -> list[str]:
    """The files that an earlier output of ours lists as its own, its marker among them."""
    finish_writing(folder)
    try:
        summary = read_json(folder / marker)
        files = [*inside(summary["files"]), marker] if summary["format_version"] else []
    except (InputError, KeyError, TypeError):
        return []
    try:
        without_version(summary)
    except InputError as error:
        raise error.within(folder / marker) from None
    return files


def check_destination(folder: str | os.PathLike[str]) -> None:
    """Refuse before a run what could not be saved after it."""
    names = [
        SUMMARY,
        "case/case.toml",
        *(f"{name}.csv" for name in (*TABLES, *GRID_TABLES, *MARKET_TABLES)),
    ]
    names += [f"case/{name}.csv" for name in case_tables()]
    refuse_collisions(Path(folder), names, earlier_files(Path(folder)))


def result_files(result: Result) -> dict[str, str]:
    files = {f"{name}.csv": columns_text(columns) for name, columns in result._tables.items()}
    files |= {f"case/{name}": text for name, text in case_files(result.case).items()}
    summary = result.summary | {"files": digests(files)}
    return files | {SUMMARY: json.dumps(summary, indent=2) + "\n"}


def read_summary(folder: Path) -> dict[str, Any]:
    if not earlier_files(folder):
        raise InputError(
            f"{folder}: it holds no result ({SUMMARY}); give a folder that --out wrote"
        )
    return dict(read_json(folder / SUMMARY))


def read_columns(folder: Path, name: str, digest: str) -> Columns:
    header, *rows = csv.reader(io.StringIO(_unchanged(folder / name, digest), newline=""))
    parsers = [_parser(column) for column in header]
    return {column: [parsers[at](row[at]) for row in rows] for at, column in enumerate(header)}


def _unchanged(path: Path, digest: str) -> str:
    # Not through the readers: a result may be far larger than any input is allowed to be.
    try:
        text = path.read_bytes().decode("utf-8-sig", "replace")
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); solve again") from None
    if _digest(text) != digest:
        raise InputError(
            f"{path}: it has changed since it was saved, so the summary no longer vouches for it; "
            "solve again, or check an edited schedule with lrframe verify"
        )
    return text


def _parser(column: str) -> Callable[[str], Any]:
    if column == "period":
        return lambda cell: datetime.fromisoformat(cell) if ":" in cell else int(cell)
    if column in TEXT:
        return lambda cell: parse_text(cell) or None
    return int if column in WHOLE else lambda cell: float(cell) if cell else math.nan


def _recalled(journal: Journal) -> Result:
    """The windows of a rolling run that was killed, or is still under way."""
    from lrframe.results.build import build_result
    from lrframe.run.ledger import Run
    from lrframe.solver.rolling import recall

    record = journal.record
    labels: dict[str, Any] = {name: tuple(record[name]) for name in ("ignored", "notes")}
    case = replace(read_stored_case(journal.folder / "case"), name=record["name"], **labels)
    run = Run(case, read_settings(record["settings"], {}))
    return build_result(run, recall(run, journal), read_seconds=0.0)


def load_result(folder: str | os.PathLike[str]) -> Result:
    """Read a saved result.

    Parameters
    ----------
    folder : path
        Where `Result.save` or `--out` wrote it.

    Returns
    -------
    Result
        It is equal to the one that was saved.
    """
    path = Path(folder)
    if not earlier_files(path) and (journal := Journal.latest_in(path)):
        return _recalled(journal)
    summary = read_summary(path)
    tables = {}
    if summary.get("status") in ("self_scheduled", "failed"):
        raise InputError(f"{path}: it holds no result of solve; its status is {summary['status']}")
    try:
        files = summary.pop("files")
        for name in inside(files):
            if name.startswith("case/"):
                _unchanged(path / name, files[name])
            else:
                tables[name.removesuffix(".csv")] = read_columns(path, name, files[name])
        labels = {"name": summary["case"], "ignored": tuple(summary["ignored"])}
        result = Result(replace(read_stored_case(path / "case"), **labels), summary, tables)
        repr(result), [tables[name] for name in TABLES]
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path / SUMMARY}: it is damaged ({error!r}); solve again") from None
    return result
