"""Units with modes, asked stretch by stretch, and answered for as one slot with its bits."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lrframe.model import Case, Tree
from lrframe.model.arrays import FREE, OFF, ON, Floats, Ints
from lrframe.model.plants.slots import NONE
from lrframe.model.reserves import OFFLINE
from lrframe.oracle import Answers, Fleet, Hinges, Oracle, Prices, Request
from lrframe.oracle.modes import Modes
from lrframe.oracle_pool.answers import answered, check_all, wrong_answer
from lrframe.oracle_pool.fleets import stretch_fleet_of
from lrframe.oracle_pool.meters import Meters
from lrframe.oracle_pool.offers import Offers, value_offers, with_awards
from lrframe.oracle_pool.plant_checks import check_modes
from lrframe.oracle_pool.plants.mode_tables import in_window, modes_of
from lrframe.oracle_pool.plants.trajectories import with_surcharges
from lrframe.oracle_pool.proposals import (
    FALSE_BOUND,
    SEVERAL_MODES,
    SOUND,
    TOLERANCE,
    Proposals,
)


class Asked(NamedTuple):
    """Who answers, and for the slots of which fleet."""

    oracle: Oracle
    fleet: Fleet
    offers: Offers | None
    names: list[str]
    tree: Tree


class ModalUnits(NamedTuple):
    """`slots` has by unit its own slot, and then its bits, and NONE. The rest is by stretch."""

    slots: Ints
    modes: Modes
    offers: Offers | None
    meters: Meters | None

    @classmethod
    def of(cls, case: Case, fleet: Fleet, offers: Offers | None) -> ModalUnits | None:
        if not (of_slot := case.slots.stretches):
            return None
        layout = case.slots.layout
        slots = np.full((len(of_slot), max(map(len, of_slot.values()))), NONE)
        slots[:, 0] = list(of_slot)
        bits = layout.bits[np.isin(layout.leader[layout.bits], slots[:, 0])]
        slots[np.searchsorted(slots[:, 0], layout.leader[bits]), 1 + layout.reading[bits]] = bits
        modes = modes_of(case, fleet, stretch_fleet_of(case, fleet))
        return cls(
            slots,
            modes,
            offers and offers.of_stretches(case, modes.fleet),
            Meters.of_stretches(case, modes.fleet),
        )

    def select(self, units: Ints) -> ModalUnits:
        rows = self.modes.rows_of(units)
        nodes = np.arange(len(self.modes.fleet.parent))
        return ModalUnits(
            self.slots[units],
            self.modes.select(units),
            self.offers and self.offers.select(rows, nodes),
            self.meters and self.meters.select(rows, nodes),
        )

    def narrowed(
        self, slots: Ints, nodes: Ints, window: Fleet, past: Floats | None
    ) -> ModalUnits | None:
        """`past` is by slot and period before a window in time; None for the whole horizon."""
        if not len(units := np.flatnonzero(np.isin(self.slots[:, 0], slots))):
            return None
        part = self.select(units)
        kept = part._replace(
            slots=np.where(part.slots < 0, NONE, np.searchsorted(slots, part.slots))
        )
        if past is None:
            return kept
        stretch = ((past[part.slots] > 0) & (part.slots >= 0)[..., None]).sum(axis=1) - 1
        rows = np.arange(part.modes.first[-1])
        return ModalUnits(
            kept.slots,
            in_window(part.modes, window.select(kept.slots[:, 0]), nodes, stretch),
            part.offers and part.offers.select(rows, nodes),
            part.meters and part.meters.select(rows, nodes),
        )

    def ask(
        self, asked: Asked, request: Request, place: Ints, prices: Floats, surcharges: Floats | None
    ) -> tuple[Proposals, Floats]:
        """For all of its units. Also returns their bits, by unit, node and bit.

        `place` has each slot's row of the request. By unit and node, `prices` are those of products
        and meters, and `surcharges` those on a start and a stop.
        """
        unit = self.modes.unit_of_row
        modes, by_stretch = self._restated(request, place)
        meters = self.meters.per_unit if self.meters else 0
        of_products, of_meters = np.split(prices, [prices.shape[2] - meters], axis=2)
        of_products = np.ascontiguousarray(of_products)
        fleet = modes.fleet
        if self.meters and of_meters.any():
            fleet = self.meters.surcharged(fleet, -of_meters[unit])
        if surcharges is not None:
            fleet = with_surcharges(fleet, surcharges[unit])
        modes = modes._replace(fleet=fleet)
        found, of_rows = self._with_offers(asked, modes, by_stretch, of_products)
        if self.meters:
            by_row = self.meters.read(fleet, of_rows.on, of_rows.power, found.on[unit])
            readings = np.add.reduceat(by_row, modes.first[:-1])
            weight = fleet.probability * fleet.period_hours
            found.cost[:] += (of_meters * readings).sum(axis=2) * weight
            found = found._replace(awards=np.dstack([found.awards, readings]))
        in_stretch = np.zeros((*self.slots.shape, len(fleet.parent)))
        in_stretch[self.slots >= 0] = of_rows.on
        in_it_or_above = np.cumsum(in_stretch[:, ::-1], axis=1)[:, ::-1]
        return found, in_it_or_above[:, 1:].swapaxes(1, 2)

    def _restated(self, request: Request, place: Ints) -> tuple[Modes, Request]:
        """A bit that is forced rules out the stretches on one side of it."""
        modes = self.modes
        exists = self.slots >= 0
        rows = place[self.slots] * exists
        forced = np.where(exists[..., None], request.forced[rows], FREE)
        is_off = np.logical_or.accumulate(forced == OFF, axis=1)
        is_needed = np.logical_or.accumulate(forced[:, ::-1] == ON, axis=1)[:, ::-1]
        is_off[:, :-1] |= is_needed[:, 1:]
        must_run = is_needed[:, 0] | (modes.forced == ON)
        of_units = np.where(must_run, ON, np.where(forced[:, 0] == OFF, OFF, FREE)).astype(np.int8)
        of_rows = np.where(is_off[exists], OFF, modes.fleet.forced).astype(np.int8)
        own = rows[modes.unit_of_row, 0]
        energy, reserve, on = request.prices
        prices = Prices(
            energy if len(energy) == 1 else energy[own],
            reserve if len(reserve) == 1 else reserve[own],
            np.cumsum(on[rows % len(on)], axis=1)[exists] if on.any() else on[:1],
        )
        return modes._replace(forced=of_units), Request(np.arange(len(own)), prices, of_rows)

    def _with_offers(
        self, asked: Asked, modes: Modes, request: Request, prices: Floats
    ) -> tuple[Proposals, Proposals]:
        """By unit, and by stretch. Offline awards are the unit's, and the rest a stretch's."""
        if self.offers is None or asked.offers is None:
            return self._checked(asked, modes, request, None)
        unit = modes.unit_of_row
        slots = self.slots[:, 0]
        weight = modes.fleet.probability * modes.fleet.period_hours
        while_off = asked.offers.select(slots, np.arange(len(weight))).only(OFFLINE)
        units = np.arange(len(slots))
        of_units = value_offers(while_off, units, prices)
        valuation = value_offers(self.offers, request.units, prices[unit])
        valuation.worth[OFFLINE] = of_units.worth[OFFLINE][unit]
        found, of_rows = self._checked(
            asked, modes, valuation.applied_to(request), valuation.hinges
        )
        found = with_awards(while_off, units, of_units, found, weight)
        held = with_awards(self.offers, request.units, valuation, of_rows, weight)
        found.cost[:] += np.add.reduceat(held.cost, modes.first[:-1])
        found.awards[:] += np.add.reduceat(held.awards, modes.first[:-1])
        return found, of_rows

    def _checked(
        self, asked: Asked, modes: Modes, request: Request, hinges: Hinges | None
    ) -> tuple[Proposals, Proposals]:
        name = asked.oracle.name
        firsts = modes.first[:-1]
        slots = np.ascontiguousarray(self.slots[:, 0])
        on, power, reserve, bound = answered(
            name, lambda each: asked.oracle.solve_with_modes(modes, each, hinges), request
        )
        has_schedule = bound[firsts] < np.inf
        on = on & has_schedule[modes.unit_of_row, None]
        of_rows = Proposals.of(Answers(on, power * on, reserve * on, np.zeros(len(on))))
        of_rows.cost[:] = 0
        count, *amounts = (np.add.reduceat(each * 1.0, firsts) for each in of_rows.decisions)
        # The bound is checked last, since only then are the costs known.
        unchecked = np.where(has_schedule, np.finfo(float).min, np.inf)
        found = Proposals.of(Answers(count > 0, amounts[0], amounts[1], unchecked))
        row_of = np.add.reduceat(on * (request.units[:, None] + 1), firsts) - 1
        nothing = Prices(*np.zeros((3, 1, on.shape[1])))
        fault = SEVERAL_MODES, *divmod(int(count.argmax()), count.shape[1])
        if count.max() <= 1:
            fault = check_all(asked.fleet, Request(slots, nothing, modes.forced), found)
        if fault[0] == SOUND:
            fault = check_modes(modes, request.forced, row_of, has_schedule, found)
        found.bound[:] = bound[firsts]
        if fault[0] == SOUND:
            is_false = _is_too_high(modes, request, hinges, of_rows, found) & has_schedule
            fault = FALSE_BOUND if is_false.any() else SOUND, int(is_false.argmax()), 0
        if fault[0] != SOUND:
            raise wrong_answer(name, asked.names[slots[fault[1]]], fault[0], asked.tree, fault[2])
        return found, of_rows


def _is_too_high(
    modes: Modes, request: Request, hinges: Hinges | None, of_rows: Proposals, found: Proposals
) -> np.ndarray:
    """By unit, whether its bound is above its own schedule's cost less revenue."""
    fleet = modes.fleet
    energy, reserve, commitment = request.prices
    terms = [energy * of_rows.power, reserve * of_rows.reserve, commitment * of_rows.on]
    terms += [-hinges.cost(*of_rows.decisions)] if hinges else []
    weight = fleet.probability * fleet.period_hours
    revenue, size = (
        np.add.reduceat(each @ weight, modes.first[:-1])
        for each in (sum(terms), sum(map(np.abs, terms)))
    )
    cost = np.where((found.bound < np.inf)[:, None], found.cost, 0)
    slack = TOLERANCE * (size + np.abs(cost).sum(axis=1) + 1)
    return np.asarray(~(found.bound <= cost.sum(axis=1) - revenue + slack))
