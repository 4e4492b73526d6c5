"""The tables of reserve products and side constraints."""

from __future__ import annotations

import math

from lrframe.tables.layout import NAME, NODE, PERIOD, REQUIRED, Field, Layout, number

PRODUCT = Field("product", "text", "", REQUIRED, "a name in reserves")
ZONE = Field("zone", "text", "", None, "a name in zones; blank: the whole system")
PROVIDER = Field("unit", "text", "", REQUIRED, "a unit, renewable or storage unit, or a pattern")
ANY_PERIOD = PERIOD._replace(meaning="blank: every period that has no row of its own")

RESERVES = Layout(
    "reserves",
    (
        NAME._replace(meaning="of the product"),
        Field("direction", "text", "", "up", "up or down"),
        Field("offline", "flag", "", False, "held by units that are off"),
        number("response_minutes", "min", math.inf, "a unit holds at most so many minutes of ramp"),
        Field(
            "counts_toward", "text", "", None, "the next worse product, for which it may stand in"
        ),
        number(
            "duration_hours", "h", 1.0, "storage must have the energy to deliver it for so long"
        ),
        Field("shares_ramp", "flag", "", False, "is a part of the units' spinning reserve"),
        number("shortfall_cost", "cost/MW/h", None, "for its requirements; blank: none allowed"),
    ),
    shared_names=("name",),
    has_labels=True,
)
RESERVE_REQUIREMENTS = Layout(
    "reserve_requirements",
    (
        PRODUCT,
        ZONE,
        ANY_PERIOD,
        NODE,
        number("requirement", "MW", REQUIRED, "on top of those of better products in that zone"),
        number("shortfall_cost", "cost/MW/h", None, "in place of the product's; for all periods"),
        Field("excludes", "text", "", None, "better products that do not count here, parted by ;"),
    ),
    wide="requirement",
    shared_names=("product", "zone"),
)
SHORTFALL_COSTS = Layout(
    "shortfall_costs",
    (
        PRODUCT,
        ZONE,
        number("shortfall", "MW", REQUIRED, "the cost holds for what is short beyond this"),
        number("cost", "cost/MW/h", REQUIRED, "no less than that of the step before"),
    ),
    shared_names=("product", "zone"),
)
RESERVE_OFFERS = Layout(
    "reserve_offers",
    (
        PROVIDER,
        PRODUCT,
        ANY_PERIOD,
        NODE,
        number(
            "capacity", "MW", math.inf, "bounds this award together with those of better products"
        ),
        number("price", "cost/MW/h", 0.0, "per MW held for an hour"),
    ),
    shared_names=("unit", "product"),
)
ZONES = Layout(
    "zones",
    (
        ZONE._replace(default=REQUIRED, meaning="a row for each member; zones may overlap"),
        PROVIDER._replace(default=None),
        Field("bus", "text", "", None, "in place of unit: all that stands at this bus"),
    ),
    shared_names=("unit",),
)
CONSTRAINTS = Layout(
    "constraints",
    (
        NAME._replace(meaning="unique among constraints"),
        ANY_PERIOD,
        NODE,
        number("lower", "", None, "the least sum of its terms"),
        number("upper", "", None, "the greatest"),
        number("violation_cost", "cost", None, "per unit missed, and per hour unless summed"),
        Field("summed", "flag", "", False, "holds for the sum over all hours, not in each period"),
    ),
    shared_names=("name",),
    has_labels=True,
)
CONSTRAINT_TERMS = Layout(
    "constraint_terms",
    (
        Field("constraint", "text", "", REQUIRED, "a name in constraints"),
        Field(
            "asset", "text", "", REQUIRED, "a unit, renewable, storage unit, link, line or pattern"
        ),
        Field(
            "quantity",
            "text",
            "",
            None,
            "power (if blank), on, flow, charge, discharge, spill, level",
        ),
        ANY_PERIOD,
        NODE,
        number("coefficient", "", 1.0, "times that quantity"),
    ),
    shared_names=("asset",),
)
MARKET_TABLES = (
    *(RESERVES, RESERVE_REQUIREMENTS, SHORTFALL_COSTS, RESERVE_OFFERS, ZONES),
    *(CONSTRAINTS, CONSTRAINT_TERMS),
)
