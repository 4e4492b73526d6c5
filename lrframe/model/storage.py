"""Storage: a battery, or a reservoir with or without a pump."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from lrframe.model.arrays import Floats
from lrframe.model.fields import Column, documented
from lrframe.model.labels import Labels, no_labels
from lrframe.model.series import Series, expand, highest
from lrframe.model.tree import Tree

DISCHARGE = "discharge"
CHARGE = "charge"
SPILL = "spill"
#: Charging and discharging each have these fields, as in `charge_min`.
SIDE_RULES = (
    *("min", "startup_cost", "min_up", "min_down", "ramp_up", "ramp_down"),
    *("startup_limit", "shutdown_limit", "initial_hours", "initial_power"),
)
SIDE_FIELDS = tuple(f"{side}_{rule}" for side in (CHARGE, DISCHARGE) for rule in SIDE_RULES)
MODE_FIELDS = "exclusive", *SIDE_FIELDS


@documented
@dataclass(frozen=True)
class Storage:
    """In MW and MWh, with power measured at the bus. Over a period of h hours:

    level = (1 − standing_loss)^h · before
            + h · (inflow − spill + charge_efficiency · charge − discharge / discharge_efficiency)

    No more than the inflow can be spilt.
    """

    name: Annotated[str, Column("", "unique in the case")]
    energy_max: Annotated[Series, Column("MWh", "greatest level")]
    charge_max: Annotated[
        Series, Column("MW", "most power taken from the bus; 0 if it has no pump")
    ]
    discharge_max: Annotated[Series, Column("MW", "most power given to the bus")]
    energy_min: Annotated[Series, Column("MWh", "least level")] = 0.0
    charge_efficiency: Annotated[Series, Column("", "share of the charge that is stored")] = 1.0
    discharge_efficiency: Annotated[
        Series, Column("", "share of what is drawn that reaches the bus")
    ] = 1.0
    standing_loss: Annotated[Series, Column("1/h", "share of the level lost each hour")] = 0.0
    charge_cost: Annotated[Series, Column("cost/MWh", "times charge")] = 0.0
    discharge_cost: Annotated[Series, Column("cost/MWh", "times discharge")] = 0.0
    initial_level: Annotated[float, Column("MWh", "before the horizon")] = 0.0
    final_min: Annotated[float | None, Column("MWh", "least level at the end")] = None
    final_max: Annotated[float | None, Column("MWh", "greatest level at the end")] = None
    cyclic: Annotated[
        bool, Column("", "ends at the level it began with: initial_level, or any if that is blank")
    ] = False
    bus: Annotated[str | None, Column("", "needed if the case has a network")] = None
    inflow: Annotated[
        Series, Column("MW", "added to the level each hour, before any efficiency")
    ] = 0.0
    spill_cost: Annotated[Series, Column("cost/MWh", "times the inflow that is spilt")] = 0.0
    labels: Annotated[Labels, "text by name, such as fuel and owner, which bears on no solve"] = (
        no_labels()
    )

    level_cost: Annotated[Series, Column("cost/MWh/h", "times the level at each period's end")] = (
        0.0
    )
    exclusive: Annotated[bool, Column("", "never charges and discharges at once")] = False
    charge_min: Annotated[Series, Column("MW", "least power while charging")] = 0.0
    charge_startup_cost: Annotated[float, Column("cost", "each time that charging begins")] = 0.0
    charge_min_up: Annotated[float, Column("h", "least time charging")] = 0.0
    charge_min_down: Annotated[float, Column("h", "least time until it is charging again")] = 0.0
    charge_ramp_up: Annotated[float, Column("MW/h", "between two periods of charging")] = math.inf
    charge_ramp_down: Annotated[float, Column("MW/h", "likewise")] = math.inf
    charge_startup_limit: Annotated[float, Column("MW", "most power in the first of them")] = (
        math.inf
    )
    charge_shutdown_limit: Annotated[float, Column("MW", "and in the last")] = math.inf
    charge_initial_hours: Annotated[
        float, Column("h", "time charging (+) or not (−) before the horizon")
    ] = -math.inf
    charge_initial_power: Annotated[
        float | None, Column("MW", "before the horizon; blank: no ramp from it")
    ] = None
    discharge_min: Annotated[Series, Column("MW", "least power while discharging")] = 0.0
    discharge_startup_cost: Annotated[
        float, Column("cost", "each time that discharging begins")
    ] = 0.0
    discharge_min_up: Annotated[float, Column("h", "least time discharging")] = 0.0
    discharge_min_down: Annotated[
        float, Column("h", "least time until it is discharging again")
    ] = 0.0
    discharge_ramp_up: Annotated[float, Column("MW/h", "between two periods of discharging")] = (
        math.inf
    )
    discharge_ramp_down: Annotated[float, Column("MW/h", "likewise")] = math.inf
    discharge_startup_limit: Annotated[float, Column("MW", "most power in the first of them")] = (
        math.inf
    )
    discharge_shutdown_limit: Annotated[float, Column("MW", "and in the last")] = math.inf
    discharge_initial_hours: Annotated[
        float, Column("h", "time discharging (+) or not (−) before the horizon")
    ] = -math.inf
    discharge_initial_power: Annotated[
        float | None, Column("MW", "before the horizon; blank: no ramp from it")
    ] = None

    @property
    def has_modes(self) -> bool:
        """Whether charging and discharging are each on or off."""
        return bool(self.exclusive) or self.is_slow_to_switch

    @property
    def is_slow_to_switch(self) -> bool:
        """Whether a side has any rule of its own, so that it holds reserve only while it is on."""
        rules = (name for name in SIDE_FIELDS if "_initial_" not in name)
        return any(getattr(self, name) != getattr(Storage, name) for name in rules)

    @property
    def greatest(self) -> float:
        """The most power in either direction, at any node."""
        return max(highest(self.charge_max), highest(self.discharge_max))

    @property
    def gains(self) -> dict[str, Floats]:
        """By kind of flow, what a MW of it adds to the store: one number, or one for each node."""
        return {
            CHARGE: np.asarray(self.charge_efficiency, float),
            DISCHARGE: -1 / np.asarray(self.discharge_efficiency, float),
            SPILL: np.array(-1.0),
        }

    def retention(self, hours: float, nodes: int) -> Floats:
        """By node, the share of the level before it that its period leaves."""
        return np.asarray((1 - expand(self.standing_loss, nodes)) ** hours)

    def level_limits(self, tree: Tree) -> tuple[Floats, Floats]:
        """By node, the least and the most level at the end of its period."""
        low, high = (expand(each, len(tree)).copy() for each in (self.energy_min, self.energy_max))
        leaves = tree.child_count == 0
        if self.final_min is not None:
            low[leaves] = low[leaves].clip(self.final_min)
        if self.final_max is not None:
            high[leaves] = high[leaves].clip(None, self.final_max)
        if self.cyclic:
            ends = low[leaves].max(), high[leaves].min()
            low[leaves], high[leaves] = [self.initial_level] * 2 if self.initial_level else ends
        return low, high
