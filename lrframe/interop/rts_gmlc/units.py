"""The rows of gen.csv as units and renewables."""

from __future__ import annotations

import math
from collections.abc import Mapping

from lrframe.interop.conventions import unit_from_series
from lrframe.interop.fuels import Burning
from lrframe.interop.rts_gmlc.costs import FUEL_PRICE, fuel_curve, start_costs, start_fuels
from lrframe.interop.rts_gmlc.emissions import Emissions
from lrframe.interop.rts_gmlc.folder import STORAGE_LEFT_OUT
from lrframe.interop.rts_gmlc.grid import Grid, labels_of
from lrframe.interop.rts_gmlc.names import Remarks, keyword, nearest
from lrframe.interop.rts_gmlc.series.pointers import GENERATOR, Pointers
from lrframe.interop.rts_gmlc.sheet import Record
from lrframe.interop.rts_gmlc.states import InitialStates
from lrframe.model import InputError, Renewable, Tree, Unit
from lrframe.model.validation.case import unit_problems

RENEWABLE_TYPES = "WIND", "HYDRO", "ROR", "PV", "RTPV"
THERMAL_TYPES = "CT", "CC", "STEAM", "NUCLEAR", "SYNC_COND"
STORAGE_TYPES = "CSP", "STORAGE"
# Columns that bear on the cost, and that Egret's parser does not read.
UNREAD_COSTS = "VOM", "Non Fuel Shutdown Cost $"
# By heading, a label's name.
LABELS = {"Fuel": "fuel", "Unit Type": "unit_type", "Category": "category"}


def is_storage(row: Record) -> bool:
    is_fuel = not row.is_blank("Fuel") and keyword(row.text("Fuel"), ["Storage"])
    return bool(keyword(row.text("Unit Type"), STORAGE_TYPES) or is_fuel)


def is_renewable(row: Record) -> bool:
    return not is_storage(row) and keyword(row.text("Unit Type"), RENEWABLE_TYPES) is not None


def is_thermal(row: Record) -> bool:
    return not (is_storage(row) or is_renewable(row))


def _lacks_curve(row: Record) -> bool:
    """Whether it has a range of output, and not the two points that would span one."""
    has_range = row.number("PMin MW", 0) != row.number("PMax MW", math.inf)
    return has_range and row.sheet.has("Output_pct_1") and not row.number("Output_pct_1", 0)


