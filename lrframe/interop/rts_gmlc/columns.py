"""The columns of each table, and the headings that stand for them."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from lrframe.tables.parsing.amounts import PERCENT
from lrframe.tables.parsing.cells import CURRENCY
from lrframe.tables.parsing.headers import split_unit, squash

TEXT = "text"
SHARE = ""
MONEY = "cost"
STATES = "Hot", "Warm", "Cold"
DAY_AHEAD = "DAY_AHEAD"
REAL_TIME = "REAL_TIME"

# By unit, the ways to write it: in lower case, with "cost" for any currency and "h" for hours.
_SPELLINGS = {
    SHARE: ("pu", "p.u.", "-", PERCENT),
    MONEY: ("cost", "cost/start", "cost/stop"),
    "MMBTU": ("mmbtu", "mbtu"),
    "cost/MMBTU": ("cost/mmbtu", "cost/mbtu"),
    "s": ("s", "sec", "seconds"),
}


class Column(NamedTuple):
    """`heading` is as published. It may also be given as its `stem`, with or without a unit."""

    heading: str
    unit: str = TEXT
    stem: str = ""
    #: Whether the stem alone would leave the unit in doubt.
    needs_unit: bool = False

    @property
    def _units(self) -> tuple[str, ...]:
        return () if self.unit == TEXT else _SPELLINGS.get(self.unit, (self.unit.lower(),))

    def is_headed(self, heading: str) -> bool:
        name, unit = split_unit(heading)
        if unit is not None:
            return self.is_named(name) and (self.unit == TEXT or _plain(unit) in self._units)
        stem = self.stem or self.heading
        endings = self._units if self.needs_unit else ("", *self._units)
        spellings = (self.heading, *(f"{stem} {ending}" for ending in endings))
        return any(_squashed(name) == _squashed(spelling) for spelling in spellings)

    def is_named(self, name: str) -> bool:
        return squash(name) in (squash(self.heading), squash(self.stem or self.heading))

    def is_in_other_unit(self, heading: str) -> bool:
        """For a heading that is not this column's, whether only its unit keeps it from that."""
        name, unit = split_unit(heading)
        if unit is None and self.stem:
            name, _, unit = heading.replace("_", " ").rpartition(" ")
            if not re.fullmatch(r"(?i).*/.*|[kmg]wh?|min(utes?)?|s(ec)?|days?|[mg]j|btu", unit):
                return False
        return unit is not None and self.is_named(name)


class Layout(NamedTuple):
    """The first column names the row, and those in `texts` say what and where it is."""

    name: str
    columns: tuple[Column, ...]
    #: The published columns that bear on no cost, as a pattern of their squashed headings.
    passed: str = ""
    texts: tuple[str, ...] = ()
    #: The column that a total row would add up.
    size: str | None = None
    #: Whether each of its other columns belongs to a generator, an area or a period of the day.
    is_wide: bool = False


@lru_cache(maxsize=4096)
def _plain(text: str) -> str:
    text = CURRENCY.sub("cost", text.lower()).replace(" per ", "/")
    return re.sub(r"(?<![a-z])(hours?|hrs?)\b", "h", text).replace(" ", "")


@lru_cache(maxsize=4096)
def _squashed(heading: str) -> str:
    return squash(_plain(heading.replace("_", " ")))


def _ending(stem: str, ending: str, unit: str | None = None) -> Column:
    return Column(f"{stem} {ending}", unit or ending, stem)


def curve_columns(headings: Iterable[str]) -> list[Column]:
    """A fuel curve has as many points as gen.csv has columns for."""
    names = (split_unit(heading)[0] for heading in headings)
    steps = {0} | {int(found[1]) for name in names if (found := re.search(r"(\d{1,3})\D*$", name))}
    return [
        column
        for step in sorted(steps)
        for column in (Column(f"Output_pct_{step}", SHARE), Column(heat_rate(step), "BTU/kWh"))
    ]


