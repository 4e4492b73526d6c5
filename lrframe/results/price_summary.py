"""A horizon's energy prices in three numbers."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from lrframe.model import Case


def price_words(case: Case, energy: ArrayLike) -> str | None:
    """The mean that load pays, and the extremes at any bus and node. None if there are none."""
    by_bus = np.reshape(np.asarray(energy, float), (-1, len(case.tree)))
    if not by_bus.size:
        return None
    load = np.clip(case.network.demand if case.network else [case.demand], 0, None)
    weights = (load if load.any() else np.ones(by_bus.shape)) * case.tree.weight
    prices = {
        "mean": float(np.average(by_bus, weights=weights)),
        "least": float(by_bus.min()),
        "greatest": float(by_bus.max()),
    }
    # Adding zero turns a rounded -0.0 into 0.0.
    return ", ".join(f"{name} {round(price, 2) + 0.0:,.2f}" for name, price in prices.items())
