"""Every table, column and setting of a case. Reading, writing and the docs all follow this."""

from __future__ import annotations

import math
from typing import Any, Literal, NamedTuple

REQUIRED: Any = ...


class Field(NamedTuple):
    name: str
    kind: Literal["text", "number", "flag", "period"]
    unit: str
    default: Any
    meaning: str


class Layout(NamedTuple):
    """A table's columns. A time series may be wide: a column per `key`, holding `wide` values."""

    name: str
    fields: tuple[Field, ...]
    wide: str | None = None

    @property
    def key(self) -> str:
        return self.fields[0].name


def number(name: str, unit: str, default: Any, meaning: str) -> Field:
    return Field(name, "number", unit, default, meaning)


UNIT = Field("unit", "text", "", REQUIRED, "the unit's name")
PERIOD = Field("period", "period", "", None, "a period of the case; on a tree, all its nodes")
NODE = Field("node", "text", "", None, "a node of the tree, in place of period")

UNITS = Layout(
    "units",
    (
        Field("name", "text", "", REQUIRED, "unique among units and renewables"),
        number("p_max", "MW", REQUIRED, "most output plus reserve"),
        number("p_min", "MW", 0.0, "least output while on"),
        number("no_load_cost", "cost/h", 0.0, "paid while on"),
        number("linear_cost", "cost/MWh", 0.0, "times output"),
        number("quadratic_cost", "cost/MW²h", 0.0, "times output squared"),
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
        number("initial_hours", "h", -math.inf, "time on (+) or off (−) before the horizon"),
        number("initial_power", "MW", None, "output before the horizon; blank: no ramp from it"),
    ),
)
DEMAND = Layout(
    "demand",
    (
        PERIOD._replace(meaning="consecutive numbers, or evenly spaced timestamps"),
        NODE._replace(meaning="on a tree: the node's name"),
        Field("parent", "text", "", None, "on a tree: the node before; blank for the root"),
        number("probability", "", None, "on a tree: the unconditional probability"),
        number("demand", "MW", REQUIRED, "to be met exactly"),
        number("reserve", "MW", 0.0, "least spinning reserve"),
    ),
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
    (UNIT, PERIOD, NODE, *(field._replace(default=None) for field in UNITS.fields[3:6])),
    wide="linear_cost",
)
STARTUP_COSTS = Layout(
    "startup_costs",
    (
        UNIT,
        number("hours_off", "h", REQUIRED, "the cost holds from this time off up"),
        number("cost", "cost", REQUIRED, "per start"),
    ),
)
SHUTDOWN_COSTS = Layout(
    "shutdown_costs",
    (
        UNIT,
        number("hours_on", "h", REQUIRED, "the cost holds from this time on up"),
        number("cost", "cost", REQUIRED, "per stop"),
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
    ),
    wide="p_max",
)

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
            for name in ("running_cost", "startup_cost", "shutdown_cost", "cost")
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
    )
}

MODEL_SETTINGS = (
    number("period_minutes", "min", None, "a period's length: 60, or the timestamps' step"),
    number("shortage_cost", "cost/MWh", None, "price of unserved demand; blank: none allowed"),
    number("surplus_cost", "cost/MWh", None, "price of excess output; blank: none allowed"),
    number("reserve_shortage_cost", "cost/MWh", None, "price of missing reserve; blank: likewise"),
)
READING_SETTINGS = (
    number("format_version", "", None, "the version of this format; 1 if blank"),
    Field("decimal", "text", "", None, "'.' or ',', where the tables leave it open"),
    Field("day_first", "flag", "", None, "whether 01/02/2024 is 1 February"),
    Field("encoding", "text", "", None, "the code page of tables that are not Unicode"),
)
FORMAT_VERSION = 1
