from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from lrframe.assets import Asset, Column, Series
from lrframe.hooks import hookimpl

SLACK = 1e-5


@dataclass(frozen=True)
class Electrolyser(Asset):
    """Fills a tank with hydrogen, which a customer buys."""

    table = "electrolysers"

    p_max: Annotated[float, Column("MW", "most power taken")]
    p_min: Annotated[float, Column("MW", "least power while on")] = 0.0
    startup_cost: Annotated[float, Column("cost", "per start")] = 0.0
    kg_per_mwh: Annotated[float, Column("kg/MWh", "hydrogen made")] = 20.0
    tank: Annotated[float, Column("kg", "most hydrogen stored")] = 0.0
    offtake: Annotated[Series, Column("kg/h", "most hydrogen sold")] = 0.0
    price: Annotated[Series, Column("cost/kg", "what the customer pays")] = 0.0
    initial_level: Annotated[float, Column("kg", "in the tank before the horizon")] = 0.0
    initially_on: Annotated[bool, Column("", "on before the horizon")] = False

    def formulate(self, program):
        power = program.load("power", self.p_max)
        on = program.status("on")
        start = program.amount("start", 1, cost=self.startup_cost / program.hours)
        sold = program.amount("sold", self.offtake, cost=np.negative(self.price))
        level = program.amount("level", self.tank)
        gain = program.hours * (self.kg_per_mwh * power - sold)
        program.require("most power", power <= self.p_max * on)
        program.require("least power", power >= self.p_min * on)
        program.require("start", start >= on - on.before(self.initially_on))
        program.require("tank", level == level.before(self.initial_level) + gain)

    def problems(self):
        if not 0 <= self.p_min <= self.p_max:
            yield f"p_min: {self.p_min:g} must be from 0 to p_max"
        if not 0 <= self.initial_level <= self.tank:
            yield f"initial_level: {self.initial_level:g} must be from 0 to tank"

    def check(self, values, hours):
        power, on = values["power"], values["on"]
        if (power > self.p_max * on + SLACK).any() or (power < self.p_min * on - SLACK).any():
            yield "its power is out of range"
        if (values["start"] < np.diff(on, prepend=self.initially_on) - SLACK).any():
            yield "a start is not paid for"
        level = self.initial_level + hours * np.cumsum(self.kg_per_mwh * power - values["sold"])
        if not np.allclose(level, values["level"], atol=SLACK * max(self.tank, 1)):
            yield "its tank does not add up"

    def after(self, values, hours):
        level = float(values["level"][-1].clip(0, self.tank))
        return replace(self, initial_level=level, initially_on=bool(values["on"][-1]))


@hookimpl
def lrframe_assets():
    return [Electrolyser]
