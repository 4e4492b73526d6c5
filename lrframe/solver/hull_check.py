"""Whether the prices of a case are each plant's own hull's, or a weaker relaxation's."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lrframe.model import Case
from lrframe.model.assets.asset import overrides
from lrframe.restricted_master.column_generation import RestrictedMaster
from lrframe.restricted_master.shares import INTEGRALITY

#: The kind of prices that are optimal, but for such a relaxation.
RELAXATION = "relaxation"


def weaker_than_hull(case: Case, model: object) -> list[str]:
    """The plants with rules among the linking rows, unless the dual optimum is shown to suit them.

    It does if it gives such a plant a real schedule, since that lies in the plant's hull too.
    """
    slots = case.slots
    own = {name: [case.unit_index[name]] for name in case.ramp_sharers}
    own |= {each.name: slots.of_asset(case, each.name) for each in case.storage if each.has_modes}
    if not (own and isinstance(model, RestrictedMaster) and model.upper < np.inf):
        return list(own)
    on, power = model.shares.on, model.shares.power
    is_whole = np.minimum(on, 1 - on).max(axis=1) <= INTEGRALITY
    for store in case.storage:
        if store.exclusive and not store.is_slow_to_switch:
            sides = own[store.name]
            is_whole[sides] = power[sides].min(axis=0).max() <= INTEGRALITY * store.greatest
    return [
        name
        for name, of_name in own.items()
        if not is_whole[np.isin(slots.layout.leader, of_name)].all()
    ]


def plant_notes(case: Case, weaker: list[str]) -> Iterator[str]:
    for name in weaker:
        rule = "level" if case.kinds[name] == "storage" else "ramp for awards"
        yield (
            f"{case.kinds[name]} '{name}': its {rule} is priced apart from its on/off decisions, "
            "so the prices and dual_bound are those of a weaker relaxation than its convex hull"
        )
    for asset in (each for each in case.assets if not overrides(each, "check")):
        yield (
            f"asset '{asset.name}' is not independently verified: its kind has no check, so verify "
            "holds it only to its own formulation"
        )
