"""Every table, column and setting of a case. Reading, writing and the docs all follow this."""

from __future__ import annotations

from lrframe.model import Case, Fuel, PluginError, Polynomial, Renewable, Unit
from lrframe.model.network import COMMITMENT_FIELDS, Bus, Line, Link
from lrframe.model.storage import MODE_FIELDS, Storage
from lrframe.model.unit import PLANT_FIELDS
from lrframe.tables.layout import (
    NODE,
    PERIOD,
    REQUIRED,
    UNIT,
    Field,
    Layout,
    columns_of,
    number,
    with_time,
)
from lrframe.tables.market_fields import ANY_PERIOD, MARKET_TABLES
from lrframe.tables.plants.assets import asset_kinds, layout_of
from lrframe.tables.plants.fields import PLANT_TABLES

COSTS = tuple(column._replace(name=f"{column.name}_cost") for column in columns_of(Polynomial))
(BUS,) = columns_of(Unit, "bus")
# Columns keep the order that frames and written tables have. A unit's further fields come last.
_ORDERED_UNIT_COLUMNS = (
    *columns_of(Unit, "name", "p_max", "p_min"),
    *COSTS,
    number("startup_cost", "cost", 0.0, "per start; startup_costs may set others after longer off"),
    number("shutdown_cost", "cost", 0.0, "per stop; shutdown_costs may set others after longer on"),
    *columns_of(Unit, "ramp_up", "ramp_down", "startup_limit", "shutdown_limit"),
    *columns_of(Unit, "min_up", "min_down", "must_run"),
    Field("committable", "flag", "", True, "no: always available, with no start or stop"),
    *columns_of(Unit, "provides_reserve", "commit_ahead"),
)
FUEL_COLUMNS = "heat_rate", "no_load_fuel", "quadratic_fuel", "startup_fuel", "fuel_in_cost"
UNITS = Layout(
    "units",
    tuple(dict.fromkeys((*_ORDERED_UNIT_COLUMNS, *columns_of(Unit)))),
    has_labels=True,
    later_fields=(*FUEL_COLUMNS, "trips", *PLANT_FIELDS),
)
DEMAND = Layout(
    "demand",
    (
        PERIOD._replace(meaning="consecutive numbers, or evenly spaced timestamps"),
        NODE._replace(meaning="on a tree: the node's name"),
        Field("parent", "text", "", None, "on a tree: the node before; blank in the first period"),
        number("probability", "", None, "on a tree: the unconditional probability"),
        number("demand", "MW", None, "required, unless bus_demand gives it by bus"),
        number("reserve", "MW", 0.0, "least spinning reserve"),
        number("weight", "", 1.0, "how many times the period's costs count"),
        number("co2_price", "cost/t", None, "in place of the case's setting"),
    ),
    has_labels=True,
    later_fields=("co2_price",),
)
COST_CURVES = Layout(
    "cost_curves",
    (
        UNIT,
        PERIOD._replace(meaning="blank: every period that has no curve of its own"),
        NODE,
        number("power", "MW", REQUIRED, "the points must cover p_min to p_max"),
        number("cost", "cost/h", REQUIRED, "at that power, no-load cost included"),
        Field("mode", "text", "", None, "one of the unit's modes; blank: the unit's own curve"),
    ),
)
RUNNING_COSTS = Layout(
    "running_costs",
    (UNIT, PERIOD, NODE, *(field._replace(default=None) for field in COSTS)),
    wide="linear_cost",
)
STARTUP_COSTS = Layout(
    "startup_costs",
    (
        UNIT,
        PERIOD._replace(meaning="blank: every period that has no rows of its own"),
        NODE,
        number("hours_off", "h", 0.0, "the cost is that of a start after at least so long off"),
        number("cost", "cost", REQUIRED, "per start"),
    ),
    wide="cost",
)
SHUTDOWN_COSTS = Layout(
    "shutdown_costs",
    (
        UNIT,
        PERIOD._replace(meaning="blank: every period that has no rows of its own"),
        NODE,
        number("hours_on", "h", 0.0, "the cost is that of a stop after at least so long on"),
        number("cost", "cost", REQUIRED, "per stop"),
    ),
    wide="cost",
)
FUELS = Layout(
    "fuels",
    (*columns_of(Fuel, "name"), ANY_PERIOD, NODE, *columns_of(Fuel, "price", "co2", "base_price")),
    wide="price",
    has_labels=True,
)
FUEL_CURVES = Layout(
    "fuel_curves",
    (
        *COST_CURVES.fields[:-2],
        number("fuel", "MMBtu/h", REQUIRED, "burnt at that power, no-load fuel included; convex"),
    ),
)
STARTUP_FUELS = Layout(
    "startup_fuels",
    (
        UNIT,
        number("hours_off", "h", REQUIRED, "the fuel is that of a start after so long off"),
        number("fuel", "MMBtu", REQUIRED, "per start"),
    ),
)
LIMITS = Layout(
    "limits",
    (
        UNIT,
        PERIOD,
        NODE,
        number("p_min", "MW", None, "in place of the unit's own"),
        number("p_max", "MW", None, "in place of the unit's own; below p_min, the unit is off"),
        Field("status", "flag", "", None, "on or off; overrides must_run"),
        number("power", "MW", None, "a fixed output: sets p_min and p_max, and on if above 0"),
    ),
    wide="p_max",
)
RENEWABLES = Layout("renewables", with_time(*columns_of(Renewable)), wide="p_max", has_labels=True)
FLEXIBLE_DEMAND = Layout(
    "flexible_demand",
    (
        *with_time(*columns_of(Renewable, "name")),
        number("demand", "MW", REQUIRED, "the most that the load takes, on top of demand"),
        number("price", "cost/MWh", REQUIRED, "what it pays; it counts as a negative cost"),
        BUS,
    ),
    has_labels=True,
)
STORAGE = Layout("storage", columns_of(Storage), has_labels=True, later_fields=MODE_FIELDS)


