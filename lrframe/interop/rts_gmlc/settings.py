"""What simulation_objects.csv says of a market."""

from __future__ import annotations

from datetime import timedelta

from lrframe.interop.rts_gmlc.columns import DAY_AHEAD, SETTINGS
from lrframe.interop.rts_gmlc.folder import Folder
from lrframe.interop.rts_gmlc.names import keyword, nearest
from lrframe.interop.rts_gmlc.sheet import Record
from lrframe.model import InputError
from lrframe.tables.parsing.headers import split_unit

KEY = "Simulation_Parameters"
RESOLUTION = "Period_Resolution"
PRODUCTS = "Reserve_Products"
# These steer a rolling simulation, and bear on no case.
PASSED = (
    "Periods_per_Step",
    "Date_From",
    "Date_To",
    "Look_Ahead_Periods_per_Step",
    "Look_Ahead_Resolution",
)
SECONDS = None, "s", "sec", "seconds"


class Settings:
    def __init__(self, folder: Folder, market: str = DAY_AHEAD) -> None:
        self.market = market
        sheet = folder.sheet(SETTINGS)
        known = (RESOLUTION, PRODUCTS, *PASSED)
        self._rows: dict[str, Record] = {}
        unknown = []
        for row in sheet:
            given, unit = split_unit(row.text(KEY))
            if (name := keyword(given, known)) is None:
                unknown.append(row)
            elif (first := self._rows.setdefault(name, row)) is not row:
                raise row.error(KEY, f"it is that of row {first.line} too; keep one")
            elif name == RESOLUTION and (unit and unit.lower()) not in SECONDS:
                raise row.error(KEY, f"{name} is in seconds, not {unit}; convert it")
        for row in unknown:
            meant = nearest(given := row.text(KEY), known)
            if meant in (RESOLUTION, PRODUCTS) and meant not in self._rows:
                raise row.error(KEY, f"'{given}' is not known; did you mean '{meant}'?")
            folder.remarks.add(f"{sheet.name}: these rows are not known, and were not read", given)
        if RESOLUTION not in self._rows:
            raise InputError(f"{sheet.name}: there is no row {RESOLUTION}; add it")

    @property
    def step(self) -> timedelta:
        row = self._rows[RESOLUTION]
        if not 1 <= (seconds := row.number(self.market)) <= 24 * 3600:
            raise row.error(
                self.market, f"{seconds:g} is no period's length; give 1 to 86400 seconds"
            )
        return timedelta(seconds=seconds)

    @property
    def products(self) -> Record | None:
        """The row that lists the market's reserve products."""
        return self._rows.get(PRODUCTS)
