"""initial_status.csv: a column per unit, of its hours on or off, its output, and reactive power."""

from __future__ import annotations

from collections.abc import Collection

from lrframe.interop.rts_gmlc.names import Names, Remarks, nearest
from lrframe.interop.rts_gmlc.sheet import Sheet
from lrframe.model import InputError
from lrframe.tables.layout import REQUIRED, number

MOST_ROWS = 3
HOURS = number("the status", "h", None, "")
POWER = number("the output", "MW", REQUIRED, "")


class InitialStates:
    def __init__(
        self, sheet: Sheet | None, generators: Names, thermal: Collection[str], remarks: Remarks
    ) -> None:
        self._rows = sheet.rows if sheet else []
        self._remarks = remarks
        self._columns: dict[str, int] = {}
        if sheet is not None:
            self._match(sheet, generators, thermal)

    def _match(self, sheet: Sheet, generators: Names, thermal: Collection[str]) -> None:
        strays = []
        for at, heading in sheet.header.others.items():
            if (name := generators.find(heading, sheet.name)) is None:
                strays.append(heading)
            elif self._columns.setdefault(name, at) != at:
                raise InputError(f"{sheet.name}: '{name}' has two columns; keep one")
        lacking = [name for name in thermal if name not in self._columns]
        for heading in strays:
            if near := not heading.startswith("#") and nearest(heading, lacking):
                raise InputError(
                    f"{sheet.name}: column '{heading}' names no generator, and '{near}' has no "
                    "column; correct the heading, or put # before it to skip it"
                )
            self._remarks.add(
                f"{sheet.name}: columns that name no generator were not read", f"'{heading}'"
            )
        if len(sheet.rows) > MOST_ROWS or (strays and not self._columns):
            raise InputError(
                f"{sheet.name}: it is not laid out as a column per GEN UID; give each its hours on "
                "or off in one row, its output in the next, and at most one row more"
            )

    def of(self, name: str, p_min: float, min_up: float) -> tuple[float, float | None]:
        """Its hours on or off; and its output, if it is on."""
        column = self._columns.get(name)
        if column is None or not self._rows or self._rows[0].is_blank_at(column):
            self._remarks.add(
                "as in Egret, units with no state in initial_status.csv begin at p_min, and may "
                "stop at once",
                name,
            )
            return min_up + 1, p_min
        status, *later = self._rows
        if not (hours := status.number_at(column, HOURS)):
            raise status.error(
                name, "0 is neither on nor off; give hours on as positive, hours off as negative"
            )
        if not later or later[0].is_blank_at(column):
            if hours > 0:
                self._remarks.add("units with no output in initial_status.csv begin at p_min", name)
            return hours, p_min if hours > 0 else None
        power = later[0].number_at(column, POWER)
        if hours > 0 > power:
            raise later[0].error(name, f"{power:g} MW is negative; give 0 or more")
        if hours < 0 and power:
            self._remarks.add("as in Egret, the initial output of units that are off is 0", name)
        return hours, power if hours > 0 else None
