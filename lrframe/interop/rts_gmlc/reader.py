"""RTS-GMLC's SourceData folder, for the day-ahead market, by the rules of Egret's parser."""

from __future__ import annotations

from datetime import timedelta

from lrframe.formats.protocol import Reader, Source
from lrframe.interop.egret.reserves import DEFAULT_PENALTY
from lrframe.interop.fuels import with_fuels
from lrframe.interop.rts_gmlc.columns import GENERATORS, INITIAL_STATES, POINTERS
from lrframe.interop.rts_gmlc.emissions import Emissions
from lrframe.interop.rts_gmlc.folder import Folder, find, table_files
from lrframe.interop.rts_gmlc.grid import Grid, named_rows
from lrframe.interop.rts_gmlc.names import Names, keyword
from lrframe.interop.rts_gmlc.reserves import ReserveMarket
from lrframe.interop.rts_gmlc.series.pointers import AREA, GENERATOR, Pointers
from lrframe.interop.rts_gmlc.settings import Settings
from lrframe.interop.rts_gmlc.states import InitialStates
from lrframe.interop.rts_gmlc.units import Fleet, is_thermal
from lrframe.model import Case, InputError, Tree

RULES = (
    "as in Egret: the day-ahead series are taken without their scaling factors; fuel curves are "
    "rounded to 0.1 MW and start times to periods; lines keep their continuous ratings, with no "
    f"outages; load costs {DEFAULT_PENALTY:g} per MWh short or over"
)


class RtsGmlcReader(Reader):
    """RTS-GMLC's SourceData folder, as Egret's parser reads it."""

    name = "rts_gmlc"

    @classmethod
    def recognises(cls, source: Source) -> bool:
        path = source.path
        if (
            path is None
            or not path.is_dir()
            or "units" in map(str.lower, table_files(path).values())
        ):
            return False
        names = table_files(find(path, "SourceData") or path).values()
        return any(keyword(name, (GENERATORS.name, POINTERS.name)) for name in names)

    @classmethod
    def read(cls, source: Source) -> Case:
        assert source.path is not None
        return _case(Folder(source, find(source.path, "SourceData") or source.path))


def _case(folder: Folder) -> Case:
    remarks = folder.remarks
    sheet = folder.sheet(GENERATORS)
    rows = named_rows(folder, sheet, "GEN UID")
    generators = Names(rows, remarks)
    thermal = [name for name in rows if is_thermal(rows[name])]
    if not thermal:
        raise InputError(f"{sheet.name}: it has no thermal unit; add at least one")
    grid = Grid(folder)
    settings = Settings(folder)
    market = ReserveMarket(folder, grid, settings)
    given = folder.optional(INITIAL_STATES, frozenset(rows))
    states = InitialStates(given, generators, thermal, remarks)
    pointers = Pointers(folder, settings, {GENERATOR: generators, AREA: grid.areas})
    folder.note_other_files(pointers.file_names)
    network, demand = grid.read(pointers, rows)
    fleet = Fleet(grid, pointers, states, settings.step / timedelta(hours=1), remarks)
    units, renewables = fleet.read(rows)
    reserves = market.read(pointers, units)
    tree = Tree.chain(pointers.periods)
    emissions = Emissions(sheet, remarks)
    stated = {unit.name: fleet.burning(unit, rows[unit.name], emissions) for unit in units}
    burners, fuels = with_fuels(units, stated, tree, folder.source.notes)
    pointers.note_unread()
    folder.finish()
    folder.source.notes.append(RULES)
    return Case(
        tree,
        demand,
        (0.0,) * len(demand),
        burners,
        tuple(renewables),
        period_minutes=settings.step / timedelta(minutes=1),
        shortage_cost=DEFAULT_PENALTY,
        surplus_cost=DEFAULT_PENALTY,
        network=network,
        reserves=reserves,
        fuels=fuels,
    )
