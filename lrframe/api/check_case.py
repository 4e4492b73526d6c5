"""`check_case`: everything that can be said against a case without solving it."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from lrframe.diagnosis import infeasibility
from lrframe.diagnosis.markets import market_shortfalls
from lrframe.diagnosis.mistakes import likely_mistakes
from lrframe.formats.lookup import Start, read_case
from lrframe.model import InputError
from lrframe.operations.oversized import trimmed
from lrframe.oracle.fleet import build_fleet


class Findings(NamedTuple):
    """`errors` make a case invalid, `infeasible` leave it no schedule, `warnings` are doubts."""

    errors: list[str]
    infeasible: list[str]
    warnings: list[str]


def check_case(
    case: object, *, ignore: Iterable[str] = (), start: Start = None, hours: float | None = None
) -> Findings:
    """List all of a case's problems and likely mistakes, without solving it.

    Parameters
    ----------
    case : Case, str or path
        A case, or anything that `read_case` takes.
    ignore : iterable of str
        Features to drop: "network", "storage", "inflow", "ancillary_services", "constraints",
        "time_varying", or a name that a reader refused.
    start, hours : optional
        A part of the case: its first period, as a number or timestamp, and its length.

    Returns
    -------
    Findings
        What was found. No problem is raised as an error.
    """
    try:
        loaded = read_case(case, ignore=ignore, start=start, hours=hours)
        finite = trimmed(loaded)
    except InputError as error:
        return Findings(list(error.problems), [], [])
    units = finite.slots.units
    tree = loaded.tree
    period = loaded.period_hours
    infeasible = list(infeasibility.forced_conflicts(units, tree, period))
    if not infeasible:
        infeasible += filter(
            None, (infeasibility.out_of_reach(unit, tree, period) for unit in units)
        )
    fleet = build_fleet(units[: len(finite.units)], tree, period)
    infeasible += infeasibility.capacity_shortfalls(finite, fleet)
    infeasible += infeasibility.stuck_storage(finite)
    infeasible = infeasible or list(market_shortfalls(finite, fleet))
    return Findings([], infeasible, [*loaded.notes, *likely_mistakes(loaded)])
