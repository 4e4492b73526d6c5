"""Flows that are committed: a link's, or a storage unit's charge and discharge.

Each has a *switch*: a plain unit that holds its rules, and whose output is that flow.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from lrframe.model.costs import Polynomial
from lrframe.model.derived.flows import LINK
from lrframe.model.network import Link
from lrframe.model.series import Series, expand
from lrframe.model.storage import CHARGE, DISCHARGE, SIDE_RULES, Storage
from lrframe.model.unit import Limit, Unit

if TYPE_CHECKING:
    from lrframe.model.case import Case

_SAME_IN_LINKS = (
    *("ramp_up", "ramp_down", "startup_limit", "shutdown_limit", "min_up", "min_down"),
    *("must_run", "initial_hours", "initial_power", "max_daily_starts", "initial_starts"),
    "commit_ahead",
)


def switches_of(case: Case) -> dict[int, Unit]:
    """By place in `Case.flows`."""
    return {
        case.flows_of[owner][kind]: switch
        for owner, kind, switch in listed_switches(case.storage, case.parts["link"], len(case.tree))
    }


def listed_switches(
    storage: tuple[Storage, ...], links: tuple[Link, ...], nodes: int
) -> Iterator[tuple[str, str, Unit]]:
    """Each with the owner and the kind of its flow."""
    for store in (store for store in storage if store.has_modes):
        for side in (DISCHARGE, CHARGE):
            yield store.name, side, _of_side(store, side, nodes)
    for link in (link for link in links if link.committable):
        yield link.name, LINK, _of_link(link, nodes)


def _of_side(store: Storage, side: str, nodes: int) -> Unit:
    rules = {name: getattr(store, f"{side}_{name}") for name in SIDE_RULES}
    least = rules.pop("min")
    start = rules.pop("startup_cost")
    return Unit(
        f"{store.name} ({side})",
        **_range(least, getattr(store, f"{side}_max"), nodes),
        startup_costs=((0.0, start),),
        provides_reserve=False,
        **rules,
    )


def _of_link(link: Link, nodes: int) -> Unit:
    """The link's own cost per MWh stays with its flow."""
    return Unit(
        link.name,
        **_range(link.p_min, link.p_max, nodes),
        cost=Polynomial(link.no_load_cost, 0.0, link.quadratic_cost),
        startup_costs=((0.0, link.startup_cost),),
        shutdown_costs=((0.0, link.shutdown_cost),),
        provides_reserve=False,
        **{name: getattr(link, name) for name in _SAME_IN_LINKS},
    )


def _range(low: Series, high: Series, nodes: int) -> dict[str, Any]:
    """Where the most is under the least, it is off."""
    if not (isinstance(low, tuple) or isinstance(high, tuple)):
        return {"p_min": low, "p_max": high}
    pairs = zip(expand(low, nodes).tolist(), expand(high, nodes).tolist(), strict=True)
    limits = {
        node: Limit(least, most) if least <= most else Limit(0.0, 0.0, on=False)
        for node, (least, most) in enumerate(pairs)
    }
    most = max(limit.p_max or 0.0 for limit in limits.values())
    least = min((limit.p_min or 0.0 for limit in limits.values()), default=math.inf)
    return {"p_min": least, "p_max": most, "limits": limits}
