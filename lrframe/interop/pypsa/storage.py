"""PyPSA's storage units and stores."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from lrframe.interop.conventions import by_period
from lrframe.interop.pypsa.assets import Asset, fixed_at, set_values, times
from lrframe.model import Constraint, Storage, Term
from lrframe.model.series import compact, highest

#: By kind of component, its keys for the initial level and for being cyclic.
LEVEL_KEYS = {
    "StorageUnit": ("state_of_charge_initial", "cyclic_state_of_charge"),
    "Store": ("e_initial", "e_cyclic"),
}
_SET_POWERS = {"p_set": "power", "p_dispatch_set": "discharge", "p_store_set": "charge"}


def storage_unit(asset: Asset, name: str, bus: str | None, hours: float) -> Storage:
    scale = asset.scale()
    nominal = scale * asset.size("p_nom")
    inflow = compact(times(scale, asset.optional("inflow")))
    size = times(nominal, [asset.fixed("max_hours")])[0]
    low, high = fixed_at(asset, "state_of_charge_set", 0.0, size, scale)
    asset.skip("spill_cost")
    return Storage(
        name,
        energy_max=high,
        energy_min=low,
        charge_max=asset.by_period("p_min_pu", -nominal),
        discharge_max=asset.by_period("p_max_pu", nominal),
        charge_efficiency=asset.by_period("efficiency_store"),
        discharge_efficiency=asset.by_period("efficiency_dispatch"),
        inflow=inflow,
        spill_cost=asset.by_period("spill_cost", 1 / scale) if highest(inflow) > 0 else 0.0,
        bus=bus,
        **_shared(asset, "StorageUnit", scale, hours),
    )


def store(asset: Asset, name: str, bus: str | None, hours: float) -> Storage:
    scale = asset.scale()
    nominal = scale * asset.size("e_nom")
    shared = _shared(asset, "Store", scale, hours)
    low, high = (asset.by_period(key, nominal) for key in ("e_min_pu", "e_max_pu"))
    # A store has no limit on power, and this one cannot bind.
    rate = max(highest(high), shared["initial_level"]) / hours
    low, high = fixed_at(asset, "e_set", low, high, scale)
    charge_cost = compact(-np.ravel(shared["discharge_cost"]))
    return Storage(name, high, rate, rate, low, charge_cost=charge_cost, bus=bus, **shared)


def _shared(asset: Asset, kind: str, scale: float, hours: float) -> dict[str, Any]:
    initial, cyclic = map(asset.fixed, LEVEL_KEYS[kind])
    standing_loss = asset.by_period("standing_loss")
    lost = float(np.ravel(standing_loss)[0])
    level_cost = times(1 / scale, asset.optional("marginal_cost_storage"))
    if cyclic and initial:
        asset.note(f"its level is cyclic, so PyPSA does not apply {LEVEL_KEYS[kind][0]} either")
    return {
        "standing_loss": standing_loss,
        "level_cost": by_period(asset.source, level_cost),
        "discharge_cost": asset.by_period("marginal_cost", 1 / scale),
        "cyclic": bool(cyclic),
        # PyPSA takes no standing loss from the initial level; lrframe does.
        "initial_level": 0.0 if cyclic or lost >= 1 else scale * initial / (1 - lost) ** hours,
    }


def set_powers(asset: Asset, name: str) -> Iterator[Constraint]:
    for key, quantity in _SET_POWERS.items():
        if values := set_values(asset, key, asset.scale()):
            periods = range(len(asset.series(key)))
            lower, upper = (
                compact(values.get(t, none) for t in periods) for none in (-math.inf, math.inf)
            )
            term = Term(name, 1.0, quantity)
            yield Constraint(f"{name} {key}", (term,), lower, upper, origin=f"{asset.where}, {key}")
