"""The reserve requirements, from reserves.csv and from series, and who may hold them."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

from lrframe.interop.egret.reserves import (
    DEFAULT_PENALTY,
    REGULATION,
    SERVICES,
    nested,
    regulation_capacity,
)
from lrframe.interop.rts_gmlc.columns import REQUIREMENT, RESERVES
from lrframe.interop.rts_gmlc.folder import Folder
from lrframe.interop.rts_gmlc.grid import Grid
from lrframe.interop.rts_gmlc.names import keyword, nearest
from lrframe.interop.rts_gmlc.series.pointers import RESERVE, Pointers
from lrframe.interop.rts_gmlc.settings import Settings
from lrframe.interop.rts_gmlc.sheet import Record
from lrframe.model import Offer, Reserves, Unit, Zone
from lrframe.model.series import Series, compact

PRODUCTS = {
    "Reg_Up": "regulation_up",
    "Reg_Down": "regulation_down",
    "Spin_Up": "spinning_reserve",
    "Flex_Up": "flexible_ramp_up",
    "Flex_Down": "flexible_ramp_down",
}
_IN_AREA = re.compile(r"(.+?)[_ ]R(.+)", re.IGNORECASE)


class Need(NamedTuple):
    """A product, in an area or the whole system."""

    product: str
    area: str | None


class ReserveMarket:
    def __init__(self, folder: Folder, grid: Grid, settings: Settings) -> None:
        self._source = folder.source
        self._remarks = folder.remarks
        self._grid = grid
        self._settings = settings
        self._sheet = folder.optional(RESERVES)

    def read(self, pointers: Pointers, units: list[Unit]) -> Reserves:
        if self._source.ignores("ancillary_services") or not (amounts := self.amounts(pointers)):
            return Reserves()
        found = nested(
            amounts, {name: DEFAULT_PENALTY / service.divisor for name, service in SERVICES.items()}
        )
        offers = (
            Offer(
                unit.name,
                name,
                regulation_capacity(unit.p_min, unit.p_max, math.inf)
                if name in REGULATION
                else math.inf,
            )
            for unit in units
            for name in found.index
        )
        zone_of = {unit.name: _zone(self._grid.area_of[str(unit.bus)]) for unit in units}
        zones = (
            Zone(zone, tuple(name for name, its_zone in zone_of.items() if its_zone == zone))
            for zone in filter(None, amounts)
        )
        self._source.notes.append(
            "as in Egret, every thermal unit and nothing else may hold each reserve, within 5, 10 "
            "or 20 minutes of its ramp; the eligible devices and timeframes of reserves.csv are "
            "not read"
        )
        return replace(found, offers=tuple(offers), zones=tuple(zones))

    def amounts(self, pointers: Pointers) -> dict[str | None, dict[str, Series]]:
        """By zone and product. A constant counts only if the market lists its product."""
        constants = self._by_need(self._sheet.rows if self._sheet else [], "Reserve Product")
        rows = [row for key, row in pointers.rows.items() if key.category == RESERVE]
        pointed = self._by_need(rows, "Object")
        listed = self._listed()
        amounts = defaultdict[str | None, dict[str, Series]](dict)
        for need in constants | pointed:
            if need in pointed:
                values = pointers.series(RESERVE, pointed[need].text("Object"), REQUIREMENT.heading)
                assert values is not None
                amount = compact(values)
                if values.min() < 0:
                    raise pointed[need].error(
                        "Data File", f"its series falls to {values.min():g}; give 0 or more"
                    )
            elif need.product in listed:
                amount = constants[need].amount(REQUIREMENT.heading)
            else:
                self._remarks.add(
                    "as in Egret, reserves that Reserve_Products does not list are left out",
                    constants[need].text("Reserve Product"),
                )
                continue
            amounts[_zone(need.area)][PRODUCTS[need.product]] = amount
        return amounts

    def _by_need(self, rows: list[Record], heading: str) -> dict[Need, Record]:
        found: dict[Need, Record] = {}
        unknown = []
        for row in rows:
            name = row.text(heading)
            given = name
            area = None
            if not keyword(name, PRODUCTS) and (parts := _IN_AREA.fullmatch(name)):
                given = parts[1]
                area = self._grid.areas.find(parts[2], row.sheet.name)
                if area is None:
                    self._remarks.add("as in Egret, reserves that name no area are left out", name)
                    continue
            if (product := keyword(given, PRODUCTS)) is None:
                unknown.append((row, nearest(given, PRODUCTS), area))
            elif (first := found.setdefault(Need(product, area), row)) is not row:
                raise row.error(heading, f"it is that of row {first.line} too; keep one")
        for row, near, area in unknown:
            if near and Need(near, area) not in found:
                raise row.error(
                    heading, f"'{row.text(heading)}' is not known; did you mean '{near}'?"
                )
            self._remarks.add(
                f"as in Egret, reserves other than {', '.join(PRODUCTS)} are left out",
                row.text(heading),
            )
        return found

    def _listed(self) -> set[str]:
        """The market's products: all, unless simulation_objects.csv has a row for them."""
        if (row := self._settings.products) is None:
            return set(PRODUCTS)
        market = self._settings.market
        text = "" if row.is_blank(market) else row.text(market)
        word_pattern = r"(?i)[a-z]+[_ -]?(?:up|down)|[^\s,;|()\[\]'\"]+"
        words = re.findall(word_pattern, text)
        listed = {product for word in words if (product := keyword(word, PRODUCTS))}
        for word in (word for word in words if not keyword(word, PRODUCTS)):
            if (near := nearest(word, PRODUCTS)) and near not in listed:
                raise row.error(market, f"'{word}' is not known; did you mean '{near}'?")
            self._remarks.add(f"{row.where}: these products are not known", word)
        return listed


def _zone(area: str | None) -> str | None:
    return None if area is None else f"area {area}"
