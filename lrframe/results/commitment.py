"""The commitment of an earlier result, imposed on another case."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lrframe.model import Case, InputError, Unit
from lrframe.model.arrays import Flags
from lrframe.model.derived.trips import hours_out
from lrframe.model.errors import raise_problems
from lrframe.operations.fixed_statuses import with_statuses
from lrframe.oracle.fleet import required_status
from lrframe.results.result import Result
from lrframe.results.warm_start import opened


def with_commitment(case: Case, earlier: Result | str | os.PathLike[str]) -> Case:
    """Periods are matched by position, and units by name."""
    statuses = given_statuses(case, opened(earlier, "commitment"))
    raise_problems(clashes(case, statuses))
    note = f"the status of {len(statuses)} units is given, so bounds and prices are for it alone"
    return with_statuses(replace(case, notes=(*case.notes, note)), statuses)


def given_statuses(case: Case, earlier: Result) -> dict[str, Flags]:
    """By name and node of `case`: of the units that commit ahead in either, or else of all."""
    tree = case.tree
    theirs = earlier.case.tree
    horizons = [
        f"{len(c.tree.periods)} periods of {c.period_minutes:g} min" for c in (earlier.case, case)
    ]
    if horizons[0] != horizons[1]:
        raise InputError(
            f"commitment: that result has {horizons[0]}, and this case {horizons[1]}; give a "
            "result of the same horizon"
        )
    if earlier.cost is None:
        raise InputError(f"commitment: that result has no schedule; its status is {earlier.status}")
    ahead = {unit.name for unit in (*case.units, *earlier.case.units) if unit.commit_ahead}
    names = [unit.name for unit in case.units if unit.name in ahead or not ahead]
    raise_problems(
        f"commitment: unit '{name}' is not in that result; solve a case that has it"
        for name in names
        if name not in earlier.case.unit_index
    )
    if not names:
        raise InputError(
            "commitment: none of that result's units that commit ahead is in this case"
        )
    on = earlier._decisions().on[[earlier.case.unit_index[name] for name in names]]
    if (tree.parents, tree.nodes) == (theirs.parents, theirs.nodes):
        return dict(zip(names, on, strict=True))
    by_period = on[:, theirs.first_at]
    raise_problems(
        f"commitment: unit '{name}' is on in only some of that result's scenarios; set "
        "commit_ahead for the units that are to keep their status, and solve it again"
        for name, differs in zip(names, on != by_period[:, theirs.depth], strict=True)
        if differs.any()
    )
    return dict(zip(names, by_period[:, tree.depth], strict=True))


def clashes(case: Case, statuses: dict[str, Flags]) -> Iterator[str]:
    """Where the case itself requires another status."""
    for unit in case.units:
        if unit.name in statuses:
            yield from _clash(case, unit, statuses[unit.name])


def _clash(case: Case, unit: Unit, on: Flags) -> Iterator[str]:
    must_run, must_rest = required_status(
        replace(unit, commit_ahead=False), case.tree, case.period_hours
    )
    must_rest &= hours_out(unit, case.tree, case.period_hours) == 0
    for node in np.flatnonzero(np.where(on, must_rest, must_run))[:1].tolist():
        yield (
            f"commitment: unit '{unit.name}', {case.tree.describe(node)}: it is "
            f"{'on' if on[node] else 'off'} in that result, which this case's must_run, status, "
            "outage or initial state forbids; change the case, or solve it for a new commitment"
        )
