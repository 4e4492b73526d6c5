"""The dual optimum of a result's case, as frames."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from lrframe.formats.prices import ONE_BUS
from lrframe.model import Case, InputError
from lrframe.model.errors import suggest
from lrframe.pricing.market import PricedCase
from lrframe.pricing.optimum import price_ranges, relaxed_schedule
from lrframe.results.pricing import priced_case
from lrframe.results.tables.columns import long_columns, node_columns
from lrframe.results.tables.frames import result_frame

if TYPE_CHECKING:
    from lrframe.results.result import Result


def _priced(result: Result, wanted: str) -> PricedCase:
    if result.summary["price_kind"] is None:
        raise InputError(f"{wanted}: this result has no prices; its status is {result.status}")
    return priced_case(result)


def relaxation_of(result: Result) -> pd.DataFrame:
    case = result.case
    rows = slice(result.case.first_inner)
    on, power, reserve = (each[rows] for each in relaxed_schedule(_priced(result, "relaxation")))
    columns = long_columns(
        "unit",
        case.names[rows],
        case.tree,
        on=on,
        power=power,
        reserve=reserve,
        fractional=on != on.round(),
    )
    return result_frame(case, {"relaxation": columns}, "relaxation")


def bus_number(case: Case, bus: object) -> int:
    names = [each.name for each in case.network.buses] if case.network else [ONE_BUS]
    if bus is not None and str(bus) not in names:
        raise InputError(f"bus: there is no bus '{bus}'; {suggest(str(bus), names)}")
    return 0 if bus is None else names.index(str(bus))


def price_range_of(result: Result, bus: str | None) -> pd.DataFrame:
    case = result.case
    priced = _priced(result, "price_range")
    at = bus_number(result.case, bus)
    least, greatest = price_ranges(priced, at)
    columns = node_columns(case.tree) | {"energy": priced.own.energy[at]}
    columns |= {"least": least[0], "greatest": greatest[0]}
    columns |= {"least_reserve": least[1], "greatest_reserve": greatest[1]}
    return result_frame(case, {"price_range": columns}, "price_range")
