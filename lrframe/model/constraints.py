"""Side constraints: bounds on a weighted sum of outputs, statuses, fuel, flows and the like."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Annotated

from lrframe.model.fields import Column, documented
from lrframe.model.labels import Labels, no_labels
from lrframe.model.series import Series

POWER = "power"
STATUS = "on"
LINE_FLOW = "flow"
LEVEL = "level"
RESERVE = "reserve"
START = "start"
FUEL = "fuel"
CO2 = "co2"
#: The part of a unit's power that it gives while off, before a start or after a stop.
TRAJECTORY = "trajectory"
#: By kind of asset, what a term may take of it. Storage's power is discharge less charge.
QUANTITIES = {
    "unit": (POWER, STATUS, RESERVE, START, FUEL, CO2, TRAJECTORY),
    "fuel": (FUEL, CO2),
    "renewable": (POWER,),
    "storage": (POWER, "discharge", "charge", "spill", LEVEL),
    "link": (POWER, LINE_FLOW),
    "asset": (POWER,),
    "line": (LINE_FLOW,),
}


@documented
@dataclass(frozen=True)
class Term:
    """A coefficient times a quantity of one asset or line."""

    asset: Annotated[str, Column("", "an asset, a line, a fuel or a pattern")]
    coefficient: Annotated[Series, Column("", "times that quantity")] = 1.0
    quantity: Annotated[
        str,
        Column(
            "",
            "power (if blank), on, reserve, start, fuel, co2, trajectory, flow, charge, "
            "discharge, spill, level",
            blank=None,
        ),
    ] = POWER
    #: Where it was given, for messages.
    origin: str = field(default="", compare=False, repr=False)


@documented
@dataclass(frozen=True)
class Constraint:
    """The sum of its terms lies from `lower` to `upper`, at each node.

    If it is `summed`, that holds once, for the sum over the nodes of their weight times their hours
    times the terms. It is hard unless it has a `violation_cost`: per unit and hour, or if summed
    per unit.
    """

    name: Annotated[str, Column("", "unique among constraints")]
    terms: Annotated[tuple[Term, ...], "what is added up"]
    lower: Annotated[Series, Column("", "the least sum of its terms", blank=None)] = -math.inf
    upper: Annotated[Series, Column("", "the greatest", blank=None)] = math.inf
    violation_cost: Annotated[
        float | None, Column("cost", "per unit missed, and per hour unless summed")
    ] = None
    summed: Annotated[bool, Column("", "holds for the sum over all hours, not in each period")] = (
        False
    )
    origin: str = field(default="", compare=False, repr=False)
    labels: Annotated[Labels, "text by name, such as fuel and owner, which bears on no solve"] = (
        no_labels()
    )

    @property
    def where(self) -> str:
        return self.origin or f"constraint '{self.name}'"
