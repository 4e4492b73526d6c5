"""A study's runs as tidy frames."""

from __future__ import annotations

import json
import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from lrframe.formats.files import read_json
from lrframe.formats.writer import csv_text
from lrframe.model import InputError
from lrframe.results.result import Result
from lrframe.results.storage import SUMMARY, earlier_files, load_result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

INDEX = "study.json"
NUMBERS = (
    *("cost", "dual_bound", "lower_bound", "gap", "total_uplift"),
    *("shortage_mwh", "surplus_mwh", "reserve_shortage_mwh", "iterations"),
)


def run_folder(folder: Path, run: str) -> Path:
    return folder / "runs" / Path(run).name


def saved_summary(folder: Path, run: str) -> dict[str, Any]:
    """Empty for a run that has not ended."""
    own = run_folder(folder, run)
    return dict(read_json(own / SUMMARY)) if earlier_files(own) else {}


def _usage(summary: dict[str, Any]) -> dict[str, float | None]:
    """The master's seconds, and the oracles' calls and seconds: in all, and by oracle."""
    oracles, found = (
        summary.get("oracles"),
        {"master_seconds": summary.get("master_seconds")},
    )
    for measure in ("calls", "seconds"):
        found[f"oracle_{measure}"] = (
            sum(own[measure] for own in oracles.values()) if oracles else None
        )
    for name, own in (oracles or {}).items():
        found |= {f"{name}_{measure}": value for measure, value in own.items()}
    return found


class Study:
    """What `run_study` and `load_study` return. Frames begin with `run` and what was varied."""

    def __init__(self, index: list[dict[str, Any]], folder: Path | None) -> None:
        self._index, self.folder = index, folder
        self._held: dict[str, Result | str] = {}

    def _summary(self, run: str) -> dict[str, Any]:
        if self.folder:
            return saved_summary(self.folder, run)
        held = self._held[run]
        return {"status": "failed", "message": held} if isinstance(held, str) else held.summary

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
        rows = []
        for entry in self._index:
            summary = self._summary(entry["run"])
            rows.append(
                self._labels(entry)
                | {
                    "status": summary.get("status", "pending"),
                    "stop_reason": summary.get("stop_reason", ""),
                }
                | {name: summary.get(name) for name in NUMBERS}
                | {"seconds": summary.get("seconds", {}).get("total")}
                | {
                    "dual_converged": summary.get("dual_converged", False),
                    "message": summary.get("message", ""),
                }
                | _usage(summary)
            )
        return pd.DataFrame(rows).astype(dict.fromkeys((*NUMBERS, "seconds", *_usage({})), float))

    def result(self, run: str) -> Result:
        """The whole result of the run with this name in the `run` column."""
        known = any(entry["run"] == run for entry in self._index)
        summary = self._summary(run) if known else {"message": "the study has no such run"}
        if summary.get("status", "failed") == "failed":
            raise InputError(
                f"run '{run}' has no result: {summary.get('message', 'it has not ended')}"
            )
        held = load_result(run_folder(self.folder, run)) if self.folder else self._held[run]
        assert isinstance(held, Result)
        return held

    def _long(self, table: str) -> pd.DataFrame:
        frames = []
        for entry, status in zip(self._index, self.runs["status"], strict=True):
            if status not in ("failed", "pending"):
                result = self.result(entry["run"])
                frame = result._frame(table).rename(
                    columns=lambda name: f"unit_{name}" if name in self.varied else name
                )
                kind = {"price_kind": result.summary["price_kind"]} if table == "prices" else {}
                labels = pd.DataFrame(self._labels(entry) | kind, index=frame.index)
                frames += [pd.concat([labels, frame], axis=1)] if len(frame) else []
        return (
            pd.concat(frames, ignore_index=True)
            if frames
            else pd.DataFrame(columns=["run", *self.varied])
        )

    @cached_property
    def prices(self) -> pd.DataFrame:
        """A row per run and period or node."""
        return self._long("prices")

    @cached_property
    def history(self) -> pd.DataFrame:
        """A row per run and iteration."""
        return self._long("history")

    @cached_property
    def units(self) -> pd.DataFrame:
        """A row per run and unit."""
        return self._long("units")

    def plot(self, y: str = "gap", x: str | None = None, ax: Axes | None = None) -> Axes:
        """Compare a column of `runs` along something that was varied."""
        from lrframe.pictures.plots import compare

        return compare(self.runs, self.varied, y, x, ax)

    def _runs_text(self) -> str:
        return csv_text(list(self.runs.columns), self.runs.astype(object).to_numpy().tolist())

    def __repr__(self) -> str:
        counts = ", ".join(
            f"{n} {status}" for status, n in self.runs["status"].value_counts().items()
        )
        return f"<Study of {' × '.join(self.varied)}: {len(self.runs)} runs, {counts}>"


def load_study(folder: str | os.PathLike[str]) -> Study:
    """The study that `run_study` saved in a folder, finished or not."""
    path = Path(folder)
    index = read_json(path / INDEX).get("runs") if earlier_files(path, INDEX) else None
    if not (index and isinstance(index, list)) or not all(
        isinstance(entry, dict)
        and isinstance(entry.get("run"), str)
        and isinstance(entry.get("labels"), dict)
        for entry in index
    ):
        raise InputError(f"{path}: it holds no study ({INDEX}); give a folder that a study wrote")
    return Study(index, path)
