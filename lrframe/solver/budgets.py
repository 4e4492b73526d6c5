"""Summed constraints, shared among the windows of a rolling horizon."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lrframe.model.arrays import Floats
from lrframe.model.case import Case
from lrframe.model.constraints import Constraint
from lrframe.model.sums import sums_of


class Budgets:
    def __init__(self, case: Case) -> None:
        self._case = case
        self._sums = {at: own for at, own in enumerate(sums_of(case)) if own.constraint.summed}
        self._ranges = {at: own.weight * own.range() for at, own in self._sums.items()}
        self._used = np.zeros((len(case.constraints), len(case.tree)))

    def notes(self) -> list[str]:
        return [
            f"constraint '{own.constraint.name}' is summed over all periods: each window gets "
            "a share "
            "of what is left by its demand, or more if it has no schedule otherwise"
            for own in self._sums.values()
        ]

    def book(self, nodes: range, values: Floats) -> None:
        """`values` are by constraint and node of a window."""
        self._used[:, nodes] = values[:, : len(nodes)]

    def allowances(self, window: Case, nodes: range) -> Iterator[tuple[Constraint, ...]]:
        """A window's constraints, with its share of each budget; then with ever more of the
        rest."""
        is_final = nodes.stop == len(self._case.tree) or not self._sums
        for leeway in (0.0,) if is_final else (0.0, 0.25, 1.0):
            yield tuple(
                self._share(at, each, nodes, leeway) if each.summed else each
                for at, each in enumerate(window.constraints)
            )

    def _share(self, at: int, constraint: Constraint, nodes: range, leeway: float) -> Constraint:
        own, later = self._sums[at], slice(nodes.stop, None)
        used = (own.weight * self._used[at])[: nodes.start].sum()
        need = own.weight * own.is_active * (np.abs(self._case.demand) + 1e-9)
        share = need[later].sum() / (need[nodes.start :].sum() or 1)
        least, most = self._ranges[at][:, later].sum(axis=1)
        bounds = []
        for bound, extreme in ((own.constraint.lower, most), (own.constraint.upper, least)):
            left = float(bound - used)
            kept = np.clip(share * left, least, most) if np.isfinite(left) else 0.0
            bounds.append(float(left - kept + leeway * (kept - extreme)))
        return replace(constraint, lower=min(bounds), upper=bounds[1])
