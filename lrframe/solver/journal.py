"""A rolling run's finished windows on disk, so that the same run can go on after any stop."""

from __future__ import annotations

import hashlib
import io
import json
import shutil
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import numpy as np

from lrframe.formats.atomic import finish_writing, write_files
from lrframe.formats.files import read_json
from lrframe.formats.writer import case_files
from lrframe.model import Case
from lrframe.model.arrays import Flags, Floats
from lrframe.plugin.versions import versions
from lrframe.settings import Settings

PREFIX = "windows-"
RECORD = "run.json"


class SolvedWindow(NamedTuple):
    """Its schedule, its prices and its sums of side constraints, each by node of the window."""

    on: Flags
    power: Floats
    reserve: Floats
    energy_prices: Floats
    reserve_prices: Floats
    requirement_prices: Floats
    constraint_prices: Floats
    sums: Floats
    #: Its gap, and the run's statistics until its end.
    facts: dict[str, Any]

    @property
    def decisions(self) -> tuple[np.ndarray, ...]:
        return self.on, self.power, self.reserve

    @property
    def prices(self) -> tuple[np.ndarray, ...]:
        return (
            self.energy_prices,
            self.reserve_prices,
            self.requirement_prices,
            self.constraint_prices,
        )


class Journal:
    """A folder with the case, the settings, and a file for each window."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    @classmethod
    def of(cls, out: Path, case: Case, settings: Settings) -> Journal:
        """Named after all that bears on the result, so that no other run takes it up."""
        # Labels may decide a unit's oracle.
        labels = case.labels_hash if settings.assign else None
        bearing = case.hash, labels, msgspec.structs.replace(settings, threads=None), versions()
        digest = hashlib.sha256(msgspec.json.encode(bearing, order="sorted")).hexdigest()
        return cls(out / f"{PREFIX}{digest[:12]}")

    @classmethod
    def latest_in(cls, out: Path) -> Journal | None:
        found = [path.parent for path in out.glob(f"{PREFIX}*/0.npz")]
        return cls(max(found, key=lambda folder: folder.stat().st_mtime)) if found else None

    @property
    def record(self) -> dict[str, Any]:
        """The run's settings, and what its case's files leave out."""
        return dict(read_json(self.folder / RECORD))

    def begin(self, case: Case, settings: Settings) -> None:
        finish_writing(self.folder)
        if not (self.folder / RECORD).exists():
            record = {"name": case.name, "ignored": case.ignored, "notes": case.notes}
            text = json.dumps(record | {"settings": msgspec.to_builtins(settings)}, indent=2)
            files = {f"case/{name}": text for name, text in case_files(case).items()}
            write_files(self.folder, files | {RECORD: text}, replacing=files)

    def windows(self) -> Iterator[SolvedWindow]:
        """Up to the first that is missing or damaged, which is then solved again."""
        number = 0
        while window := self._window(number):
            yield window
            number += 1

    def _window(self, number: int) -> SolvedWindow | None:
        try:
            with (self.folder / f"{number}.npz").open("rb") as file, np.load(file) as stored:
                arrays = {name: stored[name] for name in SolvedWindow._fields}
            return SolvedWindow(**arrays | {"facts": json.loads(arrays["facts"].item())})
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None

    def add(self, number: int, window: SolvedWindow) -> None:
        data = io.BytesIO()
        name = f"{number}.npz"
        arrays: dict[str, Any] = {**window._asdict(), "facts": json.dumps(window.facts)}
        np.savez_compressed(data, **arrays)
        write_files(self.folder, {name: data.getvalue()}, replacing=[name])

    def remove(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