def heat_rate(step: int) -> str:
    return f"HR_incr_{step}" if step else "HR_avg_0"


P_MIN = _ending("PMin", "MW")
P_MAX = _ending("PMax", "MW")
LOAD = Column("MW Load", "MW", "Load", needs_unit=True)
REQUIREMENT = Column("Requirement (MW)", "MW", "Requirement")
_ENDS = Column("From Bus"), Column("To Bus")

GENERATORS = Layout(
    "gen",
    (
        *map(Column, ("GEN UID", "Bus ID", "Unit Type", "Fuel", "Category")),
        P_MIN,
        P_MAX,
        *(_ending(f"Min {way} Time", "Hr", "h") for way in ("Up", "Down")),
        Column("Ramp Rate MW/Min", "MW/min", "Ramp Rate", needs_unit=True),
        *(_ending(f"Start Time {state}", "Hr", "h") for state in STATES),
        *(_ending(f"Start Heat {state}", "MBTU", "MMBTU") for state in STATES),
        *(_ending(f"Non Fuel {event} Cost", "$", MONEY) for event in ("Start", "Shutdown")),
        _ending("Fuel Price", "$/MMBTU", "cost/MMBTU"),
        Column("VOM", "cost/MWh"),
    ),
    "genid|unitgroup|(mw|mvar)inj|vsetpoint.*|qm(in|ax).*|for|mtt[fr].*|scheduledmaint.*"
    "|fuelsulfur.*|emissions.*|damping.*|inertia.*|basemva|(transformer|unit)x.*|pumpload.*"
    "|storageroundtrip.*",
    ("Bus ID", "Unit Type"),
    "PMax MW",
)
BUSES = Layout(
    "bus",
    (
        *map(Column, ("Bus ID", "Bus Name", "Area", "Sub Area", "Zone")),
        LOAD,
        Column("MW Shunt G", "MW"),
    ),
    "basekv|bustype|mvar.*|vmag.*|vangle.*|va|lat|lng",
    ("Bus Name", "Area"),
    "MW Load",
)
BRANCHES = Layout(
    "branch",
    (
        Column("UID"),
        *_ENDS,
        *(Column(heading, SHARE) for heading in ("X", "Tr Ratio")),
        *(Column(f"{term} Rating", "MW") for term in ("Cont", "STE")),
    ),
    "[rb](pu)?|lterating.*|(perm|tran)outrate.*|duration.*|length.*",
    ("From Bus", "To Bus"),
    "Cont Rating",
)
DC_BRANCHES = Layout(
    "dc_branch",
    (Column("UID"), *_ENDS, LOAD),
    "controlmode|rline|vmagkv|rcompound|margin|meteredend|line(for|outage).*|mttr.*"
    "|(from|to)(station|switching|series|m(ax|in)firing|[rx]commutating|basekv|trratio|tap).*",
    ("From Bus", "To Bus"),
    "MW Load",
)
RESERVES = Layout(
    "reserves",
    (Column("Reserve Product"), REQUIREMENT),
    "timeframe.*|el[ie]gible.*|direction",
    size="Requirement (MW)",
)
SETTINGS = Layout(
    "simulation_objects",
    (Column("Simulation_Parameters"), Column(DAY_AHEAD, "s"), Column(REAL_TIME, "s")),
    "description",
)
POINTERS = Layout(
    "timeseries_pointers",
    tuple(map(Column, ("Simulation", "Category", "Object", "Parameter", "Data File"))),
    "scalingfactor",
    ("Category", "Object", "Parameter", "Data File"),
)
INITIAL_STATES = Layout("initial_status", (), is_wide=True)
SERIES = Layout("series", tuple(map(Column, ("Year", "Month", "Day", "Period"))), is_wide=True)
TABLES = GENERATORS, BUSES, BRANCHES, DC_BRANCHES, RESERVES, SETTINGS, POINTERS, INITIAL_STATES
