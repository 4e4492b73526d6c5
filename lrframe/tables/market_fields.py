"""The tables of reserve products and side constraints."""

from __future__ import annotations

from lrframe.model import Constraint, Offer, Product, Term
from lrframe.tables.layout import NODE, PERIOD, REQUIRED, Field, Layout, columns_of, number

(PRODUCT,) = columns_of(Offer, "product")
ZONE = Field("zone", "text", "", None, "a name in zones; blank: the whole system")
PROVIDER = Field("unit", "text", "", REQUIRED, "a unit, renewable or storage unit, or a pattern")
ANY_PERIOD = PERIOD._replace(meaning="blank: every period that has no row of its own")

RESERVES = Layout(
    "reserves",
    (
        *columns_of(Product),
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
        *columns_of(Offer, "capacity", "price"),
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
        *columns_of(Constraint, "name"),
        ANY_PERIOD,
        NODE,
        *columns_of(Constraint, "lower", "upper", "violation_cost", "summed"),
    ),
    shared_names=("name",),
    has_labels=True,
)
CONSTRAINT_TERMS = Layout(
    "constraint_terms",
    (
        Field("constraint", "text", "", REQUIRED, "a name in constraints"),
        *columns_of(Term, "asset", "quantity"),
        ANY_PERIOD,
        NODE,
        *columns_of(Term, "coefficient"),
    ),
    shared_names=("asset",),
)
MARKET_TABLES = (
    *(RESERVES, RESERVE_REQUIREMENTS, SHORTFALL_COSTS, RESERVE_OFFERS, ZONES),
    *(CONSTRAINTS, CONSTRAINT_TERMS),
)
