"""The ways in which a unit can run, and the changes between them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated

from lrframe.model.costs import Curve
from lrframe.model.fields import Column, documented

#: In a transition, and in a schedule, the mode of a unit that is not on.
OFF_MODE = "off"


@documented
@dataclass(frozen=True)
class Mode:
    """A configuration, a zone of output or a fuel. A field that is None takes the unit's own."""

    name: Annotated[str, "unique in its unit, and not 'off'"]
    p_min: Annotated[float | None, Column("MW", "least output in this mode")] = None
    p_max: Annotated[float | None, Column("MW", "most output plus reserve in it")] = None
    no_load_cost: Annotated[float | None, Column("cost/h", "paid while in it")] = None
    linear_cost: Annotated[float | None, Column("cost/MWh", "times output")] = None
    quadratic_cost: Annotated[float | None, Column("cost/MW²h", "times output squared")] = None
    ramp_up: Annotated[float | None, Column("MW/h", "holds for a rise into it, too")] = None
    ramp_down: Annotated[float | None, Column("MW/h", "holds for a fall into it, too")] = None
    min_up: Annotated[float | None, Column("h", "least time in it; 0 for one period")] = None
    extra_cost: Annotated[float, Column("cost/h", "paid on top of its running cost")] = 0.0
    fuel: Annotated[str | None, Column("", "what the unit burns in it")] = None
    heat_rate: Annotated[float | None, Column("MMBtu/MWh", "fuel burnt, times output")] = None
    no_load_fuel: Annotated[float | None, Column("MMBtu/h", "burnt while in it")] = None
    excludes: Annotated[tuple[str, ...], "the reserve products that it cannot hold"] = ()
    cost_curve: Annotated[Curve | None, "in place of the three costs"] = None
    node_cost_curves: Annotated[Mapping[int, Curve], "by node, another curve"] = field(
        default_factory=dict
    )
    #: Where it was given, for messages.
    origin: str = field(default="", compare=False, repr=False)

    @property
    def cost_terms(self) -> dict[str, float]:
        """Those that it states, by their names in a Polynomial."""
        terms = {
            "no_load": self.no_load_cost,
            "linear": self.linear_cost,
            "quadratic": self.quadratic_cost,
        }
        return {name: value for name, value in terms.items() if value is not None}

    @property
    def states_fuel_use(self) -> bool:
        return self.heat_rate is not None or self.no_load_fuel is not None


@documented
@dataclass(frozen=True)
class Transition:
    """A change that a unit may make from one period to the next."""

    from_mode: Annotated[str, Column("", "one of the unit's modes, or off")]
    to_mode: Annotated[str, Column("", "likewise")]
    cost: Annotated[float, Column("cost", "per change, on top of any start or stop cost")] = 0.0
    origin: str = field(default="", compare=False, repr=False)