class Fleet:
    def __init__(
        self,
        grid: Grid,
        pointers: Pointers,
        states: InitialStates,
        period_hours: float,
        remarks: Remarks,
    ) -> None:
        self._grid = grid
        self._pointers = pointers
        self._states = states
        self._period_hours = period_hours
        self._remarks = remarks

    def read(self, rows: Mapping[str, Record]) -> tuple[list[Unit], list[Renewable]]:
        units = []
        renewables = []
        lacking = [name for name in rows if is_renewable(rows[name]) and not self._varies(name)]
        self._pointers.check_strays(GENERATOR, lacking)
        tree = Tree.chain(self._pointers.periods)
        for name, row in rows.items():
            bus = self._grid.bus_of(row, "Bus ID")
            labels = labels_of(row, LABELS) | self._grid.labels[bus]
            if is_storage(row):
                self._remarks.add(STORAGE_LEFT_OUT, name)
                continue
            if is_renewable(row):
                renewables.append(self._renewable(name, row, bus, labels))
            elif (
                not self._varies(name) and not row.is_blank("PMax MW") and not row.number("PMax MW")
            ):
                self._remarks.add("generators of 0 MW are left out", name)
                continue
            else:
                units.append(self._checked_thermal(name, row, bus, labels, tree))
            for heading in (heading for heading in UNREAD_COSTS if row.number(heading, 0)):
                self._remarks.add(f"as in Egret, {heading} is not read", name)
        return units, renewables

    def burning(self, unit: Unit, row: Record, emissions: Emissions) -> Burning | str:
        """The fuel that the unit's costs include; or why it cannot be read."""
        if isinstance(co2 := emissions.of(unit.name, row), str):
            return co2
        return Burning(
            [fuel_curve(unit.name, row, self._remarks)],
            start_fuels(unit.name, row, unit.min_down, self._period_hours, self._remarks),
            row.number(FUEL_PRICE),
            co2,
        )

    def _varies(self, name: str) -> bool:
        return (GENERATOR, name, "PMax MW") in self._pointers.rows

    def _limit(self, name: str, row: Record, heading: str, blank: float | None) -> list[float]:
        """By period. A series takes the place of the row's own value."""
        if (series := self._pointers.series(GENERATOR, name, heading)) is not None:
            return list(series.tolist())
        row.sheet.require(heading)
        return [row.number(heading, blank)] * len(self._pointers.periods)

    def _range(
        self, name: str, row: Record, blank: float | None
    ) -> tuple[list[float], list[float]]:
        return self._limit(name, row, "PMin MW", blank), self._limit(name, row, "PMax MW", None)

    def _renewable(self, name: str, row: Record, bus: str, labels: dict[str, str]) -> Renewable:
        low, high = self._range(name, row, 0)
        for time, least, most in zip(self._pointers.periods, low, high, strict=True):
            if least > most:
                raise row.error(
                    "PMin MW",
                    f"at {time}, '{name}' has {least:g}, above its PMax MW of {most:g}; correct "
                    "the row, or its series",
                )
        if not self._varies(name) and any(high):
            self._remarks.add("renewables with no PMax MW series can give it in every period", name)
        if row.number(FUEL_PRICE, 0) and row.number("HR_avg_0", 0):
            self._remarks.add("as in Egret, the fuel of renewables costs nothing", name)
        return Renewable(name, tuple(low), tuple(high), (0.0,) * len(low), bus, labels)

    def _checked_thermal(
        self, name: str, row: Record, bus: str, labels: dict[str, str], tree: Tree
    ) -> Unit:
        """Any type that is not known is thermal, so a type that was mistyped shows only here."""
        kind = row.text("Unit Type")
        is_known = keyword(kind, THERMAL_TYPES) is not None
        if not is_known and _lacks_curve(row):
            raise row.error(
                "Unit Type",
                f"'{kind}' makes '{name}' a thermal unit, but it has no fuel curve; give it one, "
                f"or one of the types {', '.join(RENEWABLE_TYPES)}",
            )
        if not is_known and (near := nearest(kind, (*RENEWABLE_TYPES, *STORAGE_TYPES))):
            self._remarks.add(f"Unit Type '{kind}' is not {near}, so these are thermal units", name)
        unit = self._thermal(name, row, bus, labels)
        if problems := [f"{row.where}: {problem}" for problem in unit_problems([unit], tree)]:
            raise InputError(*problems)
        return unit

    def _thermal(self, name: str, row: Record, bus: str, labels: dict[str, str]) -> Unit:
        p_min, p_max = row.amount("PMin MW"), row.amount("PMax MW")
        if p_min > p_max:
            raise row.error("PMin MW", f"{p_min:g} is above PMax MW, {p_max:g}; correct one")
        low, high = self._range(name, row, None)
        min_up, min_down = (
            self._rule(name, row, f"Min {way} Time Hr", 0) for way in ("Up", "Down")
        )
        ramp = 60 * self._rule(name, row, "Ramp Rate MW/Min", math.inf)
        hours, power = self._states.of(name, p_min, min_up)
        cost = fuel_curve(name, row, self._remarks, row.number(FUEL_PRICE))
        starts = start_fuels(name, row, min_down, self._period_hours, self._remarks)
        return unit_from_series(
            low,
            high,
            [cost] * len(low),
            [None] * len(low),
            name=name,
            startup_costs=start_costs(row, starts, self._remarks),
            ramp_up=ramp,
            ramp_down=ramp,
            startup_limit=p_min,
            shutdown_limit=p_min,
            min_up=min_up,
            min_down=min_down,
            initial_hours=hours,
            initial_power=power,
            bus=bus,
            labels=labels,
        )

    def _rule(self, name: str, row: Record, heading: str, none: float) -> float:
        """The column must be there, but a blank in it sets no limit."""
        if row.is_blank_at(row.sheet.header.place(heading)):
            self._remarks.add(f"{row.sheet.name}: a blank {heading} sets no limit", name)
        return row.amount(heading, none)
