"""One market's rows of timeseries_pointers.csv, matched to what they name, and their series."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from datetime import datetime, timedelta
from functools import cached_property, partial
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from lrframe.interop.rts_gmlc.columns import (
    DAY_AHEAD,
    LOAD,
    P_MAX,
    P_MIN,
    POINTERS,
    REAL_TIME,
    REQUIREMENT,
)
from lrframe.interop.rts_gmlc.folder import Folder, find
from lrframe.interop.rts_gmlc.names import Names, keyword, nearest
from lrframe.interop.rts_gmlc.series.file import SeriesFile
from lrframe.interop.rts_gmlc.series.plain import PlainSeriesFile
from lrframe.interop.rts_gmlc.settings import Settings
from lrframe.interop.rts_gmlc.sheet import Record
from lrframe.model import InputError
from lrframe.model.arrays import Floats

SIMULATIONS = DAY_AHEAD, REAL_TIME
GENERATOR = "Generator"
AREA = "Area"
RESERVE = "Reserve"
PARAMETERS = {GENERATOR: (P_MIN, P_MAX), AREA: (LOAD,), RESERVE: (REQUIREMENT,)}


class Key(NamedTuple):
    category: str
    name: str
    parameter: str


class Pointers:
    """`names` has the generators and the areas; a reserve needs no row in any other table."""

    def __init__(self, folder: Folder, settings: Settings, names: Mapping[str, Names]) -> None:
        self._folder = folder
        self._settings = settings
        self._sheet = folder.sheet(POINTERS)
        self.rows: dict[Key, Record] = {}
        #: Those whose generator or area is not there.
        self._strays: dict[Key, Record] = {}
        for row in self._sheet:
            if (key := self._key(row)) is None:
                continue
            if key.category not in names:
                self._add(key, row)
            elif name := names[key.category].find(key.name, self._sheet.name):
                self._add(key._replace(name=name), row)
            else:
                self._strays[key] = row
        self._unread = dict(self.rows)
        # A file that is missing matters only if its series is asked for.
        self._paths = {
            name: path
            for name in dict.fromkeys(map(_file_name, self.rows.values()))
            if (path := find(folder.path, name))
        }
        self._files: dict[Path, SeriesFile | PlainSeriesFile] = {}
        for path in dict.fromkeys(self._paths.values()):
            try:
                general = partial(self._general, path)
                self._files[path] = PlainSeriesFile(path, settings.step, folder.remarks, general)
            except (ValueError, OSError):
                folder.series(path)
        self._asked: dict[Path, None] = {}

    def _key(self, row: Record) -> Key | None:
        """None for a row of another market, or one that is noted as not read."""
        simulation = _keyword(row, "Simulation", SIMULATIONS)
        if simulation not in (self._settings.market, None):
            return None
        category = simulation and _keyword(row, "Category", PARAMETERS)
        name = row.text("Object")
        given = row.text("Parameter")
        if category is None:
            self._folder.remarks.add(
                f"{self._sheet.name}: rows of no known simulation or category were not read",
                f"row {row.line} ({row.text('Simulation')}, {row.text('Category')}, {name})",
            )
            return None
        columns = PARAMETERS[category]
        if column := next((column for column in columns if column.is_headed(given)), None):
            return Key(category, name, column.heading)
        meant = [column.heading for column in columns if column.is_in_other_unit(given)]
        if near := next(iter(meant), nearest(given, (column.heading for column in columns))):
            raise row.error("Parameter", f"'{given}' is not known; did you mean '{near}'?")
        self._note_unread(name, given)
        return None

    def _add(self, key: Key, row: Record) -> None:
        first = self.rows.setdefault(key, row)
        if _file_name(first) != _file_name(row):
            raise row.error(
                "Object", f"row {first.line} gives '{key.name}' its {key.parameter} too; keep one"
            )

    def _note_unread(self, name: str, parameter: str) -> None:
        self._folder.remarks.add("as in Egret, these series are not read", f"{name} ({parameter})")

    def check_strays(self, category: str, lacking: Collection[str]) -> None:
        """A row may outlast what it named. It is a slip if something like it lacks its series."""
        for key, row in self._strays.items():
            if key.category != category:
                continue
            near = next(iter(lacking), None) if category == AREA else nearest(key.name, lacking)
            if near:
                raise row.error(
                    "Object",
                    f"there is no {category.lower()} '{key.name}', and '{near}' has no series; "
                    "correct the name, or remove the row",
                )
            self._folder.remarks.add(
                f"{self._sheet.name}: rows that name no {category.lower()} were not read", key.name
            )

    @property
    def file_names(self) -> set[str]:
        """Of any market, in lower case."""
        rows = (row for row in self._sheet if not row.is_blank("Data File"))
        return {PureWindowsPath(_file_name(row)).name.lower() for row in rows}

    @cached_property
    def _clock(self) -> SeriesFile | PlainSeriesFile:
        """The file whose periods are the case's: that of a load, if there is one."""
        if not self.rows:
            raise InputError(
                f"{self._sheet.name}: no {self._settings.market} row gives a series; add the load's"
            )
        return self._file(self.rows[min(self.rows, key=lambda key: key.category != AREA)])

    @cached_property
    def periods(self) -> list[datetime]:
        """Those of the span that is wanted."""
        every = self._clock.periods()
        wanted = self._folder.source._span.within(every, self._settings.step / timedelta(hours=1))
        return every[wanted.start : wanted.stop]

    def _file(self, row: Record) -> SeriesFile | PlainSeriesFile:
        if (path := self._paths.get(name := _file_name(row))) is None:
            raise row.error("Data File", f"there is no file {name}; correct the path")
        if path not in self._files:
            self._files[path] = self._general(path)
        self._asked[path] = None
        return self._files[path]

    def _general(self, path: Path) -> SeriesFile:
        return SeriesFile(self._folder.series(path), self._settings.step, self._folder.remarks)

    def series(self, category: str, name: str, parameter: str) -> Floats | None:
        """By period, if a pointer leads to one."""
        self._unread.pop(key := Key(category, name, parameter), None)
        if key not in self.rows:
            return None
        return self._file(self.rows[key]).values(name, self.periods)

    def note_unread(self) -> None:
        for _, name, parameter in self._unread:
            self._note_unread(name, parameter)
        first, last = self._clock.extent
        for file in map(self._files.__getitem__, self._asked):
            file.note_unread()
            begins, ends = file.extent
            if self._folder.source._span.hours is None and (begins < first or ends > last):
                self._folder.remarks.add(
                    f"the periods are those of {self._clock.name}, though these files have more",
                    file.name,
                )


def _file_name(row: Record) -> str:
    return row.text("Data File")


def _keyword(row: Record, heading: str, known: Collection[str]) -> str | None:
    found = keyword(given := row.text(heading), known)
    if found is None and (near := nearest(given, known)):
        raise row.error(heading, f"'{given}' is not known; did you mean '{near}'?")
    return found
