"""The CO2 that the fuel of each row of gen.csv emits."""

from __future__ import annotations

import re

from lrframe.interop.rts_gmlc.names import Remarks
from lrframe.interop.rts_gmlc.sheet import Record, Sheet
from lrframe.model import InputError
from lrframe.tables.layout import number
from lrframe.tables.parsing.fuel_measures import conversion

CO2 = "Emissions CO2 Lbs/MMBTU"
_HEADING = re.compile(r"emissions[\W_]*co[\W_]?[2₂](?!e)(.*)", re.IGNORECASE)
_FIELD = number(CO2, "lb/MMBtu", 0.0, "")


class Emissions:
    """It bears on no cost, so nothing in its column stops a folder from being read."""

    def __init__(self, sheet: Sheet, remarks: Remarks) -> None:
        self._remarks = remarks
        self._column: int | None = None
        self._tonnes = 0.0
        headings = sheet.header.headings
        found = {at: m[1] for at, text in enumerate(headings) if (m := _HEADING.fullmatch(text))}
        factors = {at: size for at, unit in found.items() if (size := _in_tonnes(unit))}
        if len(factors) == 1:
            self._column, self._tonnes = factors.popitem()
        elif found:
            for at in found:
                remarks.add(
                    f"{sheet.name}: fuels emit nothing until one column '{CO2}' stands for these",
                    f"'{headings[at]}'",
                )
        else:
            remarks.add(f"{sheet.name}: fuels emit nothing, as this column is missing", CO2)

    def of(self, name: str, row: Record) -> float | str:
        """In tonnes per MMBtu; or why it cannot be read."""
        if self._column is None:
            return 0.0
        if row.is_blank_at(self._column):
            self._remarks.add(f"{row.sheet.name}: a blank {CO2} emits nothing", name)
            return 0.0
        try:
            return self._tonnes * row.number_at(self._column, _FIELD)
        except InputError as error:
            return error.problems[0]


def _in_tonnes(unit: str) -> float | None:
    """The factor to t/MMBtu. With no unit it is the published one; and MBTU is MMBTU here."""
    words = "/".join(word for word in re.findall(r"[^\W_]+", unit.lower()) if word != "per")
    words = re.sub(r"^(lbs?)/?m?mbtu$|^$", "lb/mmbtu", words)
    # Tonnes per MWh may be per MWh of output.
    return None if "wh" in words else conversion(words.replace("/mbtu", "/mmbtu"), "t/MMBtu")
