"""What is valid in a plant's rules, but most likely not what its author meant."""

from __future__ import annotations

from collections.abc import Iterator

from lrframe.model import Case, Curve, Storage, Unit
from lrframe.model.derived.mode_rules import in_mode
from lrframe.model.reserves import OFFLINE
from lrframe.model.storage import SIDE_FIELDS
from lrframe.model.unit import TRAJECTORIES


def plant_mistakes(case: Case, unit: Unit) -> Iterator[str]:
    """Each begins with its field."""
    yield from _mode_mistakes(unit)
    yield from _unused_by_modes(case, unit)
    yield from _trajectory_mistakes(unit)
    if unit.max_daily_starts == 0 and unit.name in case.reserves.offering(OFFLINE):
        yield "max_daily_starts: it can never start, but may hold offline reserve; remove its offer"


def storage_mode_mistakes(case: Case) -> Iterator[str]:
    for store in (store for store in case.storage if not store.has_modes):
        for name in SIDE_FIELDS:
            if getattr(store, name) != getattr(Storage, name):
                yield f"storage '{store.name}', {name}: it has no modes, so this has no effect"


def _mode_mistakes(unit: Unit) -> Iterator[str]:
    costs: list[object] = [unit.cost, *unit.node_costs.values()]
    costs += [curve for m in unit.modes for curve in (m.cost_curve, *m.node_cost_curves.values())]
    if falls := next((cost.falls for cost in costs if isinstance(cost, Curve) and cost.falls), ()):
        yield (
            f"cost curve: it is not convex, since its slope falls at {falls[0]:g} MW; it is solved "
            "as written"
        )
    can_leave = {
        change.from_mode for change in unit.transitions if change.to_mode != change.from_mode
    }
    for mode in (mode for mode in unit.modes if unit.transitions and mode.name not in can_leave):
        yield f"transitions: none leads out of '{mode.name}', so it stays there for good"


def _unused_by_modes(case: Case, unit: Unit) -> Iterator[str]:
    for mode in unit.modes:
        if mode.excludes and not case.reserves.products:
            yield f"excludes: the case has no reserve products for '{mode.name}' to exclude"
        plain = in_mode(unit, mode)
        if any(
            cost != unit.cost and plain.node_costs.get(node, plain.cost) == plain.cost
            for node, cost in unit.node_costs.items()
        ):
            yield (
                f"running_costs: '{mode.name}' has a cost of its own, which the unit's costs by "
                "period do not change; give the mode cost_curves by period"
            )


def _trajectory_mistakes(unit: Unit) -> Iterator[str]:
    most = max((power for name in TRAJECTORIES for power in getattr(unit, name)), default=0)
    if not most:
        return
    limit = min([unit.p_max, *(unit.range_at(node)[1] for node in unit.limits)])
    if most > limit:
        yield (
            f"start_stop_curves: they give up to {most:g} MW, even where p_max is {limit:g}; no "
            "limit or outage holds them"
        )
