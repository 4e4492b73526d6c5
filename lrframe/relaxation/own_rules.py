"""The rows that tie the flows of one storage unit together, and no one else's."""

from __future__ import annotations

from typing import NamedTuple

from lrframe.model import Case, Storage
from lrframe.model.arrays import Floats
from lrframe.model.series import expand


class OwnRule(NamedTuple):
    """At each node, in MW: these multiples of flows and levels reach `required`, or equal it."""

    required: Floats
    #: By place in `Case.flows`.
    flows: dict[int, float]
    level: float = 0.0
    level_before: float = 0.0
    at_least: bool = True


def own_rules(case: Case, store: Storage) -> list[OwnRule]:
    return [_level_rule(case, store)]


def _level_rule(case: Case, store: Storage) -> OwnRule:
    """A level is drawn from its own node's row, and carried into each child's."""
    hours, own = case.period_hours, case.flows_of[store.name]
    kept, required = store.retention(hours) / hours, -expand(store.inflow, len(case.tree))
    required[0] -= 0 if store.cyclic else kept * store.initial_level
    flows = {own[kind]: gain for kind, gain in store.gains.items() if kind in own}
    return OwnRule(required, flows, -1 / hours, kept, at_least=False)
