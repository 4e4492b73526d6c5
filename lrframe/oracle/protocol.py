"""The protocol that an oracle implements, and the arrays that cross it.

At given prices, an oracle finds each unit's schedule of least expected cost minus revenue:

    Σ over nodes  probability · (start or stop cost + period_hours · (running cost − revenue))
    revenue = energy price · power + reserve price · reserve + commitment price · on
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np

from lrframe.model.arrays import Flags, Floats, Ints, Mask, Records
from lrframe.oracle.fleet import Fleet
from lrframe.oracle.modes import Modes
from lrframe.plugin.options import Options


class Prices(NamedTuple):
    """By node: per MWh of energy, per MWh of reserve (never negative), and per hour on.

    The price on commitment is zero for the master; recovery uses it to steer how many units run.
    """

    energy: Floats
    reserve: Floats
    commitment: Floats


class Request(NamedTuple):
    """A batch of units, as rows of the fleet, and what each faces at each node.

    Each array of `prices` has one row that all share, or a row per unit. `forced` has a row per
    unit of FREE, OFF and ON, and includes `Fleet.forced`.
    """

    units: Ints
    prices: Prices
    forced: Mask

    def prices_of(self, row: int) -> Prices:
        """The prices for the batch's unit in this row."""
        return Prices(*(array[row % len(array)] for array in self.prices))


HINGE = np.dtype([("level", "f8"), ("price", "f8")])


class Hinges(NamedTuple):
    """What a unit that is on forgoes in reserve products, per hour. No price is negative.

    It is price · (power + reserve − level) for each hinge of `up` whose level that is above, and
    price · (level − power) for each of `down` whose level power is below. Each array is by row of a
    request, node and hinge, in order of level.
    """

    up: Records
    down: Records

    def cost(self, on: Flags, power: Floats, reserve: Floats) -> Floats:
        """Per hour, by row and node."""
        total = np.zeros(np.shape(power))
        # There are few hinges to a cell, and sums along so short an axis are slow.
        for hinge in np.moveaxis(self.up, -1, 0):
            total += np.maximum(power + reserve - hinge["level"], 0) * hinge["price"]
        for hinge in np.moveaxis(self.down, -1, 0):
            total += np.maximum(hinge["level"] - power, 0) * hinge["price"]
        return np.asarray(on * total)


class Answers(NamedTuple):
    """A row per unit of the request. lrframe checks each schedule, and works out its cost.

    `bound` is a proven lower bound on the unit's least cost minus revenue: that of the schedule
    itself if the oracle is exact, and infinity if no schedule obeys `forced`.
    """

    on: Flags
    power: Floats
    reserve: Floats
    bound: Floats

    @classmethod
    def blank(cls, units: int, nodes: int) -> Answers:
        """Answers to fill in: so far, no unit has a schedule."""
        shape = units, nodes
        return cls(np.zeros(shape, bool), np.zeros(shape), np.zeros(shape), np.full(units, np.inf))


class Oracle(ABC):
    """Built once per run for the units it is given. Its docstring's first line describes it."""

    name: ClassVar[str]
    Options: ClassVar[type[Options]] = Options
    #: "auto" gives each unit to the oracle of lowest rank that accepts it. None: only by name.
    rank: ClassVar[int | None] = None
    #: Whether `solve` may run for several batches at once; it gains if it releases the GIL.
    thread_safe: ClassVar[bool] = False
    #: Whether, beyond that, an answer depends on its request alone, and one unit may be in two
    #: batches at once. Then recovery runs several searches side by side.
    stateless: ClassVar[bool] = False
    #: The further rules that it obeys: any of "weights", "change_costs_by_period",
    #: "reserve_products", "several_roots", "commit_ahead", "trips", "start_caps", "trajectories"
    #: and "modes". It gets no other.
    handles: ClassVar[Collection[str]] = ()
    #: For the run's summary: anything that users should know, such as a tolerance.
    note: str = ""

    def __init__(self, fleet: Fleet, options: Any) -> None:
        self.fleet = fleet
        self.options = options

    @classmethod
    def refusals(cls, fleet: Fleet, options: Any) -> Mapping[int, str]:
        """The units that this oracle cannot solve exactly, each with the reason."""
        return {}

    @abstractmethod
    def solve(self, request: Request) -> Answers: ...

    def solve_with_hinges(self, request: Request, hinges: Hinges) -> Answers:
        """As `solve`, with the hinges' cost added. For one that handles "reserve_products"."""
        raise NotImplementedError("it handles reserve_products, but has no solve_with_hinges")

    def solve_with_modes(self, modes: Modes, request: Request, hinges: Hinges | None) -> Answers:
        """For one that handles "modes". The request, hinges and answers have a row per stretch.

        A stretch is FREE or OFF. A unit is on in at most one, and its bound is in its first row.
        """
        raise NotImplementedError("it handles modes, but has no solve_with_modes")


class Answer(NamedTuple):
    """One unit's row of `Answers`."""

    on: Flags
    power: Floats
    reserve: Floats
    bound: float


class UnitOracle(Oracle):
    """An oracle written as a plain function of one unit."""

    @abstractmethod
    def solve_unit(self, unit: int, prices: Prices, forced: Mask) -> Answer | None:
        """The best schedule of this row of the fleet, or None if it has none."""

    def solve(self, request: Request) -> Answers:
        answers = Answers.blank(*request.forced.shape)
        for row, unit in enumerate(request.units.tolist()):
            answer = self.solve_unit(unit, request.prices_of(row), request.forced[row])
            if answer is None:
                continue
            for name, array in answers._asdict().items():
                values = np.asarray(getattr(answer, name))
                if values.shape != array.shape[1:]:
                    raise ValueError(f"{name} has shape {values.shape}, not {array.shape[1:]}")
                if name == "on" and values.dtype != bool and not np.isin(values, (0, 1)).all():
                    raise ValueError("on is NaN, or neither 0 nor 1")
                array[row] = values
        return answers
