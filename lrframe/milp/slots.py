"""All the slots of a pool under their own rules, with the variables that linking rows count."""

from __future__ import annotations

import numpy as np

from lrframe.formulation.assets import add_asset
from lrframe.formulation.modes import ModeMilp
from lrframe.formulation.units import TANGENT_TOLERANCE, FleetMilp
from lrframe.model.arrays import Floats, Ints, Mask
from lrframe.model.plants.slots import NONE
from lrframe.model.reserves import OFFLINE
from lrframe.numerics.program import ProgramBuilder
from lrframe.oracle_pool.award_program import add_awards
from lrframe.oracle_pool.meter_program import add_meters
from lrframe.oracle_pool.plants.modal_units import ModalUnits
from lrframe.oracle_pool.plants.trajectories import Trajectories
from lrframe.oracle_pool.pool import OraclePool


class SlotsMilp:
    """`awards` is by slot, node and product, meter or reading."""

    def __init__(
        self,
        builder: ProgramBuilder,
        pool: OraclePool,
        forced: Mask,
        tolerance: float = TANGENT_TOLERANCE,
    ) -> None:
        self._builder = builder
        self._fleet = fleet = pool.fleet._replace(forced=forced)
        plants = pool.plants
        bits = pool.layout.bits
        rules = fleet.units.copy()
        # A bit has no rules of its own.
        rules["min_up"][bits] = rules["min_down"][bits] = 1
        self.units = FleetMilp(builder, fleet._replace(units=rules), tolerance)
        offers = pool.offers
        if offers and plants and plants.modal:
            offers = offers.only(OFFLINE, where=fleet.units["modes"])
        of_products = add_awards(builder, self.units.variables, fleet, offers)
        of_meters = add_meters(builder, self.units, fleet, pool.meters)
        self.awards = np.dstack([of_products, of_meters])
        if plants is None:
            return
        nothing = np.zeros((*forced.shape, pool.layout.readings))
        self._readings = builder.add_variables(0, 0, nothing)
        if plants.modal:
            self._add_modes(plants.modal, tolerance)
        if plants.trajectories:
            self._add_trajectories(plants.trajectories)
        for slot, oracle in plants.assets.items():
            variables = add_asset(
                builder, oracle.formulated, fleet.probability * fleet.period_hours
            )
            self._readings[slot, :, : len(variables)] = variables.T
        held = self._readings[pool.layout.leader[bits], :, pool.layout.reading[bits]]
        builder.add_rows((self.units.on[bits], 1), (held, -1), lower=0, upper=0)
        self.awards = np.dstack([self.awards, self._readings])

    def _add_modes(self, modal: ModalUnits, tolerance: float) -> None:
        builder = self._builder
        modes = modal.modes
        slots = modal.slots[:, 0]
        milp = ModeMilp(builder, self.units, slots, modes, tolerance)
        of_stretches = np.dstack(
            [
                add_awards(builder, milp.variables, modes.fleet, modal.offers),
                add_meters(builder, milp, modes.fleet, modal.meters),
            ]
        )
        least, most = (
            np.add.reduceat(limit, modes.first[:-1]) for limit in builder.limits_of(of_stretches)
        )
        totals = builder.add_variables(0, least, most + builder.limits_of(self.awards[slots])[1])
        rows = builder.add_rows((totals, -1), (self.awards[slots], 1), lower=0, upper=0)
        builder.add_entries(rows[modes.unit_of_row], of_stretches, 1)
        self.awards[slots] = totals
        for unit, slot in enumerate(slots.tolist()):
            on = milp.on[modes.first[unit] : modes.first[unit + 1]]
            for reading in range(len(on) - 1):
                self._read(slot, reading, 1.0, [(each, 1.0) for each in on[reading + 1 :]])

    def _add_trajectories(self, curves: Trajectories) -> None:
        nodes = np.arange(len(self._fleet.parent))
        for slot in np.flatnonzero(curves.reading != NONE).tolist():
            start, stop = self.units.start[slot], self.units.stop[slot]
            terms = [
                (np.roll(start, -back), power * (nodes + back < len(nodes)))
                for back, power in enumerate(curves.startup[slot], 1)
            ]
            terms += [
                (np.roll(stop, ahead), power * (nodes >= ahead))
                for ahead, power in enumerate(curves.shutdown[slot])
            ]
            most = curves.startup[slot].sum() + curves.shutdown[slot].sum() + curves.initial[slot]
            self._read(slot, curves.reading[slot], most, terms, curves.initial[slot])

    def _read(
        self,
        slot: int,
        reading: int,
        most: Floats | float,
        terms: list[tuple[Ints, Floats | float]],
        constant: Floats | float = 0.0,
    ) -> None:
        """Make a reading the sum of these terms and a constant."""
        variables = self._builder.add_variables(0, np.zeros(len(self._fleet.parent)), most)
        self._builder.add_rows((variables, -1), *terms, lower=-constant, upper=-constant)
        self._readings[slot, :, reading] = variables
