"""RTS-GMLC's real-time series as the actuals of a case, and its units' outage rates."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from datetime import timedelta
from pathlib import Path

import numpy as np

from lrframe.formats.actuals import checked_rate
from lrframe.formats.protocol import Source
from lrframe.interop.rts_gmlc.columns import GENERATORS, P_MAX, P_MIN, REAL_TIME
from lrframe.interop.rts_gmlc.folder import Folder, find
from lrframe.interop.rts_gmlc.grid import Grid, named_rows
from lrframe.interop.rts_gmlc.names import Names
from lrframe.interop.rts_gmlc.reserves import ReserveMarket
from lrframe.interop.rts_gmlc.series.pointers import AREA, GENERATOR, Pointers
from lrframe.interop.rts_gmlc.settings import Settings
from lrframe.interop.rts_gmlc.sheet import Record, Sheet
from lrframe.model import Case, InputError, Requirement
from lrframe.model.arrays import Floats
from lrframe.model.names import first_few
from lrframe.model.series import expand
from lrframe.operations.actuals import Actuals, OutageRate
from lrframe.operations.scenario_series import DEMAND, Key
from lrframe.operations.time_span import Span
from lrframe.tables.layout import REQUIRED, number
from lrframe.tables.parsing.headers import squash

MOST_NAMED = 4


def read_real_time(path: Path, case: Case, *, with_outage_rates: bool) -> Actuals | None:
    """For the case's periods, as far as they go. None if the folder has no real-time series."""
    span = Span(case.tree.periods[0], len(case.tree) * case.period_hours, is_at_most=True)
    try:
        folder = Folder(Source(path, _span=span), find(path, "SourceData") or path)
        return _actuals(folder, case, with_outage_rates=with_outage_rates)
    except InputError as error:
        raise error.within(f"{path}, real time") from None


def _actuals(folder: Folder, case: Case, *, with_outage_rates: bool) -> Actuals | None:
    sheet = folder.sheet(GENERATORS)
    rows = named_rows(folder, sheet, "GEN UID")
    grid = Grid(folder)
    settings = Settings(folder, REAL_TIME)
    names = {GENERATOR: Names(rows, folder.remarks), AREA: grid.areas}
    pointers = Pointers(folder, settings, names)
    if not pointers.rows:
        return None
    steps = len(pointers.periods)
    series: dict[Key, Floats] = {}
    for name in (name for name in rows if name in case.kinds):
        for field, column in (("p_min", P_MIN), ("p_max", P_MAX)):
            if (values := pointers.series(GENERATOR, name, column.heading)) is not None:
                series[Key(field, name)] = values
    loads = grid.actual_loads(pointers)
    if case.network:
        series |= {Key("demand", bus): load for bus, load in loads.items() if load.any()}
    elif len(loads) == len(grid.area_of):
        series[DEMAND] = np.sum(list(loads.values()), axis=0)
    elif loads:
        raise InputError("only some areas have a series of load; give each one")
    amounts = (
        ReserveMarket(folder, grid, settings).amounts(pointers) if case.reserves.products else {}
    )
    given = {
        Requirement(product, 0.0, zone).name: amount
        for zone, by_product in amounts.items()
        for product, amount in by_product.items()
    }
    for each in case.reserves.requirements:
        series[Key("requirement", each.name)] = expand(given.get(each.name, 0.0), steps)
    notes = list(_notes(case, series, given))
    rates = _outage_rates(sheet, rows, case) if with_outage_rates else {}
    minutes = settings.step / timedelta(minutes=1)
    return Actuals("real-time series", pointers.periods[0], minutes, series, rates, tuple(notes))


def _notes(
    case: Case, series: Mapping[Key, Floats], required: Mapping[str, object]
) -> Iterator[str]:
    if dropped := [r.name for r in case.reserves.requirements if r.name not in required]:
        yield f"real time does not require {first_few(dropped, MOST_NAMED, ', ')}"
    varying = [s.name for s in case.renewables if len(set(s.p_max)) > 1]
    varying = [name for name in varying if Key("p_max", name) not in series]
    varying += [
        b.name for b in case.parts["bus"] if any(b.demand) and Key("demand", b.name) not in series
    ]
    if varying:
        names = first_few(varying, MOST_NAMED, ", ")
        yield f"these have no real-time series, and meet their forecasts: {names}"


def _outage_rates(sheet: Sheet, rows: Mapping[str, Record], case: Case) -> dict[str, OutageRate]:
    places = {squash(heading): at for at, heading in enumerate(sheet.header.headings)}
    if not places.keys() >= {"for", "mttrhr"}:
        return {}
    columns = (
        (places["for"], number("FOR", "", REQUIRED, "")),
        (places["mttrhr"], number("MTTR Hr", "h", REQUIRED, "")),
    )
    return {
        name: checked_rate(row.where, *(row.number_at(*column) for column in columns))
        for name, row in rows.items()
        if name in case.unit_index
    }
