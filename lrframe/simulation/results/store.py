"""A simulation's days, kept in memory or in a folder.

A folder holds simulation.json, a record of each finished day under days/, and a Parquet file for
each of that day's tables. A day's files are written all or not at all, its record last.
"""

from __future__ import annotations

import hashlib
import io
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lrframe.formats.atomic import finish_writing, write_files
from lrframe.formats.files import read_json
from lrframe.model import InputError
from lrframe.plugin.extras import require
from lrframe.simulation.results.day_tables import TABLES, SolvedDay
from lrframe.simulation.state import State
from lrframe.tables.fields import NEWEST_FORMAT

RECORD = "simulation.json"


class MemoryStore:
    """`record` describes the simulation, and `totals` has a row for each finished day."""

    def __init__(self, record: dict[str, Any]) -> None:
        self.record = record
        self.totals: list[dict[str, Any]] = []
        self._states: list[State] = []
        self._tables: list[Mapping[str, pd.DataFrame]] = []

    def add(self, day: SolvedDay) -> None:
        self._keep_tables(day)
        self.totals.append(day.totals)
        self._states.append(day.state)

    def state_before(self, day: int) -> State | None:
        """None for the first day, which begins as the case does."""
        return self._states[day - 1] if day else None

    def _keep_tables(self, day: SolvedDay) -> None:
        self._tables.append(day.tables)

    def table(self, name: str, days: Iterable[int]) -> list[pd.DataFrame]:
        return [self._tables[day][name] for day in days]


class FolderStore(MemoryStore):
    def __init__(self, folder: Path, record: dict[str, Any]) -> None:
        """With the days up to the first that is missing or damaged, which is then solved again."""
        super().__init__(record)
        self.folder = folder
        self._parquet = require("pyarrow.parquet", "parquet", "Saving or opening a simulation")
        while len(self.totals) < len(record["days"]) and (day := self._stored(len(self.totals))):
            self.totals.append(day["totals"])
            self._states.append(
                State._make(np.array(day["state"][n], float) for n in State._fields)
            )

    @classmethod
    def opened(cls, folder: Path) -> FolderStore:
        finish_writing(folder)
        if not (folder / RECORD).is_file():
            raise InputError(f"{folder}: it holds no simulation; give the folder that was its out")
        record = read_json(folder / RECORD)
        if not isinstance(record, dict) or not record.keys() >= {"format_version", "key", "days"}:
            raise InputError(f"{folder / RECORD}: it is damaged; remove it, and simulate again")
        if record["format_version"] > NEWEST_FORMAT:
            raise InputError(f"{folder}: a newer lrframe wrote it; upgrade lrframe")
        return cls(folder, record)

    @classmethod
    def going_on(cls, folder: Path, record: dict[str, Any]) -> FolderStore:
        """With the days that the same simulation has left there. Any other's are never replaced."""
        finish_writing(folder)
        if not (folder / RECORD).exists():
            store = cls(folder, record)
            write_files(folder, {RECORD: _json(record)})
            return store
        earlier = cls.opened(folder)
        if earlier.record["key"] == record["key"]:
            return earlier
        if not earlier.totals:
            write_files(folder, {RECORD: _json(record)}, earlier._own_files())
            return cls(folder, record)
        old, new = earlier.record["settings"], record["settings"]
        differing = [name for name in new if old.get(name) != new[name] and name != "threads"]
        raise InputError(
            f"{folder}: it holds {len(earlier.totals)} days of a simulation with another "
            f"{', '.join(differing) or 'case, actuals or outages'}; choose another folder, or "
            "remove it"
        )

    def _own_files(self) -> list[str]:
        return [RECORD, *self.record.get("files", ())]

    def _files_of(self, day: int) -> tuple[str, dict[str, str]]:
        """Its record, and its file of each table."""
        stem = self.record["days"][day].zfill(5)
        return f"days/{stem}.json", {name: f"{name}/{stem}.parquet" for name in TABLES}

    def _stored(self, day: int) -> dict[str, Any] | None:
        name, files = self._files_of(day)
        try:
            stored: dict[str, Any] = json.loads((self.folder / name).read_bytes())
            digests = [_digest((self.folder / file).read_bytes()) for file in files.values()]
            checksum = stored.pop("checksum")
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return None
        return stored if checksum == self._checksum(stored, digests) else None

    def _checksum(self, content: Mapping[str, Any], digests: list[str]) -> str:
        """It covers the state before the day, so no day outlives a change in an earlier one."""
        before = [each.tolist() for each in self.state_before(len(self.totals)) or ()]
        return _digest(json.dumps([self.record["key"], before, content, digests]).encode())

    def _keep_tables(self, day: SolvedDay) -> None:
        name, paths = self._files_of(len(self.totals))
        files: dict[str, bytes] = {}
        for table, path in paths.items():
            day.tables[table].to_parquet(data := io.BytesIO(), index=False, compression="zstd")
            files[path] = data.getvalue()
        state = {field: values.tolist() for field, values in day.state._asdict().items()}
        content: dict[str, Any] = {"totals": day.totals, "state": state}
        content["checksum"] = self._checksum(content, list(map(_digest, files.values())))
        files[name] = json.dumps(content).encode()
        write_files(self.folder, files, replacing=files)

    def table(self, name: str, days: Iterable[int]) -> list[pd.DataFrame]:
        paths = (self.folder / self._files_of(day)[1][name] for day in days)
        try:
            return [self._parquet.ParquetFile(path).read().to_pandas() for path in paths]
        except OSError as error:
            raise InputError(f"{self.folder}: its {name} cannot be read ({error})") from None

    def sum_up(self, files: Mapping[str, str]) -> None:
        """Write the record as it now stands, and these files beside it."""
        replacing = self._own_files()
        self.record["files"] = list(files)
        write_files(self.folder, {**files, RECORD: _json(self.record)}, replacing)


def _json(record: Mapping[str, Any]) -> str:
    return json.dumps(record, indent=1) + "\n"


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
