"""The buses with their loads, the lines and the DC links."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping

import numpy as np

from lrframe.interop.conventions import buses_and_total
from lrframe.interop.rts_gmlc.columns import BRANCHES, BUSES, DC_BRANCHES
from lrframe.interop.rts_gmlc.folder import Folder
from lrframe.interop.rts_gmlc.names import Names
from lrframe.interop.rts_gmlc.series.pointers import AREA, Pointers
from lrframe.interop.rts_gmlc.sheet import Record, Sheet
from lrframe.model import InputError, Line, Link, Network
from lrframe.model.arrays import Floats
from lrframe.model.errors import suggest

# By heading, a label's name.
LABELS = {"Area": "area", "Sub Area": "sub_area", "Zone": "zone"}


def labels_of(row: Record, names: Mapping[str, str]) -> dict[str, str]:
    return {name: row.text(heading) for heading, name in names.items() if not row.is_blank(heading)}


def named_rows(folder: Folder, sheet: Sheet, heading: str) -> dict[str, Record]:
    rows = sheet.by_name(heading)
    Names(rows, folder.remarks).note_twins(f"{sheet.name}, {heading}")
    return rows


class Grid:
    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._remarks = folder.remarks
        sheet = folder.sheet(BUSES)
        if not sheet.rows:
            raise InputError(f"{sheet.name}: it has no buses; add them")
        self._by_id = named_rows(folder, sheet, "Bus ID")
        self._buses = named_rows(folder, sheet, "Bus Name")
        self._ids = Names(self._by_id, folder.remarks)
        #: By bus.
        self.area_of = {bus: row.text("Area") for bus, row in self._buses.items()}
        self.labels = {bus: labels_of(row, LABELS) for bus, row in self._buses.items()}
        self.areas = Names(self.area_of.values(), folder.remarks)
        self.areas.note_twins(f"{sheet.name}, Area")
        self._branches = folder.sheet(BRANCHES)
        self._dc_branches = folder.optional(DC_BRANCHES)

    def bus_of(self, row: Record, heading: str) -> str:
        if (bus := self._ids.find(given := row.text(heading), row.sheet.name)) is None:
            raise row.error(heading, f"there is no bus {given}; {suggest(given, self._ids)}")
        return self._by_id[bus].text("Bus Name")

    def read(self, pointers: Pointers, taken: Collection[str]) -> tuple[Network, tuple[float, ...]]:
        """The network, and its total load. `taken` are the names that a link cannot have."""
        buses, demand = buses_and_total(
            self._loads(pointers), len(pointers.periods), self.labels.__getitem__
        )
        return Network(buses, tuple(self._lines()), tuple(self._links(taken))), demand

    def actual_loads(self, pointers: Pointers) -> dict[str, Floats]:
        """Of the buses whose areas have a series."""
        loads = self._loads(pointers).items()
        return {b: load for b, load in loads if (AREA, self.area_of[b], "MW Load") in pointers.rows}

    def _loads(self, pointers: Pointers) -> dict[str, Floats]:
        """An area's load is shared among its buses as their MW Load is."""
        bus_load = {bus: self._own_load(bus, row) for bus, row in self._buses.items()}
        totals = {
            area: sum(bus_load[bus] for bus in bus_load if self.area_of[bus] == area)
            for area in self.areas
        }
        steady = [a for a in totals if totals[a] and (AREA, a, "MW Load") not in pointers.rows]
        pointers.check_strays(AREA, steady)
        for area in steady:
            self._remarks.add("areas with no series keep the MW Load of bus.csv", area)
        factors = {}
        for area, total in totals.items():
            series = pointers.series(AREA, area, "MW Load")
            if series is not None and series.any() and not total:
                raise InputError(
                    f"bus.csv, MW Load: it adds up to 0 in area '{area}', so no bus takes the "
                    "area's series; give each its share"
                )
            factors[area] = series / total if series is not None and total else np.ones(1)
        return {bus: load * factors[self.area_of[bus]] for bus, load in bus_load.items()}

    def _own_load(self, bus: str, row: Record) -> float:
        if row.number("MW Shunt G", 0):
            self._folder.source.refuse(
                "shunt", f"{row.where}: a shunt draws power", "leaves that load out"
            )
        if row.is_blank_at(row.sheet.header.place("MW Load")):
            self._remarks.add(f"{row.sheet.name}: buses with a blank MW Load have no load", bus)
        return row.number("MW Load", 0)

    def _ends(self, row: Record) -> tuple[str, str]:
        ends = self.bus_of(row, "From Bus"), self.bus_of(row, "To Bus")
        if ends[0] == ends[1]:
            raise row.error("To Bus", "it is the From Bus too; correct one, or remove the row")
        return ends

    def _lines(self) -> Iterator[Line]:
        sheet = self._branches
        for name, row in named_rows(self._folder, sheet, "UID").items():
            ends = self._ends(row)
            if not sheet.has("Tr Ratio"):
                self._remarks.add(
                    f"{sheet.name}: there is no column Tr Ratio, so these are plain lines", name
                )
            reactance = row.number("X") * (row.amount("Tr Ratio", 0) or 1)
            if row.is_blank_at(sheet.header.place("Cont Rating")):
                self._remarks.add(f"{sheet.name}: a blank Cont Rating sets no limit", name)
            # With no outages, the STE Rating never holds.
            usual, short = (
                row.amount(f"{t} Rating", math.inf) or math.inf for t in ("Cont", "STE")
            )
            yield Line(name, *ends, reactance, usual, short)

    def _links(self, taken: Collection[str]) -> Iterator[Link]:
        sheet = self._dc_branches
        for name, row in named_rows(self._folder, sheet, "UID").items() if sheet else ():
            if name in taken:
                self._remarks.add("DC branches with a generator's name get ' (link)' added", name)
            link_name = f"{name} (link)" if name in taken else name
            rating = row.amount("MW Load")
            yield Link(link_name, *self._ends(row), rating, -rating)
