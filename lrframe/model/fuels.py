"""A fuel: what it costs, and what burning it emits."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Annotated

from lrframe.model.fields import Column, documented
from lrframe.model.labels import Labels, no_labels
from lrframe.model.series import Series

MMBTU_PER_MWH = 3.412141633
TONNES_PER_POUND = 0.00045359237


@documented
@dataclass(frozen=True)
class Fuel:
    """What units burn, in MMBtu."""

    name: Annotated[str, Column("", "as in the units' column fuel")]
    price: Annotated[Series, Column("cost/MMBtu", "paid for all that is burnt")] = 0.0
    co2: Annotated[Series, Column("t/MMBtu", "emitted, in metric tonnes")] = 0.0
    base_price: Annotated[
        Series, Column("cost/MMBtu", "the price that the costs of units with fuel_in_cost include")
    ] = 0.0
    origin: str = field(default="", compare=False, repr=False)
    labels: Annotated[Labels, "text by name, such as a supplier, which bears on no solve"] = (
        no_labels()
    )

    @property
    def where(self) -> str:
        return self.origin or f"fuel '{self.name}'"
