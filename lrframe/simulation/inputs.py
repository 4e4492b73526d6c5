"""All that a simulation starts from, read and checked before its first day."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from lrframe.formats.actuals import read_actuals, read_outage_rates, read_outages
from lrframe.formats.folder import TABLE_SUFFIXES
from lrframe.formats.grids import TableSource
from lrframe.formats.lookup import bundled_cases, read_case, read_fleet, read_span
from lrframe.formats.protocol import Source
from lrframe.interop.rts_gmlc.reader import RtsGmlcReader
from lrframe.interop.rts_gmlc.real_time import read_real_time
from lrframe.model import Case, InputError
from lrframe.model.errors import raise_problems
from lrframe.operations.actuals import Actuals, Outage, OutageRate
from lrframe.operations.scenario_series import own_series
from lrframe.operations.time_span import Span, part_of
from lrframe.simulation.settings import SimulationSettings

# A day on which the clocks go back has an hour more.
LONGEST_DAY = 25


class Sources(NamedTuple):
    """Each is None unless the user gave it. The case's own folder may then hold it."""

    actuals: object = None
    outages: TableSource | None = None
    outage_rates: TableSource | None = None


@dataclass(frozen=True, eq=False)
class Inputs:
    """The case begins on the first day, and its outages are timed from there."""

    case: Case
    actuals: Actuals | None
    outages: tuple[Outage, ...]
    outage_rates: dict[str, OutageRate]

    def edited(self, edit: Callable[[Case], Case], *, sets: bool) -> Inputs:
        """The actuals move with the forecasts that were changed, and go with what was removed."""
        case = edit(self.case)
        actuals = self.actuals
        if actuals:
            actuals = actuals.aligned_with(self.case, 0).following(self.case, case, edit, sets=sets)
        outages = tuple(each for each in self.outages if each.unit in case.unit_index)
        rates = {name: rate for name, rate in self.outage_rates.items() if name in case.unit_index}
        return Inputs(case, actuals, outages, rates)


def read_inputs(
    case: object, sources: Sources, settings: SimulationSettings, ignore: list[str]
) -> Inputs:
    span = read_span(settings.start, None)
    if settings.days:
        span = Span(span.start, 24 * (settings.days - 1) + 1 + _horizon(settings), is_at_most=True)
    folder = _folder(case)
    # Only RTS-GMLC's reader gains by knowing the span. Numbered tables need the whole case.
    whole = read_fleet(case, ignore, None, span if _is_rts_gmlc(folder) else Span())
    if not whole.tree.is_chain:
        raise InputError("the case is a tree, but a simulation commits on one forecast; give that")
    part = part_of(whole, span)
    given = Sources._make(
        _beside(folder, name) if source is None else source
        for name, source in sources._asdict().items()
    )
    if given.actuals is None and _is_rts_gmlc(folder):
        given = given._replace(actuals=folder)
    actuals = None if given.actuals is None else _actuals(given.actuals, whole, part, settings)
    outages = () if given.outages is None else read_outages(given.outages, part)
    rates = dict(actuals.outage_rates) if actuals else {}
    if given.outage_rates is not None:
        rates = read_outage_rates(given.outage_rates, part)
    if sources.outage_rates is not None and settings.outage_seed is None:
        raise InputError("outage_rates: no outage is drawn without outage_seed; set that too")
    if settings.outage_seed is not None and not rates:
        raise InputError("outage_seed: no unit has an outage rate; give outage_rates")
    return Inputs(part, actuals, tuple(outages), rates)


def _horizon(settings: SimulationSettings) -> float:
    return max(settings.day_ahead_hours, LONGEST_DAY)


def _folder(case: object) -> Path | None:
    if not isinstance(case, str | os.PathLike):
        return None
    return Path(case) if os.path.isdir(case) else bundled_cases().get(os.fspath(case))


def _is_rts_gmlc(folder: Path | None) -> bool:
    return RtsGmlcReader.recognises(Source(folder))


def _beside(folder: Path | None, name: str) -> Path | None:
    endings = (*TABLE_SUFFIXES, ".xlsx", ".parquet")
    files = sorted(folder.iterdir()) if folder else []
    found = [path for path in files if path.name.lower() in (name + each for each in endings)]
    if len(found) > 1:
        raise InputError(f"{found[0]} and {found[1].name} are one table; keep one")
    return found[0] if found else None


def _actuals(source: Any, whole: Case, part: Case, settings: SimulationSettings) -> Actuals | None:
    folder = _folder(source)
    if folder and _is_rts_gmlc(folder):
        return read_real_time(folder, part, with_outage_rates=settings.outage_seed is not None)
    if not (folder or isinstance(source, Case)):
        return read_actuals(source, whole)
    actual = read_case(source, ignore=[] if whole.network else _network_of(source))
    found = Actuals.of_case(actual)
    known = own_series(whole)
    if whole.network and not actual.network:
        known |= own_series(whole.without_network())
    raise_problems(
        f"{found.source}: '{key.name}' is not in the case; remove it, or correct its name"
        for key in found.series
        if key not in known
    )
    note = f"{found.source}: only its demand, requirements, inflows and limits of output are taken"
    if isinstance(found.first, int):
        found = replace(found, first=whole.tree.periods[0])
    return replace(found, notes=(note,))


def _network_of(source: object) -> list[str]:
    """A case on one bus takes the total of the actuals' demand."""
    return ["network"] if read_case(source).network else []
