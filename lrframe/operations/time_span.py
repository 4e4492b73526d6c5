"""A part of a long case, from a start and for so many hours."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

import numpy as np

from lrframe.model.case import Case
from lrframe.model.derived.constraint_sums import sums_of
from lrframe.model.errors import InputError
from lrframe.model.tree import Period, Tree, is_whole
from lrframe.operations.excerpt import spread_over


class Span(NamedTuple):
    """None stands for the first period, and for all that follows."""

    start: Period | None = None
    hours: float | None = None
    #: Whether fewer hours will do, if the case has no more.
    is_at_most: bool = False

    def within(self, periods: Sequence[Period], period_hours: float) -> range:
        first = periods[0]
        start = self.start
        if isinstance(start, datetime) and isinstance(first, datetime) and not start.tzinfo:
            start = start.replace(tzinfo=first.tzinfo)
        extent = f"the case's periods run from {first} to {periods[-1]}"
        if start is not None and start not in periods:
            raise InputError(f"start: there is no period {start}; {extent}, so give one of those")
        begin = 0 if start is None else periods.index(start)
        count = len(periods) - begin if self.hours is None else self.hours / period_hours
        if self.is_at_most:
            count = min(math.ceil(count), len(periods) - begin)
        if not (is_whole(count) and round(count) > 0):
            raise InputError(
                f"hours: {self.hours:g} must be one or more whole periods of {period_hours:g} h"
            )
        if begin + round(count) > len(periods):
            most = (len(periods) - begin) * period_hours
            raise InputError(
                f"hours: {self.hours:g} go past the end; {extent}, so give at most {most:g}"
            )
        return range(begin, begin + round(count))

    def cut(self, tree: Tree, period_hours: float) -> tuple[Tree, list[int]]:
        """That part of a tree, and which of its nodes those are."""
        depths = self.within(tree.periods, period_hours)
        if depths.start and not tree.is_chain:
            raise InputError("start: a tree has to begin at its root; give hours alone")
        nodes = [node for node, depth in enumerate(tree.depth.tolist()) if depth in depths]
        part = Tree(
            tuple(max(tree.parents[node] - depths.start, -1) for node in nodes),
            tuple(tree.probabilities[node] for node in nodes),
            tree.periods[depths.start : depths.stop],
            tree.nodes and tuple(tree.nodes[node] for node in nodes),
        )
        return part, nodes


def part_of(case: Case, span: Span) -> Case:
    """It keeps the case's initial state and final levels, and gets its share of each budget."""
    tree = case.tree
    if len(span.within(tree.periods, case.period_hours)) == len(tree.periods):
        return case
    cut, nodes = span.cut(tree, case.period_hours)
    part = spread_over(case, cut, nodes)
    notes = list(case.notes)
    if nodes[0]:
        notes.append(
            f"the initial state, given for {tree.periods[0]}, is taken for {cut.periods[0]}"
        )
    if nodes[-1] < len(tree) - 1 and any(
        store.cyclic or {store.final_min, store.final_max} != {None} for store in case.storage
    ):
        notes.append(f"storage's final levels hold after {cut.periods[-1]}")
    constraints = list(part.constraints)
    for at, constraint_sum in enumerate(sums_of(case)):
        if constraint_sum.constraint.summed:
            weight = constraint_sum.active_weight
            share = float(weight[nodes].sum() / weight.sum())
            lower, upper = (
                float(bound if np.isinf(bound) else share * bound)  # type: ignore[operator, arg-type]
                for bound in (constraint_sum.constraint.lower, constraint_sum.constraint.upper)
            )
            constraints[at] = replace(constraints[at], lower=lower, upper=upper)
            notes.append(
                f"{constraint_sum.constraint.where}: these hours get {share:.4g} of its bounds"
            )
    return replace(part, constraints=tuple(constraints), notes=tuple(notes))
