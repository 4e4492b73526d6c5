"""A request that has more than plain units: each leader is asked, and its bits are filled in."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from lrframe.model import Case
from lrframe.model.arrays import Floats, Ints, nearest_status
from lrframe.model.plants.slots import ASSET, BIT, NONE, Layout
from lrframe.oracle import Answers, Fleet, Prices, Request
from lrframe.oracle_pool.offers import Offers
from lrframe.oracle_pool.plants import asset_oracle
from lrframe.oracle_pool.plants.asset_oracle import AssetOracle
from lrframe.oracle_pool.plants.modal_units import Asked, ModalUnits
from lrframe.oracle_pool.plants.trajectories import Trajectories
from lrframe.oracle_pool.proposals import Proposals
from lrframe.oracle_pool.usage import Usage

# So many units with modes are worth a second thread.
LEAST_SHARED = 16


class Pool(Protocol):
    fleet: Fleet
    oracle_of_unit: Ints
    threads: int
    usage: Usage

    def ask_plain(self, request: Request, prices: Floats, surcharges: Floats | None) -> Proposals:
        """Units and switches that have no modes."""

    def asked_for(self, slot: int) -> Asked: ...

    def side_by_side(self, tasks: list[Callable[[], None]]) -> None: ...


class Plants(NamedTuple):
    layout: Layout
    trajectories: Trajectories | None
    modal: ModalUnits | None
    #: By slot.
    assets: dict[int, AssetOracle]

    @classmethod
    def of(cls, case: Case, fleet: Fleet, offers: Offers | None) -> Plants | None:
        """None if no answer has readings, and no unit has modes."""
        slots = case.slots
        if not (slots.layout.readings or slots.stretches):
            return None
        formulations = zip(slots.assets, case.formulations.values(), strict=True)
        assets = {slot: AssetOracle(formulated, fleet) for slot, formulated in formulations}
        return cls(slots.layout, Trajectories.of(case), ModalUnits.of(case, fleet, offers), assets)

    @property
    def stretches(self) -> int:
        return int(self.modal.modes.first[-1]) if self.modal else 0

    @property
    def needs_whole_horizon(self) -> np.ndarray:
        """By slot: whether a window in time cannot hold it to a schedule."""
        marked = self.layout.role == ASSET
        if self.trajectories:
            marked |= self.trajectories.reading != NONE
        return self.layout.with_kin(marked)

    @property
    def most_cost(self) -> float:
        """No less than what its transitions and assets can cost."""
        most = sum(oracle.most_cost for oracle in self.assets.values())
        if self.modal is None:
            return most
        modes = self.modal.modes
        stated = np.hstack(
            [modes.changes.ravel(), modes.stretches["start"], modes.stretches["stop"]]
        )
        per_change = stated[np.isfinite(stated)].max()
        return float(most + per_change * len(modes.forced) * modes.fleet.probability.sum())

    def narrowed(self, slots: Ints, nodes: Ints, fleet: Fleet, past: Floats | None) -> Plants:
        """`past` is by slot and period before a window in time; None for the whole horizon."""
        has_curves = self.trajectories and past is None
        return Plants(
            self.layout.select(slots),
            self.trajectories.select(slots) if self.trajectories and has_curves else None,
            self.modal and self.modal.narrowed(slots, nodes, fleet, past),
            {at: self.assets[s] for at, s in enumerate(slots.tolist()) if s in self.assets},
        )

    def ask(self, pool: Pool, request: Request, prices: Floats) -> Proposals:
        """Each leader of the request must come with its bits."""
        answering = _Answering(self, pool, request, prices)
        pool.side_by_side(list(answering.tasks()))
        return answering.completed()


class _Answering:
    """Each task fills in rows of its own."""

    def __init__(self, plants: Plants, pool: Pool, request: Request, prices: Floats) -> None:
        self._plants = plants
        self._pool = pool
        self._request = request
        layout = plants.layout
        self._first_reading = prices.shape[2] - layout.readings
        self._of_markets, self._of_readings = np.split(prices, [self._first_reading], axis=2)
        shape = request.forced.shape
        self._found = Proposals(
            *Answers.blank(*shape),
            np.zeros(shape),
            np.zeros(shape, np.int64),
            np.zeros(prices.shape),
        )
        self._place = np.full(len(layout.role), NONE)
        self._place[request.units] = np.arange(len(request.units))
        self._has_curves = np.zeros(len(request.units), bool)
        self._surcharges = None
        if plants.trajectories:
            curves = plants.trajectories.select(request.units)
            self._has_curves = curves.reading != NONE
            self._surcharges = curves.surcharges(pool.fleet, self._of_readings)

    def tasks(self) -> Iterator[Callable[[], None]]:
        plants = self._plants
        units = self._request.units
        role = plants.layout.role[units]
        is_plain = (role != ASSET) & (role != BIT) & ~self._pool.fleet.units["modes"][units]
        for marked in (is_plain & ~self._has_curves, is_plain & self._has_curves):
            if marked.any():
                yield partial(self._ask_plain, np.flatnonzero(marked))
        for row in np.flatnonzero(role == ASSET).tolist():
            yield partial(self._ask_asset, row)
        if plants.modal is None:
            return
        leaders = plants.modal.slots[:, 0]
        oracles = np.where(self._place[leaders] == NONE, NONE, self._pool.oracle_of_unit[leaders])
        for oracle in np.unique(oracles[oracles != NONE]):
            (alike,) = np.nonzero(oracles == oracle)
            batches = self._pool.threads if len(alike) >= LEAST_SHARED else 1
            yield from (partial(self._ask_modal, each) for each in np.array_split(alike, batches))

    def _surcharges_of(self, rows: Ints) -> Floats | None:
        if self._surcharges is None or not self._has_curves[rows].any():
            return None
        return self._surcharges[rows]

    def _put(self, rows: Ints, found: Proposals) -> None:
        for whole, part in zip(self._found[:-1], found[:-1], strict=True):
            whole[rows] = part
        # With no offers, a request may have prices of products that no answer has awards of.
        self._found.awards[
            rows, :, self._first_reading - found.awards.shape[2] : self._first_reading
        ] = found.awards

    def _ask_plain(self, rows: Ints) -> None:
        units, prices, forced = self._request
        prices = Prices(*(each if len(each) == 1 else each[rows] for each in prices))
        part = Request(units[rows], prices, forced[rows])
        self._put(
            rows, self._pool.ask_plain(part, self._of_markets[rows], self._surcharges_of(rows))
        )

    def _ask_modal(self, units: Ints) -> None:
        modal = self._plants.modal
        assert modal is not None
        if not len(units):
            return
        modal = modal if len(units) == len(modal.slots) else modal.select(units)
        rows = self._place[modal.slots[:, 0]]
        asked = self._pool.asked_for(modal.slots[0, 0])
        with self._pool.usage.calling(asked.oracle.name, len(rows)):
            found, bits = modal.ask(
                asked, self._request, self._place, self._of_markets[rows], self._surcharges_of(rows)
            )
        self._put(rows, found)
        self._found.awards[rows, :, self._first_reading : self._first_reading + bits.shape[2]] = (
            bits
        )

    def _ask_asset(self, row: int) -> None:
        layout = self._plants.layout
        request = self._request
        found = self._found
        slot = int(request.units[row])
        bits = self._place[layout.bits[layout.leader[layout.bits] == slot]]
        on_prices = request.prices.commitment[bits % len(request.prices.commitment)]
        with self._pool.usage.calling(asset_oracle.NAME, 1):
            oracle = self._plants.assets[slot]
            answer = oracle.solve(self._of_readings[row], request.forced[bits], on_prices)
        if answer:
            weight = self._pool.fleet.probability * self._pool.fleet.period_hours
            found.on[row] = True
            found.bound[row] = answer.bound - weight @ request.prices_of(row).commitment
            found.cost[row] = answer.cost
            found.state[row] = answer.state
            found.awards[row, :, self._first_reading :][:, : answer.values.shape[1]] = answer.values

    def completed(self) -> Proposals:
        plants = self._plants
        layout = plants.layout
        units = self._request.units
        found = self._found
        if plants.trajectories and len(rows := np.flatnonzero(self._has_curves)):
            curves = plants.trajectories.select(units[rows])
            part = Proposals._make(array[rows] for array in found)
            output = curves.complete(
                self._pool.fleet.select(units[rows]), self._of_readings[rows], part
            )
            found.put(rows, part)
            found.awards[rows, :, self._first_reading + curves.reading] = output
        (bits,) = np.nonzero(layout.role[units] == BIT)
        leaders = self._place[layout.leader[units[bits]]]
        readings = self._first_reading + layout.reading[units[bits]]
        found.on[bits] = nearest_status(found.awards[leaders, :, readings])
        found.bound[bits] = 0
        return found
