"""PyPSA's links. One with a status, ramps or a quadratic cost is read as a generator is."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lrframe.interop.conventions import constant
from lrframe.interop.pypsa.assets import Asset, fixed_at
from lrframe.interop.pypsa.generators import BENDS, generator
from lrframe.model import Unit
from lrframe.model.network import Link
from lrframe.model.series import lowest

_AS_IN_UNITS = (
    *("ramp_up", "ramp_down", "startup_limit", "shutdown_limit", "min_up", "min_down"),
    *("initial_hours", "initial_power"),
)


def link(
    asset: Asset, name: str, ends: tuple[str, str], hours: float, weights: Sequence[float]
) -> Link:
    """`weights` are those of the periods' costs."""
    nominal = asset.size("p_nom")
    low, high = (asset.by_period(key, nominal) for key in ("p_min_pu", "p_max_pu"))
    low, high = fixed_at(asset, "p_set", low, high)
    plain = Link(
        name,
        *ends,
        p_max=high,
        p_min=low,
        efficiency=asset.by_period("efficiency"),
        cost=asset.by_period("marginal_cost"),
        labels=asset.labels,
    )
    rules = ["committable"] if asset.is_set("committable") else list(filter(asset.is_set, BENDS))
    # Whatever is left unread is then refused by its name, or ignored by it.
    if not rules or any(map(asset.source.ignores, rules)):
        return plain
    if lowest(low) < 0 or nominal == np.inf:
        found = f"{asset.where}: it sets {rules[0]}, with a negative p_min_pu or an infinite p_nom"
        asset.source.refuse(rules[0], found)
    if asset.fixed("committable") and asset.is_set("p_set"):
        asset.source.refuse("p_set", f"{asset.where}: it is committable and sets p_set")
    unit = generator(asset, None, hours, weights)
    return _committed(asset, plain, unit) if isinstance(unit, Unit) else plain


def _committed(asset: Asset, plain: Link, unit: Unit) -> Link:
    is_committable = asset.fixed("committable")

    def per_change(change: str, key: str) -> float:
        by_period = getattr(unit, f"node_{change}_costs").values()
        costs = [steps[0][1] for steps in (getattr(unit, f"{change}_costs"), *by_period)]
        return float(constant(asset.source, costs, f"{asset.where}, {key} over its weighting"))

    return replace(
        plain,
        committable=True,
        must_run=not is_committable,
        no_load_cost=asset.fixed("stand_by_cost") if is_committable else 0.0,
        quadratic_cost=asset.fixed("marginal_cost_quadratic"),
        startup_cost=per_change("startup", "start_up_cost"),
        shutdown_cost=per_change("shutdown", "shut_down_cost"),
        **{name: getattr(unit, name) for name in _AS_IN_UNITS},
    )
