"""The schedule of a solved problem whose every status is whole."""

from __future__ import annotations

import numpy as np

from lrframe.duals.price_set import unit_awards
from lrframe.model import Reserves
from lrframe.model.arrays import Floats
from lrframe.model.plants.commitment import write_plants
from lrframe.model.schedule import Schedule
from lrframe.restricted_master.column_generation import RestrictedMaster


def schedule_of(master: RestrictedMaster, shares_on: Floats | None = None) -> Schedule:
    """Oracles offer all the reserve they can; here each holds its share of what is required.

    A unit whose reserve is a term of a side constraint holds all of it.

    With `shares_on`, it is the convex combination as it stands.
    """
    assert master.primal is not None
    shares = master.shares
    system = master.problem.system
    case = system.case
    of_slots = master.commitment if shares_on is None else shares_on
    count = len(case.units)
    on = of_slots[:count] > 0
    flows = system.flow_amounts(master.primal.amounts)
    power = np.vstack([np.where(on, shares.power[:count], 0), flows])
    spare = np.where(on, shares.reserve[:count], 0)
    awarded = np.zeros(on.shape)
    if case.reserves.offers:
        rows, units, products = unit_awards(case)
        power[rows] = shares.awards[units, :, products]
        shared = np.array([each.shares_ramp for each in case.reserves.products])[products]
        _trim(case.reserves, power[case.first_award :])
        np.add.at(awarded, units[shared], power[rows[shared]])
        spare = (spare - awarded).clip(0)
    holders = [case.unit_index[name] for name in case.reserve_holders]
    kept = np.zeros(on.shape)
    kept[holders] = spare[holders]
    spare = spare - kept
    total = spare.sum(axis=0)
    required = (np.array(case.reserve, float) - kept.sum(axis=0)).clip(0)
    share = np.divide(required, total, out=np.ones_like(total), where=total > required)
    held = awarded + kept + spare * share
    others = power[len(on) :]
    status = np.vstack([of_slots[:count], others != 0])
    schedule = Schedule(status, power, np.vstack([held, np.zeros_like(others)]))
    write_plants(case, schedule, of_slots, shares.power, shares.awards)
    return schedule


def _trim(reserves: Reserves, awards: Floats) -> None:
    """Each award is cut by the least share that any of its requirements can spare of its
    product."""
    totals = reserves.totals(awards.shape[1])
    products = np.array([o.product for o in reserves.offers])
    for name in sorted(reserves.worse, key=lambda name: -len(reserves.worse[name])):
        cut = np.zeros_like(awards)
        cut[products == name] = 1
        for cover, total in zip(reserves.covers, totals, strict=True):
            offers = np.array(cover.offers, np.int64)
            of_product = offers[products[offers] == name]
            held = awards[of_product].sum(axis=0)
            spare = (awards[offers].sum(axis=0) - total).clip(0)
            cut[of_product] = np.minimum(
                cut[of_product], np.divide(spare, held, out=np.ones_like(held), where=held > 0)
            )
        awards *= 1 - cut
