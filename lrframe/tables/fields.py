"""Every table, column and setting of a case. Reading, writing and the docs all follow this."""

from __future__ import annotations

import math

from lrframe.tables.layout import (
    BUS,
    ENDS,
    NAME,
    NODE,
    PERIOD,
    REQUIRED,
    UNIT,
    Field,
    Layout,
    number,
)
from lrframe.tables.market_fields import MARKET_TABLES

UNITS = Layout(
    "units",
    (
        NAME,
        number("p_max", "MW", REQUIRED, "most output plus reserve"),
        number("p_min", "MW", 0.0, "least output while on"),
        number("no_load_cost", "cost/h", 0.0, "paid while on"),
        number("linear_cost", "cost/MWh", 0.0, "times output"),
        number("quadratic_cost", "cost/MW²h", 0.0, "times output squared"),
        number("cubic_cost", "cost/MW³h", 0.0, "times output cubed"),
        number("startup_cost", "cost", 0.0, "per start, below the first row of startup_costs"),
        number("shutdown_cost", "cost", 0.0, "per stop, below the first row of shutdown_costs"),
        number("ramp_up", "MW/h", math.inf, "bounds the rise of output plus reserve"),
        number("ramp_down", "MW/h", math.inf, "bounds the fall of output"),
        number("startup_limit", "MW", math.inf, "most output plus reserve in the first period on"),
        number("shutdown_limit", "MW", math.inf, "most output plus reserve in the last period on"),
        number("min_up", "h", 0.0, "least time on; always at least one period"),
        number("min_down", "h", 0.0, "least time off; always at least one period"),
        Field("must_run", "flag", "", False, "on in every period"),
        Field("committable", "flag", "", True, "no: always available, with no start or stop"),
        Field("provides_reserve", "flag", "", True, "may hold spinning reserve"),
        Field("commit_ahead", "flag", "", False, "on a tree: one status in all scenarios"),
        number("initial_hours", "h", -math.inf, "time on (+) or off (−) before the horizon"),
        number("initial_power", "MW", None, "output before the horizon; blank: no ramp from it"),
        BUS,
    ),
    has_labels=True,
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
    ),
    has_labels=True,
)
COST_CURVES = Layout(
    "cost_curves",
    (
        UNIT,
        PERIOD._replace(meaning="blank: every period that has no curve of its own"),
        NODE,
        number("power", "MW", REQUIRED, "the points must cover p_min to p_max"),
        number("cost", "cost/h", REQUIRED, "the whole running cost at that power; convex"),
    ),
)
RUNNING_COSTS = Layout(
    "running_costs",
    (UNIT, PERIOD, NODE, *(field._replace(default=None) for field in UNITS.fields[3:7])),
    wide="linear_cost",
)
STARTUP_COSTS = Layout(
    "startup_costs",
    (
        UNIT,
        PERIOD._replace(meaning="blank: every period that has no rows of its own"),
        NODE,
        number("hours_off", "h", 0.0, "the cost holds from this time off up"),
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
        number("hours_on", "h", 0.0, "the cost holds from this time on up"),
        number("cost", "cost", REQUIRED, "per stop"),
    ),
    wide="cost",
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
RENEWABLES = Layout(
    "renewables",
    (
        Field("name", "text", "", REQUIRED, "needs a row for every period"),
        PERIOD,
        NODE,
        number("p_min", "MW", 0.0, "output that cannot be curtailed"),
        number("p_max", "MW", REQUIRED, "available output"),
        number("cost", "cost/MWh", 0.0, "times output"),
        BUS,
    ),
    wide="p_max",
    has_labels=True,
)
FLEXIBLE_DEMAND = Layout(
    "flexible_demand",
    (
        *RENEWABLES.fields[:3],
        number("demand", "MW", REQUIRED, "the most that the load takes, on top of demand"),
        number("price", "cost/MWh", REQUIRED, "what it pays; it counts as a negative cost"),
        BUS,
    ),
    has_labels=True,
)
STORAGE = Layout(
    "storage",
    (
        NAME,
        number("energy_max", "MWh", REQUIRED, "greatest level"),
        number("charge_max", "MW", REQUIRED, "most power taken from the bus; 0 if it has no pump"),
        number("discharge_max", "MW", REQUIRED, "most power given to the bus"),
        number("energy_min", "MWh", 0.0, "least level"),
        number("charge_efficiency", "", 1.0, "share of the charge that is stored"),
        number("discharge_efficiency", "", 1.0, "share of what is drawn that reaches the bus"),
        number("standing_loss", "1/h", 0.0, "share of the level lost each hour"),
        number("charge_cost", "cost/MWh", 0.0, "times charge"),
        number("discharge_cost", "cost/MWh", 0.0, "times discharge"),
        number("initial_level", "MWh", 0.0, "before the horizon"),
        number("final_min", "MWh", None, "least level at the end"),
        number("final_max", "MWh", None, "greatest level at the end"),
        Field(
            "cyclic",
            "flag",
            "",
            False,
            "ends at the level it began with: initial_level, or any if that is blank",
        ),
        BUS,
        number("inflow", "MW", 0.0, "added to the level each hour, before any efficiency"),
        number("spill_cost", "cost/MWh", 0.0, "times the inflow that is spilt"),
    ),
    has_labels=True,
)


def by_period(name: str, key: str, of: Layout, columns: str, *more: Field) -> Layout:
    """A table of the periods in which some columns of another have other values."""
    fields = {field.name: field for field in of.fields}
    own = (
        fields[column]._replace(default=None, meaning=f"in place of that in {of.name}")
        for column in columns.split()
    )
    owner = Field(key, "text", "", REQUIRED, f"a name in {of.name}")
    return Layout(name, (owner, PERIOD, NODE, *own, *more), wide=columns.split()[0])


INFLOWS = by_period("inflows", "storage", STORAGE, "inflow")
STORAGE_LIMITS = by_period(
    "storage_limits",
    "storage",
    STORAGE,
    "energy_max energy_min charge_max discharge_max charge_cost discharge_cost spill_cost",
    number("level", "MWh", None, "the level at the period's end: sets energy_min and energy_max"),
)
BUSES = Layout(
    "buses",
    (
        NAME._replace(meaning="the first of each island is its reference"),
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
LINES = Layout(
    "lines",
    (
        NAME._replace(meaning="unique among lines"),
        *ENDS,
        number("reactance", "", REQUIRED, "in any one unit; 0 joins two buses at one angle"),
        number("limit", "MW", math.inf, "in either direction"),
        number("emergency_limit", "MW", None, "during another line's outage; blank: limit"),
        number("overflow_cost", "cost/MWh", None, "price of the worst excess; blank: none allowed"),
        Field("outage", "flag", "", False, "the other lines must withstand its loss"),
        number("phase_shift", "degrees", 0.0, "taken off the angle across it; see base_mva"),
    ),
    has_labels=True,
)
LINKS = Layout(
    "links",
    (
        NAME,
        *ENDS,
        number("p_max", "MW", REQUIRED, "most power taken from from_bus"),
        number("p_min", "MW", 0.0, "negative for a link that also runs backwards"),
        number("efficiency", "", 1.0, "to_bus gets this times the power"),
        number("cost", "cost/MWh", 0.0, "times the power"),
    ),
    has_labels=True,
)
LINE_LIMITS = by_period("line_limits", "line", LINES, "limit emergency_limit phase_shift")
LINK_LIMITS = by_period("link_limits", "link", LINKS, "p_max p_min cost")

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
        *DEMAND.fields[:4],
        number("energy", "cost/MWh", REQUIRED, "may be negative"),
        number("reserve", "cost/MWh", 0.0, "per MW held for an hour"),
    ),
)

PATHS = Layout(
    "scenarios",
    (
        Field("scenario", "text", "", REQUIRED, "the path's name"),
        DEMAND.fields[0],
        number("probability", "", None, "of the whole path; blank for all: equal"),
        number("demand", "MW", None, "blank: the case's own"),
        number(
            "reserve", "MW", None, "likewise; any other column is a renewable's or unit's p_max"
        ),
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
    )
}

MODEL_SETTINGS = (
    number("period_minutes", "min", None, "a period's length: 60, or the timestamps' step"),
    number("shortage_cost", "cost/MWh", None, "price of unserved demand; blank: none allowed"),
    number("surplus_cost", "cost/MWh", None, "price of excess output; blank: none allowed"),
    number("reserve_shortage_cost", "cost/MWh", None, "price of missing reserve; blank: likewise"),
)
BASE_MVA = number(
    "base_mva", "", None, "100 if blank; with phase shifts, reactances are per unit on it"
)
READING_SETTINGS = (
    number("format_version", "", None, "the version of this format; 1 if blank"),
    Field("decimal", "text", "", None, "'.' or ',', where the tables leave it open"),
    Field("day_first", "flag", "", None, "whether 01/02/2024 is 1 February"),
    Field("encoding", "text", "", None, "the code page of tables that are not Unicode"),
)
# What is written states the first, unless it uses what only the newest has: then 1.2 refuses it.
FORMAT_VERSION, NEWEST_FORMAT = 3, 4