def by_period(name: str, key: str, of: Layout, columns: str, *more: Field) -> Layout:
    """A table of the periods in which some columns of another have other values."""
    fields = {field.name: field for field in of.fields}
    overriding = (
        fields[column]._replace(default=None, meaning=f"in place of that in {of.name}")
        for column in columns.split()
    )
    owner = Field(key, "text", "", REQUIRED, f"a name in {of.name}")
    return Layout(name, (owner, PERIOD, NODE, *overriding, *more), wide=columns.split()[0])


INFLOWS = by_period("inflows", "storage", STORAGE, "inflow")
STORAGE_LIMITS = by_period(
    "storage_limits",
    "storage",
    STORAGE,
    "energy_max energy_min charge_max discharge_max charge_cost discharge_cost spill_cost "
    "charge_efficiency discharge_efficiency standing_loss level_cost charge_min discharge_min",
    number("level", "MWh", None, "the level at the period's end: sets energy_min and energy_max"),
)
BUSES = Layout(
    "buses",
    (
        *columns_of(Bus),
        number("demand_share", "", None, "its share of demand, in place of bus_demand"),
    ),
    has_labels=True,
)
BUS_DEMAND = Layout(
    "bus_demand",
    (
        BUS._replace(default=REQUIRED, meaning="a bus with no rows has no demand"),
        PERIOD,
        NODE,
        number("demand", "MW", REQUIRED, "at that bus"),
    ),
    wide="demand",
)
LINES = Layout("lines", columns_of(Line), has_labels=True)
LINKS = Layout("links", columns_of(Link), has_labels=True, later_fields=COMMITMENT_FIELDS)
LINE_LIMITS = by_period("line_limits", "line", LINES, "limit emergency_limit phase_shift")
LINK_LIMITS = by_period("link_limits", "link", LINKS, "p_max p_min cost efficiency")

SCHEDULE = Layout(
    "schedule",
    (
        UNIT._replace(meaning="a unit or a renewable"),
        PERIOD,
        NODE,
        Field("on", "flag", "", None, "blank: on if it has output or reserve"),
        number("power", "MW", REQUIRED, "output"),
        number("reserve", "MW", 0.0, "spinning reserve held"),
        *(
            number(name, "cost", None, "written by lrframe; verify works it out afresh")
            for name in ("running_cost", "startup_cost", "shutdown_cost", "reserve_cost", "cost")
        ),
    ),
    wide="power",
)
PRICES = Layout(
    "prices",
    (
        *(
            column
            for column in DEMAND.fields
            if column.name in ("period", "node", "parent", "probability")
        ),
        number("energy", "cost/MWh", REQUIRED, "may be negative"),
        number("reserve", "cost/MWh", 0.0, "per MW held for an hour"),
        number("load_weighted", "cost/MWh", None, "a result's mean over its buses; it is not used"),
    ),
)

PATHS = Layout(
    "scenarios",
    (
        Field("scenario", "text", "", REQUIRED, "the path's name"),
        DEMAND.fields[0],
        number("probability", "", None, "of the whole path; blank for all: equal"),
        number("demand", "MW", None, "blank: the case's own"),
        number("reserve", "MW", None, "likewise; any other column names an asset or a bus"),
    ),
    wide="demand",
)

CASE_TABLES = {
    layout.name: layout
    for layout in (
        UNITS,
        DEMAND,
        COST_CURVES,
        RUNNING_COSTS,
        STARTUP_COSTS,
        SHUTDOWN_COSTS,
        LIMITS,
        RENEWABLES,
        FLEXIBLE_DEMAND,
        STORAGE,
        INFLOWS,
        STORAGE_LIMITS,
        BUSES,
        BUS_DEMAND,
        LINES,
        LINE_LIMITS,
        LINKS,
        LINK_LIMITS,
        *MARKET_TABLES,
        FUELS,
        FUEL_CURVES,
        STARTUP_FUELS,
        *PLANT_TABLES,
    )
}
#: A folder from before format 4 may hold files of its own, with names like these.
LATER_TABLES = tuple(each.name for each in (FUELS, FUEL_CURVES, STARTUP_FUELS, *PLANT_TABLES))


def case_tables() -> dict[str, Layout]:
    """With those of the installed kinds of asset."""
    kinds = asset_kinds()
    for table in kinds.keys() & CASE_TABLES.keys():
        raise PluginError(f"kind of asset '{table}': lrframe has such a table; choose another name")
    return CASE_TABLES | {table: layout_of(kind) for table, kind in kinds.items()}


MODEL_SETTINGS = columns_of(Case)
BASE_MVA = number(
    "base_mva", "", None, "100 if blank; with phase shifts, reactances are per unit on it"
)
READING_SETTINGS = (
    number("format_version", "", None, "the version of this format; 1 if blank"),
    Field("decimal", "text", "", None, "'.' or ',', where the tables leave it open"),
    Field("day_first", "flag", "", None, "whether 01/02/2024 is 1 February"),
    Field("encoding", "text", "", None, "the code page of tables that are not Unicode"),
    Field("asset_tables", "text", "", None, "tables that only plugins can read, parted by ;"),
)
# What is written states the first, unless it uses what only the newest has: then 1.2 refuses it.
FORMAT_VERSION = 3
NEWEST_FORMAT = 4
