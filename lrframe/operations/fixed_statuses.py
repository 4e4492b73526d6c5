"""A case in which some units' statuses are given."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace

from lrframe.model.case import Case
from lrframe.model.derived.trips import hours_out
from lrframe.model.unit import Limit, Unit

_JUST = Limit(on=False), Limit(on=True)


def _after_a_trip(unit: Unit, case: Case, on: Mapping[int, bool]) -> list[int]:
    """The rest of each run that an outage cuts. It may be too short to start again for."""
    tree = case.tree
    if not unit.trips or (unit.commit_ahead and not tree.is_chain):
        return []
    is_out = hours_out(unit, tree, case.period_hours) > 0
    cut: dict[int, None] = {}
    for node, parent in enumerate(tree.parents):
        if on.get(node) and (is_out[node] or parent in cut):
            cut[node] = None
    return list(cut)


def with_statuses(case: Case, statuses: Mapping[str, Iterable[bool | None]]) -> Case:
    """`statuses` is by name and node. All but None override what the case says of the status."""

    def given(unit: Unit) -> Unit:
        on = {
            node: bool(status)
            for node, status in enumerate(statuses[unit.name])
            if status is not None
        }
        for node in _after_a_trip(unit, case, on):
            del on[node]
        limits = {node: _JUST[status] for node, status in on.items()}
        limits |= {
            node: limit._replace(on=on.get(node, limit.on)) for node, limit in unit.limits.items()
        }
        return replace(unit, limits=limits)

    return replace(case, units=tuple(given(u) if u.name in statuses else u for u in case.units))
