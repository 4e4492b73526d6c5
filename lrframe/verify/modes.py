"""The part of `verify` for one unit's modes: which it is in, and its changes between them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lrframe.model import Tree, Unit
from lrframe.model.arrays import Flags, Floats
from lrframe.model.derived import mode_rules
from lrframe.model.modes import OFF_MODE

HOURS_TOLERANCE = 1e-9


class ModeHistory:
    """`mode` is by node: its place among the unit's modes, and −1 while off or in none of them."""

    def __init__(self, unit: Unit, tree: Tree, hours: float, on: Flags, numbers: Floats) -> None:
        self._unit = unit
        self._tree = tree
        self._hours = hours
        is_known = np.isin(numbers, np.arange(len(unit.modes)) + 1)
        self._is_at_odds = np.where(on, ~is_known, numbers != 0)
        self.mode = np.where(on & is_known, np.nan_to_num(numbers), 0).astype(np.int64) - 1
        before = tree.before(self.mode, mode_rules.OFF)
        costs = mode_rules.transition_costs(unit)[before, self.mode]
        costs[: tree.roots] = mode_rules.initial_transition_costs(unit)[self.mode[: tree.roots]]
        self._is_forbidden = costs == np.inf
        self.change_costs = np.where(self._is_forbidden, 0, costs)

    def violations(self) -> Iterator[str]:
        unit = self._unit
        tree = self._tree
        names = [*(each.name for each in unit.modes), OFF_MODE]
        for node in np.flatnonzero(self._is_at_odds).tolist():
            yield f"{tree.describe(node)}: it needs one of its modes while on, and none while off"
        if self._is_at_odds.any():
            return
        initial = mode_rules.initial_modes(unit)
        # By node: the hours that it still owes to its mode.
        owed: list[float] = []
        for node, (parent, mode) in enumerate(zip(tree.parents, self.mode.tolist(), strict=True)):
            before = (
                int(self.mode[parent]) if parent >= 0 else mode if mode in initial else initial[0]
            )
            debt = owed[parent] if parent >= 0 else mode_rules.hours_owed_to_initial_mode(unit)
            change = f"{tree.describe(node)}: it goes from '{names[before]}' to '{names[mode]}'"
            if self._is_forbidden[node]:
                yield f"{change}, which is none of its transitions"
            if mode != before and debt > HOURS_TOLERANCE:
                yield f"{change}, {debt:g} h short of that mode's min_up"
            if mode != before:
                debt = mode_rules.least_hours(unit, unit.modes[mode]) if mode >= 0 else 0.0
            owed.append(debt - self._hours)
